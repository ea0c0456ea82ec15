"""Simulated times to an event."""

import math
from typing import NamedTuple

from adaptive.arrays import Floats
from adaptive.compiled import inline_kernel, kernel_for
from adaptive.outcomes.generating import draw_events


class Hazard(NamedTuple):
    """How it changes with time. Whatever its Weibull `shape`, as many have had the event by the end of follow-up."""

    follow_up: float
    shape: float
    delay: float  # until then, treatment does nothing
    edges: Floats  # of the pieces, from zero to infinity
    ratios: Floats


@kernel_for(draw_events, Hazard)
def _draw(truth: Hazard, untreated: float, effect: float, uniform: float) -> tuple[float, float]:
    needed, by_delay = -math.log(uniform) * math.exp(-untreated), _cumulative(truth, truth.delay)
    month = _month_at(truth, min(needed, by_delay) + max(needed - by_delay, 0.0) * math.exp(-effect))
    return 1.0 * (month <= truth.follow_up), min(month, truth.follow_up)


@inline_kernel
def _cumulative(truth: Hazard, month: float) -> float:
    """The cumulative hazard, if θ is zero."""
    total = 0.0
    if truth.shape != 1:
        return truth.follow_up * math.pow(month / truth.follow_up, truth.shape)
    for piece in range(len(truth.ratios)):
        total += truth.ratios[piece] * max(min(month, truth.edges[piece + 1]) - truth.edges[piece], 0.0)
    return total


@inline_kernel
def _month_at(truth: Hazard, cumulative: float) -> float:
    """Its inverse."""
    month = 0.0
    if truth.shape != 1:
        return truth.follow_up * math.pow(cumulative / truth.follow_up, 1 / truth.shape)
    for piece in range(len(truth.ratios)):
        within = min(max(cumulative, 0.0) / truth.ratios[piece], truth.edges[piece + 1] - truth.edges[piece])
        month, cumulative = month + within, cumulative - within * truth.ratios[piece]
    return month
