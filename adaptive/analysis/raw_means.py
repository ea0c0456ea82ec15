"""What the arms show with no model: each one's mean, and its difference from the control's."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np
from scipy.special import ndtri, stdtrit

from adaptive.arrays import Floats
from adaptive.design.outcome import Outcome

if TYPE_CHECKING:
    from adaptive.analysis.result import Analysis

_UPPER_POINT = 0.975


class RawArm(Protocol):
    """An arm of any analysis of a continuous outcome."""

    @property
    def n(self) -> int: ...
    @property
    def raw_mean(self) -> float | None: ...
    @property
    def raw_lower(self) -> float | None: ...
    @property
    def raw_upper(self) -> float | None: ...


def raw_margin(count: int, sd: float) -> float:
    """Half the width of the 95% t interval of the mean of two or more."""
    return float(stdtrit(count - 1, _UPPER_POINT) * sd / np.sqrt(count))


def raw_rate(outcome: Outcome, events: float, exposure: float) -> tuple[float, float, float]:
    """Events over exposure, and its exact 95% limits, which allow for the design's dispersion."""
    lower, upper = outcome._event_kind.link.exact_interval(events / outcome.dispersion, exposure / outcome.dispersion)
    return events / exposure, float(lower), float(upper)


def raw_benefits(arms: Sequence[RawArm], sign: float) -> Floats:
    """Rows of the active arms' raw benefits, and of their lower and upper 95% limits by Welch's method."""
    dof, mean, upper = np.array([[arm.n - 1, arm.raw_mean, arm.raw_upper] for arm in arms], float).T
    dof[dof < 1] = np.nan
    variance = ((upper - mean) / stdtrit(dof, _UPPER_POINT)) ** 2
    total, parts = variance[1:] + variance[0], variance**2 / dof
    welch_dof = total**2 / np.where(total > 0, parts[1:] + parts[0], np.nan)
    benefit, margin = sign * (mean[1:] - mean[0]), stdtrit(welch_dof, _UPPER_POINT) * np.sqrt(total)
    return np.array([benefit, benefit - margin, benefit + margin])


def raw_effects(analysis: "Analysis") -> Floats:
    """`raw_benefits` for any outcome. A log ratio has Wald's limits, and is NaN where it would be infinite."""
    outcome, kind = analysis.design.outcome, analysis.design.outcome._events
    if not kind:
        return raw_benefits(analysis.arms, outcome.sign)
    events, rate = np.array([[arm.events, arm.raw_mean] for arm in analysis.arms], float).T
    rate[(rate <= 0) | (rate >= kind.link.highest)] = np.nan
    theta, variance = kind.link.of(rate), outcome.dispersion / (events * (1 - rate / kind.link.highest))
    benefit, margin = outcome.sign * (theta[1:] - theta[0]), ndtri(_UPPER_POINT) * np.sqrt(variance[1:] + variance[0])
    return np.array([benefit, benefit - margin, benefit + margin])
