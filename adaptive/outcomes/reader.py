"""What a kind's reader does: from a table to events and exposure, and back."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

from adaptive.arrays import Floats
from adaptive.intake.table import Column, Table

if TYPE_CHECKING:
    from adaptive.design.design import Design


class Events(NamedTuple):
    """By row; both are NaN where there is no outcome. `column` is the one to point to."""

    events: Floats
    exposure: Floats
    column: Column


class Entry(NamedTuple):
    """One question of a form. With `choices`, which are pairs of a cell and its label, it is not a number."""

    header: str
    label: str
    choices: tuple[tuple[str, str], ...] = ()


class Reader(ABC):
    """Faults and notes are recorded in the table's findings."""

    usual_header: str

    def header(self, design: "Design") -> str:
        """The outcome's column in the files that we write."""
        names = design.columns
        return self.usual_header if names.outcome == type(names)().outcome else names.outcome

    def is_in(self, table: Table, design: "Design") -> bool:
        """Whether a table of patients has the outcome."""
        return bool(table.find(design.columns.outcome) or table.find(self.header(design)))

    @abstractmethod
    def read(self, table: Table, design: "Design") -> Events:
        """From a table with a row a patient."""

    @abstractmethod
    def cells(self, design: "Design", events: object, exposure: object) -> dict[str, object]:
        """Columns that `read` takes back exactly, from one patient's values or from arrays of them."""

    @abstractmethod
    def entries(self, design: "Design") -> tuple[Entry, ...]:
        """What a form asks. Its answers, under their headers, make a row for `read`."""
