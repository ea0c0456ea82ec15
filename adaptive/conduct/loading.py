"""A data file into the trial, whole or not at all."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from adaptive.analysis.redcap.tables import is_from_redcap, tables_of
from adaptive.analysis.visit_file import visit_header, visit_headers
from adaptive.analysis.visit_rows import visit_column
from adaptive.conduct.adverse_events import read_events, reject_onsets, reject_others_ids
from adaptive.conduct.as_randomised import disagreements, entry_columns
from adaptive.conduct.entry_checks import covariate_notes, queries_on_entry, query_in_words
from adaptive.conduct.event_matching import matched, possible_twins, repeats, serious_notes
from adaptive.conduct.follow_up import duration_in_words, is_in, months_since_randomised, outcome_in_words
from adaptive.conduct.incoming import Item, has_cycle_rows, read_items, visits_in
from adaptive.conduct.ledger import Writer
from adaptive.conduct.patient import (
    BASELINE,
    COVARIATE,
    EVENT,
    EXPOSURE,
    OUTCOME,
    SCREENING,
    TREATMENT,
    VISIT,
    Patient,
    baseline_of,
    described,
    of_kind,
)
from adaptive.conduct.revision import Revision
from adaptive.conduct.start_dates import with_start_dates
from adaptive.conduct.state import State
from adaptive.design.design import Design
from adaptive.errors import InputError, counted
from adaptive.intake.adverse_headers import TERM_HEADERS
from adaptive.intake.datasets import FRAME
from adaptive.intake.labels import OTHER_PATIENT_HEADERS, look_alike, patient_column, read_labels, reject_garbled
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import Source, read_table
from adaptive.intake.redcap.export import DICTIONARY_REMEDY
from adaptive.intake.redcap.export import HEADERS as REDCAP_HEADERS
from adaptive.intake.selection import apply_where, without_totals
from adaptive.intake.table import Column, Table
from adaptive.queries.query import Query

FROM_PYTHON, FROM_FORM, FROM_CORRECTION = "a table from Python", "a form on the website", "a correction"
_MOST_QUERIES_NOTED = 30
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Loaded:
    """Counts of the file's values; an adverse event is one value. `outcomes` is the trial's total now."""

    source: str
    added: int
    changed: int
    unchanged: int
    outcomes: int
    notes: tuple[str, ...]
    rehearsal: bool
    queries: tuple[Query, ...]
    """Those that its values raise. They are among the notes too."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)


@dataclass(frozen=True)
class Loading:
    """How to load. `source` is what the audit trail calls data that are no file, and a `dry_run` stores nothing."""

    reason: str | None = None
    replace: bool = False
    dry_run: bool = False
    source: str = FROM_PYTHON


def read_file(data: Source, design: Design, options: ReadOptions | None) -> tuple[Table, ...]:
    """The slow part, for which the trial need not be held."""
    names = design.columns
    expected = [names.patient, *OTHER_PATIENT_HEADERS, names.outcome, names.stage, names.cycle, *TERM_HEADERS]
    expected += [*visit_headers(design), *REDCAP_HEADERS, *(endpoint.header for endpoint in design.secondary)]
    if kind := design.outcome._events:
        expected += kind.reader.headers(design)
    options = design.data.added_to(options)
    table = read_table(data, [*expected, *options.where], replace(options, where={}))  # an export picks its own rows
    return tables_to_load(replace(table, options=options), design)


def tables_to_load(table: Table, design: Design) -> tuple[Table, ...]:
    """One, but for a REDCap export that has both patients' values and adverse events."""
    if not is_from_redcap(table, design):
        table = apply_where(table)
        return (without_totals(table, patient_column(table, design.columns.patient)),)
    found = tables_of(table, design, is_live=True)
    if not (tables := tuple(filter(None, [found.patients if found.has_values else None, found.adverse_events]))):
        words = "has nothing that the design has a use for. Name its fields in the design, under redcap.fields."
        words += f" If its headers are labels: {DICTIONARY_REMEDY}." * (table.options.dictionary is None)
        raise InputError(" ".join([table.source, words, *table.findings.notes]))
    return tables


