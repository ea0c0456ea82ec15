"""A cell, and the forms in which cells are shown and compared."""

import math
import re
import unicodedata
from datetime import date, datetime
from decimal import Decimal
from typing import Self

import numpy as np

Cell = str | float | datetime
"""Text formats give only text; the others keep their numbers and dates. A blank is ""."""

UNCALCULATED = "#FORMULA NEVER CALCULATED"

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad"))
_WORD_BREAKS = re.compile(r"[\s_]+")
_EXACT_INTEGERS = 2**53


class Formatted(float):
    """A spreadsheet's number with the words that its format shows: 19.49%, 10 mg, P007."""

    text: str
    unit: str
    is_scaled: bool  # the sheet holds a hundredth of what it shows

    def __new__(cls, value: float, text: str, unit: str, is_scaled: bool) -> Self:
        cell = super().__new__(cls, value)
        cell.text, cell.unit, cell.is_scaled = text, unit, is_scaled
        return cell

    def __getnewargs__(self) -> tuple[float, str, str, bool]:  # type: ignore[override]
        return float(self), self.text, self.unit, self.is_scaled

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formatted) and (self.text, self.is_scaled) == (other.text, other.is_scaled)

    def __hash__(self) -> int:
        return hash(self.text)


def as_cell(value: object) -> Cell:
    """Whatever a reader gives, as a cell."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | np.integer):
        return float(value) if abs(int(value)) < _EXACT_INTEGERS else str(value)
    if isinstance(value, float | np.floating | Decimal):
        return "" if math.isnan(value) else float(value if isinstance(value, float) else str(value))
    if isinstance(value, datetime):
        return datetime.combine(value.date(), value.time())  # local time as written, without its zone
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)


def shown(cell: Cell) -> str:
    """A cell as text, without stray spaces; the number 7.0 is "7"."""
    if isinstance(cell, str):
        return " ".join((cell if cell.isascii() else cell.translate(_INVISIBLE)).split())
    if isinstance(cell, Formatted):
        return cell.text
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else f"{cell:.15g}"


def folded(cell: Cell) -> str:
    """The form in which labels are compared: no letter case, stray spaces or variant characters."""
    text = shown(cell)
    return text.lower() if text.isascii() else unicodedata.normalize("NFKC", text).casefold()


def header_key(header: Cell) -> str:
    """The form in which headers are compared: as labels, with underscores as spaces."""
    return _WORD_BREAKS.sub(" ", folded(header)).strip()
