"""The doses that a trial looks for, on one curve."""

import math

from adaptive.arrays import Flags, Floats
from adaptive.compiled import inline_kernel, kernel
from adaptive.models.posterior import Overall

_TIE = 1e-9  # in residual SDs: posterior means this close differ only by rounding


@inline_kernel
def open_doses(closed: Flags) -> int:
    """A whole number with a bit for each open active arm."""
    doses = 0
    for arm in range(1, len(closed)):
        doses |= (not closed[arm]) << arm
    return doses


@kernel
def effective_dose(benefit: Floats, closed: Flags, fraction: float, tie: float) -> int:
    """The first open active arm whose benefit is at least m − (1 − fraction)·|m|, m being the largest."""
    return _effective_dose(benefit, open_doses(closed), fraction, tie)


@kernel
def _effective_dose(benefit: Floats, doses: int, fraction: float, tie: float) -> int:
    largest, arm = -math.inf, 1
    while doses >> arm:
        largest, arm = max(largest, benefit[arm]) if doses >> arm & 1 else largest, arm + 1
    return first_among(benefit, doses, largest - (1 - fraction) * abs(largest) - tie)


@kernel
def first_to_reach(benefit: Floats, closed: Flags, enough: float) -> int:
    """The first open active arm with this much benefit, or zero."""
    return first_among(benefit, open_doses(closed), enough)


@kernel
def first_among(benefit: Floats, doses: int, enough: float) -> int:
    """The same, where `doses` has a bit for each open arm."""
    arm = 1
    while doses >> arm:
        if doses >> arm & 1 and benefit[arm] >= enough:
            return arm
        arm += 1
    return 0


@kernel
def effective_dose_among(overall: Overall, benefit: Floats, doses: int, fraction: float) -> int:
    """The ED95 of a curve of estimates; with a fraction of 1, its best dose."""
    return _effective_dose(benefit, doses, fraction, _TIE * math.sqrt(overall.scale_squared))


@kernel
def estimated_effective_dose(overall: Overall, closed: Flags, fraction: float) -> int:
    """That of the posterior mean curve."""
    return effective_dose_among(overall, overall.benefit, open_doses(closed), fraction)
