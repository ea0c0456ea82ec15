"""Numbers as people write them. The decimal mark is settled by evidence or by the user, never guessed."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Literal

import numpy as np

from adaptive.arrays import Flags, Floats
from adaptive.intake.cells import UNCALCULATED, Cell, Formatted, folded, shown
from adaptive.intake.options import ReadOptions
from adaptive.intake.table import Column, Table
from adaptive.intake.units import UNKNOWN_SCALE, Scale, differ, plain_unit, split_header, unit_key

Mark = Literal["point", "comma"]
Readings = tuple[float | None, float | None]
"""A cell's value if the decimal mark is a point, and if it is a comma."""

LARGEST = 1e30
_MISSING = frozenset({"", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null"})
_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "‑": "-", "‒": "-", "’": "'", "·": "."})
_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,' ]*\d[.,]?(?:e[-+]?\d+)?) ?((?:[^\W\d]|%).*)?", re.ASCII | re.DOTALL)
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([, '])\d{3}(?:\1\d{3})*(?:\.\d*)?", re.ASCII)
_SWAP_MARKS = str.maketrans(".,", ",.")
_UNGROUP = str.maketrans("", "", ", '")
_EXCEL_ERRORS = frozenset({"#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#CALC!"})
_FEWEST_TO_TELL_SCALE = 5
_PLAUSIBLE_SD_RATIO = 5


def missing_cells(column: Column, options: ReadOptions) -> Flags:
    """For each distinct cell, whether it says "no value"."""
    words = (_MISSING | set(map(_word, options.missing))) - set(map(folded, options.not_missing))
    codes = {value for word in words for value in readings(word)[:1] if value is not None}
    if not column.takes_missing_codes:
        words, codes = frozenset(word for word in words if readings(word) == (None, None)), set()
    found = np.zeros(len(column.cells), np.bool_)
    for code, cell in enumerate(column.cells):
        word = folded(cell)
        found[code] = word in words or bool(codes and codes.intersection(_codes_in(cell, word)))
    return found


def _codes_in(cell: Cell, word: str) -> Readings:
    """Typed into a cell that shows percentages, 999 may be stored as 999 or as 9.99."""
    if isinstance(cell, Formatted):
        return float(cell), cell / 100 if cell.is_scaled and abs(cell) > 5000 else None
    return readings(word)


def blanks(table: Table, column: Column) -> Flags:
    """For each row, whether its cell says "no value"."""
    return missing_cells(column, table.options)[column.codes]


def means_missing(text: str) -> bool:
    """Whether a file's cell with this text would be read as no value."""
    return folded(text) in _MISSING


def _word(value: str | float) -> str:
    return folded(value if isinstance(value, str) else float(value))


def plain_signs(text: str) -> str:
    """Without a printer's minus, or the raised decimal point of some journals."""
    return text if text.isascii() else re.sub(r"^- ", "-", text.translate(_SIGNS))


def readings(text: str) -> Readings:
    """Both ways to read a folded cell; None where it is no number that way."""
    text = plain_signs(text)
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
        return (float(cell), float(cell)), cell.unit.replace(" ", "") if isinstance(cell, Formatted) else ""
    if isinstance(cell, datetime):
        return (None, None), ""
    text = folded(cell)
    found = readings(text)
    if found == (None, None) and (match := _NUMBER_AND_UNIT.fullmatch(plain_signs(plain_unit(text)))):
        return readings(match[1]), (match[2] or "").replace(" ", "")
    return found, ""


def not_a_value(cell: Cell) -> str | None:
    """What is wrong with a cell that a spreadsheet has spoilt, if it has."""
    if isinstance(cell, datetime):
        return "is a date. A spreadsheet may have made it out of a number such as 1.5; type that again."
    if cell == UNCALCULATED:
        return "is a formula with no stored value. Open the file in a spreadsheet program, and save it again."
    return "is a spreadsheet's error; correct its formula." if cell in _EXCEL_ERRORS else None


def broken_cells(column: Column, missing: Flags) -> dict[int, str]:
    """By code, the formulas that gave no value. They are no labels either."""
    texts = ((code, cell) for code, cell in enumerate(column.cells) if isinstance(cell, str) and cell[:1] == "#")
    return {code: problem for code, cell in texts if not missing[code] and (problem := not_a_value(cell))}


def read_numbers(table: Table, column: Column, scale: Scale = UNKNOWN_SCALE) -> Floats:
    """One number a row: NaN where it is missing or, with a fault recorded, unreadable."""
    missing = missing_cells(column, table.options)
    units = {"", unit_key(scale.unit), "%" if scale.is_percent or not scale.unit else ""}
    of_formats = {unit_key(cell.unit) for cell in column.cells if isinstance(cell, Formatted)} - {"", "%"}
    units |= of_formats if len(of_formats) == 1 else set()
    found: list[Readings | None] = []
    in_percent, other_units = np.zeros(len(column.cells), np.bool_), {}
    for code, cell in enumerate(column.cells):
        both, suffix = split_unit(cell)
        if suffix and not missing[code] and unit_key(suffix) not in units:
            other_units[code] = _other_unit(suffix, scale) if isinstance(cell, Formatted) or suffix == "%" else ""
        found.append(None if missing[code] or other_units.get(code) else (None, None) if code in other_units else both)
        in_percent[code] = suffix == "%" and not missing[code]
    table.reject_cells(column, {code: problem for code, problem in other_units.items() if problem})
    _note_labelled(table, column, found, missing)
    note_other_unit(table, column, scale.unit)
    values = settle(table, column, found)
    return (_on_one_scale(table, column, values, in_percent, scale) if in_percent.any() else values)[column.codes]


def _other_unit(unit: str, scale: Scale) -> str:
    expected = f"the unit is {scale.unit}" if scale.unit else "other cells are in another unit"
    return f"is in {unit}, but {expected}. Convert it, or correct the cell's format."


def note_other_unit(table: Table, column: Column, unit: str) -> None:
    """If the header or the row of units gives one that is not the design's."""
    if differ(stated := column.unit or split_header(column.header)[1], unit):
        table.note(f"Column '{column.header}' says that it is in {stated}, but was read as {unit}. Check that.")


def _on_one_scale(table: Table, column: Column, values: Floats, in_percent: Flags, scale: Scale) -> Floats:
    """19.49% is 19.49, unless a design with no unit has an SD that fits 0.1949."""
    sizes = np.nan_to_num(np.abs(values))
    plain, largest = ~in_percent & (sizes > 0), int(np.argmax(np.where(in_percent, sizes, -1)))
    example = column.cells[largest]
    if plain.any() and sizes[plain].max() <= 1 < sizes[in_percent].max():
        problem = f"is among percentages such as {shown(example)}, so it may be a fraction. Write them all one way."
        table.findings.unsettled = True
        table.reject(column, plain[column.codes], problem)
    elif not scale.unit:
        known = values[column.codes][~np.isnan(values[column.codes])]
        factor = percent_factor(float(known.std()) if len(known) >= _FEWEST_TO_TELL_SCALE else math.nan, scale.sd)
        if factor is None:
            table.findings.unsettled = True
            table.reject_column(column, percent_in_doubt(shown(example)))
            return values
        table.note(f"In column '{column.header}', {shown(example)} was read as {values[largest] * factor:g}.")
        return values * factor
    return values


def percent_factor(spread: float, sd: float | None) -> float | None:
    """1 if a planning SD is in percentage points, 0.01 if it is a fraction, and None if their `spread` can't tell."""
    if sd is None or sd >= _PLAUSIBLE_SD_RATIO:
        return 1.0
    ratio = spread / sd if sd else math.nan
    return next((each for each in (1.0, 0.01) if 1 / _PLAUSIBLE_SD_RATIO < ratio * each < _PLAUSIBLE_SD_RATIO), None)


def percent_in_doubt(example: str) -> str:
    """The problem, where `percent_factor` can't tell."""
    return (
        f"it holds percentages such as {example}, and the design doesn't say whether its SD is in percentage points or "
        'a fraction. Give it unit = "%", or write plain numbers on the design\'s scale.'
    )


def _note_labelled(table: Table, column: Column, found: Sequence[Readings | None], missing: Flags) -> None:
    used = [code for code, cell in enumerate(column.cells) if found[code] and column.labels.get(cell, "")]
    if 0 < len(used) < len(column.cells) - missing.sum():
        cell = column.cells[used[0]]
        table.note(
            f"In column '{column.header}', {shown(cell)} is labelled '{column.labels[cell]}' and was read as a number. "
            "If it means no value, name it with --missing."
        )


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
            problems[code] = not_a_value(column.cells[code]) or value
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
