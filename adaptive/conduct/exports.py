"""The tables that leave a trial. Whoever withdrew her data is in none of them, but for her adverse events."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from adaptive.analysis.visit_file import visit_header
from adaptive.conduct.adverse_events import events_of
from adaptive.conduct.patient import ADHERENCE, COVARIATE, SECONDARY, Patient, baseline_of, early_visits_of, of_kind
from adaptive.conduct.state import State
from adaptive.design.design import Design
from adaptive.design.sites import SITE
from adaptive.intake.adverse_headers import DETAIL_HEADERS
from adaptive.intake.cells import header_key
from adaptive.intake.cycles import STAGES

if TYPE_CHECKING:
    import pandas as pd

Export = Literal["patients", "events", "pharmacy"]
REHEARSAL_MARK = "REHEARSAL"


@dataclass(frozen=True)
class Sheet:
    """A header and its rows."""

    header: list[str]
    rows: list[list[object]]


def sheet_of(state: State, columns: Sequence[tuple[str, Sequence[object]]]) -> Sheet:
    """Of columns with one name, the first is kept. A rehearsal is marked on every row."""
    named: dict[str, tuple[str, Sequence[object]]] = {}
    for header, cells in [*columns, *[("rehearsal", [REHEARSAL_MARK] * len(columns[0][1]))] * state.rehearsal]:
        named.setdefault(header_key(header), (header, cells))
    headers, cells_by_column = zip(*named.values(), strict=True)
    return Sheet(list(headers), [list(row) for row in zip(*cells_by_column, strict=True)])


def patient_sheet(state: State, unblinded: bool, patients: Sequence[Patient] | None = None) -> Sheet:
    """A patient file, with the design's column names. Phases tell when probabilities changed, so are unblinded."""
    design, names, patients = state.design, state.design.columns, state.consenting if patients is None else patients

    def stored(field: str) -> list[object]:
        return [patient.values.get(field) for patient in patients]

    baselines = [baseline_of(design, patient.values) for patient in patients]
    columns: list[tuple[str, Sequence[object]]] = [(names.patient, [patient.id for patient in patients])]
    columns += [_doses(state, patients)] * unblinded
    if any(map(design.is_baseline, design.outcome.covariates)) or any(value is not None for value in baselines):
        columns.append((names.baseline, baselines))
    columns += [*_early_visits(design, patients), *_outcomes(state, patients)]
    columns += [(name, stored(COVARIATE + name)) for name in design.outcome.covariates if not design.is_baseline(name)]
    columns += [(endpoint.header, stored(SECONDARY + endpoint.name)) for endpoint in design.secondary]
    columns += [(SITE, [patient.site for patient in patients])] * bool(state.site_entries)
    columns += [(each.name, [patient.factors[each.name] for patient in patients]) for each in design._asked_factors]
    columns.append((names.order, [patient.number for patient in patients]))
    columns += [(names.phase, [patient.phase for patient in patients])] * unblinded
    columns.append((names.randomised, [patient.day for patient in patients]))
    columns.append(("medication_code", [patient.code for patient in patients]))
    # A patient who only stopped treatment still owes an outcome, so `check` must not take her for withdrawn.
    columns.append(("stopped_treatment", ["yes" if patient.withdrawal else None for patient in patients]))
    columns.append((names.withdrawn, ["yes" if patient.withdrawal == "follow-up" else None for patient in patients]))
    if any(patient.unblinded_on for patient in patients):
        columns.append(("unblinded", [patient.unblinded_on for patient in patients]))
    if any(patient.sequence != patient.number for patient in patients):
        columns.append(("prescription", [patient.sequence for patient in patients]))
    if names.adherence:
        columns.append((names.adherence, stored(ADHERENCE)))
    for stage in STAGES:
        cycles = sorted({int(cycle) for patient in patients for cycle in of_kind(patient.values, f"{stage}:")})
        columns += [(f"{stage}_{cycle}", stored(f"{stage}:{cycle}")) for cycle in cycles]
    return sheet_of(state, columns)


def _early_visits(design: Design, patients: Sequence[Patient]) -> list[tuple[str, Sequence[object]]]:
    rows = [early_visits_of(design, patient.values) for patient in patients]
    return [
        (visit_header(design, place), [visit_cell(design, row[place]) for row in rows])
        for place in range(len(design._early_visits))
    ]


def visit_cell(design: Design, value: float | None) -> object:
    """An early visit's value, written as the outcome's would be."""
    if value is None or not (kind := design.outcome._events):
        return value
    (cell,) = kind.reader.cells(design, int(value), 1.0).values()
    return cell


def _outcomes(state: State, patients: Sequence[Patient]) -> list[tuple[str, Sequence[object]]]:
    design, kind = state.design, state.design.outcome._events
    if not kind:
        return [(design.columns.outcome, [state.outcome(patient) for patient in patients])]
    rows = [
        {} if (events := state.outcome(each)) is None else kind.reader.cells(design, int(events), state.exposure(each))
        for each in patients
    ]
    return [(header, [row.get(header) for row in rows]) for header in kind.reader.cells(design, 0, 1.0)]


def patient_frame(state: State, unblinded: bool, patients: Sequence[Patient] | None = None) -> "pd.DataFrame":
    """The patient file, for the functions that read one."""
    import pandas as pd

    sheet = patient_sheet(state, unblinded, patients)
    return pd.DataFrame(sheet.rows, columns=sheet.header, dtype=object)


def event_sheet(state: State, unblinded: bool) -> Sheet:
    """One row for each adverse event."""
    events = [(patient, event) for patient in state.safety_population for event in events_of(patient)]
    columns: list[tuple[str, Sequence[object]]] = [(state.design.columns.patient, [each.id for each, _ in events])]
    columns += [_doses(state, [patient for patient, _ in events])] * unblinded
    worded = [event | {"serious": "yes" if event["serious"] else "no"} for _, event in events]
    columns += [(key, [event.get(key) for event in worded]) for key in ("term", *DETAIL_HEADERS)]
    return sheet_of(state, [*columns, ("event_id", [event["id"] for event in worded])])


def pharmacy_sheet(state: State) -> Sheet:
    """Every code with its dose, sorted by code so that the list says nothing of what comes next."""
    design = state.design
    listed = sorted((code, arm) for arm, codes in enumerate(state.codes) for code in codes)
    (codes, arms), labels = zip(*listed, strict=True), design._arm_labels
    doses, units = [labels[arm] for arm in arms], [unit_of(design, arm) for arm in arms]
    return sheet_of(state, [("medication_code", codes), ("dose", doses), ("unit", units)])


def unit_of(design: Design, arm: int) -> str:
    """A comparator has only its name."""
    return design.dose_unit if arm < len(design.doses) else ""


def _doses(state: State, patients: Sequence[Patient]) -> tuple[str, Sequence[object]]:
    return state.design.columns.dose, [state.design._arm_labels[patient.arm] for patient in patients]
