"""The one way in for every data file."""

import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

from adaptive.errors import InputError
from adaptive.intake.datasets import dataset_reader, read_dataset, read_frame
from adaptive.intake.delimited import read_delimited
from adaptive.intake.options import ReadOptions
from adaptive.intake.selection import apply_where
from adaptive.intake.spreadsheets import read_workbook
from adaptive.intake.table import Table
from adaptive.intake.text import read_bytes

if TYPE_CHECKING:
    import pandas as pd

LARGEST_FILE = 512 * 2**20
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Source: TypeAlias = Union[str, "os.PathLike[str]", "pd.DataFrame"]


def read_table(
    source: Source,
    expected: Collection[str],
    options: ReadOptions | None = None,
    may_be_empty: bool = False,
    rearrange: Callable[[Table], Table] | None = None,
) -> Table:
    """Read a table and pick its rows. `expected` names columns that help to tell the header from a title."""
    options = options or ReadOptions()
    if isinstance(source, str | os.PathLike):
        table = _read_file(Path(source), [*expected, *options.where], options)
    else:
        table = read_frame(source, options)
    table = rearrange(table) if rearrange else table
    if not len(table.rows):
        table.raise_faults()
        if may_be_empty:
            return table
        raise InputError(f"{table.source} has a header but no rows of data.")
    return apply_where(table)


def _read_file(path: Path, expected: Collection[str], options: ReadOptions) -> Table:
    """The content says what the format is, since names often don't."""
    content = read_bytes(path, LARGEST_FILE)
    if content.startswith(_WORKBOOK_SIGNATURES):
        return read_workbook(content, str(path), expected, options)
    if options.sheet is not None:
        raise InputError(f"{path} is not an Excel workbook, so it has no sheets; leave out --sheet.")
    if reader := dataset_reader(content, path.suffix):
        return read_dataset(content, reader, str(path), options)
    return read_delimited(content, str(path), expected, options)
