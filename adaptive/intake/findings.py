"""What reading a table turns up."""

from dataclasses import dataclass, field
from typing import NamedTuple

from adaptive.errors import FAULTS_SHOWN, InputError, fault_list


class Fault(NamedTuple):
    """`column` is empty for a fault of the whole row."""

    row: int
    column: str
    cell: str
    problem: str

    def __str__(self) -> str:
        if not self.column:
            return f"row {self.row}: {self.problem}"
        cell = self.cell if len(self.cell) <= 60 else f"{self.cell[:59]}…"
        return f"row {self.row}, column '{self.column}': {repr(cell) if cell else 'the blank'} {self.problem}"


@dataclass
class Findings:
    """Faults, which stop the work once all are known, and notes, which go with the result."""

    faults: list[Fault] = field(default_factory=list)
    fault_count: int = 0
    worded: int | None = FAULTS_SHOWN
    """How many of each kind of fault to put into words; None for all."""
    unsettled: bool = False
    """Some fault is an ambiguity of the whole file, which an option settles."""
    hints: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def raise_faults(self, source: str) -> None:
        """Stop with all the faults so far, in row order, if there are any."""
        if self.fault_count:
            faults = sorted(self.faults, key=lambda fault: fault.row)[:FAULTS_SHOWN]
            error = fault_list(source, list(map(str, faults)), self.fault_count)
            raise InputError("\n".join([str(error), *dict.fromkeys(self.hints)]))
