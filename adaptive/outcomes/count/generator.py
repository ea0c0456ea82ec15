"""Simulated counts."""

import math
from typing import NamedTuple

from adaptive.compiled import kernel, kernel_for
from adaptive.outcomes.generating import draw_events

_LARGEST_MEAN = 700.0  # beyond it Pr(no events) is too small for a double
_NEGLIGIBLE = 1e-18


class NegativeBinomial(NamedTuple):
    """The variance is mean + overdispersion · mean², so zero gives Poisson counts."""

    follow_up: float
    overdispersion: float


@kernel_for(draw_events, NegativeBinomial)
def _draw(truth: NegativeBinomial, untreated: float, effect: float, uniform: float) -> tuple[float, float]:
    return _quantile(truth.follow_up * math.exp(untreated + effect), truth.overdispersion, uniform), truth.follow_up


@kernel
def _quantile(mean: float, overdispersion: float, left: float) -> float:
    if mean > _LARGEST_MEAN:
        raise ArithmeticError("a patient would expect over 700 events; rates are by the month")
    count = 0.0
    chance = math.exp(-math.log1p(overdispersion * mean) / overdispersion if overdispersion > 0 else -mean)
    while left > chance and (count < mean or chance > _NEGLIGIBLE):
        left -= chance
        chance *= mean * (1 + overdispersion * count) / ((count + 1) * (1 + overdispersion * mean))
        count += 1
    return count
