"""A quadrature over an estimated SD: the trapezoid rule in the logarithm of r = √(χ² / dof)."""

import math

from adaptive.arrays import Floats
from adaptive.compiled import kernel, sqrt
from adaptive.records import Record, sized

_MOST_POINTS = 32
_AS_GOOD_AS_KNOWN = 1e6


class Spreads(Record):
    """Values of r, with weights that sum to one."""

    points: int
    ratio: Floats = sized(_MOST_POINTS)
    weight: Floats = sized(_MOST_POINTS)


@kernel
def set_spreads(dof: float, spreads: Spreads) -> None:
    """With few degrees of freedom the lower tail is long."""
    spreads.points = 1 if dof > _AS_GOOD_AS_KNOWN else _MOST_POINTS if dof < 40 else 12
    sd = 0.0 if spreads.points == 1 else 1 / sqrt(2 * dof)
    low, high, total = -5.5 * sd - 16 * sd * sd, min(5 * sd, 1.7), 0.0
    for point in range(spreads.points):
        log_ratio = low + (high - low) * point / max(spreads.points - 1, 1)
        spreads.ratio[point] = math.exp(log_ratio)
        spreads.weight[point] = math.exp(dof * (log_ratio + 0.5 - 0.5 * spreads.ratio[point] ** 2))
        total += spreads.weight[point]
    for point in range(spreads.points):
        spreads.weight[point] /= total
