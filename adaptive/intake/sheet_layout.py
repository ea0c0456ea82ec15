"""How a sheet shows its cells: number formats, merged cells and hidden rows."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from adaptive.intake.cells import Cell, Formatted, as_cell, shown
from adaptive.intake.headers import Merge, Row

_MERGE = re.compile(rb"<(?:\w+:)?mergeCell\s[^>]*?ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_HIDDEN_ROW = re.compile(rb"<(?:\w+:)?row(?=[^>]*\shidden=[\"'](?:1|true))[^>]*?\sr=[\"'](\d+)")
_FORMAT_PARTS = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]|(general|.)', re.IGNORECASE | re.DOTALL)
_ZERO_PADDED = re.compile(r"00+")


@dataclass(frozen=True)
class Layout:
    """`hidden` are the numbers of the rows that are hidden, by hand or by a filter."""

    merges: Sequence[Merge]
    hidden: Sequence[int]


def layout_of_xml(xml: bytes) -> Layout:
    """openpyxl gives neither when it streams a sheet, and needs gigabytes when it doesn't."""
    from openpyxl.utils import range_boundaries

    corners = (range_boundaries(reference.decode()) for reference in _MERGE.findall(xml))
    merges = [Merge(range(top, bottom + 1), range(left - 1, right)) for left, top, right, bottom in corners]
    return Layout(merges, list(map(int, _HIDDEN_ROW.findall(xml))) if b"hidden=" in xml else [])


def filled_down(rows: Iterable[Row], merges: Sequence[Merge]) -> Iterator[Row]:
    """A cell that is merged down several rows, such as a dose beside its patients, holds for each of them."""
    starting = defaultdict(list)
    for merge in merges:
        if len(merge.rows) > 1:
            starting[merge.rows[0]].append(merge)
    running: list[tuple[Merge, Cell]] = []
    for number, cells in rows:
        running = [(merge, cell) for merge, cell in running if number in merge.rows]
        if running and any(map(shown, cells)):
            cells = [*cells, *[""] * (max(merge.columns[0] for merge, _ in running) + 1 - len(cells))]
            for merge, cell in running:
                cells[merge.columns[0]] = cell
        running += [
            (merge, cells[merge.columns[0]]) for merge in starting.get(number, ()) if merge.columns[0] < len(cells)
        ]
        yield number, cells


def as_shown(value: object, number_format: str) -> Cell:
    """0.1949 shown as 19% is 19.49%, with all its digits, and 7 shown as 007 is the label 007."""
    cell = as_cell(value)
    if not isinstance(cell, float):
        return cell
    before, digits, after = _parts_of(number_format)
    if "%" in digits:
        cell, after = float(Decimal(f"{cell:.15g}").scaleb(2)), "%"
    is_padded = cell.is_integer() and _ZERO_PADDED.fullmatch(digits)
    text = f"{cell:0{len(digits)}.0f}" if is_padded else shown(cell)
    if before or after:
        return Formatted(cell, f"{before}{text}{after}".strip(), after.strip(), is_scaled="%" in digits)
    return text if is_padded else cell


@lru_cache(1000)
def _parts_of(number_format: str) -> tuple[str, str, str]:
    """Of the format for positive numbers: the words before the digits, the digits' code, and the words after."""
    before = digits = after = ""
    for part in _FORMAT_PARTS.finditer(number_format):
        literal = part[1] or part[2] or (" " if part[3] == " " else "")
        if part[3] == ";":
            break
        if not literal:
            digits += part[3] or ""
        elif digits:
            after += literal
        else:
            before += literal
    before, after = (words if re.search(r"[^\W\d]|%", words) else "" for words in (before, after))
    return before, digits, after
