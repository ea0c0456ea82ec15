"""The one way in for every data file."""

from collections.abc import Collection
from pathlib import Path

from adaptive.errors import InputError
from adaptive.intake.delimited import read_delimited
from adaptive.intake.options import ReadOptions
from adaptive.intake.selection import apply_where
from adaptive.intake.table import Table
from adaptive.intake.text import read_bytes

LARGEST_FILE = 256 * 2**20

Source = str | Path


def read_table(source: Source, expected: Collection[str], options: ReadOptions | None = None) -> Table:
    """Read a table and pick its rows. `expected` names columns that help to tell the header from a title."""
    options = options or ReadOptions()
    table = read_delimited(read_bytes(Path(source), LARGEST_FILE), str(source), [*expected, *options.where], options)
    if not len(table.rows):
        table.raise_faults()
        raise InputError(f"{table.source} has a header but no rows of data.")
    return apply_where(table)
