"""One simulated trial's patients, for a caller that does the randomising itself."""

from dataclasses import dataclass

import numpy as np

from adaptive.simulation import loop
from adaptive.simulation.case import Case
from adaptive.simulation.nature import arrival_gap, arrival_month, arrivals_by, draw_patient
from adaptive.simulation.randomness import Key, branch, uniform

_wrapping = np.errstate(over="ignore")  # the generator's integers are meant to wrap round


@dataclass(frozen=True)
class SimulatedPatient:
    """By arm, what would become of her."""

    baseline: float
    outcome: tuple[float, ...]
    withdraws: tuple[bool, ...]


@_wrapping
def allocation_numbers(seed: int, places: range) -> list[float]:
    """The uniform numbers of a seed's first trial."""
    key = branch(loop.trial_key(seed, 0), loop.ALLOCATIONS)
    return [uniform(key, place) for place in places]


class SimulatedPatients:
    """Those of a case's first trial, by place in the sequence from 0."""

    def __init__(self, case: Case) -> None:
        self._case, self._months, self._expected = case, list[float](), 0.0

    def _key(self, purpose: int) -> Key:
        return branch(loop.trial_key(self._case.seed, 0), purpose)

    @_wrapping
    def month(self, place: int) -> float:
        """When she arrives."""
        nature, schedule = self._case.nature, self._case.schedule
        while len(self._months) <= place:
            if schedule.pauses and len(self._months) in schedule.adapt_after:
                self._expected = arrivals_by(nature, self._months[-1] + schedule.review_months)
            self._expected += arrival_gap(self._key(loop.ARRIVALS), len(self._months))
            self._months.append(float(arrival_month(nature, self._expected)))
        return self._months[place]

    @_wrapping
    def __getitem__(self, place: int) -> SimulatedPatient:
        nature, arms = self._case.nature, len(self._case.design.doses)
        baseline, untreated = draw_patient(nature, branch(self._key(loop.PATIENTS), place))
        outcome = nature.sign * (untreated + nature.benefit[:arms] + nature.drift * self.month(place))
        withdraws = uniform(self._key(loop.WITHDRAWALS), place) < nature.dropout[:arms]
        return SimulatedPatient(float(baseline), tuple(outcome.tolist()), tuple(withdraws.tolist()))
