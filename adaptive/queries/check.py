"""All the queries on a data file."""

from collections import Counter
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np

from adaptive.analysis.arm_event_file import holds_arm_events
from adaptive.analysis.arm_file import holds_arms
from adaptive.analysis.files import of_kind, provisional_design, read_trial_table, with_follow_up
from adaptive.analysis.outcomes import Outcomes, baseline_column, read_outcomes
from adaptive.analysis.patient_file import covariate_column, read_arms, read_covariates, reject_no_dose
from adaptive.analysis.visit_rows import ROW_A_VISIT
from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.design.files import as_design
from adaptive.design.outcome import TimeUnit
from adaptive.errors import InputError
from adaptive.intake.doses import read_doses
from adaptive.intake.findings import WHOLE_COLUMN, Fault
from adaptive.intake.labels import LISTED_TWICE, one_for_each, patient_column, read_labels
from adaptive.intake.numbers import blanks, read_numbers
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import Source
from adaptive.intake.suspects import categories_doubt, far_from_median, looks_like_categories, wild_values
from adaptive.intake.table import Column, Table
from adaptive.queries.query import DataQueries, Kind, Query, QueryList
from adaptive.queries.timing import query_dates
from adaptive.queries.values import query_other_numbers, query_values

_KINDS_FOR_EVENTS: dict[str, Kind] = {
    **dict.fromkeys(("is missing", "doesn't say"), "missing"),
    **dict.fromkeys(("is negative", "is not a number of", "leaves no time", "contradicts"), "impossible"),
    **dict.fromkeys(("is before", "is the date", "puts her event"), "dates"),
}
"""By how a fault's words begin."""


def check_data(
    data: Source,
    design: Design | str | Path | None = None,
    *,
    outcome: str | None = None,
    as_of: date | None = None,
    options: ReadOptions | None = None,
    kind: str | None = None,
    event: str | None = None,
    exposure: str | float | None = None,
    time_unit: TimeUnit | None = None,
) -> DataQueries:
    """List what needs querying in a file of patients, visits or cycles, as of today or `as_of`.

    The file needs no dose column, and the list shows no dose. `outcome` names the outcome's column. `kind`,
    `event`, `exposure` and `time_unit` are as in `analyse`.
    """
    chosen = provisional_design("lower", kind) if design is None else of_kind(as_design(design), kind)
    chosen = with_follow_up(chosen, event, exposure, time_unit)
    chosen, as_of = chosen.changed({"columns.outcome": outcome} if outcome else {}), as_of or date.today()
    table = read_trial_table(data, chosen, options, worded=None, every_arm=True)
    if holds_arms(table, chosen) or (chosen.outcome._events and holds_arm_events(table, chosen)):
        raise InputError(f"{table.source} has one row an arm, and queries are about patients; give a patient file.")
    if design is None and chosen.outcome._events:
        chosen = _as_worded(table, chosen)
    patients = patient_column(table, chosen.columns.patient)
    found, outcomes = QueryList(table, patients), read_outcomes(table, chosen)
    unchecked = list(query_dates(found, chosen, outcomes, as_of))
    baseline = _query_covariates(found, chosen, outcomes)
    _query_secondary(found, chosen)
    notes = [*table.findings.notes, *unchecked]  # those on the doses come later, and would unblind
    notes += [hint for hint in table.findings.hints if hint.startswith(ROW_A_VISIT)]
    query_values(found, chosen, outcomes, baseline, planned=design is not None)
    dose = table.find(chosen.columns.dose)
    if dose and design is not None:
        read_arms(table, dose, chosen)
        has_dose = np.bincount(outcomes.row_owner, ~blanks(table, dose)) > 0
        reject_no_dose(table, dose, outcomes.on_first_rows(~has_dose & outcomes.analysed))
    elif dose and _labels_conflict(table, dose):
        table.reject_column(dose, "")
    if patients is None:
        notes.append(f"Duplicates were not checked: there is no column '{chosen.columns.patient}'.")
    elif outcomes.has_row_a_patient:
        found.add("missing", read_labels(table, patients).codes < 0, patients, "Which patient is this?")
    entry = chosen.outcome.entry_minimum
    if (entry is None and not chosen.outcome._events) or (entry is not None and baseline is None):
        notes.append(
            "The entry criterion was not checked: that needs baselines, and outcome.entry_minimum in a design."
        )
    outcome_column = None if outcomes.visits else outcomes.column  # a visit is not overdue while it has a cell
    _add_faults(
        found, dose.header if dose else None, outcome_column, _KINDS_FOR_EVENTS if chosen.outcome._events else {}
    )
    queries = tuple(sorted(dict.fromkeys(found.queries), key=lambda query: query.row))
    return DataQueries(table.source, len(outcomes.value), as_of.isoformat(), queries, tuple(notes))


