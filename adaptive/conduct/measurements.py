"""Everyone's numbers as arrays, kept in step with a trial, so that checking one patient need not read them all."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np

from adaptive.analysis.event_checks import doubtful_counts
from adaptive.arrays import Flags, Floats, Integers
from adaptive.conduct.patient import (
    BASELINE,
    COVARIATE,
    OUTCOME,
    SCREENING,
    SECONDARY,
    TREATMENT,
    Patient,
    Values,
    baseline_of,
    early_visits_of,
    outcome_of,
    visit_fields,
)
from adaptive.conduct.state import State
from adaptive.design.design import Design
from adaptive.intake.cells import folded
from adaptive.intake.labels import likeness_key
from adaptive.intake.suspects import far_from_median, missing_codes, wild_values
from adaptive.queries.values import doubtful_readings

Columns = dict[str, Floats]
"""By field, with a place for each patient in the order of the sequence. NaN is no value."""


class Measurements:
    """Those of the patients whose data may be used."""

    def __init__(self, design: Design) -> None:
        self.design, self.by_likeness = design, defaultdict[str, list[Patient]](list)
        self._columns: Columns = {}
        self._entries = self._patients = 0

    def catch_up(self, state: State) -> None:
        """Read only the patients whom the entries since the last time have added or changed."""
        patients, count = [], len(state.patients)
        if count > self._patients:
            patients = list(state.patients.values())[self._patients :]
            added = np.full(len(patients), np.nan)
            self._columns = {field: np.append(column, added) for field, column in self._columns.items()}
        for patient in patients:
            self.by_likeness[likeness_key(patient.id)].append(patient)
        names = set()
        for entry in state.entries[self._entries :] if self._patients else ():
            if entry.action == "load":
                names |= {name for name, *_ in entry.details["values"]}
            elif entry.action in ("withdraw", "reinstate"):
                names.add(entry.details["patient"])
        self._entries, self._patients = len(state.entries), count
        for patient in (*patients, *(state.patients[folded(name)] for name in names)):
            self._put(self._columns, patient.number - 1, {} if patient.withdrawal == "data" else patient.values)

    def screening(self) -> Floats:
        """Every screening reading."""
        return _readings(self._columns, (SCREENING,))[0]

    def stand_out(self, revised: Mapping[int, Values]) -> bool:
        """Whether, with these values in these places, any would be doubted for how it lies among everyone's."""
        columns = {field: column.copy() for field, column in self._columns.items()}
        for place, values in revised.items():
            self._put(columns, place, values)
        return any(marked[list(revised)].any() for marked in _standing_out(self.design, columns, self._patients))

    def _put(self, columns: Columns, place: int, values: Values) -> None:
        design = self.design
        visits = zip(visit_fields(design), [*early_visits_of(design, values), outcome_of(design, values)], strict=True)
        for column in columns.values():
            column[place] = np.nan
        for field, value in {**values, BASELINE: baseline_of(design, values), **dict(visits)}.items():
            if not math.isnan(number := _as_number(value)):
                if field not in columns:
                    columns[field] = np.full(self._patients, np.nan)
                columns[field][place] = number


_KEPT: WeakKeyDictionary[State, Measurements] = WeakKeyDictionary()


def measurements_of(state: State) -> Measurements:
    """Up to date. They last as long as the state and its design do."""
    found = _KEPT.get(state)
    if found is None or found.design is not state.design:
        found = _KEPT[state] = Measurements(state.design)
    found.catch_up(state)
    return found


def _as_number(value: object) -> float:
    """A label such as "12" would be read as one in the export."""
    if isinstance(value, int | float | str):
        with suppress(ValueError):
            return float(value)
    return math.nan


def _readings(columns: Columns, stages: tuple[str, ...]) -> tuple[Floats, Integers, Flags]:
    """Their values, their patients' places, and whether each is of a treatment cycle."""
    fields = [field for field in columns if field.startswith(stages)]
    table = np.array([columns[field] for field in fields] or [np.zeros(0)]).T
    owner, which = np.nonzero(~np.isnan(table))
    return table[owner, which], owner, np.array([field.startswith(TREATMENT) for field in fields], np.bool_)[which]


def _standing_out(design: Design, columns: Columns, patients: int) -> Iterator[Flags]:
    """By patient, for each check of `check_data` that compares her with the others. It may mark more, never fewer."""
    sd, limit, everyone = design.outcome.sd or 0.0, design.checks.outlier_sds, np.arange(patients)
    values, owner, treated = _readings(columns, (SCREENING, TREATMENT))
    for _, marked, _ in doubtful_readings(design, sd, values, owner, treated):
        yield np.isin(everyone, owner[marked])
    least_sds = {} if design.outcome._events else dict.fromkeys(visit_fields(design), sd)
    least_sds |= {
        SECONDARY + each.name: each.sd or np.inf
        for each in design.secondary
        if each.kind != "binary" and not each.levels
    }
    for field, column in columns.items():
        if field == BASELINE:
            yield from (marked for _, marked, _ in doubtful_readings(design, sd, column, everyone, everyone < 0))
        elif field in least_sds:
            yield missing_codes(column) | far_from_median(column, limit, least_sds[field])
        elif field == OUTCOME:
            yield from doubtful_counts(column)
        elif field.startswith(COVARIATE):
            yield missing_codes(column) | wild_values(column)
