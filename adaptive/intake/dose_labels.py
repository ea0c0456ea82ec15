"""What one label of an arm says: 'Placebo (n = 71)', '0.4 mg', 'Ibuprofen 400 mg BID'."""

import re
from dataclasses import dataclass

from adaptive.intake.cells import Cell, folded
from adaptive.intake.numbers import Readings, plain_signs, split_unit
from adaptive.intake.units import plain_unit, unit_key

PLACEBO, VEHICLE, CONTROL = "placebo", "vehicle", "control"
DAILY = "daily"
NO_NUMBER: Readings = (None, None)

_CONTROL_WORDS = {PLACEBO: PLACEBO, "pbo": PLACEBO, VEHICLE: VEHICLE, CONTROL: CONTROL}
_CONTROL_WORD = re.compile(rf"\b(?:matching )?({'|'.join(_CONTROL_WORDS)})(?: (?:group|arm))?\b")
_SIZE = re.compile(r"[,; ]*[(\[]? ?\bn ?= ?(\d(?:[\d,. ]*\d)?) ?[)\]]?$")
_ENUMERATOR = re.compile(r"^(?:(?:arm|group) )?(?:[a-z] ?[-:)]|\d\d?[:)]) +")  # as in "B - 5 mg"
_NO_DRUG = re.compile(r"(?:(?:low|medium|mid|middle|high)[- ]?)?(?:dose)?")
_FOOTNOTE = "*†‡§¶ "
_AMOUNT = re.compile(r"(?:[mun]?g|ml|iu|units?|u|mmol|%)(?:/(?:kg|m2|ml))?")
_NAMED = re.compile(rf"([^\W\d].*?)[ ,:(]+((?:\d|\.\d)[\d.,]* ?{_AMOUNT.pattern}(?![a-z]).*)")
_REGIMENS = {
    DAILY: "/day|/d|perday|aday|daily|qd|od|oncedaily|onceaday|q24h",
    "twice daily": "bid|bd|twicedaily|twiceaday|q12h",
    "three times daily": "tid|tds|threetimesdaily|threetimesaday|q8h",
}


@dataclass(frozen=True)
class DoseLabel:
    """Labels that are equal here are spellings of one thing. Each part is empty where the label has none."""

    amount: Readings = NO_NUMBER
    unit: str = ""
    regimen: str = ""
    """Whatever follows the unit: a schedule, a route or a formulation."""
    name: str = ""
    """A drug, a word for the control, or the whole of a label that gives no dose."""

    @property
    def is_control_word(self) -> bool:
        """Such as "Placebo" or "Vehicle"."""
        return self.name in _CONTROL_WORDS

    @property
    def is_zero(self) -> bool:
        """In any unit, and of any drug."""
        return 0 in self.amount

    @property
    def is_bare(self) -> bool:
        """A number and nothing else."""
        return not (self.unit or self.regimen or self.name)


def split_size(cell: Cell) -> tuple[str, str]:
    """'Placebo (n = 71)' is ('placebo', '71')."""
    text = plain_signs(plain_unit(folded(cell))).rstrip(_FOOTNOTE)
    match = _SIZE.search(text)
    return (text[: match.start()].rstrip(_FOOTNOTE), match[1]) if match else (text, "")


def parse_label(cell: Cell) -> DoseLabel:
    """A drug's name counts only before an amount with a unit, so that 'Group 2' is no dose."""
    if not isinstance(cell, str):
        amount, suffix = split_unit(cell)
        return DoseLabel(amount, *parse_unit(suffix)) if amount != NO_NUMBER else DoseLabel(name=folded(cell))
    text = _ENUMERATOR.sub("", split_size(cell)[0])
    if word := _CONTROL_WORD.search(text):
        rest = (text[: word.start()] + text[word.end() :]).strip("()[],:-/ ")
        if not rest or 0 in split_unit(rest)[0] or _regimen(rest) in _REGIMENS:
            return DoseLabel(regimen=_regimen(rest) * (_regimen(rest) in _REGIMENS), name=_CONTROL_WORDS[word[1]])
        return DoseLabel(name=text)  # "Placebo 10 mg" is no dose of the drug
    named = _NAMED.fullmatch(text)
    amount, suffix = split_unit(named[2] if named else text)
    if amount == NO_NUMBER:
        return DoseLabel(name=text)
    return DoseLabel(amount, *parse_unit(suffix), name=named[1] if named and not _NO_DRUG.fullmatch(named[1]) else "")


def parse_unit(text: str) -> tuple[str, str]:
    """'mg/day' is ('mg', 'daily')."""
    key = unit_key(text)
    amount = _AMOUNT.match(key)
    return (amount[0], _regimen(key[amount.end() :])) if amount else ("", _regimen(key))


def _regimen(text: str) -> str:
    key = re.sub(r"[ .,()]", "", text)
    return next((name for name, spellings in _REGIMENS.items() if re.fullmatch(spellings, key)), key)
