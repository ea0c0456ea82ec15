"""The committee's checks on how a trial is going: allocations, drift and adverse events."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import stats

from adaptive.analysis.agreement_statistics import Estimate
from adaptive.arrays import Floats
from adaptive.conduct.adverse_events import events_of
from adaptive.conduct.patient import Patient, baseline_of
from adaptive.conduct.state import State
from adaptive.intake.cells import folded

_FEWEST_FOR_DRIFT = 5


def probabilities_by_patient(state: State) -> Floats:
    """Patients × arms: those in force at her randomisation."""
    rows = [state.phases[patient.phase - 1].probabilities for patient in state.patients.values()]
    return np.array(rows, float).reshape(-1, len(state.closed))


@dataclass(frozen=True, eq=False)
class Drift:
    """`change` is the least-squares line's rise from the first of these patients to the last; None with too few."""

    order: Floats
    values: Floats
    change: Estimate | None

    @property
    def is_clear(self) -> bool:
        """Whether the 95% interval leaves out zero."""
        return bool(self.change and not self.change.lower <= 0 <= self.change.upper)


def baseline_drift(state: State) -> Drift:
    """Over all arms."""
    return _drift([(each.number, baseline_of(state.design, each.values)) for each in state.consenting])


def control_drift(state: State) -> Drift:
    """Of the control arm's outcomes."""
    return _drift([(each.number, state.outcome(each)) for each in state.consenting if each.arm == 0])


def _drift(pairs: list[tuple[int, float | None]]) -> Drift:
    order, values = np.array([pair for pair in pairs if pair[1] is not None], float).reshape(-1, 2).T
    if len(order) < _FEWEST_FOR_DRIFT or not np.ptp(values):
        return Drift(order, values, None)
    line = stats.linregress(order / np.ptp(order), values)
    margin = line.stderr * stats.t.ppf(0.975, len(order) - 2)
    return Drift(order, values, Estimate(*map(float, (line.slope, line.slope - margin, line.slope + margin))))


def patients_by_term(groups: list[list[Patient]], serious_only: bool) -> Iterator[tuple[str, list[int]]]:
    """Each term, the commonest first, with how many of each group had it at least once."""
    names: dict[str, str] = {}
    counts = [Counter[str]() for _ in groups]
    for group, count in zip(groups, counts, strict=True):
        for patient in group:
            own = {folded(event["term"]): event["term"] for event in events_of(patient, serious_only)}
            names = own | names
            count.update(own.keys())
    for key in sorted(names, key=lambda key: (-counts[-1][key], key)):
        yield names[key], [count[key] for count in counts]
