"""Responses in a table of patients."""

from typing import TYPE_CHECKING

from adaptive.arrays import Floats
from adaptive.intake.table import Table
from adaptive.outcomes.coding import event_cells, event_codes, read_events
from adaptive.outcomes.reader import Entry, Events, Reader

if TYPE_CHECKING:
    from adaptive.design.design import Design


class BinaryReader(Reader):
    """One column."""

    usual_header = "response"
    other_headers = ("responder", "responded", "outcome", "event", "success")
    last_resorts = ("avalc", "aval", "change")

    def read(self, table: Table, design: "Design") -> Events:
        column = self.require(table, design)
        events = read_events(table, column, design.outcome)
        return Events(events, 1 + 0 * events, column)

    def read_arm_exposure(self, table: Table, design: "Design", patients: Floats, events: Floats) -> Floats:
        return patients

    def cells(self, design: "Design", events: object, exposure: object) -> dict[str, object]:
        return {self.header(design): event_cells(design.outcome, events)}

    def entries(self, design: "Design") -> tuple[Entry, ...]:
        choices = zip(event_codes(design.outcome), design.outcome.levels or ("No", "Yes"), strict=True)
        return (Entry(self.header(design), design.outcome.name, tuple(choices)[::-1]),)
