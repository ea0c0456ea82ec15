"""Drift in the control arm's rate, where the outcome is binary, a count or a time to an event."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from adaptive.analysis.agreement_statistics import Estimate
from adaptive.arrays import Floats
from adaptive.conduct.state import State

_FEWEST_EVENTS = 5
_GROUPS = 4


@dataclass(frozen=True, eq=False)
class EventDrift:
    """`change` is the log ratio of the last of these patients to the first; None with too few events."""

    order: Floats
    events: Floats
    exposure: Floats
    change: Estimate | None = None
    fitted: Floats | None = None  # θ, by patient

    @property
    def is_clear(self) -> bool:
        """Whether the 95% interval leaves out a ratio of one."""
        return bool(self.change and not self.change.lower <= 0 <= self.change.upper)

    def in_groups(self) -> list[tuple[float, float, float]]:
        """The middle place, the events and the exposure of each quarter of the patients."""
        return [
            (self.order[group].mean(), self.events[group].sum(), self.exposure[group].sum())
            for group in np.array_split(np.arange(len(self.order)), _GROUPS)
        ]


def control_event_drift(state: State) -> EventDrift:
    """By logistic or Poisson regression on the order of randomisation, with the design's dispersion."""
    import statsmodels.api as sm

    outcome, link = state.design.outcome, state.design.outcome._event_kind.link
    rows = [(each.number, state.outcome(each), state.exposure(each)) for each in state.consenting if each.arm == 0]
    order, events, exposure = np.array([row for row in rows if row[2]], float).reshape(-1, 3).T
    # The slope is finite only if the patients with events overlap those without.
    had, lacked = order[events > 0], order[events == 0] if link.is_logit else order
    if min(len(had), len(lacked)) < _FEWEST_EVENTS or had.max() < lacked.min() or lacked.max() < had.min():
        return EventDrift(order, events, exposure)
    terms = sm.add_constant((order - order.mean()) / np.ptp(order))
    family = sm.families.Binomial() if link.is_logit else sm.families.Poisson()
    fit = sm.GLM(events, terms, family, offset=np.log(exposure)).fit()
    slope, margin = fit.params[1], ndtri(0.975) * fit.bse[1] * np.sqrt(outcome.dispersion)
    change = Estimate(*map(float, (slope, slope - margin, slope + margin)))
    return EventDrift(order, events, exposure, change, terms @ fit.params)
