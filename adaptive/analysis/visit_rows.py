"""Which rows of a table with a row a visit count, and for which of the design's visits."""

import re

import numpy as np

from adaptive.arrays import Flags, Integers
from adaptive.design.design import Design
from adaptive.design.visits import visit_key
from adaptive.intake import adam
from adaptive.intake.labels import LISTED_TWICE, first_rows, patient_column, read_labels
from adaptive.intake.numbers import blanks
from adaptive.intake.table import Column, Table
from adaptive.outcomes.reader import is_named

ROW_A_VISIT = "The file seems to have a row a visit"

_OTHER_HEADERS = ("timepoint", "time point", "time", "visit name", "visit label", "assessment", "week", "month", "day")
BEFORE_TREATMENT = re.compile(
    r"(?<!post)(?<!post-)baseline|screen|run-?in|^randomi[sz]|^enrol|^bl$|^(week|wk|day|month|visit|cycle)?0$"
    r"|^(week|day|month)[-−]\d+$"
)
UNSCHEDULED = re.compile(r"unsch|unplanned|^uns[\d.]*$|early(term|disc|withdr|exit)|^e[td]$|discontinu|withdraw")
_CLOSING = re.compile(r"endof|^eo[ts]$|endpoint|follow-?up|retrieval|final|last|post-?baseline")


def visit_column(table: Table, design: Design) -> Column | None:
    """ADaM's VISIT is the visit as collected, and AVISIT the one that it counts for."""
    if is_named(design, "visit"):
        return table.find(design.columns.visit)
    others = filter(None, map(table.find, _OTHER_HEADERS if design.visits else ()))
    labels = design.visits.labels if design.visits else ()
    return table.find(adam.VISIT, design.columns.visit) or next(
        (column for column in others if (_places(column, labels) >= 0).any()), None
    )


def point_to_visits(table: Table, design: Design) -> None:
    """For a table that lists patients twice, and was not read as one of visits."""
    column = visit_column(table, design)
    if design.visits:
        table.findings.hints.append("If the file has a row a visit, name their column in the design as columns.visit.")
    elif column and len(names := read_labels(table.afresh(), column).names) > 1:
        pick = f"pick one with --where '{column.header}={names[-1]}'"
        kind = design.outcome._events
        every = "" if kind and kind.has_exposure else ", or use them all by listing them under [visits] in a design"
        table.findings.hints.append(f"{ROW_A_VISIT}: {pick}{every}.")


def rows_of_visits(table: Table, design: Design, visits: Column, values: Column) -> tuple[Integers, Integers, Integers]:
    """Each row's patient; then the rows that count, and the visit of each. Faults and notes tell of the others."""
    assert design.visits
    adam.require_one_parameter(table)
    labels, given = design.visits.labels, ~blanks(table, values)
    visit = _places(visits, labels)
    owner = row_owners(table, design, visits)
    before = (visit < 0) & (_reads(visits, BEFORE_TREATMENT) | adam.baseline_rows(table))
    adam.pass_over(table, before, f"from before treatment, at {adam.named_cells(visits, before)}")
    rows = adam.observed_rows(table, ~before)
    _account_for_others(table, visits, labels, owner, np.where(rows, visit, -1), rows & (visit < 0), given)
    slots = owner * len(labels) + visit
    rows &= visit >= 0
    rows &= given | ~np.isin(slots, slots[rows & given])  # a visit that was missed, and then made up
    rows = adam.without_averaged(table, rows, slots)
    first = first_rows(np.where(rows, slots, -1))
    repeated = first != np.arange(len(first))
    table.reject(
        patient_column(table, design.columns.patient) or visits,
        repeated & given,
        lambda index: (
            f"{LISTED_TWICE} at {labels[visit[index]]}: also in row {table.rows[first[index]]}. "
            "Leave one out with --skip-row, or pick rows with --where."
        ),
    )
    index = np.flatnonzero(rows & ~repeated)
    return owner, index, visit[index]


def _places(visits: Column, labels: tuple[str, ...]) -> Integers:
    """For each row, its visit's place among the labels, or −1. A value with a label may match by either.

    Under the header 'week', 8 is 'Week 8'.
    """
    places = {visit_key(label): place for place, label in enumerate(labels)}
    places = {key.removeprefix(visit_key(visits.header)): place for key, place in places.items()} | places
    places.pop("", None)
    by_cell = [
        places.get(visit_key(visits.labels.get(cell, cell)), places.get(visit_key(cell), -1)) for cell in visits.cells
    ]
    return np.array(by_cell, np.int64)[visits.codes]


def _reads(visits: Column, pattern: re.Pattern[str]) -> Flags:
    return visits.labelled().test(lambda cell: bool(pattern.search(visit_key(cell))))


def row_owners(table: Table, design: Design, visits: Column) -> Integers:
    """Each row's patient, in order of first row. A table of one visit need not name them."""
    patients, is_needed = patient_column(table, design.columns.patient), len(visits.cells) > 1
    if not (patients or is_needed):
        return np.arange(len(table.rows))
    (patients,) = [patients] if patients else table.require((design.columns.patient, "A file of visits needs it."))
    codes = read_labels(table, patients).codes
    table.reject(patients, (codes < 0) & is_needed, "gives no patient; every row of a file of visits needs one.")
    return np.unique(first_rows(codes), return_inverse=True)[1]


def _account_for_others(
    table: Table, visits: Column, labels: tuple[str, ...], owner: Integers, visit: Integers, others: Flags, given: Flags
) -> None:
    """A row at none of the design's visits is a fault, unless it can't be one of them under another name."""
    unnamed = others & blanks(table, visits)
    if visits is table.find(adam.VISIT):
        adam.pass_over(table, unnamed & given, f"with no {visits.header}, and so in no visit's window")
    else:
        table.reject(visits, unnamed & given, "names no visit; fill it in, or leave the row out with --skip-row.")
    others = others & ~unnamed
    unscheduled = others & _reads(visits, UNSCHEDULED)
    adam.pass_over(table, unscheduled, f"at unscheduled visits, {adam.named_cells(visits, unscheduled)}")
    others &= ~unscheduled
    attended = np.zeros((len(owner), len(labels)), np.bool_)
    attended[owner[visit >= 0], visit[visit >= 0]] = True
    names = read_labels(table, visits).codes
    is_further = np.isin(names, names[others & attended[owner].all(axis=1)])  # someone has it beside all of them
    harmless = others & (is_further | ~given | (_reads(visits, _CLOSING) & attended[:, -1].any()))
    adam.pass_over(table, harmless, f"at visits that the design doesn't list, {adam.named_cells(visits, harmless)}")
    table.reject(
        visits,
        others & ~harmless,
        f"is not one of the design's visits ({', '.join(labels)}). "
        "Correct it or visits.labels, or pick the visits with --where.",
    )
