"""Simulated responses."""

import math
from typing import NamedTuple

from adaptive.compiled import kernel_for
from adaptive.outcomes.generating import draw_events


class Bernoulli(NamedTuple):
    """One chance for each patient."""

    exposure: float


@kernel_for(draw_events, Bernoulli)
def _draw(truth: Bernoulli, untreated: float, effect: float, uniform: float) -> tuple[float, float]:
    return 1.0 * (uniform * (1 + math.exp(min(-untreated - effect, 300.0))) < 1), truth.exposure
