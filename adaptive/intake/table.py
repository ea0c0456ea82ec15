"""A table as it was read: cells not yet interpreted, the rows they came from, and the faults found."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from adaptive.arrays import Flags, Integers
from adaptive.errors import InputError, fault_list, suggestion
from adaptive.intake.cells import Cell, header_key, shown
from adaptive.intake.findings import Fault, Findings
from adaptive.intake.options import ReadOptions


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct cell once, and for each row which one it has; so a cell is interpreted only once."""

    header: str
    cells: Sequence[Cell]
    codes: Integers
    labels: Mapping[Cell, str] = field(default_factory=dict)
    """The value labels of Stata and SPSS, or a DataFrame's categories."""

    @classmethod
    def of(cls, header: str, cells: Iterable[Cell]) -> "Column":
        """From one cell a row."""
        distinct: dict[Cell, int] = {}
        codes = np.fromiter((distinct.setdefault(cell, len(distinct)) for cell in cells), np.int64)
        return cls(header, list(distinct), codes)

    def select(self, rows: Flags | Integers) -> "Column":
        """Only these rows, and only the cells that they have."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return replace(self, cells=[self.cells[code] for code in used.tolist()], codes=codes)

    def labelled(self) -> "Column":
        """With each value that has a label replaced by it."""
        return (
            Column(self.header, [self.labels.get(cell, cell) for cell in self.cells], self.codes)
            if self.labels
            else self
        )

    def test(self, predicate: Callable[[Cell], bool]) -> Flags:
        """For each row, whether its cell passes."""
        return np.fromiter(map(predicate, self.cells), np.bool_, len(self.cells))[self.codes]

    def text(self, index: int) -> str:
        """The cell of one row."""
        return shown(self.cells[self.codes[index]])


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

    def find(self, *names: str) -> Column | None:
        """The column with the first of these names that the table has."""
        for name in names:
            matches = [column for column in self.columns if header_key(column.header) == header_key(name)]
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

    def reject(self, column: Column, at_fault: Flags, problem: str | Callable[[int], str]) -> None:
        """Record a fault for each marked row; `problem` may be worded from the row's index."""
        indices = np.flatnonzero(at_fault)
        self.findings.fault_count += len(indices)
        for index in indices[: self.findings.worded].tolist():
            words = problem if isinstance(problem, str) else problem(index)
            self.findings.faults.append(Fault(int(self.rows[index]), column.header, column.text(index), words))

    def reject_row(self, column: Column, index: int, problem: str) -> None:
        """Record one fault."""
        self.findings.fault_count += 1
        self.findings.faults.append(Fault(int(self.rows[index]), column.header, column.text(index), problem))

    def reject_cells(self, column: Column, problems: Mapping[int, str]) -> None:
        """Record a fault for each row whose cell, by its code, has a problem."""
        if problems:
            at_fault = np.isin(column.codes, list(problems))
            self.reject(column, at_fault, lambda index: problems[int(column.codes[index])])

    def raise_faults(self) -> None:
        """Stop with all the faults so far, in row order, if there are any."""
        self.findings.raise_faults(self.source)

    def listed_rows(self, marked: Flags) -> str:
        """'rows 4, 9, 12', cut short if there are many."""
        rows = self.rows[marked]
        listed = ", ".join(map(str, rows[:10].tolist())) + (", …" if len(rows) > 10 else "")
        return f"row{'' if len(rows) == 1 else 's'} {listed}"
