"""The families of dose–response model. A new parametric curve is one more entry in CURVES."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from adaptive.arrays import Floats

EFFECT_SDS = (0.35, 1.0, 3.0)
"""The largest effect is N(0, c²σ²), with c one of these."""
EFFECT_PROBABILITIES = (0.3, 0.6, 0.1)


@dataclass(frozen=True)
class Family:
    """A curve with at most one parameter, whose prior is uniform between `limits`, or uniform in its logarithm.

    `response(x, parameter)` is positive for 0 < x ≤ 1, x being the dose as a share of the way from the control to
    the top dose. `limits` is given the lowest active dose's x.
    """

    title: str
    response: Callable[[Floats, Floats], Floats]
    limits: Callable[[float], tuple[float, float]] | None = None
    logarithmic: bool = False

    def shapes(self, doses: tuple[float, ...], quantiles: Floats, at: Floats | None = None) -> Floats:
        """A row for each quantile of the parameter: the curve `at` some x or the active doses, where it peaks at 1."""
        x = relative(np.array(doses[1:]), doses)
        low, high = self.limits(float(x[0])) if self.limits else (1.0, 1.0)
        parameter = (low * (high / low) ** quantiles if self.logarithmic else low + (high - low) * quantiles)[:, None]
        ones = np.ones_like(parameter)
        at_doses = ones * self.response(x, parameter)
        if not (at_doses > 0).all():
            raise ValueError(f"The {self.title} curve is not positive at every active dose.")
        shapes: Floats = at_doses if at is None else ones * self.response(at, parameter)
        return np.asarray(shapes / at_doses.max(axis=1, keepdims=True))


def relative(dose: Floats, doses: tuple[float, ...]) -> Floats:
    """x: zero at the control, and one at the top dose."""
    return (dose - doses[0]) / (doses[-1] - doses[0])


CURVES = {
    "linear": Family("linear", lambda x, _: x),
    "emax": Family("Emax", lambda x, ed50: x / (x + ed50), lambda lowest: (lowest / 5, 3), logarithmic=True),
    "sigmoid": Family("sigmoid", lambda x, ed50: x**4 / (x**4 + ed50**4), lambda _: (0.2, 1)),
    "exponential": Family("exponential", lambda x, scale: np.expm1(x / scale), lambda _: (0.15, 1), logarithmic=True),
    "umbrella": Family("umbrella", lambda x, peak: x * (2 * peak - x), lambda _: (0.5, 1)),
}

NDLM, INDEPENDENT, UNPOOLED, AVERAGE = "ndlm", "independent", "unpooled", "average"
_OTHER_TITLES = {NDLM: "NDLM", INDEPENDENT: "independent arms", UNPOOLED: "unpooled arms", AVERAGE: "model average"}

AVERAGE_WEIGHTS = {"emax": 0.25, "sigmoid": 0.10, "umbrella": 0.05, NDLM: 0.60}
AVERAGE_FIRST_STEP_SD = 0.5


def kinds() -> list[str]:
    """Every value of `model.kind`."""
    return [*_OTHER_TITLES, *CURVES]


def title_of(kind: str) -> str:
    """As it is written within a sentence."""
    return CURVES[kind].title if kind in CURVES else _OTHER_TITLES[kind]


def normalised(weights: dict[str, float]) -> dict[str, float]:
    """Those above zero, summing to one."""
    return {name: weight / math.fsum(weights.values()) for name, weight in weights.items() if weight > 0}
