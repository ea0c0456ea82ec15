"""Times to an event in a table of patients."""

from typing import TYPE_CHECKING

import numpy as np

from adaptive.intake.numbers import read_numbers
from adaptive.intake.table import Table
from adaptive.outcomes.reader import Entry, Events, Reader

if TYPE_CHECKING:
    from adaptive.design.design import Design


class TimeReader(Reader):
    """The time, and whether it ended in the event."""

    usual_header = "time"

    def read(self, table: Table, design: "Design") -> Events:
        column, event = table.require((self.header(design), ""), (design.columns.event, ""))
        events, months = read_numbers(table, event), read_numbers(table, column)
        return Events(events + 0 * months, np.asarray(months + 0 * events), column)

    def cells(self, design: "Design", events: object, exposure: object) -> dict[str, object]:
        return {self.header(design): exposure, design.columns.event: events, "time_unit": "months"}

    def entries(self, design: "Design") -> tuple[Entry, ...]:
        time = f"Time from randomisation to the event or the last contact ({design.outcome.time_unit or 'months'})"
        choices = ("1", "Yes, at that time"), ("0", "No, free of it at that time")
        return Entry(self.header(design), time), Entry(design.columns.event, "Has the event happened?", choices)