def load(writer: Writer, tables: Sequence[Table], how: Loading) -> Loaded:
    """Record each value that is new or differs, with the one before it."""
    writer.refuse_if_locked()
    state = writer.state
    parts, table = [_revisions(state, each, how) for each in tables], tables[0]  # no field is in two of them
    revisions = [pair for by_patient, _ in parts for pair in by_patient.items()]
    notes = list(dict.fromkeys(note for _, own in parts for note in own))
    added, unchanged = (sum(getattr(each, name) for _, each in revisions) for name in ("added", "unchanged"))
    changed = sum(len(each.changed) + each.removed for _, each in revisions)
    values = [row for name, revision in revisions for row in _differences(state.patient(name), revision)]
    revised = {name: dict(state.patient(name).values) for name in dict.fromkeys(name for name, *_ in values)}
    for name, field, _, new in values:
        if new is None:
            del revised[name][field]
        else:
            revised[name][field] = new
    queries = queries_on_entry(state, revised)
    notes += [*covariate_notes(state, revised), *_query_notes(queries)]
    outcomes = sum(is_in(state.design, each, revised.get(each.id, each.values)) for each in state.consenting)
    if not how.dry_run:
        source = how.source if table.source == FRAME else Path(table.source).name
        writer.record("load", {"source": source, "added": added, "changed": changed, "values": values}, how.reason)
    return Loaded(table.source, added, changed, unchanged, outcomes, tuple(notes), state.rehearsal, queries)


def _query_notes(queries: Sequence[Query]) -> Iterator[str]:
    yield from (f"Query on {query_in_words(query)}" for query in queries[:_MOST_QUERIES_NOTED])
    if len(queries) > _MOST_QUERIES_NOTED:
        yield f"There are {len(queries) - _MOST_QUERIES_NOTED:,} more queries, which the open report lists."


def _revisions(state: State, table: Table, how: Loading) -> tuple[dict[str, Revision], list[str]]:
    """By patient, with the notes. Raises the file's faults."""
    names, has_reason = state.design.columns, bool(how.reason and how.reason.strip())
    if how.replace and not has_reason:
        raise InputError("--replace can remove stored values, so it needs --reason.")
    ids = patient_column(table, names.patient) or table.require((names.patient, "It says whose data these are."))[0]
    table = with_start_dates(table, ids, state)
    items, used, whole = _read(table, ids, state)
    for column in used:
        reject_garbled(table, column)
    rows, notes = _patients_of_rows(table, ids, items, state)
    compared = entry_columns(table, state, whole == EVENT)
    notes += disagreements(table, compared, rows)
    by_patient: dict[str, list[Item]] = {patient.id: [] for patient in rows if patient}
    for item in items:
        if patient := rows[item.index]:
            by_patient[patient.id].append(item)
    table.raise_faults()
    revisions, is_correction = dict[str, Revision](), how.source == FROM_CORRECTION
    for name, own in by_patient.items():
        patient = state.patient(name)
        own = matched(patient, own, how.replace) if whole == EVENT else _one_a_field(table, own)
        revision = Revision(state.design, patient.values, own, None if is_correction else whole, how.replace)
        _reject_conflicts(table, state, patient, revisions.setdefault(name, revision), has_reason)
        if whole == EVENT:
            reject_onsets(table, state, patient, own, has_reason)
            reject_others_ids(table, state, patient, own)
            notes += repeats(patient, own, state.former_events.get(name, ()))
            notes += possible_twins(patient, own, revision.values)
            notes += serious_notes(patient, own, revision.values, how.replace and not is_correction)
    # A reason that is given for some patients' corrections says nothing of the others' follow-up.
    corrects = any(each.changed for each in revisions.values())
    for name, revision in revisions.items():
        if not has_reason or (corrects and not revision.changed):
            _reject_future(table, state, state.patient(name), by_patient[name], revision)
    table.raise_faults()
    return revisions, [
        *notes,
        *table.findings.notes,
        *_notes(state, table, [ids, *used, *compared.values()], revisions, how),
    ]


