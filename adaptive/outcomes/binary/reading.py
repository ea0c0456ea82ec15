"""Responses in a table of patients."""

from typing import TYPE_CHECKING

import numpy as np

from adaptive.intake.numbers import read_numbers
from adaptive.intake.table import Table
from adaptive.outcomes.reader import Entry, Events, Reader

if TYPE_CHECKING:
    from adaptive.design.design import Design


class BinaryReader(Reader):
    """One column."""

    usual_header = "response"

    def read(self, table: Table, design: "Design") -> Events:
        column = table.find(design.columns.outcome) or table.require((self.header(design), ""))[0]
        events = read_numbers(table, column)
        table.reject(column, ~np.isin(events, (0, 1)) & ~np.isnan(events), "should be 0 or 1.")
        return Events(events, 1 + 0 * events, column)

    def cells(self, design: "Design", events: object, exposure: object) -> dict[str, object]:
        return {self.header(design): events}

    def entries(self, design: "Design") -> tuple[Entry, ...]:
        no, yes = design.outcome.levels or ("No", "Yes")
        return (Entry(self.header(design), design.outcome.name, (("1", yes), ("0", no))),)
