"""A patient's follow-up as two dates, and the data's cut-off."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from adaptive.arrays import Floats
from adaptive.intake.dates import DAYS_A_MONTH, RANDOMISED_HEADERS, Dates, read_dates, readings_of
from adaptive.intake.numbers import blanks, missing_cells, split_unit
from adaptive.intake.table import Column, Table
from adaptive.outcomes.durations import ROUNDING_DAYS
from adaptive.outcomes.reader import is_named

if TYPE_CHECKING:
    from adaptive.design.design import Design

_STARTS = ("startdt", *RANDOMISED_HEADERS, "start", "start date", "entry date")
_ENDS = ("adt", "end", "end date", "stop", "stop date", "exit date")
_EVENT_DATES = ("event date", "date of event", "death date", "date of death", "dthdt")
_LAST_SEEN = (
    *(
        f"{before}last {what}{after}"
        for what in ("contact", "seen", "follow-up", "follow up", "visit")
        for before, after in (("", ""), ("", " date"), ("date of ", ""), ("date ", ""))
    ),
    *("censor date", "censoring date", "lstalvdt"),
)
HEADERS = (*_STARTS, *_ENDS, *_EVENT_DATES)
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Period:
    """Columns of dates. A time ends on `end` or, where there is none, on `event` or else `last_seen`."""

    start: Column | None
    end: Column | None
    event: Column | None
    last_seen: Column | None

    @property
    def ending(self) -> Column | None:
        """The column to point to."""
        return self.end or self.event or self.last_seen

    def days(self, table: Table, column: Column | None) -> Dates:
        """NaT throughout for a column that the file lacks."""
        if column is None:
            return np.full(len(table.rows), "NaT", "datetime64[D]")
        others = [each for each in (self.start, self.end, self.event, self.last_seen) if each]
        return read_dates(table, column, others).astype("datetime64[D]")

    def end_days(self, table: Table) -> Dates:
        """By row."""
        if self.end:
            return self.days(table, self.end)
        event = self.days(table, self.event)
        return np.where(np.isnat(event), self.days(table, self.last_seen), event)


def holds_dates(table: Table, column: Column) -> bool:
    """Rather than numbers, which a spreadsheet's serial dates would pass for."""
    missing = missing_cells(column, table.options)
    cells = [cell for code, cell in enumerate(column.cells) if not missing[code]]
    return 2 * sum(split_unit(cell)[0] == (None, None) and bool(readings_of(cell)) for cell in cells) > len(cells)


def period_of(table: Table, design: "Design", named_end: Column | None = None) -> Period:
    """Whichever of the dates the table has."""
    start = table.find(design.columns.randomised) if is_named(design, "randomised") else table.find(*_STARTS)
    event, last_seen = table.find(*_EVENT_DATES), table.find(*_LAST_SEEN)
    if named_end and last_seen and named_end is not last_seen and blanks(table, named_end).any():
        return Period(start, None, named_end, last_seen)
    end = named_end or table.find(*_ENDS)
    if event and end and not named_end and "adt" not in end.other_names:  # follow-up may go on after the event
        return Period(start, None, event, last_seen or end)
    return Period(start, end, event, last_seen)


def months_between(table: Table, period: Period, events: Floats) -> Floats:
    """From the start to the end."""
    assert period.start
    assert period.ending
    start, end = period.days(table, period.start), period.end_days(table)
    table.reject(period.start, blanks(table, period.start) & ~np.isnat(end), "is missing, and her time runs from it.")
    has_date = ~blanks(table, period.ending)
    before = f"is before her '{period.start.header}', which makes her time negative; correct it."
    table.reject(period.ending, (end < start) & has_date, before)
    table.reject(period.last_seen or period.ending, (end < start) & ~has_date, before)
    if period.ending is period.event:
        table.reject(
            period.ending, has_date & (events == 0), "is the date of an event that she is said not to have had."
        )
        table.reject(period.ending, ~has_date & (events == 1), "is missing, though she had the event.")
    ends = " or else ".join(
        f"'{each.header}'" for each in ([period.end] if period.end else [period.event, period.last_seen]) if each
    )
    table.note(f"Each time runs from '{period.start.header}' to {ends}.")
    return np.where(end < start, np.nan, (end - start) / _DAY / DAYS_A_MONTH)


def cut_off(table: Table, design: "Design", period: Period, column: Column, events: Floats, months: Floats) -> Floats:
    """The months up to the design's cut-off. An event after it is a fault."""
    if (day := design.data.cut_off) is None:
        return months
    last = np.datetime64(day, "D")
    if period.start and column is not period.ending:
        over = months * DAYS_A_MONTH - (last - period.days(table, period.start)) / _DAY
        over = np.where(over > ROUNDING_DAYS, over, 0.0)
    elif column is period.ending or period.end or period.event:
        over = (period.end_days(table) - last) / _DAY
    else:
        table.note(f"The file has no dates, so its times were not checked against the cut-off, {day}.")
        return months
    table.reject(
        column,
        (over > 0) & (events == 1),
        f"puts her event after the cut-off, {day}. Censor her at the cut-off, or correct data.cut_off.",
    )
    if not (is_cut := (over > 0) & (events == 0)).any():
        return months
    table.note(f"Follow-up after the cut-off, {day}, was left out ({table.listed_rows(is_cut)}).")
    left = months - over / DAYS_A_MONTH
    return np.where(is_cut, np.where(left < 0, np.nan, left), months)
