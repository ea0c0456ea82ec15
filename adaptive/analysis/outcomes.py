"""Each patient's outcome: from a column of its own, from her visits, or from her cycles."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from adaptive.analysis.visit_file import VisitValues, has_visits, note_other_visits, read_visits
from adaptive.analysis.visit_rows import point_to_visits
from adaptive.arrays import Flags, Floats, Integers
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.intake import adam
from adaptive.intake.cells import folded, header_key
from adaptive.intake.cycles import Readings, read_long, read_wide, wide_columns
from adaptive.intake.labels import one_for_each, patient_column, read_labels, reject_repeats
from adaptive.intake.numbers import blanks, read_numbers
from adaptive.intake.table import Column, Table
from adaptive.outcomes.reader import is_named

_NOT_WITHDRAWN = frozenset({"no", "n", "false", "0"})
OUTCOME_REMEDY = (
    "Name the outcome column with --outcome, or in the design as columns.outcome. A file of cycles needs stage, "
    "cycle and value, or columns such as screening_1 and treatment_2. For events or times, give --kind."
)


@dataclass(frozen=True)
class Outcomes:
    """By patient, but for `row_owner`. `baseline` is there if it comes from screening cycles."""

    row_owner: Integers
    first_row: Integers  # an index into the table
    value: Floats
    lacking: dict[str, Flags]  # why a patient has no outcome; each has one reason
    column: Column | None = None
    baseline: Floats | None = None
    readings: Readings | None = None
    notes: list[str] = field(default_factory=list)
    exposure: Floats | None = None  # with it, `value` is her events
    early: Floats | None = None  # patients × early visits, if the file has any
    visits: VisitValues | None = None

    @property
    def analysed(self) -> Flags:
        """Those with an outcome or an early visit."""
        known = ~np.isnan(self.value)
        return known if self.early is None else np.asarray(known | ~np.isnan(self.early).all(axis=1))

    @property
    def has_row_a_patient(self) -> bool:
        """As against a row a visit or a cycle."""
        return len(self.row_owner) == len(self.value)

    def at_each_visit(self) -> dict[str, "Outcomes"]:
        """By label, as if that visit were the outcome and its row her first. With no visits, the label is blank."""
        if not (visits := self.visits):
            return {"": self}
        return {
            label: replace(self, first_row=visits.rows_at(visit), value=values, column=visits.column_at(visit))
            for visit, (label, values) in enumerate(zip(visits.labels, visits.by_patient().T, strict=True))
        }

    def on_first_rows(self, patients: Flags) -> Flags:
        """From a mark for each patient to a mark on her first row."""
        rows = np.zeros(len(self.row_owner), np.bool_)
        rows[self.first_row[patients]] = True
        return rows


def has_outcomes(table: Table, design: Design) -> bool:
    """Whether the table has the outcome in one of the layouts."""
    if has_visits(table, design):
        return True
    if kind := design.outcome._events:
        return kind.reader.is_in(table, design)
    return bool(table.find(design.columns.outcome) or is_long(table, design) or _wide(table, design))


def read_outcomes(table: Table, design: Design) -> Outcomes:
    """Read whichever layout the table has, recording faults as it goes."""
    if not design.visits:
        return _read_last(table, design)
    if has_visits(table, design) and not is_long(table, design):
        return _with_early(design, *_of_visits(table, design))
    outcomes = _read_last(table, design)
    note_other_visits(table, design, [outcomes.column] if outcomes.column else [])
    cycles = outcomes if outcomes.readings else _cycles_beside_outcome(table, design)
    return _with_early(design, outcomes, _early_cycles(design, cycles) if cycles else None)


def reject_repeated_patients(table: Table, design: Design, remedy: str) -> None:
    """Where each should have one row."""
    if patients := patient_column(table, design.columns.patient):
        codes = read_labels(table, patients).codes
        faults = len(table.findings.faults)
        reject_repeats(table, patients, codes, remedy)
        if len(table.findings.faults) > faults:
            point_to_visits(table, design)


def baseline_column(table: Table, design: Design) -> Column | None:
    """The design's, or else an ADaM dataset's."""
    is_adam = not is_named(design, "baseline") and bool(table.find(adam.VISIT))
    return table.find(design.columns.baseline, *[adam.BASELINE] * is_adam)


def last_visit_only(design: Design) -> str:
    """The note on a file that lacks the design's early visits."""
    return f"The file has no values at {' or '.join(design._early_visits)}, so only the last visit is used."


