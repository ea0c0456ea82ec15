"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from itertools import islice, repeat
from typing import Any

from adaptive.errors import InputError, suggestion
from adaptive.intake.cells import Cell, as_cell, folded
from adaptive.intake.grid import HEADER_WITHIN, Row, find_header, is_blank, split_at_header, tabulate
from adaptive.intake.options import ReadOptions
from adaptive.intake.table import Table

LARGEST_UNPACKED = 2**30
UNCALCULATED = "#FORMULA NEVER CALCULATED"

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_ZERO_PADDED = re.compile(r"00+")

Sheets = Mapping[str, Callable[[], Iterator[Row]]]


def read_workbook(content: bytes, source: str, expected: Collection[str], options: ReadOptions) -> Table:
    """Read the named sheet, or the only one that could be meant."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which play no part
            sheets, hidden = _open_xlsx(content, source) if content.startswith(b"PK") else _open_xls(content)
            name = _choose_sheet(sheets, hidden, source, expected, options.sheet)
            source = source if len(sheets) == 1 else f"{source}, sheet '{name}'"
            header, body = split_at_header(sheets[name](), source, expected, options)
            table = tabulate(header, body, source, options)
    except InputError:
        raise
    except Exception as error:  # the readers raise whatever the damage leads to
        raise InputError(
            f"{source} can't be read as an Excel workbook ({error}). If it has a password or is another kind of "
            "file, save it again as .xlsx or CSV."
        ) from None
    if len(sheets) > 1 and options.sheet is None:
        table.findings.notes.append(f"Read the sheet '{name}'; --sheet chooses another.")
    return table


def _choose_sheet(
    sheets: Sheets, hidden: Collection[str], source: str, expected: Collection[str], wanted: str | None
) -> str:
    if wanted is not None:
        named = [name for name in sheets if folded(name) == folded(wanted)]
        if not named:
            raise InputError(f"{source} has no sheet '{wanted}'. {suggestion(wanted, sheets)}")
        return named[0]
    matches = {}
    for name in (name for name in sheets if name not in hidden):
        if top := list(islice((row for row in sheets[name]() if not is_blank(row[1])), HEADER_WITHIN)):
            matches[name] = find_header(top, expected)[1][0]
    likely = [name for name, count in matches.items() if count >= 2] or list(matches)
    if not likely:
        raise InputError(f"{source} is empty.")
    if len(likely) > 1:
        raise InputError(
            f"{source} has several sheets that could be meant: {', '.join(likely)}. Name one with --sheet."
        )
    return likely[0]


def _open_xlsx(content: bytes, source: str) -> tuple[Sheets, set[str]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED:
            raise InputError(f"{source} unpacks to over the limit of {LARGEST_UNPACKED // 2**20} MB; save it as CSV.")
        has_formulas = any(_FORMULA.search(archive.read(name)) for name in archive.namelist() if "worksheets/" in name)
    values = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if has_formulas else None
    sheets = {
        sheet.title: partial(_xlsx_rows, sheet, formulas[sheet.title] if formulas else None)
        for sheet in values.worksheets
    }
    return sheets, {sheet.title for sheet in values.worksheets if sheet.sheet_state != "visible"}


def _xlsx_rows(values: Any, formulas: Any) -> Iterator[Row]:
    """A formula that no spreadsheet program has ever worked out has no value, and must not pass for a blank."""
    for sheet in filter(None, (values, formulas)):
        sheet.reset_dimensions()  # some programs record the sheet's size wrongly
    written = formulas.iter_rows() if formulas else repeat(())
    for number, (row, as_written) in enumerate(zip(values.iter_rows(), written, strict=False), 1):
        cells = [_formatted(cell.value, cell.number_format) if cell.value is not None else "" for cell in row]
        for place, cell in enumerate(as_written):
            if cell.data_type == "f" and row[place].value is None and row[place].data_type != "str":
                cells[place] = UNCALCULATED
        yield number, cells


def _formatted(value: object, number_format: str) -> Cell:
    """A number shown as 007 is the label 007."""
    cell = as_cell(value)
    if isinstance(cell, float) and cell.is_integer() and _ZERO_PADDED.fullmatch(number_format):
        return f"{cell:0{len(number_format)}.0f}"
    return cell


def _open_xls(content: bytes) -> tuple[Sheets, set[str]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def cell_of(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return as_cell(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#ERROR"))
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return _formatted(cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)
        return as_cell(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    def rows(sheet: Any) -> Iterator[Row]:
        return ((number, list(map(cell_of, row))) for number, row in enumerate(sheet.get_rows(), 1))

    sheets = {sheet.name: partial(rows, sheet) for sheet in book.sheets()}
    return sheets, {sheet.name for sheet in book.sheets() if sheet.visibility}
