"""Units of measurement, as they stand after a number, in a header or in a row of their own."""

import re
from dataclasses import dataclass

from adaptive.intake.cells import Cell, folded, shown

_BASE = (
    r"(?:[pnumcdk]?(?:g|l|mol|m|eq)|m2|i?u|units?|%|percent|pct|mmhg|points?|bpm"
    r"|years?|yrs?|months?|weeks?|days?|d|hours?|hr?|min|cycle)"
)
_KNOWN = re.compile(rf"{_BASE}(?:(?:/|per){_BASE})*")
_BRACKETED = re.compile(r"(.*?)[ _]*[(\[]([^()\[\]]+)[)\]]|(.+), ([^,]+)")
_PERCENT = re.compile(r"%|percent|per cent|pct|\bpp\b")


@dataclass(frozen=True)
class Scale:
    """What is known of a quantity before it is read: its unit, and its planning SD."""

    unit: str = ""
    sd: float | None = None

    @property
    def is_percent(self) -> bool:
        """Whether the unit is a percentage of something."""
        return bool(_PERCENT.search(folded(self.unit)))


UNKNOWN_SCALE = Scale()


def plain_unit(text: str) -> str:
    """Folded text with one spelling of "micro"."""
    return text.replace("μ", "u").replace("mcg", "ug")


def unit_key(unit: Cell) -> str:
    """The form in which units are compared."""
    return plain_unit(folded(unit)).replace(" ", "")


def is_unit(text: Cell) -> bool:
    """Whether it is one of the usual units, such as mg/day."""
    return bool(_KNOWN.fullmatch(unit_key(text)))


def split_header(header: str) -> tuple[str, str]:
    """'Dose (mg)' is ('Dose', 'mg'). 'Change (week 12)' has no unit, and stays whole."""
    if match := _BRACKETED.fullmatch(shown(header).replace("（", "(").replace("）", ")")):
        name, unit = match[1] or match[3] or "", match[2] or match[4]
        if is_unit(unit):
            return name, unit
    return header, ""


def differ(one: str, other: str) -> bool:
    """Whether two units are plainly not the same. "mg" will do for "mg/day"."""
    amounts = {re.sub(r"percent|pct", "%", unit_key(each)).replace("per", "/").split("/")[0] for each in (one, other)}
    return is_unit(one) and is_unit(other) and len({each.removesuffix("s") for each in amounts}) > 1
