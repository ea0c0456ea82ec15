"""Columns of labels: categories and patient numbers."""

from typing import NamedTuple

import numpy as np

from adaptive.arrays import Integers
from adaptive.intake.cells import folded, shown
from adaptive.intake.numbers import missing_cells
from adaptive.intake.table import Column, Table

LISTED_TWICE = "is listed twice"
OTHER_PATIENT_HEADERS = ("patient id", "patient number", "usubjid", "subject", "subject id", "participant")


class Labels(NamedTuple):
    """The distinct labels as first written, and for each row its label's place among them, or −1."""

    names: list[str]
    codes: Integers


def read_labels(table: Table, column: Column) -> Labels:
    """Labels that differ only in letter case or stray spaces are one label."""
    missing, column = missing_cells(column, table.options), column.labelled()
    places: dict[str, int] = {}
    names: list[str] = []
    codes = np.full(len(column.cells), -1)
    for code, cell in enumerate(column.cells):
        if not missing[code]:
            codes[code] = place = places.setdefault(folded(cell), len(places))
            if place == len(names):
                names.append(shown(cell))
    return Labels(names, codes[column.codes])


def patient_column(table: Table, name: str) -> Column | None:
    """The named column or, for the default name, one of its usual synonyms."""
    if name != "patient":
        return table.require((name, "It is named in the design as columns.patient."))[0]
    return table.find(name, *OTHER_PATIENT_HEADERS)


def first_rows(codes: Integers) -> Integers:
    """For each row, the index of the first row with its code; a code of −1 is like no other."""
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return np.where(codes < 0, np.arange(len(codes)), first[inverse])


def reject_repeats(table: Table, column: Column, codes: Integers, remedy: str) -> None:
    """Record a fault for each row that has the code of an earlier one."""
    first = first_rows(codes)
    table.reject(
        column,
        first != np.arange(len(codes)),
        lambda index: f"{LISTED_TWICE}: also in row {table.rows[first[index]]}. {remedy}",
    )
