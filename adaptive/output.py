"""Writing files: whole or not at all, and with text kept as text."""

import csv
import math
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from adaptive.errors import InputError

_EXCEL_ROWS = 1_048_576


@contextmanager
def replacing(path: Path, private: bool = False) -> Iterator[Path]:
    """Give a scratch path that becomes `path` only once it is completely written; `private` is for its owner alone."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}-{secrets.token_hex(4)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if private:
            scratch.touch(0o600)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"{path} can't be written: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    """As UTF-8."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_new_text(path: Path, text: str) -> None:
    """A record that must never be replaced, even by a command running at the same moment."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"{path} can't be written: {error.strerror or error}.") from None
    try:
        write_text(path, text)
    except InputError:
        path.unlink(missing_ok=True)
        raise


def write_csv(path: Path, header: Sequence[object], rows: Iterable[Iterable[object]], private: bool = False) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front; NaN and None are blank."""
    with replacing(path, private) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def looks_like_formula(text: str) -> bool:
    """Or would, once the apostrophes that guard it are taken off."""
    return text.lstrip("' \n").startswith(("=", "+", "-", "@", "\t", "\r"))


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and looks_like_formula(value) else _blank_if_nan(value)


def _blank_if_nan(value: object) -> object:
    return None if isinstance(value, float) and math.isnan(value) else value


def write_table(path: Path, header: Sequence[object], rows: Iterable[Iterable[object]], private: bool = False) -> None:
    """As CSV or as an Excel workbook, by the name."""
    check_table_name(path)
    (write_csv if path.suffix.lower() == ".csv" else _write_workbook)(path, header, rows, private)


def check_table_name(path: Path) -> None:
    """Refuse a name that `write_table` can't write to."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: the name should end in .csv or .xlsx.")


def check_figure_name(path: Path) -> None:
    """Refuse a name that says no format of figure."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a figure's name should end in .png, .svg or .pdf.")


def check_draws_name(path: Path) -> None:
    """Refuse a name that isn't NetCDF's."""
    if path.suffix.lower() != ".nc":
        raise InputError(f"{path}: a NetCDF file's name should end in .nc.")


def _write_workbook(
    path: Path, header: Sequence[object], rows: Iterable[Iterable[object]], private: bool = False
) -> None:
    """Text goes in as text cells, so 007 keeps its zeros and =1+1 is no formula."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    table = [header, *rows]
    if len(table) > _EXCEL_ROWS:
        raise InputError(f"{path}: {len(table):,} rows are more than a sheet holds; save it as .csv.")

    def cell_of(value: object) -> object:
        if not isinstance(value, str) or not value:
            return _blank_if_nan(value)
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", value))
        cell.data_type, cell.number_format = "s", "@"
        return cell

    with replacing(path, private) as scratch, scratch.open("wb") as file:
        book = Workbook(write_only=True)
        sheet = book.create_sheet()
        sheet.freeze_panes = "A2"
        for row in table:
            sheet.append(list(map(cell_of, row)))
        book.save(file)
