"""Each site's enrolment beside its plan. Blinded. Months count from the start of recruitment."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from adaptive.arrays import Floats
from adaptive.conduct.sites import SiteStatus
from adaptive.conduct.state import State
from adaptive.intake.dates import DAYS_A_MONTH


def month_of(state: State, day: date | str) -> float:
    """On the trial's own calendar."""
    return max((date.fromisoformat(str(day)) - state.first_day).days, 0) / DAYS_A_MONTH


def planned_start(state: State, site: SiteStatus) -> float:
    """A site that the design does not list is planned from its opening."""
    return month_of(state, site.opened or state.today) if site.start_month is None else site.start_month


def planned_course(state: State) -> tuple[Floats, Floats] | None:
    """The months at which the design's sites start and reach the target together, and the patients by each.

    None unless every one has a planned rate.
    """
    sites = state.design.site
    if not (sites and all(site.planned_per_month for site in sites)):
        return None
    starts, rates = np.array([(site.start_month, site.planned_per_month) for site in sites], float).T
    months = np.unique([0, *starts, starts.max() + state.target / rates.sum()])
    patients = np.maximum(months[:, None] - starts, 0) @ rates
    end = np.interp(state.target, patients, months)
    return np.append(months[months < end], end), np.append(patients[months < end], state.target)


def planned_by(state: State, sites: Sequence[SiteStatus], month: float) -> list[float | None]:
    """How many each should have randomised. The plan ends when the design's sites would have reached the target."""
    if course := planned_course(state):
        month = min(month, float(course[0][-1]))
    return [
        min(site.planned_per_month * max(month - planned_start(state, site), 0), state.target)
        if site.planned_per_month
        else None
        for site in sites
    ]