def _as_worded(table: Table, provisional: Design) -> Design:
    """With no design, an event may be good or bad: 'responder' and 'died' will both do."""
    read_outcomes(trial_run := table.afresh(), provisional)
    return provisional.changed({"outcome.better": "higher"} if trial_run.findings.unsettled else {})


def _labels_conflict(table: Table, dose: Column) -> bool:
    """With no design, a blinded file's letters are no fault, but labels that are doses must agree."""
    doses = read_doses(trial_run := table.afresh(), dose)
    return bool(trial_run.findings.faults) and not np.isnan(doses).all()


def _query_secondary(found: QueryList, design: Design) -> None:
    table = found.table
    for endpoint in design.secondary:
        if endpoint.kind != "binary" and not endpoint.levels and (column := table.find(endpoint.header)):
            values = read_numbers(table, column, endpoint.scale)
            far = far_from_median(values, design.checks.outlier_sds, endpoint.sd or np.inf)
            query_other_numbers(found, column, values, np.arange(len(table.rows)), far)


def _query_covariates(found: QueryList, design: Design, outcomes: Outcomes) -> Floats | None:
    """Query those that are missing, and return the baselines if the file has any."""
    table, baseline = found.table, outcomes.baseline
    if outcomes.baseline is not None:
        rows = outcomes.on_first_rows(np.isnan(outcomes.baseline))
        found.add("missing", rows, None, "Her baseline can't be worked out. Please supply the screening readings.")
    for name, terms in read_covariates(table, design, outcomes).items():
        column = covariate_column(table, design, name)
        if design.is_baseline(name):
            baseline = terms[0].values
        elif column and terms[0].label == name and looks_like_categories(name, terms[0].values):
            table.note(
                categories_doubt(name, terms[0].values, "If its values are labels, list it under outcome.categorical.")
            )
        elif column and terms[0].label == name:
            query_other_numbers(found, column, terms[0].values, outcomes.first_row, wild_values(terms[0].values))
        if column and not (design.is_baseline(name) and outcomes.readings):
            given = np.bincount(outcomes.row_owner, ~blanks(table, column)) > 0
            found.add("missing", outcomes.on_first_rows(~given), column, "This is missing. Please supply it.")
    if baseline is None and (column := baseline_column(table, design)):
        by_row = read_numbers(table, column, design.outcome.scale)
        return one_for_each(table, column, by_row[:, None], outcomes.row_owner)[:, 0]
    return baseline


def _add_faults(found: QueryList, dose_header: str | None, outcome: Column | None, kinds: Mapping[str, Kind]) -> None:
    """What would stop an analysis is a query here, unless it is an ambiguity that an option settles."""
    table, findings = found.table, found.table.findings
    of_doses = Counter(fault.cell for fault in findings.faults if fault.column == dose_header)
    blinded = (_blinded(fault, of_doses) if fault.column == dose_header else fault for fault in findings.faults)
    findings.faults[:] = dict.fromkeys(blinded)
    if findings.unsettled:
        table.raise_faults()
    unread = {fault.row for fault in findings.faults if outcome and fault.column == outcome.header}
    found.queries[:] = [query for query in found.queries if not (query.kind == "overdue" and query.row in unread)]
    for fault in findings.faults:
        index = table.index_of(fault)
        patient = "" if index is None else found.patient(index)
        # The remedies are for whoever runs the command, not for the team that gets the list.
        problem = fault.problem.split(". ")[0].split("; ")[0].rstrip(".")
        words = f"This {'' if fault.column else 'row '}{problem}."
        starts: dict[str, Kind] = {LISTED_TWICE: "duplicate", **kinds, "": "unreadable"}
        kind = next(kind for start, kind in starts.items() if fault.problem.startswith(start))
        found.queries.append(Query(patient, fault.row, kind, fault.column, fault.cell, words))


def _blinded(fault: Fault, uses: Counter[str]) -> Fault:
    """To list every patient with one label would show who shares an arm."""
    row = WHOLE_COLUMN if fault.cell and uses[fault.cell] > 1 else fault.row
    return Fault(row, fault.column, "", f"{'entry' if row else 'column'} needs the unblinded statistician's attention")
