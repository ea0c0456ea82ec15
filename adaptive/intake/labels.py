"""Columns of labels: categories and patient numbers."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from adaptive.arrays import Floats, Integers
from adaptive.intake.cells import folded, shown
from adaptive.intake.numbers import broken_cells, missing_cells
from adaptive.intake.table import Column, Table
from adaptive.intake.text import NOT_WESTERN

_MEANINGFUL_PARTS = re.compile(r"\d+|[^\W\d_]+|[<>≤≥+]|^[-−]")
LISTED_TWICE = "is listed twice"
OTHER_PATIENT_HEADERS = ("patient id", "patient number", "usubjid", "subject", "subject id", "participant")


class Labels(NamedTuple):
    """The distinct labels as first written, and for each row its label's place among them, or −1."""

    names: list[str]
    codes: Integers


def read_labels(table: Table, column: Column) -> Labels:
    """Labels that differ only in letter case or stray spaces are one label."""
    missing, column = missing_cells(column, table.options), column.labelled()
    table.reject_cells(column, broken := broken_cells(column, missing))
    places: dict[str, int] = {}
    names: list[str] = []
    codes = np.full(len(column.cells), -1)
    for code, cell in enumerate(column.cells):
        if not (missing[code] or code in broken):
            codes[code] = place = places.setdefault(folded(cell), len(places))
            if place == len(names):
                names.append(shown(cell))
    return Labels(names, codes[column.codes])


def reject_garbled(table: Table, column: Column) -> None:
    """For text that is stored or reported, and so must not be read in the wrong code page."""
    if table.assumed_encoding:
        garbled = column.test(lambda cell: bool(NOT_WESTERN.search(str(cell))))
        table.reject(column, garbled, "seems to be in another code page; name it with --encoding.")


@lru_cache(2**16)
def _parts(name: str) -> tuple[str, ...]:
    return tuple(part.lstrip("0") for part in _MEANINGFUL_PARTS.findall(folded(name)))


def look_alike(one: str, other: str) -> bool:
    """Whether two IDs may be one patient's: 16, 016, O16, P-016 and P16 all may."""
    first, second = _id_parts(one), _id_parts(other)
    shorter, longer = sorted((first, second), key=len)
    return first == second or (
        len(shorter) == 1 and shorter[0].isdigit() and longer[1:] == shorter and longer[0].isalpha()
    )


def likeness_key(name: str) -> str:
    """IDs that look alike have the same one."""
    return "".join(_id_parts(name)[-1:])


@lru_cache(2**16)
def _id_parts(name: str) -> tuple[str, ...]:
    return _parts(re.sub(r"(?<![a-np-z])o+(?=\d)|(?<=\d)o+(?![a-z])", lambda zeros: "0" * len(zeros[0]), folded(name)))


def near_twins(header: str, names: Iterable[str]) -> list[str]:
    """A note, if some labels differ only in punctuation or leading zeros: they may be one label, mistyped."""
    by_parts: dict[tuple[str, ...], list[str]] = {}
    for name in {folded(name): name for name in names}.values():
        by_parts.setdefault(_parts(name), []).append(name)
    twins = [f"'{same[0]}' and '{same[1]}'" for same in by_parts.values() if len(same) > 1]
    listed = ", ".join(twins[:5]) + ", …" * (len(twins) > 5)
    return [f"In column '{header}', these look alike but were kept apart: {listed}."] if twins else []


def note_near_twins(table: Table, column: Column, names: Iterable[str]) -> None:
    """Once, however many analyses read the column."""
    for note in near_twins(column.header, names):
        table.note(note)


def patient_column(table: Table, name: str) -> Column | None:
    """The named column or, for the default name, one of its usual synonyms."""
    if name != "patient":
        table.require((name, "It is named in the design as columns.patient."))
    column = table.find(name, *OTHER_PATIENT_HEADERS)
    return column and column.without_missing_codes()


def row_namer(
    table: Table, patients: Column | None, indices: Integers | None = None, whose: str = "patient"
) -> Callable[[int], str]:
    """From a row's index, or its place among `indices`, to 'patient P21 (row 22)'."""
    return partial(_row_name, table, patients, indices, whose)


def _row_name(table: Table, patients: Column | None, indices: Integers | None, whose: str, place: int) -> str:
    index = place if indices is None else int(indices[place])
    name, row = patients.text(index) if patients else "", f"row {table.rows[index]}"
    if not name:
        return row
    return f"{whose} {name} ({row})" if table.top else f"{whose} {name}"  # a DataFrame shows no such numbers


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


def one_for_each(table: Table, column: Column, values: Floats, row_owner: Integers, whose: str = "patient") -> Floats:
    """From rows × terms to owners × terms. An owner's rows may leave the column blank, but must not disagree."""
    if np.array_equal(row_owner, np.arange(len(row_owner))):
        return values
    count, given = int(row_owner.max(initial=-1)) + 1, np.flatnonzero(~np.isnan(values).any(axis=1))
    owners, first = np.unique(row_owner[given], return_index=True)
    source, result = np.zeros(count, np.int64), np.full((count, values.shape[1]), np.nan)
    source[owners], result[owners] = given[first], values[given[first]]
    differs = np.zeros(len(row_owner), np.bool_)
    differs[given] = (values[given] != result[row_owner[given]]).any(axis=1)
    table.reject(
        column, differs, lambda index: f"differs from row {table.rows[source[row_owner[index]]]}, the same {whose}'s."
    )
    return result
