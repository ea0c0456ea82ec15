"""Columns of ordered categories, and of yes and no."""

from collections.abc import Sequence

import numpy as np

from adaptive.arrays import Floats
from adaptive.errors import suggestion
from adaptive.intake.cells import Cell, folded, shown
from adaptive.intake.numbers import missing_cells, split_unit
from adaptive.intake.table import Column, Table

NO_YES = ("no", "yes")
_YES_NO_WORDS = {"no": 0, "n": 0, "false": 0, "0": 0, "yes": 1, "y": 1, "true": 1, "1": 1}


def read_categories(table: Table, column: Column, levels: Sequence[str]) -> Floats:
    """Each row's place among `levels`: NaN where it is missing or, with a fault recorded, none of them.

    A value label counts before its code. A listed level is never taken for "no value".
    """
    is_yes_no = tuple(map(folded, levels)) == NO_YES
    places = _YES_NO_WORDS if is_yes_no else {_key(level): place for place, level in enumerate(levels)}
    missing, values, problems = missing_cells(column, table.options), np.full(len(column.cells), np.nan), {}
    for code, cell in enumerate(column.cells):
        label = column.labels.get(cell, cell)
        # Codes such as 1 = no and 2 = yes make a bare number unsafe once its label has failed.
        place = places.get(_key(label), None if is_yes_no else places.get(_key(cell)))
        if place is not None:
            values[code] = place
        elif not missing[code]:
            expected = "yes or no (or 1 or 0)." if is_yes_no else f"a level. {suggestion(shown(label), levels)}"
            problems[code] = f"is not {expected} If it means no value, name it with --missing."
    table.reject_cells(column, problems)
    return values[column.codes]


def _key(cell: Cell) -> str:
    """2, 2.0 and 2,0 are one level."""
    both, unit = split_unit(cell)
    numbers = {value for value in both if value is not None}
    return shown(numbers.pop()) if len(numbers) == 1 and not unit else folded(cell)
