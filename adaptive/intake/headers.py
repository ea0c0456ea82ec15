"""Which rows of a grid are its header: below any title, in one tier or several, and with a row of units."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from adaptive.intake.cells import Cell, header_key, shown
from adaptive.intake.numbers import split_unit
from adaptive.intake.units import is_unit, split_header

Row = tuple[int, Sequence[Cell]]

_NO_UNIT = re.compile(r"[-–—]*|n/?a")
_IN_BRACKETS = re.compile(r"[(\[]([^\d()\[\]]+)[)\]]")


@dataclass(frozen=True)
class Merge:
    """Merged cells of a sheet: its rows by their numbers, and its columns by their places."""

    rows: range
    columns: range


@dataclass
class Header:
    """By column: its own name, the names merged over it, and its unit. `rows` are the places of the rows used."""

    names: list[str]
    groups: list[str]
    units: list[str]
    rows: range
    shared: set[int] = field(default_factory=set)
    """Columns that have a name only because their neighbour's cell is merged over them."""


def find_header(rows: Sequence[Row], expected: Collection[str]) -> tuple[int, tuple[int, int]]:
    """Which row is the header, and how good a one: (expected names in it, cells filled).

    It is the first with the most expected names or, if none has any, the first of the fullest.
    """
    keys = {header_key(name) for name in expected}
    matches = [len(keys.intersection(key for cell in cells for key in _keys(cell))) for _, cells in rows]
    filled = [sum(bool(shown(cell)) for cell in cells) for _, cells in rows]
    # A title such as "Dose" is not a header while some other row has several cells.
    eligible = [place for place in range(len(rows)) if filled[place] > 1] or range(len(rows))
    best = max(eligible, key=lambda place: (matches[place], 0 if matches[place] else filled[place]))
    return best, (matches[best], filled[best])


def _keys(cell: Cell) -> tuple[str, str]:
    return header_key(cell), header_key(split_header(shown(cell))[0])


def read_header(top: Sequence[Row], expected: Collection[str], merges: Sequence[Merge]) -> Header:
    """From the first rows of a grid, in which cells that are merged downwards are already filled in."""
    first = last = find_header(top, expected)[0]
    while first and _heads_groups(top[first - 1], top[first], merges):
        first -= 1
    while last + 1 < len(top) and _is_lower_tier(top[last], top[last + 1], merges):
        last += 1
    width = max(len(cells) for _, cells in top[first : last + 1])
    width = max([width, *(merge.columns.stop for merge in _across(top[last][0], merges))])
    tiers = [_spread(top[place], width, merges, over_blanks=place < last) for place in range(first, last + 1)]
    stacks = [list(dict.fromkeys(filter(None, stack))) or [""] for stack in zip(*tiers, strict=True)]
    header = Header([stack[-1] for stack in stacks], [" ".join(stack[:-1]) for stack in stacks], [], range(0))
    header.shared = {place for merge in merges if top[last][0] in merge.rows for place in merge.columns[1:]}
    _name_in_full(header)
    units = _units_of(top[last + 1], width) if last + 1 < len(top) else None
    header.units, header.rows = units or [""] * width, range(first, last + 1 + (units is not None))
    return header


def _texts(row: Row, width: int) -> list[str]:
    return [*map(shown, row[1][:width]), *[""] * (width - len(row[1]))]


def _across(number: int, merges: Sequence[Merge]) -> list[Merge]:
    return [merge for merge in merges if number in merge.rows and len(merge.columns) > 1]


def _heads_groups(above: Row, below: Row, merges: Sequence[Merge]) -> bool:
    """A title may be merged across the table too, but starts at its edge and stands alone."""
    starts = [next(place for place, cell in enumerate(row[1]) if shown(cell)) for row in (above, below)]
    is_title = sum(map(bool, map(shown, above[1]))) == 1 and starts[0] <= starts[1]
    if above[0] + 1 != below[0] or is_title:
        return False
    return bool(_across(above[0], merges)) or _were_merged(_texts(above, len(below[1])), _texts(below, len(below[1])))


def _were_merged(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """Saved as CSV, a merged cell leaves a blank to its right, or is repeated. 'Study:' starts a line of notes."""
    filled = [text for text in upper if text]
    are_words = all(split_unit(text)[0] == (None, None) and not text.endswith(":") for text in filled)
    spans = (
        upper[at] and upper[at + 1] in ("", upper[at]) and lower[at] and lower[at + 1] for at in range(len(upper) - 1)
    )
    return len(filled) > 1 and are_words and any(spans)


def _is_lower_tier(above: Row, below: Row, merges: Sequence[Merge]) -> bool:
    if any(above[0] in merge.rows and below[0] in merge.rows for merge in merges):
        return True
    width = max(len(above[1]), len(below[1]))
    upper, lower = _texts(above, width), _texts(below, width)
    filled = {place for place, text in enumerate(lower) if text}
    if next(place for place, text in enumerate(upper) if text) >= min(filled):
        return False  # data start in the first column
    if spanned := {place for merge in _across(above[0], merges) for place in merge.columns}:
        return filled <= spanned
    # Saved as CSV, a merged cell leaves blanks to its right.
    are_words = all(split_unit(lower[place])[0] == (None, None) for place in filled)
    return are_words and any(not upper[place] for place in filled)


def _spread(row: Row, width: int, merges: Sequence[Merge], over_blanks: bool) -> list[str]:
    """With each name repeated in the columns that it stands over."""
    texts, across = _texts(row, width), _across(row[0], merges)
    spanned = {place for merge in across for place in merge.columns[1:]}
    for place in range(1, width):
        if place in spanned or (over_blanks and not merges and not texts[place]):
            texts[place] = texts[place - 1]
    return texts


def _name_in_full(header: Header) -> None:
    """'Mean' under both 'Baseline' and 'Change', or '2' under 'Treatment', is no name by itself."""
    uses = Counter(map(header_key, header.names))
    for place, (group, name) in enumerate(zip(header.groups, header.names, strict=True)):
        if group and (uses[header_key(name)] > 1 or name.isdigit()):
            header.names[place], header.groups[place] = f"{group} {name}", ""


def _units_of(row: Row, width: int) -> list[str] | None:
    """None unless the row holds units and nothing else."""
    texts = ["" if _NO_UNIT.fullmatch(text.lower()) else text for text in _texts(row, max(width, len(row[1])))]
    bracketed = [_IN_BRACKETS.fullmatch(text) for text in texts]
    if not all(inner or not text or is_unit(text) for text, inner in zip(texts, bracketed, strict=True)):
        return None
    if (len(texts[0]) == 1 and texts[0].isalpha()) or all(len(text) == 1 for text in texts):
        return None  # a cluster may be called G, and its stratum U
    return [inner[1] if inner else text for text, inner in zip(texts, bracketed, strict=True)][:width]
