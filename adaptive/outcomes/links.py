"""From a probability or a rate to θ, and back."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from adaptive.arrays import Floats


@dataclass(frozen=True)
class Link:
    """The logit goes with the binomial likelihood, and the logarithm with Poisson's."""

    is_logit: bool
    effect_sd: float  # u, the unit of the model's priors
    highest: float

    def of(self, rate: Any) -> Any:
        return np.log(rate / (1 - rate) if self.is_logit else rate)

    def inverse(self, theta: Any) -> Any:
        odds = np.exp(np.minimum(theta, 300.0))
        return odds / (1 + odds) if self.is_logit else odds

    def exact_interval(self, events: float, exposure: float, tail: float = 0.025) -> Floats:
        """The limits of Clopper and Pearson, or of Garwood. They hold for events scaled by a dispersion too."""
        from scipy.special import betaincinv, gammaincinv

        if not self.is_logit:
            lower = gammaincinv(events, tail) if events else 0.0
            return np.array([lower / exposure, gammaincinv(events + 1, 1 - tail) / exposure])
        others = exposure - events
        lower = betaincinv(events, others + 1, tail) if events else 0.0
        return np.array([lower, betaincinv(events + 1, others, 1 - tail) if others else 1.0])


LOGIT = Link(True, 2.0, 1.0)
LOG = Link(False, 1.0, math.inf)
