"""Data that come as named, typed columns: SAS, Stata and SPSS files, and DataFrames. Rows count from 1."""

import io
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from adaptive.errors import InputError
from adaptive.intake.cells import Cell, as_cell, shown
from adaptive.intake.grid import check_size
from adaptive.intake.options import ReadOptions
from adaptive.intake.table import Column, Table

if TYPE_CHECKING:
    import pandas as pd

FRAME = "The DataFrame"

_SAS_DATASET = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_SIGNATURES = {
    b"HEADER RECORD*******LIB": "read_xport",
    _SAS_DATASET: "read_sas7bdat",
    b"<stata_dta>": "read_dta",
    b"$FL2": "read_sav",
    b"$FL3": "read_sav",
}
_MEMBER_HEADERS = (b"HEADER RECORD*******MEMBER ", b"HEADER RECORD*******MEMBV8 ")


def dataset_reader(content: bytes, suffix: str) -> str | None:
    """The pyreadstat function for this file, if it needs one."""
    old_stata = suffix.lower() == ".dta" and b"\0" in content[:8]  # before Stata 13 there was no signature
    signed = (reader for signature, reader in _SIGNATURES.items() if content.startswith(signature))
    return next(signed, "read_dta" if old_stata else None)


def read_dataset(content: bytes, reader: str, source: str, options: ReadOptions) -> Table:
    """Read a statistics package's file, with its value labels."""
    import pyreadstat

    if reader == "read_xport":
        _check_transport(content, source)

    def read(encoding: str | None, **more: Any) -> Any:
        return getattr(pyreadstat, reader)(io.BytesIO(content), output_format="dict", encoding=encoding, **more)

    def read_whole(encoding: str | None) -> Any:
        _, about = read(encoding, metadataonly=True)
        check_size(source, about.number_rows or 0, about.number_columns)
        return read(encoding)

    try:
        try:
            data, about = read_whole(options.encoding)
        except UnicodeDecodeError:  # transport files and old Stata files don't record their code page
            data, about = read_whole("cp1252")
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeDecodeError, OverflowError) as error:
        raise InputError(f"{source} can't be read ({error}). Export it again or, for text, give --encoding.") from None
    columns = [
        replace(Column.of(name, map(as_cell, values)), labels=_labels(about.variable_value_labels.get(name, {})))
        for name, values in data.items()
    ]
    return _table(source, columns, options)


def _check_transport(content: bytes, source: str) -> None:
    """The format records no number of rows, so the reader can notice neither of these."""
    if len(content) % 80:
        raise InputError(f"{source} has been cut short: a SAS transport file comes in 80-byte records. Copy it again.")
    if sum(map(content.count, _MEMBER_HEADERS)) > 1:
        raise InputError(f"{source} holds several data sets; export the one that is needed on its own.")


def _labels(labels: Mapping[Any, Any]) -> dict[Cell, str]:
    return {as_cell(value): str(label) for value, label in labels.items()}


def read_frame(frame: "pd.DataFrame", options: ReadOptions) -> Table:
    """Read a DataFrame, whose index counts as a column if it has a name."""
    import pandas as pd

    source = FRAME
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"The data should be a file's path or a pandas DataFrame (found {type(frame).__name__}).")
    check_size(source, *frame.shape)
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = []
    for name, series in (frame.reset_index(named) if named else frame).items():
        present = series.dropna()
        # NumPy's own scalars, so that a single-precision 0.4 is read as 0.4.
        values: Iterable[object] = present.to_numpy() if series.dtype.kind in "fiub" else present.astype(object)
        cells = np.full(len(series), "", object)
        cells[series.notna().to_numpy()] = np.fromiter(map(as_cell, values), object, len(present))
        column = Column.of(shown(as_cell(name)), cells)
        if isinstance(series.dtype, pd.CategoricalDtype):
            column = replace(column, labels={cell: shown(cell) for cell in column.cells})
        columns.append(column)
    return _table(source, columns, options)


def _table(source: str, columns: list[Column], options: ReadOptions) -> Table:
    rows = np.arange(1, (len(columns[0].codes) if columns else 0) + 1)
    check_size(source, len(rows), len(columns))
    filled = np.zeros(len(rows), np.bool_)
    for column in columns:
        if not filled.all():
            filled |= column.test(lambda cell: bool(shown(cell)))
    return Table(source, columns, rows, options).select(filled & ~np.isin(rows, options.skip_rows))
