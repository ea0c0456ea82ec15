"""A query, and the list that gathers them."""

from collections.abc import Callable
from dataclasses import asdict, astuple, dataclass, fields
from pathlib import Path
from typing import Any, Literal

import numpy as np

from adaptive.arrays import Flags, Integers
from adaptive.intake.table import Column, Table
from adaptive.output import write_table

Kind = Literal["unreadable", "impossible", "outlying", "entry", "duplicate", "missing", "overdue", "dates"]


@dataclass(frozen=True)
class Query:
    """One question about one row."""

    patient: str
    row: int
    kind: Kind
    column: str
    value: str
    query: str

    @property
    def shown(self) -> str:
        """Its value, rounded if it is a number."""
        try:
            return f"{float(self.value):.6g}"
        except ValueError:
            return self.value


@dataclass(frozen=True)
class DataQueries:
    """The queries on a file, in row order. `notes` says which checks could not be made."""

    source: str
    patients: int
    as_of: str
    queries: tuple[Query, ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)

    def save(self, path: str | Path) -> None:
        """As .csv or .xlsx."""
        write_table(Path(path), [field.name for field in fields(Query)], map(astuple, self.queries))


class QueryList:
    """Gathers the queries on one table."""

    def __init__(self, table: Table, patients: Column | None) -> None:
        self.table, self.queries, self._patients = table, list[Query](), patients

    def patient(self, index: int) -> str:
        """The patient of a row, as written."""
        return self._patients.text(index) if self._patients else ""

    def add(self, kind: Kind, rows: Flags | Integers, column: Column | None, words: str | Callable[[int], str]) -> None:
        """A query on each of these rows of the table; `words` may be worded from the row's index."""
        for index in (np.flatnonzero(rows) if rows.dtype == np.bool_ else rows).tolist():
            header, value = (column.header, column.text(index)) if column else ("", "")
            text = words if isinstance(words, str) else words(index)
            self.queries.append(Query(self.patient(index), self.table.row_of(column, index), kind, header, value, text))
