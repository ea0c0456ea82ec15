"""Which rows of a table are data."""

import re
from collections.abc import Sequence

import numpy as np

from adaptive.arrays import Flags
from adaptive.errors import InputError, suggestion
from adaptive.intake.cells import Cell, folded, shown
from adaptive.intake.numbers import blanks, split_unit
from adaptive.intake.table import Column, Table

_TOTALS = re.compile(r"((grand |sub-? ?)?totals?|sum|mean|average|median|overall|all)( (patients|arms|doses))?:?")


def apply_where(table: Table) -> Table:
    """The rows that the options pick."""
    keep = np.ones(len(table.rows), np.bool_)
    for name, wanted in table.options.where.items():
        (column,) = table.require((name, "It is named in --where."))
        for_column = np.zeros_like(keep)
        for value in wanted if isinstance(wanted, Sequence) and not isinstance(wanted, str) else [wanted]:
            cell = value if isinstance(value, str) else float(value)
            matches = _equal_to(table, column, cell) | _equal_to(table, column.labelled(), cell)
            if not matches.any():
                hint = suggestion(shown(cell), filter(None, map(shown, column.cells[:1000])))
                raise InputError(f"{table.source}: no row has {column.header}={shown(cell)}. {hint}")
            for_column |= matches
        keep &= for_column
    if not keep.any():
        raise InputError(f"{table.source}: no row meets all the --where conditions together.")
    return table.select(keep)


def _equal_to(table: Table, column: Column, wanted: Cell) -> Flags:
    """Equal as labels, or as numbers: 24 matches 24.0."""
    word = folded(wanted)
    if not word:
        return blanks(table, column)
    number = _plain_number(wanted, table)

    def equal(cell: Cell) -> bool:
        if folded(cell) == word:
            return True
        value = None if number is None else _plain_number(cell, table)
        if number is None or value is None:
            return False
        # Only a fraction can have been blurred by single precision; long patient numbers must match exactly.
        return abs(value - number) <= (1e-70 if number.is_integer() else 2e-7 * abs(number))

    return column.test(equal)


def _plain_number(cell: Cell, table: Table) -> float | None:
    """None for 007, whose zeros make it a label, and for 1,234 unless the mark is given."""
    both, unit = split_unit(cell)
    if unit or re.match(r"0\d", shown(cell)):
        return None
    if None in both or both[0] == both[1]:
        return both[1] if both[0] is None else both[0]
    if table.options.decimal:
        return both[table.options.decimal == "comma"]
    return both[0] if "." in shown(cell) and table.delimiter != ";" else None


def without_totals(table: Table, *identifying: Column | None) -> Table:
    """Record a fault for each row that sums up the others, and go on without it.

    Such a row has a word like "Total" in an identifying column, or in the first if one of those is blank.
    """
    columns = [column for column in identifying if column]
    unidentified = np.zeros(len(table.rows), np.bool_)
    for column in columns:
        unidentified |= column.test(lambda cell: not shown(cell))
    totals = np.zeros_like(unidentified)
    for column, suspect in [*((column, ~totals) for column in columns), (table.columns[0], unidentified)]:
        found = column.test(means_totals) & suspect & ~totals
        table.reject(
            column, found, lambda index: f"marks a totals row. Leave it out with --skip-row {table.rows[index]}."
        )
        totals |= found
    return table.select(~totals)


def means_totals(cell: Cell) -> bool:
    """Whether a cell is a word like "Total"."""
    return bool(_TOTALS.fullmatch(folded(cell)))
