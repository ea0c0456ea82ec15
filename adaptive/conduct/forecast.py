"""How many new patients a site should be ready to treat with each dose.

It must give away nothing, so it reads the design, the plan and blinded enrolment: never an arm, a probability in
force, a block or a closed dose. Nor does it read a pause, which the closing of the last dose brings.
"""

from dataclasses import dataclass

from adaptive.conduct.site_plan import month_of, planned_start
from adaptive.conduct.sites import site_names, site_statuses
from adaptive.conduct.state import State
from adaptive.design.design import Design

COVER = 0.95


@dataclass(frozen=True)
class Forecast:
    """The new `patients` expected, and how many of them each arm should be ready for."""

    patients: float
    by_arm: tuple[int, ...]


def forecast_of(state: State, site: str | None, months: float) -> Forecast:
    """Each arm's is the 95th centile of Poisson arrivals at its largest share, up to the places that are left."""
    from scipy.stats import poisson

    places = 0 if state.stopped else state.places_left
    expected = _expected_patients(state, site, months) if places else 0.0
    means = [min(expected, places) * share for share in largest_shares(state.design)]
    by_arm = (min(int(poisson.ppf(COVER, mean)), places) if mean else 0 for mean in means)
    return Forecast(min(expected, places), tuple(by_arm))


def largest_shares(design: Design) -> list[float]:
    """By arm, the most that the design can give it. The committee can give a dose more, by closing others."""
    from adaptive.allocation.interim import starting_probabilities
    from adaptive.allocation.policy import policy_of

    limits, doses = design.allocation, len(design.doses) - 1
    if limits.rule == "fixed" and not design._drops:
        return list(starting_probabilities(policy_of(design)).tolist())
    most = 1 - design.placebo_share - design._comparator_share
    if not design._drops:  # a rule that leaves few doses open overrides the cap
        most = min(limits.cap or 1, most - (0 if limits.zero_below else limits.floor) * (doses - 1))
    return [design.placebo_share, *[most] * doses, design._comparator_share][: design._arms]


def _expected_patients(state: State, name: str | None, months: float) -> float:
    """At the planned rate or the rate so far, whichever is higher. A first few days count as a month."""
    now, shared = month_of(state, state.today), (state.design.planned_per_month or 0) / (len(site_names(state)) or 1)
    site = next((each for each in site_statuses(state) if each.name == name), None)
    if site is None:
        return max(shared, len(state.patients) / max(now, 1)) * months
    planned = site.planned_per_month or shared
    if site.opened is None:
        return planned * max(months - max(planned_start(state, site) - now, 0), 0)
    return max(planned, site.randomised / max(now - month_of(state, site.opened), 1)) * months * site.is_open
