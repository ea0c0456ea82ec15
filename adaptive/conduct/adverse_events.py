"""Adverse events, from a file with one row for each."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adaptive.conduct.incoming import Item
from adaptive.conduct.patient import EVENT, Patient, Values
from adaptive.conduct.state import State
from adaptive.intake.adverse_headers import DETAIL_HEADERS, ID_HEADERS, VERBATIM_HEADERS
from adaptive.intake.categories import NO_YES, read_categories
from adaptive.intake.cells import shown
from adaptive.intake.dates import read_dates
from adaptive.intake.labels import read_labels, reject_repeats
from adaptive.intake.numbers import blanks
from adaptive.intake.table import Column, Table

_YEARS_OF_A_BIRTH_DATE = 18
_MADE_HERE = re.compile(r"AE-[0-9A-F]{6}", re.IGNORECASE)
_PART_OF_A_DATE = re.compile(r"(19|20)\d\d(-(0[1-9]|1[0-2]))?")


def read_events(table: Table, patients: Column, term: Column) -> tuple[list[Item], list[Column]]:
    """The events and the columns that were read. Which stored event each is, if any, is yet to be settled."""
    headers = {"id": ID_HEADERS, "verbatim": VERBATIM_HEADERS, **DETAIL_HEADERS}
    columns = {"term": term} | {key: found for key, names in headers.items() if (found := table.find(*names))}
    if "serious" not in columns:
        table.require(("serious", "A file of adverse events needs it, with yes or no."))
    serious = read_categories(table, columns["serious"], NO_YES)
    cells = {key: _texts(table, column, key) for key, column in columns.items() if key != "serious"}
    # An event that is yet to be coded goes by the investigator's words.
    cells["term"] = [
        coded or words for coded, words in zip(cells["term"], cells.get("verbatim", cells["term"]), strict=True)
    ]
    has_term, *has_details = (np.array([text is not None for text in texts], np.bool_) for texts in cells.values())
    blank = blanks(table, columns["serious"])
    table.reject(columns["serious"], has_term & blank, "does not say whether the event was serious; fill it in.")
    table.reject(
        term, ~has_term & np.any([serious == 1, *has_details], axis=0), "gives no term for an event; fill it in."
    )
    if "id" in columns:
        ids, owners = read_labels(table, columns["id"]).codes, read_labels(table, patients).codes
        slots = np.where(has_term & (ids >= 0), owners * len(ids) + ids, -1)
        reject_repeats(table, columns["id"], slots, "Each of a patient's events needs its own ID.")
    items = []
    for index in np.flatnonzero(has_term).tolist():
        event = {key: texts[index] for key, texts in cells.items()} | {"serious": bool(serious[index] == 1)}
        items.append(Item(index, term, EVENT, {key: text for key, text in event.items() if text or key != "id"}))
    return items, list(columns.values())


def event_id(patient: str, field: str, event: Values) -> str:
    """The one that a file gave it, or else one made from how it was first entered.

    A running number would be given twice after a restoration, and one event would then correct another.
    """
    return str(event.get("id") or f"AE-{hashlib.sha256(f'{patient} {field}'.encode()).hexdigest()[:6].upper()}")


def events_of(patient: Patient, serious_only: bool = False) -> list[Values]:
    """Her adverse events, each with its `id`."""
    return [
        event | {"id": event_id(patient.id, field, event)}
        for field, event in patient.values.items()
        if field.startswith(EVENT) and (event["serious"] or not serious_only)
    ]


def is_before(one: str, other: str) -> bool:
    """Of two dates, either of which may be only a year or a month: whether the first is surely the earlier."""
    return one[: len(other)] < other[: len(one)]


def reject_onsets(table: Table, state: State, patient: Patient, items: Sequence[Item], has_reason: bool) -> None:
    """One that is merely before her randomisation may be right, and gets a query."""
    column, born = table.find(*DETAIL_HEADERS["onset"]), str(int(patient.day[:4]) - _YEARS_OF_A_BIRTH_DATE)
    may_be_old = has_reason or table.find("trtemfl")  # an ADaM file lists earlier conditions too, and flags the rest
    for item in items:
        onset = item.value.get("onset")
        if not (column and onset) or onset == patient.values.get(item.field, {}).get("onset"):
            continue
        if is_before(state.latest_day.isoformat(), onset):
            table.reject_row(column, item.index, "is in the future; correct it.")
        elif is_before(onset, born) and not may_be_old:
            problem = (
                f"is long before her randomisation, on {patient.day}. Correct it or, if it is right, give --reason."
            )
            table.reject_row(column, item.index, problem)


def reject_others_ids(table: Table, state: State, patient: Patient, items: Sequence[Item]) -> None:
    """A file's own IDs may start afresh for each patient, but one that was made here names one event in the trial."""
    column = table.find(*ID_HEADERS)
    for item in (
        item for item in items if _MADE_HERE.fullmatch(item.value.get("id", "")) and item.field not in patient.values
    ):
        for other in state.visible:
            made = (event_id(other.id, field, {}) for field in other.values if field.startswith(EVENT))
            if column and other is not patient and item.value["id"].upper() in made:
                table.reject_row(column, item.index, f"is the ID of an event of patient '{other.id}'; correct one.")


def _texts(table: Table, column: Column, key: str) -> list[str | None]:
    if key != "onset":
        labels, codes = read_labels(table, column)
        return [labels[code] if code >= 0 else None for code in codes]
    # Often only the month or the year is known.
    parts = [shown(cell) if _PART_OF_A_DATE.fullmatch(shown(cell)) else None for cell in column.cells]
    whole = replace(column, cells=["" if part else cell for cell, part in zip(column.cells, parts, strict=True)])
    days = read_dates(table, whole).astype("datetime64[D]")
    return [parts[code] if np.isnat(day) else str(day) for day, code in zip(days, column.codes, strict=True)]
