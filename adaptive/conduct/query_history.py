"""What a trial's data query is about, and what has been said of it since that last changed. Blinded."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from adaptive.analysis.visit_file import visit_header
from adaptive.conduct.chain import Entry
from adaptive.conduct.patient import (
    BASELINE,
    COVARIATE,
    EVENT,
    EXPOSURE,
    OUTCOME,
    SECONDARY,
    VISIT,
    Values,
    baseline_of,
    early_visits_of,
    outcome_of,
    visit_fields,
)
from adaptive.conduct.state import State
from adaptive.design.design import Design
from adaptive.intake.cells import folded, header_key
from adaptive.intake.cycles import STAGES
from adaptive.queries.query import Query
from adaptive.queries.visits import missed_visit_words

Step = Literal["answered", "closed", "reopened"]
QueryStatus = Literal["open", "answered", "closed"]


@dataclass(frozen=True)
class QueryNote:
    """An answer, or the reason for closing or reopening."""

    day: str
    user: str
    step: Step
    text: str


@dataclass(frozen=True)
class TrialQuery(Query):
    """A query with its `id`, the stored `field` that it is about, and its `notes` since that value last changed."""

    id: str
    field: str
    status: QueryStatus
    notes: tuple[QueryNote, ...]


def query_id(patient: str, kind: str, field: str) -> str:
    """The same for as long as the trial lasts, whatever the value, the column's name or the query's words."""
    return f"Q-{hashlib.sha256(json.dumps([folded(patient), kind, field]).encode()).hexdigest()[:10].upper()}"


def fields_by_header(design: Design) -> dict[str, str]:
    """The stored field behind each column of the export, but for readings."""
    kind, names = design.outcome._events, design.columns
    pairs = [(each.header, SECONDARY + each.name) for each in design.secondary]
    pairs += [(name, COVARIATE + name) for name in design.outcome.covariates if not design.is_baseline(name)]
    pairs += [(header, OUTCOME) for header in (kind.reader.cells(design, 0, 1.0) if kind else [names.outcome])]
    pairs += [(visit_header(design, place), VISIT + label) for place, label in enumerate(design._early_visits)]
    return {header_key(header): field for header, field in [*pairs, (names.baseline, BASELINE)]}


def field_of(design: Design, by_header: dict[str, str], query: Query) -> str:
    """For a query on the export. One with no column is on a missed visit, her follow-up or her outcome."""
    if query.column:
        stage, _, cycle = query.column.partition("_")
        return by_header.get(header_key(query.column), f"{stage}:{cycle}" if stage in STAGES else query.column)
    missed = {missed_visit_words(label): VISIT + label for label in design._early_visits}
    return missed.get(query.query, OUTCOME if query.kind == "overdue" else EXPOSURE)


def queried_value(design: Design, values: Values, kind: str, field: str) -> object:
    """What a closure vouches for. Whether a change from baseline is possible rests on the baseline too."""
    if field == BASELINE:
        return baseline_of(design, values)
    if field in (fields := visit_fields(design)):
        value = [*early_visits_of(design, values), outcome_of(design, values)][fields.index(field)]
        return value, values.get(EXPOSURE), baseline_of(design, values) if kind == "impossible" else None
    return values.get(field, {}).get("onset") if field.startswith(EVENT) else values.get(field)


class QueryHistory:
    """The answers, closures and reopenings on a trial's record: everyone's, or `only` one patient's."""

    def __init__(self, state: State, only: str | None = None) -> None:
        self._state, self._entries = state, defaultdict[str, list[Entry]](list)
        self._changes = defaultdict[str, dict[int, Values]](dict)  # by patient and entry: her values before it
        entries = [entry for entry in state.recorded["query"] if only in (None, entry.details["patient"])]
        for entry in entries:
            self._entries[entry.details["id"]].append(entry)
        patients = {entry.details["patient"] for entry in entries}
        for entry in state.entries[entries[0].number :] if entries else ():
            for name, field, old, _ in entry.details["values"] if entry.action == "load" else ():
                if name in patients:
                    self._changes[name].setdefault(entry.number, {})[field] = old

    def notes(self, patient: str, kind: str, field: str) -> tuple[QueryNote, ...]:
        """Those since the value last changed, even if it has changed back."""
        entries = self._entries.get(query_id(patient, kind, field), [])
        changed = next(self._changes_of(patient, kind, field), 0) if entries else 0
        return tuple(
            QueryNote(each.day, each.user, each.details["step"], each.reason)
            for each in entries
            if each.number > changed
        )

    def of(self, query: Query, field: str) -> TrialQuery:
        """With its ID and its notes."""
        notes = self.notes(query.patient, query.kind, field)
        identifier = query_id(query.patient, query.kind, field)
        return TrialQuery(**vars(query), id=identifier, field=field, status=status_after(notes), notes=notes)

    def _changes_of(self, patient: str, kind: str, field: str) -> Iterator[int]:
        """The loads before which the value was not as it is now, the latest first."""
        design, values = self._state.design, self._state.patient(patient).values
        now = queried_value(design, values, kind, field)
        for number, before in reversed(self._changes[patient].items()):
            values = {key: value for key, value in (values | before).items() if value is not None}
            if queried_value(design, values, kind, field) != now:
                yield number


def status_after(notes: tuple[QueryNote, ...]) -> QueryStatus:
    """That which the last of them leaves."""
    step = notes[-1].step if notes else "reopened"
    return "open" if step == "reopened" else step
