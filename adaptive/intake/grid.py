"""From rows of cells, with whatever stands above and between them, to columns with headers."""

from array import array
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from adaptive.errors import InputError
from adaptive.intake.cells import Cell, header_key, shown
from adaptive.intake.options import ReadOptions
from adaptive.intake.table import Column, Table

HEADER_WITHIN = 50
MOST_ROWS = 10_000_000
MOST_CELLS = 100_000_000

Row = tuple[int, Sequence[Cell]]


def is_blank(cells: Sequence[Cell]) -> bool:
    """Whether a row holds nothing but spaces."""
    return not any(map(shown, cells))


def find_header(rows: Sequence[Row], expected: Collection[str]) -> tuple[int, tuple[int, int]]:
    """Which row is the header, and how good a one: (expected names in it, cells filled).

    It is the first with the most expected names or, if none has any, the first of the fullest.
    """
    keys = {header_key(name) for name in expected}
    matches = [len(keys.intersection(map(header_key, cells))) for _, cells in rows]
    filled = [sum(bool(shown(cell)) for cell in cells) for _, cells in rows]
    # A title such as "Dose" is not a header while some other row has several cells.
    eligible = [place for place in range(len(rows)) if filled[place] > 1] or range(len(rows))
    best = max(eligible, key=lambda place: (matches[place], 0 if matches[place] else filled[place]))
    return best, (matches[best], filled[best])


def check_size(source: str, rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    if rows > MOST_ROWS or rows * columns > MOST_CELLS:
        raise InputError(
            f"{source} is over the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells; "
            "save only the rows and columns that are needed."
        )


def split_at_header(
    rows: Iterable[Row], source: str, expected: Collection[str], options: ReadOptions
) -> tuple[Sequence[Cell], Iterator[Row]]:
    """The header, and the rows below it that are neither blank nor skipped."""
    skipped = set(options.skip_rows)
    kept = (row for row in rows if row[0] not in skipped and not is_blank(row[1]))
    top = list(islice(kept, HEADER_WITHIN))
    if not top:
        raise InputError(f"{source} is empty.")
    place, _ = find_header(top, expected)
    return top[place][1], chain(top[place + 1 :], kept)


def tabulate(header: Sequence[Cell], rows: Iterable[Row], source: str, options: ReadOptions) -> Table:
    """Gather the rows into columns. A short row ends in blanks."""
    width = len(header)
    distinct: list[dict[Cell, int]] = [{} for _ in header]
    codes, numbers = array("q"), array("q")
    for number, cells in rows:
        if len(cells) != width:
            cells = [*cells[:width], *[""] * (width - len(cells))]
        codes.extend([seen.setdefault(cell, len(seen)) for seen, cell in zip(distinct, cells, strict=True)])
        numbers.append(number)
        if len(numbers) % 1000 == 1:
            check_size(source, len(numbers), width)
    by_row = np.frombuffer(codes, np.int64).reshape(len(numbers), width)
    columns = [Column(shown(name), list(distinct[place]), by_row[:, place]) for place, name in enumerate(header)]
    return Table(source, columns, np.frombuffer(numbers, np.int64), options)
