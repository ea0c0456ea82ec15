"""A sum of products in four lanes, for kernels.

With fast-math off the compiler may not reorder a sum, so it adds one term at a time. Here the order is written out, and
is the same on every processor.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from adaptive.arrays import Floats
from adaptive.compiled import inline_kernel

_LANES = 4


def _in_lanes(groups: int, first: Floats, second: Floats) -> float:
    """Over the first so many groups of four, in contiguous arrays."""
    a, b, c, d = (first[: _LANES * groups] * second[: _LANES * groups]).reshape(-1, _LANES).sum(axis=0)
    return float((a + b) + (c + d))


@type_callable(_in_lanes)  # type: ignore[untyped-decorator]
def _type(_: Any) -> Any:
    return lambda groups, first, second: numba.float64 if first.layout == second.layout == "C" else None


@lower_builtin(_in_lanes, numba.int64, numba.types.Array, numba.types.Array)  # type: ignore[untyped-decorator]
def _lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = ir.VectorType(ir.DoubleType(), _LANES)
    arrays = (context.make_array(signature.args[place])(context, builder, arguments[place]) for place in (1, 2))
    starts = [builder.bitcast(array.data, vector.as_pointer()) for array in arrays]
    sums = cgutils.alloca_once_value(builder, vector([0.0] * _LANES))
    with cgutils.for_range(builder, arguments[0]) as loop:
        factors = [builder.load(builder.gep(start, [loop.index]), align=8) for start in starts]
        builder.store(builder.fadd(builder.load(sums), builder.fmul(*factors)), sums)
    a, b, c, d = (builder.extract_element(builder.load(sums), ir.IntType(32)(lane)) for lane in range(_LANES))
    return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))


@inline_kernel
def in_whole_lanes(size: int) -> int:
    """The size to give `dot` for arrays that are zero beyond this one."""
    return (size + _LANES - 1) // _LANES * _LANES


@inline_kernel
def dot(size: int, first: Floats, second: Floats) -> float:
    """Of the first `size` values of two contiguous arrays."""
    total = _in_lanes(size // _LANES, first, second)
    for index in range(size // _LANES * _LANES, size):
        total += first[index] * second[index]
    return total
