"""What reading a table turns up."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from adaptive.errors import FAULTS_SHOWN, InputError, counted, fault_list

WHOLE_COLUMN = 0
"""The row of a fault that is no one row's."""

_PARTICULARS = re.compile(r"-?\d[\d.,e+-]*( [A-Z][a-z]+ \d{4})?")  # numbers and dates
_MOST_SPELT_OUT = 3
_MOST_ROWS_LISTED = 12


def kind_of(problem: str) -> str:
    """The same for problems that differ only in their numbers."""
    return _PARTICULARS.sub("#", problem)


@dataclass(frozen=True, slots=True)
class Fault:
    """`column` is empty for a fault of the whole row. `unworded` more rows have one like it."""

    row: int
    column: str
    cell: str
    problem: str
    unworded: int = 0

    @property
    def quoted(self) -> str:
        """Its cell, in a sentence."""
        return repr(self.cell if len(self.cell) <= 60 else f"{self.cell[:59]}…") if self.cell else "the blank"

    def __str__(self) -> str:
        if not self.column:
            return f"row {self.row}: {self.problem}"
        if self.row == WHOLE_COLUMN:
            return f"column '{self.column}': {self.problem}"
        return f"row {self.row}, column '{self.column}': {self.quoted} {self.problem}"


@dataclass
class Findings:
    """Faults, which stop the work once all are known, and notes, which go with the result."""

    faults: list[Fault] = field(default_factory=list)
    worded: int | None = FAULTS_SHOWN
    """How many of each kind of fault to put into words; None for all."""
    unsettled: bool = False
    """Some fault is an ambiguity of the whole file, which an option settles."""
    hints: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def fault_count(self) -> int:
        """So far."""
        return sum(1 + fault.unworded for fault in self.faults)

    def raise_faults(self, source: str) -> None:
        """Stop with all the faults so far, in row order, if there are any."""
        by_kind = defaultdict(list)
        for fault in sorted(dict.fromkeys(self.faults), key=lambda fault: fault.row):
            by_kind[fault.column, kind_of(fault.problem) if fault.row else fault.problem].append(fault)
        if messages := sorted(message for alike in by_kind.values() for message in _messages(alike)):
            error = fault_list(source, [words for _, words in messages])
            raise InputError("\n".join([str(error), *dict.fromkeys(self.hints)]))


def _messages(alike: Sequence[Fault]) -> Iterator[tuple[int, str]]:
    """(row, words). A fault that is repeated on many rows is one message."""
    first, more = alike[0], len(alike) - 1 + sum(fault.unworded for fault in alike)
    uses = Counter(fault.cell for fault in alike)
    if not more or (more < _MOST_SPELT_OUT and len({(fault.cell, fault.problem) for fault in alike}) > more):
        yield from ((fault.row, str(fault)) for fault in alike)
        return
    firsts = {fault.cell: fault for fault in reversed(alike)}
    others = alike[1:] if len(uses) == 1 else [each for each in alike[1:] if firsts[each.cell] is each]
    listed = [f"{each.row}{f' ({each.quoted})' * (len(uses) > 1)}" for each in others[:_MOST_ROWS_LISTED]]
    lead = ", among them " if more > len(listed) else ": "
    yield first.row, f"{first} Likewise {counted(more, 'more row')}{lead}{', '.join(listed)}."
