"""Fixed-size structures for kernels.

Numba passes a record as one pointer, and knows that its arrays don't overlap, so loops over them
use vector instructions. A tuple of arrays is copied, eight words an array, at every call.
"""

import math
from itertools import accumulate
from typing import Any, ClassVar, Self, cast, get_type_hints

import numpy as np

from adaptive.arrays import Flags, Floats, Integers

_CACHE_LINE = 64
_ELEMENTS: dict[object, type] = {
    int: np.int64,
    float: np.float64,
    Floats: np.float64,
    Integers: np.int64,
    Flags: np.bool_,
}


def aligned_zeros(shape: tuple[int, ...], dtype: Any = np.float64) -> Any:
    """From the start of a cache line, since a vector that lies across two takes twice as long to load."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -room.ctypes.data % _CACHE_LINE
    return room[start : start + size].view(dtype).reshape(shape)


def sized(*shape: int) -> Any:
    """The room that an array field has."""
    return shape


class Record:
    """Declares the fields of a NumPy record, as a dataclass would."""

    _dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        hints = {name: hint for name, hint in get_type_hints(cls).items() if name != "_dtype"}
        formats = [np.dtype((_ELEMENTS[hint], getattr(cls, name, ()))) for name, hint in hints.items()]
        *offsets, size = accumulate((-(-each.itemsize // _CACHE_LINE) * _CACHE_LINE for each in formats), initial=0)
        cls._dtype = np.dtype(
            {"names": list(hints), "formats": formats, "offsets": offsets, "itemsize": size}, align=True
        )

    @classmethod
    def new(cls, **values: Any) -> Self:
        """Zeros, but for `values`; an array goes into the leading corner of its field."""
        holder = aligned_zeros((1,), cls._dtype)
        for name, value in values.items():
            corner: Any = (0, *map(slice, np.shape(value)))
            holder[name][corner] = value
        return cast(Self, holder.view(np.recarray)[0])
