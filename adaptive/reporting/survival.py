"""Each arm's Kaplan–Meier estimate, where the outcome is a time to an event and there are patients' rows."""

import math
from dataclasses import dataclass

import numpy as np

from adaptive.analysis.result import Analysis
from adaptive.arrays import Floats, Integers
from adaptive.reporting.formats import NO_VALUE, ratio

NOT_REACHED = "NR"
_HALF = 0.5 - 1e-9  # statsmodels wants the curve below a half; the median is where it first touches it


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    """Times are in months. `median` has its 95% limits after it, and is not finite where the curve doesn't reach."""

    times: Floats
    censored: Floats
    steps: Floats
    event_free: Floats  # from each of `steps` on
    median: tuple[float, float, float]

    def at(self, months: Floats) -> Floats:
        """The share with no event by then."""
        return self.event_free[np.searchsorted(self.steps, months, side="right") - 1]

    def at_risk(self, months: Floats) -> Integers:
        """Those followed for at least so long."""
        return np.asarray((self.times[:, None] >= months - 1e-9).sum(axis=0))

    @property
    def median_words(self) -> str:
        """'8.1 (6.0 to NR)'."""
        median, lower, upper = (months_number(each) if math.isfinite(each) else NOT_REACHED for each in self.median)
        return NO_VALUE if not len(self.times) else median if lower == upper else f"{median} ({lower} to {upper})"


def months_number(months: float) -> str:
    """To a tenth of a month, or finer under one."""
    return f"{months:.1f}" if 1 <= months < 1000 else ratio(months)


def has_survival_curves(analysis: Analysis) -> bool:
    """A stored proposal and a file of arms have no rows to draw them from."""
    return analysis.design.outcome._ends_at_event and bool(analysis._data and analysis._data.by_patient)


def survival_curves(analysis: Analysis) -> list[KaplanMeier]:
    """By arm."""
    rows = analysis._fitted_data.observed
    assert rows.exposure is not None
    return [_curve(rows.exposure[rows.arm == arm], rows.value[rows.arm == arm]) for arm in range(analysis.design._arms)]


def _curve(times: Floats, events: Floats) -> KaplanMeier:
    from statsmodels.duration.survfunc import SurvfuncRight

    if not events.any():
        return KaplanMeier(times, times, np.zeros(1), np.ones(1), (math.nan,) * 3)
    with np.errstate(all="ignore"):  # a curve that reaches zero has no standard error there
        fit = SurvfuncRight(times, events)
        median, (lower, upper) = float(fit.quantile(_HALF)), fit.quantile_ci(0.5)
    steps, event_free = np.append(0, fit.surv_times), np.append(1, fit.surv_prob)
    return KaplanMeier(times, times[events == 0], steps, event_free, (median, float(lower), float(upper)))