def _read(table: Table, ids: Column, state: State) -> tuple[list[Item], list[Column], str | None]:
    """The items, the columns that they came from, and the kind of value that has a row each, if any."""
    design, names = state.design, state.design.columns
    kind = design.outcome._events
    own = list(kind.reader.cells(design, 0, 1.0)) if kind else [names.outcome]
    headers = [*own, *(endpoint.header for endpoint in design.secondary)]
    headers += [visit_header(design, place) for place in range(len(design._early_visits))]
    term = table.find(*TERM_HEADERS)
    if term and term.header not in [column.header for column in map(table.find, headers) if column]:
        if both := table.find(*headers):
            raise InputError(
                f"{table.source} has both adverse events ('{term.header}') and '{both.header}'; use two files."
            )
        return *read_events(table, ids, term), EVENT
    visits = visits_in(table, design)
    items = read_items(table, ids, state, visits)
    if not items:
        table.raise_faults()
        if visits:
            notes = " ".join(table.findings.notes)
            raise InputError(f"{table.source} has no row at {' or '.join(visits.labels)} to load. {notes}")
        others = "visits, " * bool(design.visits) + "cycles, covariates, secondary endpoints or 'term'"
        table.require((own[0], f"A file to load needs that, {others}."))
    if visits and visits.by_row:
        return items, [*filter(None, [visit_column(table, design)]), *{item.column for item in items}], VISIT
    keys = filter(None, map(table.find, (names.stage, names.cycle)))
    if kind and any(item.field == OUTCOME for item in items):
        keys = filter(None, [*keys, *kind.reader.other_columns(table, design)])
    by_row = has_cycle_rows(table, design) and any(item.field.startswith(TREATMENT) for item in items)
    return items, [*keys, *{item.column for item in items}], TREATMENT if by_row else None


def _patients_of_rows(
    table: Table, ids: Column, items: Sequence[Item], state: State
) -> tuple[list[Patient | None], list[str]]:
    """None for a row that is passed over: a woman who was only screened, or who withdrew her data."""
    names, codes = read_labels(table, ids)
    rows = [state.find(names[code]) if code >= 0 else None for code in codes]
    unknown, followed = np.array([patient is None for patient in rows], np.bool_), np.zeros(len(rows), np.bool_)
    for item in items:
        followed[item.index] |= item.value is not None and not item.field.startswith((SCREENING, BASELINE, COVARIATE))

    visible, here = state.visible, f" at {state.scope}" if state.scope else ""

    def hint(name: str) -> str:
        return next((f" Did you mean '{each.id}'?" for each in visible if look_alike(name, each.id)), "")

    def problem(index: int) -> str:
        skipping = f"--skip-row {table.rows[index]}" if ids.rows is None else "--skip-record with its record's ID"
        remedy = f"Correct it, or use {skipping}."
        return f"is not a randomised patient{here}.{hint(ids.text(index))} {remedy}"

    table.reject(ids, unknown & followed, problem)
    refused = np.array([bool(patient and patient.withdrawal == "data") for patient in rows], np.bool_)
    reasons = {f"of patients who were not randomised{here}": unknown, "of patients who withdrew their data": refused}
    notes = [
        f"Passed over the rows {why} ({table.listed_rows(marked)})." for why, marked in reasons.items() if marked.any()
    ]
    strangers = dict.fromkeys(map(ids.text, np.flatnonzero(unknown & ~followed)[:1000].tolist()))
    notes += [f"'{name}' was passed over.{words}" for name in strangers if (words := hint(name))]
    if any(refused[item.index] and item.field == EVENT and item.value["serious"] for item in items):
        notes.append("A serious event is among the rows of those who withdrew their data. Report it to the sponsor.")
    return [None if left_out else patient for patient, left_out in zip(rows, refused, strict=True)], notes


