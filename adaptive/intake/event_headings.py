"""The columns of a table of arms' events, by their headers and by cells such as '12/40' or '12 (30%)'."""

import re
from dataclasses import dataclass, replace

from adaptive.errors import InputError
from adaptive.intake.cells import Cell, folded, header_key, shown
from adaptive.intake.numbers import blanks
from adaptive.intake.table import Column, Table

_WHOLE, _SHARE = r"\d{1,3}(?:[, ]\d{3})+|\d+", r"(?P<percent>\d+(?:[.,]\d+)?)"
_FRACTION = rf"(?P<events>{_WHOLE}) ?(?:/|(?:out )?of) ?(?P<patients>{_WHOLE})"
_PRINTED = [
    re.compile(form)
    for form in (
        rf"{_FRACTION}(?: ?[(\[] ?{_SHARE} ?%? ?[)\]])?",
        rf"{_SHARE} ?%? ?[(\[] ?{_FRACTION} ?[)\]]",
        rf"{_SHARE} ?% ?[(\[] ?(?:n ?= ?)?(?P<events>{_WHOLE}) ?[)\]]",
        rf"(?P<events>{_WHOLE}) ?[(\[] ?{_SHARE} ?%? ?[)\]]",
    )
]
_EVENTS = re.compile(r"\b(?:events?|respon(?:ders?|ses?|ded)|success(?:es)?|deaths?|died|cases|counts?)\b|^[rx]$")
_OTHERS = re.compile(r"\b(?:non|no|not|without)[- ]?(?:an? )?(?:events?|respon(?:ders?|ses?|ded))\b|\bfailures\b")
_ASIDE = re.compile(r"\b(?:adverse|baseline|ci|se|sd|mean|median|ratio|diff\w*|vs|p[- ]?value|lower|upper|free|time)\b")
_PERCENT = re.compile(r"%|\b(?:percent(?:age)?|per cent|pct|proportion|rate)\b")
_PEOPLE = r"(?:patients|subjects|participants)"
_ANALYSED = r"(?:analy[sz]ed|evaluable|assessed)"
_SIZES = (
    re.compile(rf"(?:(?:n|no|number|{_PEOPLE}) (?:of {_PEOPLE} )?)?{_ANALYSED}(?: n)?"),
    re.compile("n"),
    re.compile(
        rf"(?:(?:n|no|number|total) (?:of )?)?{_PEOPLE}(?: n)?|(?:n )?total(?: n)?|sample size|(?:n )?randomi[sz]ed"
    ),
)


@dataclass(frozen=True)
class EventColumns:
    """Parts of one printed column share its header. `others` counts the patients without an event."""

    events: Column | None
    patients: Column | None
    percent: Column | None
    others: Column | None


def _parts(cell: Cell) -> dict[str, str]:
    text = folded(cell).strip("*†‡§ ")
    match = next(filter(None, (form.fullmatch(text) for form in _PRINTED)), None)
    found = {name: part for name, part in match.groupdict().items() if part} if match else {}
    return {name: part if name == "percent" else re.sub("[, ]", "", part) for name, part in found.items()}


def is_printed_count(cell: Cell) -> bool:
    """'12 (30)' is not enough, since a mean and its SD look the same."""
    parts = _parts(cell)
    return "patients" in parts or (bool(parts) and "%" in shown(cell))


def names_events(title: str) -> bool:
    """Such as 'Responders, n (%)'."""
    key = header_key(title)
    return bool(_EVENTS.search(key)) and not (_OTHERS.search(key) or _ASIDE.search(key))


def event_columns(table: Table, outcome: Column | None, of_patients: bool, taken: list[Column]) -> EventColumns:
    """`outcome` is the one that the user named. With `of_patients`, what is counted is patients who had an event."""
    columns = [column for column in table.columns if column not in taken and not blanks(table, column).all()]
    by_header = {column.header: column for column in columns}
    small_n = by_header.get("n") if "N" in by_header else None
    sizes = [column for column in columns if column not in (small_n, outcome) and not _is_printed(column)]
    patients = next(
        filter(None, (_one(table, _headed(sizes, each), "the number of patients") for each in _SIZES)), None
    )
    others = [each for each in columns if of_patients and _OTHERS.search(header_key(each.title))]
    columns = [each for each in columns if each not in (patients, *others) and (of_patients or not _is_printed(each))]
    shares = [each for each in columns if _is_share(each)]
    counts = [each for each in columns if each not in shares]
    likely = (
        [each for each in counts if header_key(each.title) == "events"],
        [each for each in counts if names_events(each.title)],
        [each for each in shares if of_patients and names_events(each.title)],
        [each for each in counts if each is small_n or (_is_printed(each) and not _is_aside(each))],
        [each for each in shares if of_patients and not _PERCENT.sub("", header_key(each.title)).strip("() ")],
    )
    chosen = outcome or _one(table, next(filter(None, likely), []), "the events", "name one with --outcome")
    rest = next((_part(each, "events") for each in others if not _is_share(each)), None)
    if chosen is None or (of_patients and chosen in shares):
        return EventColumns(None, patients, chosen, rest)
    return EventColumns(_part(chosen, "events"), _part(chosen, "patients") or patients, _part(chosen, "percent"), rest)


def _headed(columns: list[Column], form: re.Pattern[str]) -> list[Column]:
    return [
        each for each in columns if form.fullmatch(" ".join(re.sub("[.,()]", " ", header_key(each.header)).split()))
    ]


def _one(table: Table, columns: list[Column], what: str, remedy: str = "keep one") -> Column | None:
    if len(columns) > 1:
        titles = " and ".join(f"'{column.title}'" for column in columns)
        raise InputError(f"{table.source}: {titles} could each be {what}; {remedy}.")
    return columns[0] if columns else None


def _is_printed(column: Column) -> bool:
    return any(map(_parts if "%" in column.title else is_printed_count, column.cells))


def _is_aside(column: Column) -> bool:
    """'Pain free' may be an outcome, where 'event free' is its opposite."""
    return bool(_ASIDE.search(re.sub(r"(?<!event[- ])free", "", header_key(column.title))))


def _is_share(column: Column) -> bool:
    says_so = _PERCENT.search(header_key(column.title)) or any("%" in shown(cell) for cell in column.cells)
    return bool(says_so) and not _is_printed(column)


def _part(column: Column, name: str) -> Column | None:
    """A cell that doesn't come apart stays whole among the events: tables print a bare 0 there."""
    if name == "events" and not any(map(_parts, column.cells)):
        return column
    cells = [_parts(cell).get(name, cell if name == "events" else "") for cell in column.cells]
    return replace(column, cells=cells) if any(map(shown, cells)) else None