def _of_visits(table: Table, design: Design) -> tuple[Outcomes, Floats]:
    visits = read_visits(table, design)
    values, last = visits.by_patient(), len(visits.labels) - 1
    outcome = values[:, last]
    outcomes = Outcomes(
        visits.row_owner,
        visits.first_row,
        outcome,
        {"with no value at any visit": np.isnan(outcome)},
        visits.column_at(last),
        exposure=1 + 0 * outcome if design.outcome._events else None,
        visits=visits,
    )
    return outcomes, values[:, :last]


def _with_early(design: Design, outcomes: Outcomes, early: Floats | None) -> Outcomes:
    """A patient with an early visit is no longer left out."""
    if early is None or np.isnan(early).all():
        return replace(outcomes, notes=[*outcomes.notes, last_visit_only(design)])
    assert design.visits
    outcomes = replace(outcomes, early=early)
    counts = (~np.isnan(np.column_stack([early, outcomes.value]))).sum(axis=0)
    seen = ", ".join(f"{count:,} at {label}" for count, label in zip(counts, design.visits.labels, strict=True))
    notes = [*outcomes.notes, f"Patients with a value: {seen}."]
    if not counts[-1]:
        notes.append(f"Nobody has a value at {design.visits.labels[-1]}, which is the outcome.")
    lacking = {reason: patients & ~outcomes.analysed for reason, patients in outcomes.lacking.items()}
    return replace(outcomes, lacking=lacking, notes=notes)


def _early_cycles(design: Design, cycles: Outcomes) -> Floats:
    """Each early visit is its treatment cycle minus baseline."""
    readings, baseline = cycles.readings, cycles.baseline
    assert design.visits
    assert readings
    assert baseline is not None
    return np.column_stack(
        [
            _mean(readings, readings.treated & (readings.cycle == cycle), 1, len(baseline)) - baseline
            for cycle in design.visits._early_cycles(design.cycles.treatment)
        ]
    )


def _cycles_beside_outcome(table: Table, design: Design) -> Outcomes | None:
    """A file that has the outcome's own column may still have the cycles that are its early visits."""
    if design.outcome._events or not (design.visits and all(design.visits._cycles)):
        return None
    columns = _wide(table, design)
    has_baseline = any(stage == "screening" for stage, _ in columns) or table.find(design.columns.baseline)
    if not (columns and has_baseline):
        return None
    return outcomes_of_cycles(table, design, read_wide(table, columns, design.outcome.scale))


def _read_last(table: Table, design: Design) -> Outcomes:
    names, scale, rows = design.columns, design.outcome.scale, np.arange(len(table.rows))
    patients = patient_column(table, names.patient)
    if is_long(table, design):
        (patients,) = [patients] if patients else table.require((names.patient, "A file of cycles needs it."))
        stage, cycle, value = table.require((names.stage, ""), (names.cycle, ""), (names.value, ""))
        return outcomes_of_cycles(table, design, read_long(table, patients, stage, cycle, value, scale))
    remedy = "Keep one row a patient: pick rows with --where, or leave one out with --skip-row."
    reject_repeated_patients(table, design, remedy)
    if kind := design.outcome._events:
        values, exposure, column = kind.reader.read(table, design)
        return Outcomes(rows, rows, values, {"with no outcome": np.isnan(values)}, column, exposure=exposure)
    if not table.find(names.outcome) and (columns := _wide(table, design)):
        return outcomes_of_cycles(table, design, read_wide(table, columns, scale))
    (column,) = table.require((names.outcome, OUTCOME_REMEDY))
    values = read_numbers(table, column, scale)
    return Outcomes(rows, rows, values, {"with no outcome": np.isnan(values)}, column)


