"""From rows of cells, with whatever stands above and between them, to columns with headers."""

from array import array
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from adaptive.errors import InputError
from adaptive.intake.cells import Cell, shown
from adaptive.intake.headers import Header, Merge, Row, read_header
from adaptive.intake.options import ReadOptions
from adaptive.intake.table import Column, Table

HEADER_WITHIN = 50
MOST_ROWS = 10_000_000
MOST_CELLS = 100_000_000


def is_blank(cells: Sequence[Cell]) -> bool:
    """Whether a row holds nothing but spaces."""
    return not any(map(shown, cells))


def check_size(source: str, rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    if rows > MOST_ROWS or rows * columns > MOST_CELLS:
        raise InputError(
            f"{source} is over the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells; "
            "save only the rows and columns that are needed."
        )


def split_at_header(
    rows: Iterable[Row], source: str, expected: Collection[str], options: ReadOptions, merges: Sequence[Merge] = ()
) -> tuple[Header, list[Row], Iterator[Row]]:
    """The header, the first rows, and the rows below the header. None is blank or skipped."""
    skipped = set(options.skip_rows)
    kept = (row for row in rows if row[0] not in skipped and not is_blank(row[1]))
    top = list(islice(kept, HEADER_WITHIN))
    if not top:
        raise InputError(f"{source} is empty.")
    header = read_header(top, expected, merges)
    return header, top, chain(top[header.rows.stop :], kept)


def tabulate(header: Header, top: Sequence[Row], rows: Iterable[Row], source: str, options: ReadOptions) -> Table:
    """Gather the rows into columns. A short row ends in blanks."""
    width = len(header.names)
    distinct: list[dict[Cell, int]] = [{} for _ in range(width)]
    codes, numbers = array("q"), array("q")
    for number, cells in rows:
        if len(cells) != width:
            cells = [*cells[:width], *[""] * (width - len(cells))]
        codes.extend([seen.setdefault(cell, len(seen)) for seen, cell in zip(distinct, cells, strict=True)])
        numbers.append(number)
        if len(numbers) % 1000 == 1:
            check_size(source, len(numbers), width)
    by_row = np.frombuffer(codes, np.int64).reshape(len(numbers), width)
    columns = [
        Column(name, list(distinct[place]), by_row[:, place], group=header.groups[place], unit=header.units[place])
        for place, name in enumerate(header.names)
        if not (place in header.shared and is_blank(list(distinct[place])))
    ]
    return Table(source, columns, np.frombuffer(numbers, np.int64), options, top=top)
