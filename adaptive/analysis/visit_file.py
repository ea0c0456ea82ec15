"""The outcome at each of a design's visits, from a table with a row a visit or a column a visit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np

from adaptive.analysis.visit_rows import rows_of_visits, visit_column
from adaptive.arrays import Floats, Integers
from adaptive.design.design import Design
from adaptive.design.visits import visit_key
from adaptive.errors import InputError
from adaptive.intake import adam
from adaptive.intake.cells import header_key
from adaptive.intake.cycles import wide_columns
from adaptive.intake.labels import patient_column, read_labels, reject_repeats
from adaptive.intake.numbers import blanks, read_numbers
from adaptive.intake.table import Column, Table
from adaptive.outcomes.coding import read_events
from adaptive.outcomes.reader import is_named

_REMEDY = "Name the column of values, such as ADaM's AVAL, with --outcome or columns.outcome."
_ALIKE = 0.8
_JOIN = r"[-–.:,(\[]*"
_CLOSE = r"[)\]]?"
_TIME = re.compile(r"(?:visit|week|wk|month|day|year|cycle|[vwmd])[-.]?\d[\d.]*")


@dataclass(frozen=True)
class VisitValues:
    """One entry for each cell that holds a visit's value, NaN where it is blank; a patient has a visit at most once.

    Patients count from 0, in order of first row. Values have the file's own sign, and are 0 or 1 for a response.
    """

    row_owner: Integers  # by row of the table, even one that is passed over: its patient
    index: Integers  # the row of the table
    column: Integers  # its place in `columns`
    visit: Integers  # its place in the design's labels
    value: Floats
    columns: Sequence[Column]
    labels: Sequence[str]
    by_row: bool  # whether the table has a row a visit

    @property
    def owner(self) -> Integers:
        """Each entry's patient."""
        return self.row_owner[self.index]

    @property
    def first_row(self) -> Integers:
        """Each patient's."""
        return np.unique(self.row_owner, return_index=True)[1]

    def by_patient(self) -> Floats:
        """Patients × visits, the last among them; NaN where there is no value."""
        values = np.full((len(self.first_row), len(self.labels)), np.nan)
        values[self.owner, self.visit] = self.value
        return values

    def column_at(self, visit: int) -> Column | None:
        """The one that has this visit's values, if any does."""
        places = [0] if self.by_row else self.column[self.visit == visit]
        return self.columns[places[0]] if len(places) else None

    def rows_at(self, visit: int) -> Integers:
        """For each patient, the row of this visit, or else her first."""
        rows, here = self.first_row, self.visit == visit
        rows[self.owner[here]] = self.index[here]
        return rows


def visit_header(design: Design, visit: int) -> str:
    """The column of a visit, by its place, in the files that we write: change_week_8, and for the last, change."""
    labels, outcome = _labels(design), _outcome_header(design)
    return outcome if labels[visit] == labels[-1] else f"{outcome}_{header_key(labels[visit]).replace(' ', '_')}"


def visit_headers(design: Design) -> list[str]:
    """Those that tell the header of a table of visits from its title."""
    if not design.visits:
        return []
    written = [visit_header(design, visit) for visit in range(len(design.visits.labels))]
    return [design.columns.visit, adam.VISIT, adam.CHANGE, *design.visits.labels, *written]


def has_visits(table: Table, design: Design) -> bool:
    """Whether the design has visits and the table names some, in its rows or its headers. Ask about cycles first."""
    if not design.visits:
        return False
    return bool(labelled_columns(table, design) or (visit_column(table, design) and outcome_column(table, design)))


def visits_of_rows(table: Table, design: Design) -> Column | None:
    """The column that names the visit, if the design has visits and the table has a row for each."""
    return visit_column(table, design) if design.visits and not labelled_columns(table, design) else None


def read_visits(table: Table, design: Design) -> VisitValues:
    """Read whichever visits the table has, recording faults and notes. The plain outcome column is the last visit."""
    if not (visits := visits_of_rows(table, design)):
        return _read_columns(table, design, labelled_columns(table, design))
    column = outcome_column(table, design) or table.require((_outcome_header(design), _REMEDY))[0]
    if header_key(_outcome_header(design)) not in column.other_names:
        table.note(f"The outcome was read from column '{column.header}'.")
    row_owner, index, visit = rows_of_visits(table, design, visits, column)
    used = replace(table, columns=[column.select(index)], rows=table.rows[index])
    values = _read_values(used, used.columns[0], design)
    return VisitValues(row_owner, index, np.zeros_like(index), visit, values, [column], _labels(design), by_row=True)


def outcome_column(table: Table, design: Design) -> Column | None:
    """The one that names no visit."""
    if kind := design.outcome._events:
        return kind.reader.find(table, design)
    return table.find(design.columns.outcome, *[adam.CHANGE] * (not is_named(design, "outcome")))


def _labels(design: Design) -> tuple[str, ...]:
    assert design.visits
    return design.visits.labels


