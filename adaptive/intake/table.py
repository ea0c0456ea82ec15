"""A table as it was read: cells not yet interpreted, the rows they came from, and the faults found."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

import numpy as np

from adaptive.arrays import Flags, Integers
from adaptive.errors import InputError, fault_list, suggestion
from adaptive.intake.cells import Cell, header_key, shown
from adaptive.intake.findings import WHOLE_COLUMN, Fault, Findings, kind_of
from adaptive.intake.options import ReadOptions
from adaptive.intake.units import split_header


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct cell once, and for each row which one it has; so a cell is interpreted only once."""

    header: str
    cells: Sequence[Cell]
    codes: Integers
    labels: Mapping[Cell, str] = field(default_factory=dict)
    """The value labels of Stata and SPSS, or a DataFrame's categories."""
    group: str = ""
    """What a merged cell says above the header."""
    unit: str = ""
    """From a row of units."""
    takes_missing_codes: bool = True
    rows: Integers | None = None
    """The file's row for each cell, where a row of the table was gathered from several."""

    @property
    def title(self) -> str:
        """The header with its group."""
        return f"{self.group} {self.header}".strip()

    @property
    def other_names(self) -> set[str]:
        """The keys of what else it may be called: with its group, and without its unit."""
        return {header_key(name) for full in (self.header, self.title) for name in (full, split_header(full)[0])}

    @classmethod
    def of(cls, header: str, cells: Iterable[Cell]) -> "Column":
        """From one cell a row."""
        distinct: dict[Cell, int] = {}
        codes = np.fromiter((distinct.setdefault(cell, len(distinct)) for cell in cells), np.int64)
        return cls(header, list(distinct), codes)

    def select(self, rows: Flags | Integers) -> Self:
        """Only these rows, and only the cells that they have."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        numbers = None if self.rows is None else self.rows[rows]
        return replace(self, cells=[self.cells[code] for code in used.tolist()], codes=codes, rows=numbers)

    def labelled(self) -> "Column":
        """With each value that has a label replaced by it."""
        if not self.labels:
            return self
        return replace(self, cells=[self.labels.get(cell, cell) for cell in self.cells], labels={})

    def without_missing_codes(self) -> "Column":
        """For a patient's number or a count, which may be 999 whatever that means elsewhere."""
        return replace(self, takes_missing_codes=False)

    def test(self, predicate: Callable[[Cell], bool]) -> Flags:
        """For each row, whether its cell passes."""
        return np.fromiter(map(predicate, self.cells), np.bool_, len(self.cells))[self.codes]

    def text(self, index: int) -> str:
        """The cell of one row."""
        return shown(self.cells[self.codes[index]])


AnyColumn = TypeVar("AnyColumn", bound=Column)