def _one_a_field(table: Table, items: Sequence[Item]) -> list[Item]:
    """In a file of cycles her other values may be on any of her rows, but must agree."""
    by_field = defaultdict(list)
    for item in items:
        by_field[item.field].append(item)
    chosen = [next((item for item in same if item.value is not None), same[0]) for same in by_field.values()]
    for first in chosen:
        for item in by_field[first.field]:
            if item.value not in (None, first.value):
                table.reject_row(
                    item.column, item.index, f"differs from row {table.rows[first.index]}, the same patient's."
                )
    return chosen


def _reject_conflicts(table: Table, state: State, patient: Patient, revision: Revision, has_reason: bool) -> None:
    for item, problem in revision.refused:
        table.reject_row(item.column, item.index, problem)
    for item, old in () if has_reason else revision.changed:
        if (item.field == OUTCOME or item.field.startswith(VISIT)) and state.design.outcome._events:
            old = outcome_in_words(state.design, old, patient.values.get(EXPOSURE))
        problem = f"would change her stored {described(item.field, old)}. If that is right, give --reason."
        table.reject_row(item.column, item.index, problem)


def _reject_future(table: Table, state: State, patient: Patient, items: Sequence[Item], revision: Revision) -> None:
    months, most = revision.values.get(EXPOSURE, 0), months_since_randomised(patient, state.latest_day)
    if months > most * (1 + _ROUNDING) and months != patient.values.get(EXPOSURE):
        item = next(item for item in items if item.field == EXPOSURE)
        problem = (
            f"has a follow-up of {duration_in_words(state.design, months)}, which runs beyond today: she was "
            f"randomised on {patient.day}. Check it and its unit. If it is right, load it with a --reason of its own."
        )
        table.reject_row(item.column, item.index, problem)


def _differences(patient: Patient, revision: Revision) -> Iterator[list[Any]]:
    for field in patient.values | revision.values:
        old, new = patient.values.get(field), revision.values.get(field)
        if old != new:
            yield [patient.id, field, old, new]


def _notes(
    state: State, table: Table, used: Sequence[Column], revisions: dict[str, Revision], how: Loading
) -> Iterator[str]:
    read = {column.header for column in used}
    if unused := [column.header for column in table.columns if column.header and column.header not in read]:
        yield f"These columns were not loaded: {', '.join(unused[:20])}{' …' * (len(unused) > 20)}."
    if removed := sum(revision.removed for revision in revisions.values()):
        yield f"--replace removes {counted(removed, 'stored value')} that this file has no row for."
    if how.source != FROM_FORM and (kept := sum(revision.kept for revision in revisions.values())):
        yield f"Kept {counted(kept, 'stored value')} that this file lacks; --replace removes all but serious events."
    for name, revision in revisions.items():
        before, after = state.patient(name).values, revision.values
        moved = baseline_of(state.design, before) not in (None, baseline_of(state.design, after))
        if moved and not state.design.outcome._events and OUTCOME in after and before.get(OUTCOME) == after[OUTCOME]:
            yield f"The baseline of patient '{name}' changed, but not her outcome. Check that too."
        same = [label for label, value in of_kind(after, VISIT).items() if before.get(VISIT + label) == value]
        if moved and same and not state.design.outcome._events:
            yield f"The baseline of patient '{name}' changed, but not her {', '.join(same)}. Check that too."
        if (
            after.get(OUTCOME) not in (None, before.get(OUTCOME))
            and of_kind(before, TREATMENT)
            and not of_kind(after, TREATMENT)
        ):
            readings = ", ".join(f"{value:g}" for value in of_kind(before, TREATMENT).values())
            yield f"This outcome takes the place of the treatment readings of patient '{name}' ({readings})."
    yield from _renumbered(state.design, revisions)


def _renumbered(design: Design, revisions: dict[str, Revision]) -> Iterator[str]:
    """A file that numbers its cycles on from screening would have the wrong ones counted."""
    fields = {field for revision in revisions.values() for field in revision.values}
    cycles = [int(field.partition(":")[2]) for field in fields if field.startswith(TREATMENT)]
    if cycles and min(cycles) > max(design.screening_needed, min(design.cycles.treatment)):
        yield f"Treatment cycles start at {min(cycles)} here. Check that they aren't numbered on from screening."
