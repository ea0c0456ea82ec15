"""What a kind's reader does: from a table to events and exposure, and back."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from adaptive.arrays import Floats
from adaptive.errors import InputError
from adaptive.intake.cells import header_key
from adaptive.intake.table import Column, Table

if TYPE_CHECKING:
    from adaptive.design.design import Design

UNPLANNED = 1.23456789e-6
"""Stands for `outcome.control` while a file is read with no design."""
OUTCOME_REMEDY = "Name the outcome's column with --outcome, or in the design as columns.outcome."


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


def is_named(design: "Design", role: str) -> bool:
    """Whether the user has said what this column is called."""
    return bool(getattr(design.columns, role) != type(design.columns).model_fields[role].default)


def free_columns(table: Table, design: "Design") -> list[Column]:
    """Those that the design has no other use for."""
    names = [design.columns.patient, design.columns.dose, *map(design.column_of, design.outcome.covariates)]
    used = set(map(header_key, [*names, *(endpoint.header for endpoint in design.secondary)]))
    return [column for column in table.columns if not used & column.other_names]


def only_one(table: Table, columns: Iterable[Column], what: str, flag: str) -> Column | None:
    """The one column that may be `what`, if any is."""
    found = list(columns)
    if len(found) > 1:
        titles = " and ".join(f"'{column.title}'" for column in found)
        raise InputError(f"{table.source}: {titles} could each be {what}. Name one with --{flag} or columns.{flag}.")
    return found[0] if found else None


class Reader(ABC):
    """Faults and notes are recorded in the table's findings."""

    usual_header: str
    other_headers: tuple[str, ...] = ()
    last_resorts: tuple[str, ...] = ("aval",)  # headers that say nothing of the kind, in order
    counts_patients = True  # so an arm has no more events than patients

    def header(self, design: "Design") -> str:
        """The outcome's column in the files that we write."""
        return design.columns.outcome if is_named(design, "outcome") else self.usual_header

    def headers(self, design: "Design") -> list[str]:
        """Those that tell a table's header from its title."""
        return [self.header(design), *self.other_headers, design.columns.event, design.columns.exposure]

    def find(self, table: Table, design: "Design") -> Column | None:
        """The outcome's column in a table of patients."""
        if is_named(design, "outcome"):
            return table.find(design.columns.outcome, self.header(design))
        free = free_columns(table, design)
        likely = (
            [column for column in free if self.usual_header in column.other_names],
            [column for column in free if header_key(design.outcome.name) in column.other_names],
            [column for column in free if self.may_be_outcome(column)],
            *([column for column in free if name in column.other_names] for name in self.last_resorts),
        )
        return only_one(table, next(filter(None, likely), []), "the outcome", "outcome")

    def may_be_outcome(self, column: Column) -> bool:
        """By its header."""
        return bool(column.other_names.intersection(self.other_headers))

    def require(self, table: Table, design: "Design") -> Column:
        """The same, or an error."""
        name = design.columns.outcome if is_named(design, "outcome") else self.usual_header
        column = self.find(table, design) or table.require((name, OUTCOME_REMEDY))[0]
        if not (is_named(design, "outcome") or self.usual_header in column.other_names):
            table.note(f"The outcome was read from column '{column.header}'.")
        return column

    def is_in(self, table: Table, design: "Design") -> bool:
        """Whether a table of patients has the outcome."""
        return bool(self.find(table, design))

    def name_in(self, table: Table, design: "Design") -> str:
        """What to call the outcome, with no design to say."""
        column = self.find(table, design)
        return column.header if column else design.outcome.name

    @abstractmethod
    def read(self, table: Table, design: "Design") -> Events:
        """From a table with a row a patient."""

    def counts_others(self, column: Column) -> bool:
        """Whether a column of a table of arms seems to count the patients who had no event."""
        return False

    def start_column(self, table: Table, design: "Design") -> Column | bool:
        """Where times are dates: the column that they run from, or True if the table lacks one. Otherwise False."""
        return False

    def other_columns(self, table: Table, design: "Design") -> list[Column | None]:
        """Those that `read` uses beside the outcome's own; None for any that the table lacks."""
        return []

    @abstractmethod
    def read_arm_exposure(self, table: Table, design: "Design", patients: Floats, events: Floats) -> Floats:
        """From a table with a row an arm."""

    @abstractmethod
    def cells(self, design: "Design", events: object, exposure: object) -> dict[str, object]:
        """Columns that `read` takes back exactly, from one patient's values or from arrays of them."""

    @abstractmethod
    def entries(self, design: "Design") -> tuple[Entry, ...]:
        """What a form asks. Its answers, under their headers, make a row for `read`."""
