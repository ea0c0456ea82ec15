"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice, repeat
from typing import Any

import numpy as np

from adaptive.errors import InputError, suggestion
from adaptive.intake.cells import UNCALCULATED, Cell, as_cell, folded
from adaptive.intake.grid import HEADER_WITHIN, is_blank, split_at_header, tabulate
from adaptive.intake.headers import Merge, Row, find_header
from adaptive.intake.options import ReadOptions
from adaptive.intake.sheet_layout import Layout, as_shown, filled_down, layout_of_xml
from adaptive.intake.table import Table

LARGEST_UNPACKED = 2**30

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_FORMULA_NOT_ZERO = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)\s*<(?:\w+:)?v>(?!0?<)")
_CALCULATED_ON_OPENING = re.compile(rb"fullCalcOnLoad=[\"'](?:1|true)")


@dataclass(frozen=True)
class _Sheet:
    rows: Callable[[], Iterator[Row]]
    layout: Layout
    is_hidden: bool


Sheets = Mapping[str, _Sheet]


def read_workbook(content: bytes, source: str, expected: Collection[str], options: ReadOptions) -> Table:
    """Read the named sheet, or the only one that could be meant."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which play no part
            sheets = _open_xlsx(content, source) if content.startswith(b"PK") else _open_xls(content)
            name = _choose_sheet(sheets, source, expected, options.sheet)
            source = source if len(sheets) == 1 else f"{source}, sheet '{name}'"
            merges = sheets[name].layout.merges
            rows = filled_down(sheets[name].rows(), merges)
            table = tabulate(*split_at_header(rows, source, expected, options, merges), source, options)
    except InputError:
        raise
    except Exception as error:  # the readers raise whatever the damage leads to
        raise InputError(
            f"{source} can't be read as an Excel workbook ({error}). If it has a password or is another kind of "
            "file, save it again as .xlsx or CSV."
        ) from None
    if len(sheets) > 1 and options.sheet is None:
        table.findings.notes.append(f"Read the sheet '{name}'; --sheet chooses another.")
    if (hidden := np.isin(table.rows, sheets[name].layout.hidden)).any():
        table.note(
            f"The sheet hides or filters out {table.listed_rows(hidden)}. Hidden rows are read like the others; "
            "to leave them out, use --where or --skip-row."
        )
    return table


def _choose_sheet(sheets: Sheets, source: str, expected: Collection[str], wanted: str | None) -> str:
    if wanted is not None:
        named = [name for name in sheets if folded(name) == folded(wanted)]
        if not named:
            raise InputError(f"{source} has no sheet '{wanted}'. {suggestion(wanted, sheets)}")
        return named[0]
    matches = {}
    for name in (name for name in sheets if not sheets[name].is_hidden):
        if top := list(islice((row for row in sheets[name].rows() if not is_blank(row[1])), HEADER_WITHIN)):
            matches[name] = find_header(top, expected)[1][0]
    likely = [name for name, count in matches.items() if count >= 2] or list(matches)
    if not likely:
        raise InputError(f"{source} is empty.")
    if len(likely) > 1:
        raise InputError(
            f"{source} has several sheets that could be meant: {', '.join(likely)}. Name one with --sheet."
        )
    return likely[0]


def _open_xlsx(content: bytes, source: str) -> Sheets:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED:
            raise InputError(f"{source} unpacks to over the limit of {LARGEST_UNPACKED // 2**20} MB; save it as CSV.")
        values, formulas, sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True), None, {}
        books = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        is_uncalculated = any(map(_CALCULATED_ON_OPENING.search, books))
        for sheet in values.worksheets:
            xml, written = archive.read(sheet._worksheet_path), None
            if _FORMULA.search(xml):
                formulas = formulas or openpyxl.load_workbook(io.BytesIO(content), read_only=True)
                written = formulas[sheet.title]
            # XlsxWriter stores 0 for every formula, and leaves the real work to whatever opens the file.
            unset = (None, 0) if written and is_uncalculated and not _FORMULA_NOT_ZERO.search(xml) else (None,)
            rows = partial(_xlsx_rows, sheet, written, unset)
            sheets[sheet.title] = _Sheet(rows, layout_of_xml(xml), sheet.sheet_state != "visible")
    return sheets


def _xlsx_rows(values: Any, formulas: Any, unset: Collection[object]) -> Iterator[Row]:
    """A formula that no spreadsheet program has ever worked out has no value, and must not pass for a blank."""
    for sheet in filter(None, (values, formulas)):
        sheet.reset_dimensions()  # some programs record the sheet's size wrongly
    written = formulas.iter_rows() if formulas else repeat(())
    for number, (row, as_written) in enumerate(zip(values.iter_rows(), written, strict=False), 1):
        cells = [as_shown(cell.value, cell.number_format) if cell.value is not None else "" for cell in row]
        for place, cell in enumerate(as_written):
            if cell.data_type == "f" and row[place].value in unset and row[place].data_type != "str":
                cells[place] = UNCALCULATED
        yield number, cells


def _open_xls(content: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def cell_of(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return as_cell(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#ERROR"))
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return as_shown(cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)
        return as_cell(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    def rows(sheet: Any) -> Iterator[Row]:
        return ((number, list(map(cell_of, row))) for number, row in enumerate(sheet.get_rows(), 1))

    def layout(sheet: Any) -> Layout:
        merges = [
            Merge(range(top + 1, below + 1), range(left, beyond)) for top, below, left, beyond in sheet.merged_cells
        ]
        return Layout(merges, [place + 1 for place, row in sheet.rowinfo_map.items() if row.hidden])

    return {sheet.name: _Sheet(partial(rows, sheet), layout(sheet), bool(sheet.visibility)) for sheet in book.sheets()}
