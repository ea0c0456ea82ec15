"""Numbers as people write them. The decimal mark is settled by evidence or by the user, never guessed."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Literal

import numpy as np

from adaptive.arrays import Flags, Floats
from adaptive.intake.cells import Cell, folded, shown
from adaptive.intake.options import ReadOptions
from adaptive.intake.table import Column, Table

Mark = Literal["point", "comma"]
Readings = tuple[float | None, float | None]
"""A cell's value if the decimal mark is a point, and if it is a comma."""

LARGEST = 1e30
_MISSING = frozenset({"", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null"})
_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "‑": "-", "‒": "-", "’": "'"})
_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,' ]*\d[.,]?(?:e[-+]?\d+)?) ?((?:[^\W\d]|%).*)?", re.ASCII | re.DOTALL)
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([, '])\d{3}(?:\1\d{3})*(?:\.\d*)?", re.ASCII)
_SWAP_MARKS = str.maketrans(".,", ",.")
_UNGROUP = str.maketrans("", "", ", '")


def missing_cells(column: Column, options: ReadOptions) -> Flags:
    """For each distinct cell, whether it says "no value"."""
    words = (_MISSING | set(map(_word, options.missing))) - set(map(folded, options.not_missing))
    codes = {value for word in words for value in readings(word)[:1] if value is not None}
    found = np.zeros(len(column.cells), np.bool_)
    for code, cell in enumerate(column.cells):
        word = folded(cell)
        found[code] = word in words or bool(codes and codes.intersection(readings(word)))
    return found


def blanks(table: Table, column: Column) -> Flags:
    """For each row, whether its cell says "no value"."""
    return missing_cells(column, table.options)[column.codes]


def means_missing(text: str) -> bool:
    """Whether a file's cell with this text would be read as no value."""
    return folded(text) in _MISSING


def _word(value: str | float) -> str:
    return folded(value if isinstance(value, str) else float(value))


def readings(text: str) -> Readings:
    """Both ways to read a folded cell; None where it is no number that way."""
    if not text.isascii():
        text = text.translate(_SIGNS)
    if "," not in text and "." not in text:
        value = _read_with_point(text)
        return value, value
    return _read_with_point(text), _read_with_point(text.translate(_SWAP_MARKS))


def _read_with_point(text: str) -> float | None:
    if _PLAIN.fullmatch(text):
        return float(text)
    return float(text.translate(_UNGROUP)) if _GROUPED.fullmatch(text) else None


def split_unit(cell: Cell) -> tuple[Readings, str]:
    """The readings of a cell such as '0.4 mg', and its unit."""
    if isinstance(cell, float):
        return (cell, cell), ""
    if isinstance(cell, datetime):
        return (None, None), ""
    text = folded(cell)
    found = readings(text)
    if found == (None, None) and (match := _NUMBER_AND_UNIT.fullmatch(_plain_unit(text))):
        return readings(match[1]), (match[2] or "").replace(" ", "")
    return found, ""


def unit_key(unit: str) -> str:
    """The form in which units are compared."""
    return _plain_unit(folded(unit)).replace(" ", "")


def _plain_unit(text: str) -> str:
    return text.translate(_SIGNS).replace("μ", "u").replace("mcg", "ug")


def read_numbers(table: Table, column: Column, unit: str = "") -> Floats:
    """One number a row: NaN where it is missing or, with a fault recorded, unreadable."""
    missing, units = missing_cells(column, table.options), ("", unit_key(unit))
    found: list[Readings | None] = []
    for code, cell in enumerate(column.cells):
        both, suffix = split_unit(cell)
        found.append(None if missing[code] else both if suffix in units else (None, None))
    used = [code for code, cell in enumerate(column.cells) if found[code] and column.labels.get(cell, "")]
    if 0 < len(used) < len(column.cells) - missing.sum():
        cell = column.cells[used[0]]
        table.findings.notes.append(
            f"In column '{column.header}', {shown(cell)} is labelled '{column.labels[cell]}' and was read as a number. "
            "If it means no value, name it with --missing."
        )
    return settle(table, column, found)[column.codes]


def reject_uncountable(table: Table, column: Column, values: Floats, problem: str, most: int = 10**9) -> None:
    """Record a fault for each value that is not a whole number from 0 to `most`."""
    table.reject(column, (values < 0) | (values % 1 > 0) | (values > most), problem)


def settle(table: Table, column: Column, found: Sequence[Readings | None]) -> Floats:
    """One value for each distinct cell, under the column's decimal mark; None is passed over as NaN."""
    shown_marks = _marks_shown(filter(None, found))
    mark = table.options.decimal or (next(iter(shown_marks)) if len(shown_marks) == 1 else None)
    if not mark and not shown_marks and any(both and both[0] != both[1] for both in found):
        mark = _mark_of_table(table)
    values, problems = np.full(len(found), np.nan), {}
    for code, both in enumerate(found):
        if both is None:
            continue
        value = _choose(both, mark, table, mixed=len(shown_marks) > 1)
        if isinstance(value, str):
            problems[code] = value
            table.findings.unsettled |= value.startswith("could be")
        elif not math.isfinite(value) or abs(value) > LARGEST:
            problems[code] = "is too large to be a measurement. If it means no value, name it with --missing."
        else:
            values[code] = value
    table.reject_cells(column, problems)
    return values


def _choose(both: Readings, mark: Mark | None, table: Table, mixed: bool) -> float | str:
    """The value, or what is wrong."""
    with_point, with_comma = both
    if with_point is not None and with_point == with_comma:
        return with_point
    if both == (None, None):
        return "is not a number. Correct it or, if it means no value, name it with --missing."
    if mark:
        value = with_point if mark == "point" else with_comma
        return f"is not a number with a decimal {mark}; correct it." if value is None else value
    if mixed:
        return "is among both decimal points and decimal commas; --decimal point or comma shows which to correct."
    assert with_point is not None
    assert with_comma is not None
    # Outside semicolon files, 1.234 is written by every program and means what it says.
    if abs(with_point) < abs(with_comma) and table.delimiter != ";":
        return with_point
    return f"could be {with_point:g} or {with_comma:g}; settle it with --decimal point or --decimal comma."


def _marks_shown(found: Iterable[Readings]) -> set[Mark]:
    """The marks of the cells that can be read only one way."""
    return {
        "comma" if with_point is None else "point"
        for with_point, with_comma in found
        if (with_point is None) != (with_comma is None)
    }


def _mark_of_table(table: Table) -> Mark | None:
    """The mark of the other columns of numbers, if they agree."""
    marks: set[Mark] = set()
    for column in table.columns:
        missing = missing_cells(column, table.options)
        found = [split_unit(cell)[0] for code, cell in enumerate(column.cells) if not missing[code]]
        if (None, None) not in found:
            marks |= _marks_shown(found)
    return marks.pop() if len(marks) == 1 else None
