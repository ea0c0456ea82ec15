"""Times to an event in a table of patients."""

import re
from typing import TYPE_CHECKING

import numpy as np

from adaptive.arrays import Floats
from adaptive.errors import InputError
from adaptive.intake.dates import DAYS_A_MONTH
from adaptive.intake.numbers import blanks
from adaptive.intake.table import Column, Table
from adaptive.outcomes import durations, periods
from adaptive.outcomes.coding import event_cells, event_codes
from adaptive.outcomes.reader import Entry, Events, Reader, is_named
from adaptive.outcomes.time import censoring

if TYPE_CHECKING:
    from adaptive.design.design import Design

_TIME = re.compile(
    r"(?:survival|surv|follow ?up|fu|event|os|pfs)? ?(?:time)?|time to \w+|to (?:event|death)|duration|tte"
)
_EVENT_REMEDY = "Name the column that says who had the event with --event, or in the design as columns.event."
_HALF_A_DAY = 0.5 / DAYS_A_MONTH


class TimeReader(Reader):
    """The time, as a length or as two dates, and whether it ended in the event."""

    usual_header = "time"
    other_headers = ("days", "weeks", "months", "years")

    def header(self, design: "Design") -> str:
        return durations.own_header(super().header(design), self.usual_header)

    def headers(self, design: "Design") -> list[str]:
        return [*super().headers(design), *censoring.HEADERS, *periods.HEADERS]

    def may_be_outcome(self, column: Column) -> bool:
        """'event' and 'os' may be flags, and 'week' a visit."""
        rest = durations.without_unit(column.header)
        is_length = durations.unit_of(column.header) or "time" in rest or rest in ("duration", "tte")
        return super().may_be_outcome(column) or bool(rest and is_length and _TIME.fullmatch(rest))

    def is_in(self, table: Table, design: "Design") -> bool:
        return super().is_in(table, design) or bool(periods.period_of(table, design).ending)

    def name_in(self, table: Table, design: "Design") -> str:
        return "Time to the event"

    def read(self, table: Table, design: "Design") -> Events:
        column = self.find(table, design)
        end = column if column and periods.holds_dates(table, column) else None
        period = periods.period_of(table, design, end)
        if end and not period.start:
            table.require((design.columns.randomised, f"'{end.header}' holds dates, and each time runs from that one."))
        is_dated = bool(period.start and period.ending and (end or not (column or is_named(design, "outcome"))))
        column = period.ending if is_dated and period.ending else self.require(table, design)
        events, flags = self._events(table, design, period if is_dated else None)
        if is_dated:
            months = periods.months_between(table, period, events)
            is_blank = blanks(table, column) & (column is not period.event)
        else:
            months = durations.read_months(
                table, column, design, lambda each: durations.implausible(design, each, events)
            )
            is_blank = blanks(table, column)
        table.reject(column, is_blank & (events == 1), "is missing, though she had the event.")
        if flags:
            table.reject(flags, blanks(table, flags) & ~np.isnan(months), "doesn't say if her time ended in the event.")
        months = periods.cut_off(table, design, period, column, events, months)
        if (at_once := (months == 0) & (events == 1)).any():
            table.note(f"An event at time 0 was put at half a day ({table.listed_rows(at_once)}).")
        return Events(events + 0 * months, np.where(at_once, _HALF_A_DAY, months) + 0 * events, column)

    def _events(self, table: Table, design: "Design", period: periods.Period | None) -> tuple[Floats, Column | None]:
        """With the column that flags them. The dates of the events and of the last contacts need none."""
        if flags := censoring.event_column(table, design):
            events = censoring.read_ending(table, flags, design)
            if period and period.ending is period.event and not period.last_seen and (events == 0).any():
                table.require(("last contact", "It gives the date on which a patient with no event was censored."))
            return events, flags
        if not (period and period.event and period.last_seen) or period.end or is_named(design, "event"):
            table.require((design.columns.event, _EVENT_REMEDY))
            raise InputError(
                f"{table.source}: the design has another use for '{design.columns.event}'. {_EVENT_REMEDY}"
            )
        return np.where(blanks(table, period.event), 0.0, 1.0), None

    def counts_others(self, column: Column) -> bool:
        return bool(censoring.FREE_OF_EVENT.search(column.title))

    def read_arm_exposure(self, table: Table, design: "Design", patients: Floats, events: Floats) -> Floats:
        if design.outcome.cut_points:
            raise InputError(f"{table.source} has one row an arm, but outcome.cut_points needs each patient's time.")
        remedy = "Each arm needs its patients' total time at risk, such as patient-years; name it with --exposure."
        column = durations.exposure_column(table, design) or table.require((design.columns.exposure, remedy))[0]
        return durations.read_total_months(table, column, design, patients, events)

    def start_column(self, table: Table, design: "Design") -> Column | bool:
        period, column = periods.period_of(table, design), self.find(table, design)
        is_dated = periods.holds_dates(table, column) if column else bool(period.ending)
        return is_dated and (period.start or True)

    def other_columns(self, table: Table, design: "Design") -> list[Column | None]:
        flags, column = censoring.event_column(table, design), self.find(table, design)
        if column and not periods.holds_dates(table, column):
            return [flags, table.find(durations.UNIT_HEADER, "avalu")]
        period = periods.period_of(table, design, column)
        return [flags, period.start, *([period.end] if period.end else [period.event, period.last_seen])]

    def cells(self, design: "Design", events: object, exposure: object) -> dict[str, object]:
        flags = {censoring.event_header(design): event_cells(design.outcome, events)}
        return {self.header(design): exposure, **flags, durations.UNIT_HEADER: durations.MONTHS}

    def entries(self, design: "Design") -> tuple[Entry, ...]:
        header, (no, yes) = super().header(design), event_codes(design.outcome)
        time = f"Time from randomisation to the event or the last contact ({durations.asked_unit(design, header)})"
        choices = (yes, "Yes, at that time"), (no, "No, free of it at that time")
        return Entry(header, time), Entry(censoring.event_header(design), "Has the event happened?", choices)