def _outcome_header(design: Design) -> str:
    kind = design.outcome._events
    return kind.reader.header(design) if kind else design.columns.outcome


def _read_values(table: Table, column: Column, design: Design) -> Floats:
    if design.outcome._events:
        return read_events(table, column, design.outcome)
    return read_numbers(table, column, design.outcome.scale)


def _outcome_names(design: Design) -> str:
    """A pattern for what a header may call the outcome."""
    kind, names = design.outcome._events, [_outcome_header(design), design.outcome.name]
    if not is_named(design, "outcome"):
        names += kind.reader.other_headers if kind else [adam.CHANGE]
    return f"(?:{'|'.join(re.escape(visit_key(name)) for name in names)})"


def _free_columns(table: Table, design: Design) -> list[Column]:
    """'Treatment 2' may be a visit's label, but beside screening cycles it heads readings and not changes."""
    taken = [*map(design.column_of, design.outcome.covariates), *(each.header for each in design.secondary)]
    keys = set(map(header_key, [*taken, *design.columns.screening, *design.columns.treatment]))
    cycles = {} if design.outcome._events else wide_columns(table, ((), ()))
    is_screened = any(stage == "screening" for stage, _ in cycles)
    readings = [column for column in cycles.values() if is_screened or header_key(column.header).startswith("treat")]
    return [column for column in table.columns if column not in readings and not keys & column.other_names]


def _is_headed(column: Column, pattern: str) -> bool:
    return any(re.fullmatch(pattern, visit_key(name)) for name in column.other_names)


def labelled_columns(table: Table, design: Design) -> dict[int, Column]:
    """By visit. Beside change_week_8, a bare 'Week 8' is something else, such as the reading or the date."""
    free, outcome = _free_columns(table, design), _outcome_names(design)
    labels = [re.escape(visit_key(label)) for label in _labels(design)]
    with_outcome = [f"{outcome}{_JOIN}(?:at)?{label}{_CLOSE}|{label}{_JOIN}{outcome}{_CLOSE}" for label in labels]
    for patterns in (with_outcome, labels):
        found = [[column for column in free if _is_headed(column, pattern)] for pattern in patterns]
        for label, columns in zip(_labels(design), found, strict=True):
            if len(columns) > 1:
                raise InputError(
                    f"{table.source}: '{columns[0].title}' and '{columns[1].title}' both look like the outcome at "
                    f"{label}; rename or remove one."
                )
        if any(found):
            return {visit: columns[0] for visit, columns in enumerate(found) if columns}
    return {}


def _read_columns(table: Table, design: Design, labelled: dict[int, Column]) -> VisitValues:
    labels, rows, plain = _labels(design), np.arange(len(table.rows)), outcome_column(table, design)
    last = len(labels) - 1
    columns = ({last: plain} if plain else {}) | labelled
    if not columns:
        table.require((_outcome_header(design), f"Or give a column for each visit, such as {visit_header(design, 0)}."))
    if len(set(columns.values())) < len(columns):
        raise InputError(
            f"{table.source}: '{columns[last].header}' is an early visit, and the design's outcome is at {labels[-1]}."
        )
    if patients := patient_column(table, design.columns.patient):
        remedy = "With a column a visit, keep one row a patient: leave one out with --skip-row."
        reject_repeats(table, patients, read_labels(table, patients).codes, remedy)
    values = {visit: _read_values(table, columns[visit], design) for visit in sorted(columns)}
    if plain and plain is not columns[last]:
        other = _read_values(table, plain, design)
        words = f"is not her '{columns[last].header}', though both should be the outcome; remove or rename one column."
        table.reject(plain, ~np.isnan(other) & ~np.isclose(other, values[last], rtol=1e-6), words)
    note_other_visits(table, design, list(columns.values()))
    return VisitValues(
        row_owner=rows,
        index=np.tile(rows, len(values)),
        column=np.repeat(np.arange(len(values)), len(rows)),
        visit=np.repeat(list(values), len(rows)),
        value=np.concatenate(list(values.values())),
        columns=[columns[visit] for visit in values],
        labels=labels,
        by_row=False,
    )


def note_other_visits(table: Table, design: Design, used: Sequence[Column]) -> None:
    """Name the columns that look like the outcome at a visit but were not read: one may be mistyped."""
    outcome = _outcome_names(design)
    pattern = rf"{outcome}.*\d.*|.*\d.*{outcome}{_CLOSE}|{_TIME.pattern}"
    early = [visit_header(design, visit) for visit in range(len(design._early_visits))]
    spellings = list(map(visit_key, [*_labels(design), *early]))
    others = [
        f"'{column.title}'"
        for column in _free_columns(table, design)
        if column not in used
        and (_is_headed(column, pattern) or get_close_matches(visit_key(column.header), spellings, cutoff=_ALIKE))
        and not blanks(table, column).all()
    ]
    if others:
        table.note(
            f"Passed over the column{'s' * (len(others) > 1)} {', '.join(others)}: "
            f"the design's visits are {', '.join(_labels(design))}, headed as in {visit_header(design, 0)}."
        )
