"""Counts in a table of patients."""

from typing import TYPE_CHECKING

import numpy as np

from adaptive.arrays import Floats
from adaptive.errors import InputError
from adaptive.intake.numbers import blanks, read_numbers, reject_uncountable
from adaptive.intake.table import Column, Table
from adaptive.outcomes import durations, periods
from adaptive.outcomes.reader import Entry, Events, Reader, is_named

if TYPE_CHECKING:
    from adaptive.design.design import Design


class CountReader(Reader):
    """The count and the exposure, which is `lag_months` if the file has none."""

    usual_header = "count"
    other_headers = ("events", "counts", "n events", "number of events", "event count", "outcome")
    counts_patients = False

    def read(self, table: Table, design: "Design") -> Events:
        column = self.require(table, design)
        events = read_numbers(table, column)
        reject_uncountable(
            table, column, events, "is not a number of events. If it means no value, name it with --missing."
        )
        events = np.where((events < 0) | (events % 1 > 0), np.nan, events)
        if period := self._period(table, design, column):
            months = periods.months_between(table, period, events)
            assert period.end
            table.reject(period.end, ~(months > 0) & (events > 0), "leaves no time for her events; correct it.")
            return Events(events + 0 * months, months + 0 * events, column)
        if not (exposure := self._exposure(table, design, column)):
            return Events(events, design.outcome.lag_months + 0 * events, column)
        durations.note_exposure(table, exposure, design)
        months = durations.read_months(
            table, exposure, design, lambda each: durations.implausible(design, each, events)
        )
        table.reject(exposure, blanks(table, exposure) & ~np.isnan(events), "is missing, and her count needs it.")
        table.reject(exposure, (months == 0) & (events > 0), "leaves no time for her events; correct it.")
        return Events(events + 0 * months, months + 0 * events, column)

    def read_arm_exposure(self, table: Table, design: "Design", patients: Floats, events: Floats) -> Floats:
        if design.outcome.dispersion == 1:
            table.note("Arms' totals can't show overdispersion. If there is any, these intervals are too narrow.")
        if column := self._exposure(table, design):
            return durations.read_total_months(table, column, design, patients, events)
        return patients * design.outcome.lag_months

    def _period(self, table: Table, design: "Design", count: Column | None) -> periods.Period | None:
        """Dates stand in where the file has no exposure. ADaM's date of a record may be that of an event."""
        if is_named(design, "exposure") or durations.exposure_column(table, design) not in (None, count):
            return None
        period = periods.period_of(table, design)
        end = period.last_seen or (period.end if period.end and "adt" not in period.end.other_names else None)
        is_dated = period.start and end and periods.holds_dates(table, end)
        return periods.Period(period.start, end, None, None) if is_dated else None

    def _exposure(self, table: Table, design: "Design", count: Column | None = None) -> Column | None:
        """None, with a note, where each patient is taken to have the planned follow-up."""
        if (column := durations.exposure_column(table, design)) and column is not count:
            return column
        if is_named(design, "exposure"):
            table.require((design.columns.exposure, "It is named as the exposure."))
        if not (lag := design.outcome.lag_months):
            raise InputError(
                f"{table.source}: there is no column 'exposure'. Name the follow-up's with --exposure. If all had "
                "the same, give its length there with --time-unit, or as outcome.lag_months in the design."
            )
        table.note(f"The file has no exposure, so each patient was taken to have been followed for {lag:.3g} months.")
        return None

    def other_columns(self, table: Table, design: "Design") -> list[Column | None]:
        if period := self._period(table, design, self.find(table, design)):
            return [period.start, period.end]
        return [durations.exposure_column(table, design), table.find(durations.UNIT_HEADER)]

    def cells(self, design: "Design", events: object, exposure: object) -> dict[str, object]:
        follow_up = durations.own_header(design.columns.exposure, "exposure")
        return {self.header(design): events, follow_up: exposure, durations.UNIT_HEADER: durations.MONTHS}

    def entries(self, design: "Design") -> tuple[Entry, ...]:
        follow_up = f"Follow-up ({durations.asked_unit(design, design.columns.exposure)})"
        return Entry(self.header(design), "Number of events"), Entry(design.columns.exposure, follow_up)
