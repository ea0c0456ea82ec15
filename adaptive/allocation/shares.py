"""From weights to probabilities within the design's limits, and from a uniform number to an arm."""

import math

from adaptive.allocation.policy import Policy
from adaptive.arrays import Flags, Floats
from adaptive.compiled import inline_kernel, kernel

_ROUNDING = 1e-12


@inline_kernel
def share_out(weights: Floats, closed: Flags, limits: Policy, free: Flags, probabilities: Floats) -> bool:
    """Share what placebo and a comparator leave among the open doses; return whether the cap had to be relaxed.

    Doses under `zero_below` go first, as far as the cap can spare them. The rest get
    clip(λ · weight, floor, cap), with the λ that makes the total right. `free` is working space.
    """
    available, doses = 1 - limits.placebo - limits.comparator, 0
    for arm in range(len(closed)):
        probabilities[arm], free[arm] = limits.comparator * (arm == limits.arms), False
    probabilities[0] = limits.placebo
    for arm in range(1, limits.arms):
        free[arm] = not closed[arm]
        doses += free[arm]
    relaxed = limits.cap * doses < available - _ROUNDING
    cap = available / doses if relaxed else limits.cap
    _share_in_proportion(weights, free, available, probabilities)
    while (doses - 1) * cap >= available - _ROUNDING:
        smallest = _smallest(probabilities, free)
        if probabilities[smallest] >= limits.zero_below - _ROUNDING:
            break
        probabilities[smallest], free[smallest] = 0.0, False
        doses -= 1
    _share_within_bounds(weights, free, available, max(limits.floor, limits.zero_below), cap, probabilities)
    return relaxed


@inline_kernel
def _smallest(probabilities: Floats, free: Flags) -> int:
    """Of equals, the highest dose."""
    found, least = 0, math.inf
    for arm in range(len(free)):
        if free[arm] and probabilities[arm] <= least + _ROUNDING:
            found, least = arm, probabilities[arm]
    return found


@kernel
def _share_in_proportion(weights: Floats, free: Flags, available: float, probabilities: Floats) -> None:
    """Equally, if no free dose has any weight."""
    total, doses = 0.0, 0
    for arm in range(len(free)):
        if free[arm]:
            total += weights[arm]
            doses += 1
    for arm in range(len(free)):
        if free[arm]:
            probabilities[arm] = available * (weights[arm] / total if total > 0 else 1 / doses)


@inline_kernel
def _share_within_bounds(
    weights: Floats, free: Flags, available: float, floor: float, cap: float, probabilities: Floats
) -> None:
    """Pin the doses on whichever side oversteps more in total: those stay at their bound in the answer."""
    while True:
        _share_in_proportion(weights, free, available, probabilities)
        excess = shortfall = 0.0
        for arm in range(len(free)):
            if free[arm]:
                excess += max(probabilities[arm] - cap, 0.0)
                shortfall += max(floor - probabilities[arm], 0.0)
        if not (excess > 0 or shortfall > 0):
            return
        for arm in range(len(free)):
            oversteps = probabilities[arm] > cap if excess >= shortfall else probabilities[arm] < floor
            if free[arm] and oversteps:
                probabilities[arm], free[arm] = cap if excess >= shortfall else floor, False
                available = max(available - probabilities[arm], 0.0)


@inline_kernel
def choose_arm(probabilities: Floats, uniform: float) -> int:
    """The first arm whose cumulative probability exceeds `uniform`; never one with probability zero."""
    arm, cumulative = 0, 0.0
    for candidate in range(len(probabilities) - 1):
        cumulative += probabilities[candidate]
        arm += cumulative <= uniform
    while probabilities[arm] == 0:  # rounding left the total just short of `uniform`
        arm -= 1
    return arm
