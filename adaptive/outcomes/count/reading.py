"""Counts in a table of patients."""

from typing import TYPE_CHECKING

import numpy as np

from adaptive.intake.numbers import read_numbers
from adaptive.intake.table import Table
from adaptive.outcomes.reader import Entry, Events, Reader

if TYPE_CHECKING:
    from adaptive.design.design import Design


class CountReader(Reader):
    """The count and the exposure."""

    usual_header = "count"

    def read(self, table: Table, design: "Design") -> Events:
        column, exposure = table.require((self.header(design), ""), (design.columns.exposure, ""))
        events, months = read_numbers(table, column), read_numbers(table, exposure)
        return Events(events + 0 * months, np.asarray(months + 0 * events), column)

    def cells(self, design: "Design", events: object, exposure: object) -> dict[str, object]:
        return {self.header(design): events, design.columns.exposure: exposure, "time_unit": "months"}

    def entries(self, design: "Design") -> tuple[Entry, ...]:
        follow_up = f"Follow-up ({design.outcome.time_unit or 'months'})"
        return Entry(self.header(design), "Number of events"), Entry(design.columns.exposure, follow_up)
