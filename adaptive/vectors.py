"""Vectors of a fixed width, for kernels that take the same steps at many nodes.

In plain Python a vector is a NumPy array. Compiled, each operation is a few vector instructions, the exponential and
the logarithm too: those are polynomials, so they call no library and are the same on every processor.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from adaptive.arrays import Floats

WIDTH = 16

_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_ROUNDER = 1.5 * 2.0**52  # added to a number, it leaves the nearest whole one in the last bits
_LARGEST_EXPONENT = 700.0
# Highest power first. Both are good to 1e-12 over the range that is left once the power of two is taken out.
_EXP_SERIES = [1 / math.factorial(power) for power in range(10, -1, -1)]
_ARTANH_SERIES = [2 / power for power in range(13, 0, -2)]


def load(row: Floats) -> Floats:
    """The first WIDTH values of a contiguous array."""
    return row[:WIDTH].copy()


def store(row: Floats, values: Floats | float) -> None:
    """The reverse of `load`."""
    row[:WIDTH] = values


def exp(values: Floats) -> Floats:
    """Never zero or infinite."""
    return np.asarray(np.exp(values.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)))


def log(values: Floats) -> Floats:
    """Of positive numbers."""
    return np.log(values)


def root(values: Floats) -> Floats:
    """The square root."""
    return np.sqrt(values)


def at_least(values: Floats, limit: Floats | float) -> Floats:
    """Each value, or the limit if that is larger."""
    return np.maximum(values, limit)


class _Vector(numba.types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(f"vector{WIDTH}")


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, of: Any) -> None:
        super().__init__(manager, of, _FLOATS)


_VECTOR = _Vector()


def _define(function: Callable[..., Any], build: Callable[..., Any], takes_row: bool = False) -> None:
    """`build(builder, *operands)` gets a row as its address, and a number as a vector of it."""
    result = numba.types.none if function is store else _VECTOR

    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, types: Sequence[Any], _: Any) -> Any:
            fits = all(each == _VECTOR or isinstance(each, numba.types.Number) for each in types[takes_row:])
            return result(*types) if fits and (types[0].layout == "C" if takes_row else _VECTOR in types) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = (_operand(context, builder, *each) for each in zip(signature.args, values, strict=True))
        built = build(builder, *operands)
        return context.get_dummy_value() if function is store else built

    infer_global(function)(Template)
    row, number = numba.types.Array, numba.types.Number
    of_rows = [(row,), (row, _Vector), (row, number)]
    for types in of_rows if takes_row else [(_Vector,), (_Vector, _Vector), (_Vector, number), (number, _Vector)]:
        lower_builtin(function, *types)(lower)


def _operand(context: Any, builder: Any, of: Any, value: Any) -> Any:
    if isinstance(of, numba.types.Array):
        return builder.bitcast(context.make_array(of)(context, builder, value).data, _FLOATS.as_pointer())
    if of == _VECTOR:
        return value
    lane = ir.IntType(32)
    first = builder.insert_element(_all(0.0), context.cast(builder, value, of, numba.float64), lane(0))
    return builder.shuffle_vector(first, first, ir.VectorType(lane, WIDTH)([0] * WIDTH))


def _all(value: float) -> Any:
    return (_BITS if isinstance(value, int) else _FLOATS)([value] * WIDTH)


def _limited(builder: Any, values: Any, limit: Any, beyond: str = "<") -> Any:
    return builder.select(builder.fcmp_ordered(beyond, values, limit), limit, values)


def _series(builder: Any, coefficients: Sequence[float], values: Any) -> Any:
    total = _all(coefficients[0])
    for coefficient in coefficients[1:]:
        total = builder.fadd(builder.fmul(total, values), _all(coefficient))
    return total


def _exp(builder: Any, values: Any) -> Any:
    """2^k · e^r, with r within ½ log 2 of zero."""
    values = _limited(builder, _limited(builder, values, _all(-_LARGEST_EXPONENT)), _all(_LARGEST_EXPONENT), ">")
    rounded = builder.fadd(builder.fmul(values, _all(1 / math.log(2))), _all(_ROUNDER))
    rest = builder.fsub(values, builder.fmul(builder.fsub(rounded, _all(_ROUNDER)), _all(math.log(2))))
    power = builder.shl(builder.add(builder.bitcast(rounded, _BITS), _all(1023)), _all(52))
    return builder.fmul(_series(builder, _EXP_SERIES, rest), builder.bitcast(power, _FLOATS))


def _log(builder: Any, values: Any) -> Any:
    """k log 2 + 2 artanh((m − 1)/(m + 1)), with m between √½ and √2."""
    one, least, rounder = np.array([1, math.sqrt(0.5), _ROUNDER]).view(np.int64).tolist()
    bits = builder.add(builder.bitcast(values, _BITS), _all(one - least))
    biased = builder.bitcast(builder.or_(builder.lshr(bits, _all(52)), _all(rounder)), _FLOATS)
    rest = builder.bitcast(builder.add(builder.and_(bits, _all(2**52 - 1)), _all(least)), _FLOATS)
    ratio = builder.fdiv(builder.fsub(rest, _all(1.0)), builder.fadd(rest, _all(1.0)))
    of_rest = builder.fmul(ratio, _series(builder, _ARTANH_SERIES, builder.fmul(ratio, ratio)))
    return builder.fadd(builder.fmul(builder.fsub(biased, _all(_ROUNDER + 1023)), _all(math.log(2))), of_rest)


def _root(builder: Any, values: Any) -> Any:
    declared = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(cgutils.get_or_insert_function(builder.module, declared, f"llvm.sqrt.v{WIDTH}f64"), [values])


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(at_least, _limited)
_define(exp, _exp)
_define(log, _log)
_define(root, _root)
_define(load, lambda builder, row: builder.load(row, align=8), takes_row=True)
_define(store, lambda builder, row, values: builder.store(values, row, align=8), takes_row=True)
