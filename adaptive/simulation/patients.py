"""One simulated trial's patients, for a caller that does the randomising itself."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adaptive.design.visits import MOST_VISITS
from adaptive.simulation import loop
from adaptive.simulation.case import Case
from adaptive.simulation.follow_up import BY_ENROLMENT
from adaptive.simulation.nature import arrival_gap, arrival_month, arrivals_by
from adaptive.simulation.randomness import branch, uniform

_wrapping = np.errstate(over="ignore")  # the generator's integers are meant to wrap round


@dataclass(frozen=True)
class SimulatedPatient:
    """By arm, what would become of her."""

    baseline: float
    site: str | None
    factors: dict[str, str]  # those that the design asks for
    outcome: tuple[float, ...]
    exposure: tuple[float, ...]
    withdraws: tuple[bool, ...]  # if the outcome is a time, when her exposure ends
    early: tuple[tuple[float, ...], ...]  # her early visits; NaN once she has left


@_wrapping
def allocation_numbers(seed: int, places: range) -> list[float]:
    """The uniform numbers of a seed's first trial."""
    key = branch(loop.trial_key(seed, 0), loop.ALLOCATIONS)
    return [uniform(key, place) for place in places]


class SimulatedPatients:
    """Those of a case's first trial, by place in the sequence from 0.

    The first may have come in other `months`, under an earlier design. The rest then come after those, and `since`.
    """

    def __init__(self, case: Case, months: Sequence[float] = (), since: float = 0.0) -> None:
        self.case, self._months, self._pieces = case, list(months), case.recruitment.population.pieces
        if case.schedule.looks_by != BY_ENROLMENT and case.schedule.pauses and not (months or since):
            results, trial = case.run(0, 1)  # arrivals depend on the course of the trial
            self._months = trial.enrolment.month[: results.patients.sum()].tolist()
        self._expected = arrivals_by(case.nature, self._pieces, max([since, *self._months[-1:]]))

    @_wrapping
    def month(self, place: int) -> float:
        """When she arrives."""
        nature, schedule = self.case.nature, self.case.schedule
        arrivals = branch(loop.trial_key(self.case.seed, 0), loop.ARRIVALS)
        while len(self._months) <= place:
            if schedule.pauses and schedule.looks_by == BY_ENROLMENT and len(self._months) in schedule.adapt_after:
                reviewed = arrivals_by(nature, self._pieces, self._months[-1] + schedule.review_months)
                self._expected = max(self._expected, reviewed)
            self._expected += arrival_gap(arrivals, len(self._months))
            self._months.append(float(arrival_month(nature, self._pieces, self._expected)))
        return self._months[place]

    @_wrapping
    def __getitem__(self, place: int) -> SimulatedPatient:
        case, key = self.case, loop.trial_key(self.case.seed, 0)
        early, sign = np.zeros((case.design._arms, MOST_VISITS)), case.design.outcome._summary_sign
        settings = case.schedule, case.nature, case.truth, case.visits, key, place
        factors, population = case.recruitment.factors, case.recruitment.population
        levels = np.zeros(len(factors), np.int64)
        _, shift = loop.place_patient(case.nature, population, key, place, self.month(place), levels)
        site, *labels = (each.in_order[n].label if each.levels else "" for each, n in zip(factors, levels, strict=True))
        by_arm = [loop.follow_patient(*settings, arm, shift, early[arm]) for arm in range(case.design._arms)]
        baseline, outcome, exposure, withdraws = zip(*by_arm, strict=True)
        return SimulatedPatient(
            baseline=float(baseline[0]),
            site=site or None,
            factors={each.name: label for each, label in zip(factors[1:], labels, strict=True) if each.is_stratified},
            outcome=tuple(float(sign * each) for each in outcome),
            exposure=tuple(map(float, exposure)),
            withdraws=tuple(map(bool, withdraws)),
            early=tuple(map(tuple, (sign * early[:, : len(case.design._early_visits)]).tolist())),
        )
