"""Dates as people write them. The order of day and month is settled by evidence or by the user."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta

import numpy as np
from numpy.typing import NDArray

from adaptive.intake.cells import Cell, folded
from adaptive.intake.numbers import missing_cells
from adaptive.intake.table import Column, Table

Dates = NDArray[np.datetime64]
Readings = dict[str, datetime]
"""What a cell means under each order that makes a date of it."""

DAYS_A_MONTH = 365.25 / 12
RANDOMISED_HEADERS = (
    *(f"{word}{ending}" for word in ("randomised", "randomized") for ending in ("", " on", " date")),
    *(f"{before}randomi{s}ation{after}" for s in "sz" for before, after in (("", " date"), ("date of ", ""))),
    *("date randomised", "date randomized", "randdt"),
)
ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:size]: number for number, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, 9)}
_EXCEL_EPOCH = datetime(1899, 12, 30)
_EXCEL_SERIALS = (32_874, 73_051)  # 1990 to 2099. Today's unformatted SAS and Stata dates are below it.
_TIME = re.compile(
    r"(?:[ t:]|, )(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$", re.ASCII
)
_FILLER = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(?:st|nd|rd|th)(?: of)?\b")
_THREE_PARTS = re.compile(
    r"(\d{1,4}|[a-z]+)[-/., ]*((?<!\d)\d{1,2}|(?<![a-z])[a-z]+)[-/., ]*((?<!\d)\d{1,4})\.?", re.ASCII
)


def read_dates(table: Table, column: Column, others: Iterable[Column] = ()) -> Dates:
    """One date and time a row: NaT where it is missing or, with a fault recorded, unreadable.

    `others` are date columns of the same table, which may settle the order where this one doesn't.
    """
    found = _column_readings(table, column)
    orders: set[str] = {table.options.dates} if table.options.dates else _likely_orders(found)
    for other in others:
        if len(orders) > 1:
            orders = orders & _likely_orders(_column_readings(table, other)) or orders
    values, problems = np.full(len(found), "NaT", "datetime64[s]"), {}
    for code, readings in enumerate(found):
        if readings is None:
            continue
        # Where the column fits no one order, only the cells that need none can be trusted.
        meanings = {readings.get(order) for order in orders or ORDERS[:2]}
        if len(meanings) == 1 and None not in meanings:
            values[code] = meanings.pop()
        elif not readings:
            problems[code] = "is not a date. Write it as 2025-03-31 or, if it means no value, name it with --missing."
        elif len(orders) == 1:
            problems[code] = f"is not a date in the order {min(orders)}; correct it."
        else:
            table.findings.unsettled = True
            problems[code] = _unsettled(readings, orders)
    table.reject_cells(column, problems)
    return values[column.codes]


def _unsettled(readings: Readings, orders: set[str]) -> str:
    if not orders:
        return "is among dates in more than one order; --dates dmy or mdy shows which to correct."
    choices = [order for order in ORDERS if order in orders]
    meanings = " or ".join(f"{readings[order].day} {readings[order]:%B %Y}" for order in choices)
    return f"could be {meanings}; settle it with --dates {' or '.join(choices)}."


def _column_readings(table: Table, column: Column) -> list[Readings | None]:
    missing = missing_cells(column, table.options)
    return [None if missing[code] else readings_of(cell) for code, cell in enumerate(column.cells)]


def _likely_orders(found: Sequence[Readings | None]) -> set[str]:
    """The orders that fit every date. A two-digit year comes last, unless first it would span fewer years."""
    dates = [readings for readings in found if readings]
    orders = {order for order in ORDERS if all(order in readings for readings in dates)}
    if dates and "ymd" in orders and len(orders) > 1:
        spans = {order: np.ptp([readings[order].year for readings in dates]) for order in orders}
        if spans["ymd"] >= max(spans[order] for order in orders - {"ymd"}):
            orders.remove("ymd")
    return orders


def readings_of(cell: Cell) -> Readings:
    """A date that is plain in any case, such as 2025-03-04 or 4 March 2025, is the same under every order."""
    if isinstance(cell, datetime):
        return dict.fromkeys(ORDERS, cell)
    text = folded(cell)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text, re.ASCII):
        serial = float(text.replace(",", "."))
        moment = _EXCEL_EPOCH + timedelta(seconds=round(serial * 86_400))
        return dict.fromkeys(ORDERS, moment) if _EXCEL_SERIALS[0] <= serial < _EXCEL_SERIALS[1] else {}
    clock = _TIME.search(text)
    text = _FILLER.sub("", text[: clock.start()] if clock else text)
    parts = re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text, re.ASCII) or _THREE_PARTS.fullmatch(text)
    try:
        time_of_day = _time_of_day(*clock.groups()) if clock else time()
    except ValueError:
        return {}
    days = _days(*parts.groups()) if parts else {}
    return {order: datetime.combine(day, time_of_day) for order, day in days.items()}


def _time_of_day(hour: str, minute: str, second: str | None, half: str | None) -> time:
    return time(int(hour) % 12 + 12 * (half == "pm") if half else int(hour), int(minute), int(second or 0))


def _days(first: str, middle: str, last: str) -> dict[str, date]:
    by_order = {"dmy": (last, middle, first), "mdy": (last, first, middle), "ymd": (first, middle, last)}
    days = {order: day for order, parts in by_order.items() if (day := _day(*parts))}
    if len(days) == 1 and (len(first) == 4 or not (first + middle).isdigit()):
        return dict.fromkeys(ORDERS, next(iter(days.values())))
    if middle.isalpha() and "dmy" in days:  # 04-Mar-25: the name settles the month, but not which end is the year
        days["mdy"] = days["dmy"]
    return days


def _day(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2 or (month.isdigit() and len(month) > 2):
        return None
    try:
        number = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
        return date(number, _MONTH_NUMBERS.get(month) or int(month), int(day))
    except ValueError:
        return None