def withdrawn(table: Table, name: str, outcomes: Outcomes) -> Flags:
    """Anything but a blank or a "no" says that she withdrew: a date or a reason will do."""
    column = table.find(name)
    if column is None:
        return np.zeros(len(outcomes.value), np.bool_)
    says_no = column.labelled().test(lambda cell: folded(cell) in _NOT_WITHDRAWN)
    return np.bincount(outcomes.row_owner, ~says_no & ~blanks(table, column)) > 0


def is_long(table: Table, design: Design) -> bool:
    names = design.columns
    has_own = table.find(names.outcome) and header_key(names.outcome) != header_key(names.value)
    return bool(table.find(names.stage) and table.find(names.cycle) and not has_own and not design.outcome._events)


def _wide(table: Table, design: Design) -> dict[tuple[str, int], Column]:
    """Only the default outcome is worked out from columns; one named by the user must be there itself."""
    names = design.columns
    if names.outcome != "change" and not names.treatment:
        return {}
    columns = wide_columns(table, (names.screening, names.treatment))
    return columns if any(stage == "treatment" for stage, _ in columns) else {}


def outcomes_of_cycles(table: Table, design: Design, readings: Readings) -> Outcomes:
    """By the design's rules for cycles."""
    rules, first_row = design.cycles, np.unique(readings.row_owner, return_index=True)[1]
    is_screening = ~readings.treated & (np.isin(readings.cycle, rules.screening) if rules.screening else True)
    needed = design.screening_needed
    baseline = _mean(readings, is_screening, needed, len(first_row))
    why_no_baseline = f"with fewer than {needed} screening cycles" if needed > 1 else "with no screening cycle"
    if readings.treated.all():
        baseline, why_no_baseline = _given_baseline(table, design, readings.row_owner), "with no baseline"
    counts = readings.treated & np.isin(readings.cycle, rules.treatment)
    needed, listed = rules.min_treatment or len(rules.treatment), " and ".join(map(str, rules.treatment))
    treated = _mean(readings, counts, needed, len(first_row))
    waiting = f"treatment cycles {listed}" if len(rules.treatment) > 1 else f"treatment cycle {listed}"
    lacking = {
        why_no_baseline: np.isnan(baseline),
        f"still waiting for {f'{needed} of ' * (needed < len(rules.treatment))}{waiting}": np.isnan(treated)
        & ~np.isnan(baseline),
    }
    notes = [f"The outcome is the mean of {waiting} minus baseline.", *_numbering(readings, design)]
    return Outcomes(readings.row_owner, first_row, treated - baseline, lacking, None, baseline, readings, notes)


def _mean(readings: Readings, counted: Flags, needed: int, patients: int) -> Floats:
    counted = counted & ~np.isnan(readings.value)
    owner = readings.owner[counted]
    count, total = np.bincount(owner, minlength=patients), np.bincount(owner, readings.value[counted], patients)
    return np.where(count >= needed, total / np.maximum(count, 1), np.nan)


def _given_baseline(table: Table, design: Design, row_owner: Integers) -> Floats:
    column = table.find(design.columns.baseline)
    if column is None:
        table.raise_faults()
        raise InputError(f"{table.source} has neither screening cycles nor a column '{design.columns.baseline}'.")
    return one_for_each(table, column, read_numbers(table, column, design.outcome.scale)[:, None], row_owner)[:, 0]


def _numbering(readings: Readings, design: Design) -> Iterator[str]:
    """A file that numbers its cycles on from screening would have the wrong ones counted."""
    treated, screened = readings.cycle[readings.treated], readings.cycle[~readings.treated]
    if len(treated) and len(screened) and treated.min() > max(screened.max(), min(design.cycles.treatment)):
        yield (
            f"Treatment cycles start at {treated.min()} in this file. If they are numbered on from screening, "
            "say which count under cycles.treatment in the design."
        )
