"""Adverse events, from a file with one row for each."""

import json
from collections import Counter

import numpy as np

from adaptive.conduct.incoming import Item
from adaptive.conduct.patient import EVENT
from adaptive.intake.categories import NO_YES, read_categories
from adaptive.intake.cells import folded
from adaptive.intake.dates import read_dates
from adaptive.intake.labels import read_labels
from adaptive.intake.numbers import missing_cells
from adaptive.intake.table import Column, Table

TERM_HEADERS = ("term", "aedecod", "adverse event", "aeterm")
DETAIL_HEADERS = {
    "serious": ("serious", "aeser"),
    "onset": ("onset", "onset date", "astdt", "aestdt"),
    "severity": ("severity", "aesev"),
    "related": ("related", "aerel"),
}


def read_events(table: Table, patients: Column, term: Column) -> tuple[list[Item], list[Column]]:
    """The events and the columns that were read. An event is known by its patient, term and onset."""
    columns = {"term": term} | {key: found for key, names in DETAIL_HEADERS.items() if (found := table.find(*names))}
    if "serious" not in columns:
        table.require(("serious", "A file of adverse events needs it, with yes or no."))
    serious = read_categories(table, columns["serious"], NO_YES)
    cells = {key: _texts(table, column, key) for key, column in columns.items() if key != "serious"}
    has_term = np.array([text is not None for text in cells["term"]], np.bool_)
    blank = missing_cells(columns["serious"], table.options)[columns["serious"].codes]
    table.reject(columns["serious"], has_term & blank, "does not say whether the event was serious; fill it in.")
    table.reject(term, ~has_term & (serious == 1), "gives no term for a serious event; fill it in.")
    owners, seen, items = read_labels(table, patients).codes, Counter[tuple[object, ...]](), []
    for index in np.flatnonzero(has_term).tolist():
        event = {key: texts[index] for key, texts in cells.items()} | {"serious": bool(serious[index] == 1)}
        identity = folded(str(event["term"])), event.get("onset")
        seen[owners[index], *identity] += 1
        items.append(Item(index, term, EVENT + json.dumps([*identity, seen[owners[index], *identity]]), event))
    return items, list(columns.values())


def _texts(table: Table, column: Column, key: str) -> list[str | None]:
    if key == "onset":
        return [None if np.isnat(day) else str(day) for day in read_dates(table, column).astype("datetime64[D]")]
    labels, codes = read_labels(table, column)
    return [labels[code] if code >= 0 else None for code in codes]
