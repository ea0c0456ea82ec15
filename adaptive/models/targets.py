"""The doses that a trial looks for, on one curve."""

import math

from adaptive.arrays import Flags, Floats
from adaptive.compiled import kernel
from adaptive.models.posterior import Overall

_TIE = 1e-9  # in residual SDs: posterior means this close differ only by rounding


@kernel
def effective_dose(benefit: Floats, closed: Flags, fraction: float, tie: float) -> int:
    """The first open active arm whose benefit is at least m − (1 − fraction)·|m|, m being the largest."""
    largest = -math.inf
    for arm in range(1, len(closed)):
        if not closed[arm]:
            largest = max(largest, benefit[arm])
    return first_to_reach(benefit, closed, largest - (1 - fraction) * abs(largest) - tie)


@kernel
def first_to_reach(benefit: Floats, closed: Flags, enough: float) -> int:
    """The first open active arm with this much benefit, or zero."""
    for arm in range(1, len(closed)):
        if not closed[arm] and benefit[arm] >= enough:
            return arm
    return 0


@kernel
def estimated_effective_dose(overall: Overall, closed: Flags, fraction: float) -> int:
    """The ED95 of the posterior mean curve; with a fraction of 1, its best dose."""
    return effective_dose(overall.benefit, closed, fraction, _TIE * math.sqrt(overall.scale_squared))