@dataclass(frozen=True)
class Table:
    """Columns with headers. `rows` numbers the rows as the user's own program shows them."""

    source: str
    columns: Sequence[Column]
    rows: Integers
    options: ReadOptions
    delimiter: str | None = None
    assumed_encoding: bool = False
    findings: Findings = field(default_factory=Findings)
    top: Sequence[tuple[int, Sequence[Cell]]] = ()
    """The first rows of its grid, header and all, with their numbers."""

    def find(self, *names: str) -> Column | None:
        """The column with the first of these names that the table has."""
        for name in names:
            matches = [column for column in self.columns if header_key(column.header) == header_key(name)]
            matches = matches or [column for column in self.columns if header_key(name) in column.other_names]
            if len(matches) > 1:
                raise InputError(f"{self.source} has {len(matches)} columns named '{name}'; rename all but one.")
            if matches:
                return matches[0]
        return None

    def require(self, *needs: tuple[str, str]) -> list[Column]:
        """The column for each (name, remedy if it is absent)."""
        found = [self.find(name) for name, _ in needs]
        headers = [column.header for column in self.columns if column.header]
        encoding = " If the headers look garbled, give --encoding." if self.assumed_encoding else ""
        absent = [
            f"there is no column '{name}'. {suggestion(name, headers)} {remedy}{encoding}".strip()
            for (name, remedy), column in zip(needs, found, strict=True)
            if column is None
        ]
        if absent:
            raise fault_list(self.source, absent)
        return [column for column in found if column]

    def select(self, rows: Flags | Integers) -> "Table":
        """Only these rows. Both tables report to the same findings."""
        if rows.dtype == np.bool_ and rows.all():
            return self
        return replace(self, columns=[column.select(rows) for column in self.columns], rows=self.rows[rows])

    def row_of(self, column: Column | None, index: int) -> int:
        """The file's row that holds a cell."""
        return int((self.rows if column is None or column.rows is None else column.rows)[index])

    def index_of(self, fault: Fault) -> int | None:
        """The row of this table that a fault is in, if any."""
        for column in self.columns:
            if column.rows is not None and column.header == fault.column and fault.row in column.rows:
                return int(np.argmax(column.rows == fault.row))
        index = int(np.searchsorted(self.rows, fault.row))
        return index if index < len(self.rows) and self.rows[index] == fault.row else None

    def reject(self, column: Column, at_fault: Flags, problem: str | Callable[[int], str]) -> None:
        """Record a fault for each marked row; `problem` may be worded from the row's index."""
        indices = worded = np.flatnonzero(at_fault)
        most = self.findings.worded
        if most is not None and len(indices) > most:  # the first rows, and those that first have each cell
            firsts = np.sort(np.unique(column.codes[indices], return_index=True)[1])
            worded = np.union1d(indices[:most], indices[firsts[:most]])
        for index in worded.tolist():
            words = problem if isinstance(problem, str) else problem(index)
            unworded = (len(indices) - len(worded)) * (index == worded[-1])
            self.findings.faults.append(
                Fault(self.row_of(column, index), column.header, column.text(index), words, int(unworded))
            )

    def reject_row(self, column: Column, index: int, problem: str) -> None:
        """Record one fault."""
        self.findings.faults.append(Fault(self.row_of(column, index), column.header, column.text(index), problem))

    def reject_cells(self, column: Column, problems: Mapping[int, str]) -> None:
        """Record a fault for each row whose cell, by its code, has a problem."""
        kinds, by_kind = {problem: kind_of(problem) for problem in set(problems.values())}, defaultdict(list)
        for code, problem in problems.items():
            by_kind[kinds[problem]].append(code)
        for codes in by_kind.values():
            self.reject(column, np.isin(column.codes, codes), lambda index: problems[int(column.codes[index])])

    def reject_column(self, column: Column, problem: str) -> None:
        """Record a fault that is no one row's."""
        self.findings.faults.append(Fault(WHOLE_COLUMN, column.header, "", problem))

    def note(self, words: str) -> None:
        """Once, however often a column is read."""
        if words not in self.findings.notes:
            self.findings.notes.append(words)

    def afresh(self) -> "Table":
        """For another reading, which reports to findings of its own but keeps the notes so far."""
        return replace(self, findings=Findings(notes=list(self.findings.notes)))

    def raise_faults(self) -> None:
        """Stop with all the faults so far, in row order, if there are any."""
        rows = {fault.row for fault in self.findings.faults}
        if self.top and len(self.rows) > 1 and rows == {self.rows[0]} and not self._has_numbers(0):
            self.findings.hints.append(f"If that row holds units or notes, leave it out with --skip-row {min(rows)}.")
        self.findings.raise_faults(self.source)

    def _has_numbers(self, index: int) -> bool:
        return any(letter.isdigit() for column in self.columns for letter in column.text(index))

    def listed_rows(self, marked: Flags) -> str:
        """'rows 4, 9, 12', cut short if there are many."""
        rows = self.rows[marked]
        listed = ", ".join(map(str, rows[:10].tolist())) + (", …" if len(rows) > 10 else "")
        return f"row{'' if len(rows) == 1 else 's'} {listed}"
