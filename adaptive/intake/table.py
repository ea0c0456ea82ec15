"""A table as it was read: cells not yet interpreted, the rows they came from, and the faults found."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from adaptive.arrays import Flags, Integers
from adaptive.errors import FAULTS_SHOWN, InputError, fault_list, suggestion
from adaptive.intake.options import ReadOptions

Cell = str | float | datetime
"""Text formats give only text; the others keep their numbers and dates. A blank is ""."""

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad"))
_WORD_BREAKS = re.compile(r"[\s_]+")


def shown(cell: Cell) -> str:
    """A cell as text, without stray spaces; the number 7.0 is "7"."""
    if isinstance(cell, str):
        return " ".join((cell if cell.isascii() else cell.translate(_INVISIBLE)).split())
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else f"{cell:.15g}"


def folded(cell: Cell) -> str:
    """The form in which labels are compared: no letter case, stray spaces or variant characters."""
    text = shown(cell)
    return text.lower() if text.isascii() else unicodedata.normalize("NFKC", text).casefold()


def header_key(header: Cell) -> str:
    """The form in which headers are compared: as labels, with underscores as spaces."""
    return _WORD_BREAKS.sub(" ", folded(header)).strip()


@dataclass(frozen=True)
class Column:
    """Each distinct cell once, and for each row which one it has; so a cell is interpreted only once."""

    header: str
    cells: Sequence[Cell]
    codes: Integers

    @classmethod
    def of(cls, header: str, cells: Iterable[Cell]) -> "Column":
        """From one cell a row."""
        distinct: dict[Cell, int] = {}
        codes = np.fromiter((distinct.setdefault(cell, len(distinct)) for cell in cells), np.int64)
        return cls(header, list(distinct), codes)

    def select(self, rows: Flags | Integers) -> "Column":
        """Only these rows, and only the cells that they have."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Column(self.header, [self.cells[code] for code in used.tolist()], codes)

    def test(self, predicate: Callable[[Cell], bool]) -> Flags:
        """For each row, whether its cell passes."""
        return np.fromiter(map(predicate, self.cells), np.bool_, len(self.cells))[self.codes]

    def text(self, index: int) -> str:
        """The cell of one row."""
        return shown(self.cells[self.codes[index]])


@dataclass
class Findings:
    """Faults, which stop the work once all are known, and notes, which go with the result."""

    faults: list[tuple[int, str]] = field(default_factory=list)
    fault_count: int = 0
    hints: list[str] = field(default_factory=list)  # shown once, under the faults
    notes: list[str] = field(default_factory=list)

    def add_fault(self, row: int, problem: str) -> None:
        """A fault of a whole row."""
        self.fault_count += 1
        if self.fault_count <= FAULTS_SHOWN:
            self.faults.append((row, f"row {row}: {problem}"))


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
        for index in indices[:FAULTS_SHOWN].tolist():
            row, cell = int(self.rows[index]), column.text(index)
            cell = f"'{cell if len(cell) <= 60 else cell[:59] + '…'}'" if cell else "the blank"
            words = problem if isinstance(problem, str) else problem(index)
            self.findings.faults.append((row, f"row {row}, column '{column.header}': {cell} {words}"))

    def reject_cells(self, column: Column, problems: Mapping[int, str]) -> None:
        """Record a fault for each row whose cell, by its code, has a problem."""
        if problems:
            at_fault = np.isin(column.codes, list(problems))
            self.reject(column, at_fault, lambda index: problems[int(column.codes[index])])

    def raise_faults(self) -> None:
        """Stop with all the faults so far, in row order, if there are any."""
        if self.findings.fault_count:
            faults = [words for _, words in sorted(self.findings.faults, key=lambda fault: fault[0])]
            error = fault_list(self.source, faults, self.findings.fault_count)
            raise InputError("\n".join([str(error), *self.findings.hints]))

    def listed_rows(self, marked: Flags) -> str:
        """'rows 4, 9, 12', cut short if there are many."""
        rows = self.rows[marked]
        listed = ", ".join(map(str, rows[:10].tolist())) + (", …" if len(rows) > 10 else "")
        return f"row{'' if len(rows) == 1 else 's'} {listed}"
