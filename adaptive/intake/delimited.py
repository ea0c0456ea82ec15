"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

from adaptive.errors import InputError
from adaptive.intake.cells import shown
from adaptive.intake.findings import Fault, Findings
from adaptive.intake.grid import HEADER_WITHIN, check_size, is_blank, split_at_header, tabulate
from adaptive.intake.headers import Row, find_header
from adaptive.intake.options import ReadOptions
from adaptive.intake.table import Table
from adaptive.intake.text import decode
from adaptive.output import looks_like_formula

_DELIMITERS = ",;\t|"
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[ \t]*[\r\n]', re.IGNORECASE)
_SPLIT_NUMBER = re.compile(r"(^|,)[-−+]?\d+,\d+(\.\d+)?,")
_SAMPLE_CHARACTERS = 2**20


def read_delimited(content: bytes, source: str, expected: Collection[str], options: ReadOptions) -> Table:
    """Read with whichever delimiter shows the header best."""
    text, assumed = decode(content, source, options.encoding)
    check_size(source, max(text.count("\n"), text.count("\r") // 2), 1)
    declared = _DECLARED_DELIMITER.match(text)
    sample = text[:_SAMPLE_CHARACTERS]
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda d: _fit(sample, d, expected))
    rows = islice(_rows(text, delimiter, source), 1 if declared else 0, None)
    header, top, body = split_at_header(rows, source, expected, options)
    findings = Findings()
    table = tabulate(header, top, _well_formed(body, len(header.names), delimiter, findings), source, options)
    if "'" in text or "=" in text:
        columns = [replace(column, cells=[_unguarded(str(cell)) for cell in column.cells]) for column in table.columns]
        table = replace(table, columns=columns)
    return replace(table, delimiter=delimiter, assumed_encoding=assumed, findings=findings)


def _unguarded(cell: str) -> str:
    """Undo the two ways in which CSV files keep text from a spreadsheet: '=1+1 and ="007"."""
    if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2:
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and looks_like_formula(cell) else cell


def _fit(sample: str, delimiter: str, expected: Collection[str]) -> tuple[int, int]:
    top: list[Row] = []
    with suppress(InputError):  # with the wrong delimiter, quotes seem to be misplaced
        top.extend(islice((row for row in _rows(sample, delimiter, "") if not is_blank(row[1])), HEADER_WITHIN))
    return find_header(top, expected)[1] if top else (0, 0)


def _rows(text: str, delimiter: str, source: str) -> Iterator[Row]:
    """Numbered as a spreadsheet would. Strict, or one stray quote would swallow the rows after it."""
    padding = re.compile(rf'(?<=") +(?={re.escape(delimiter)}|\r|\n|$)')
    # Line ends doubled by a second conversion would otherwise double the row numbers.
    lines = io.StringIO(padding.sub("", text).replace("\r\r\n", "\n"), newline="")
    number = 0
    try:
        for number, cells in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True), 1):
            yield number, cells
    except csv.Error as error:
        raise InputError(
            f"{source}: row {number + 1} has a quotation mark that is misplaced or never closed ({error}); "
            "correct it, or save the file again as CSV."
        ) from None


def _well_formed(rows: Iterable[Row], width: int, delimiter: str, findings: Findings) -> Iterator[Row]:
    """Hold back rows whose cells may have slipped out from under their headers."""
    rows = iter(rows)
    top = list(islice(rows, HEADER_WITHIN))
    usual = Counter(len(cells) for _, cells in top).most_common(1)[0][0] if top else width
    for number, cells in chain(top, rows):
        if len(cells) > width and (
            not is_blank(cells[width:])
            # A decimal comma before an empty last cell leaves only a blank hanging over.
            or (delimiter == "," and len(cells) > usual and _SPLIT_NUMBER.search(",".join(map(shown, cells))))
        ):
            remedy = (
                f"Put quotes round any cell that holds {delimiter!r}, or leave the row out with --skip-row {number}."
            )
            findings.faults.append(
                Fault(number, "", "", f"has {len(cells)} cells but the header has {width}. {remedy}")
            )
        else:
            yield number, cells
