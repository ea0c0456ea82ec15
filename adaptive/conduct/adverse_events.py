"""Adverse events, from a file with one row for each."""

import json
import re
from collections import Counter
from dataclasses import replace

import numpy as np

from adaptive.conduct.incoming import Item
from adaptive.conduct.patient import EVENT
from adaptive.intake.categories import NO_YES, read_categories
from adaptive.intake.cells import folded, shown
from adaptive.intake.dates import read_dates
from adaptive.intake.labels import read_labels
from adaptive.intake.numbers import blanks
from adaptive.intake.table import Column, Table

_VERBATIM_HEADERS = ("verbatim", "aeterm")
TERM_HEADERS = ("term", "aedecod", "adverse event", *_VERBATIM_HEADERS)
DETAIL_HEADERS = {
    "serious": ("serious", "aeser"),
    "onset": ("onset", "onset date", "start date", "astdt", "aestdt", "aestdtc"),
    "severity": ("severity", "aesev"),
    "related": ("related", "aerel"),
}
_PART_OF_A_DATE = re.compile(r"(19|20)\d\d(-(0[1-9]|1[0-2]))?")


def read_events(table: Table, patients: Column, term: Column) -> tuple[list[Item], list[Column]]:
    """The events and the columns that were read. An event is known by its patient, term and onset."""
    headers = {"verbatim": _VERBATIM_HEADERS, **DETAIL_HEADERS}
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
    owners, seen, items = read_labels(table, patients).codes, Counter[tuple[object, ...]](), []
    for index in np.flatnonzero(has_term).tolist():
        event = {key: texts[index] for key, texts in cells.items()} | {"serious": bool(serious[index] == 1)}
        identity = folded(str(event["term"])), event.get("onset")
        seen[owners[index], *identity] += 1
        items.append(Item(index, term, EVENT + json.dumps([*identity, seen[owners[index], *identity]]), event))
    return items, list(columns.values())


def _texts(table: Table, column: Column, key: str) -> list[str | None]:
    if key != "onset":
        labels, codes = read_labels(table, column)
        return [labels[code] if code >= 0 else None for code in codes]
    # Often only the month or the year is known.
    parts = [shown(cell) if _PART_OF_A_DATE.fullmatch(shown(cell)) else None for cell in column.cells]
    whole = replace(column, cells=["" if part else cell for cell, part in zip(column.cells, parts, strict=True)])
    days = read_dates(table, whole).astype("datetime64[D]")
    return [parts[code] if np.isnat(day) else str(day) for day, code in zip(days, column.codes, strict=True)]
