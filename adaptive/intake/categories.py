"""Columns of ordered categories, and of yes and no."""

from collections.abc import Mapping, Sequence

import numpy as np

from adaptive.arrays import Floats
from adaptive.errors import InputError, suggestion
from adaptive.intake.cells import Cell, folded, shown
from adaptive.intake.numbers import missing_cells, not_a_value, split_unit
from adaptive.intake.table import Column, Table

NO_YES = ("no", "yes")
MOST_LEVELS = 200
_MOST_UNDECLARED_BANDS = 8
YES_NO_WORDS = {"no": 0, "n": 0, "false": 0, "0": 0, "yes": 1, "y": 1, "true": 1, "1": 1}


def read_categories(table: Table, column: Column, levels: Sequence[str]) -> Floats:
    """Each row's place among `levels`: NaN where it is missing or, with a fault recorded, none of them.

    A value label counts before its code. A listed level is never taken for "no value".
    """
    if tuple(map(folded, levels)) == NO_YES:
        return read_words(table, column, YES_NO_WORDS)
    return read_words(table, column, {level_key(level): place for place, level in enumerate(levels)}, levels)


def read_words(table: Table, column: Column, places: Mapping[str, int], levels: Sequence[str] = ()) -> Floats:
    """Each row's value in `places`, whose keys are those of `levels` or else words for yes and no."""
    missing, values, problems = missing_cells(column, table.options), np.full(len(column.cells), np.nan), {}
    for code, cell in enumerate(column.cells):
        label = label_of(column, cell)
        # Codes such as 1 = no and 2 = yes make a bare number unsafe once its label has failed.
        place = places.get(level_key(label), places.get(level_key(cell)) if levels else None)
        if place is not None:
            values[code] = place
        elif not missing[code]:
            expected = f"a level. {suggestion(shown(label), levels)}" if levels else "yes or no (or 1 or 0)."
            labelled = f"is labelled '{shown(label)}', which " * (cell in column.labels)
            problem = f"{labelled}is not {expected} If it means no value, name it with --missing."
            problems[code] = not_a_value(cell) or problem
    table.reject_cells(column, problems)
    return values[column.codes]


def label_of(column: Column, cell: Cell) -> Cell:
    """Its value label, or else itself. Stata can put the code before the label, as in "1. Yes"."""
    return shown(column.labels[cell]).removeprefix(f"{shown(cell)}. ") if cell in column.labels else cell


def holds_categories(table: Table, column: Column, name: str, declaring: str) -> bool:
    """By the column's labels or its lack of numbers. `declaring` is how the user says that it does."""
    missing = missing_cells(column, table.options)
    cells = [cell for code, cell in enumerate(column.cells) if not missing[code]]
    if column.labels and all(cell in column.labels for cell in cells):
        return True
    if any(isinstance(cell, float) for cell in cells):
        return False
    if any(both != (None, None) and unit in ("", "%") for both, unit in map(split_unit, cells)):
        return False
    with_digits = {folded(cell) for cell in cells if folded(cell)[0] in "0123456789+-−<>."}
    if len(with_digits) > _MOST_UNDECLARED_BANDS:
        raise InputError(
            f"{table.source}: covariate '{name}' has cells such as '{min(with_digits)}', which are neither plain "
            f"numbers nor a few categories. Remove any unit, or {declaring}."
        )
    return True


def level_key(cell: Cell) -> str:
    """2, 2.0 and 2,0 are one level."""
    both, unit = split_unit(cell)
    numbers = {value for value in both if value is not None}
    return shown(numbers.pop()) if len(numbers) == 1 and not unit else folded(cell)
