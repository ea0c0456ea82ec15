"""The versions of a trial's design, and the amendments that were proposed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

from adaptive.conduct.chain import Entry
from adaptive.design.design import Design
from adaptive.design.settings import parse

Value = TypeVar("Value")
AmendmentFate = Literal["pending", "approved", "rejected", "replaced"]


def stored_design(entry: Entry) -> Design:
    """That of the first entry, or of an amendment."""
    return parse(Design, entry.details["design"], "The trial's frozen design")


def by_new_arms(old: Design, new: Design, values: Sequence[Value], otherwise: Value) -> list[Value]:
    """From a value for each arm of one version to one for each of another's. A dose may be added between two."""
    by_label = dict(zip(old._arm_labels, values, strict=True))
    return [by_label.get(label, otherwise) for label in new._arm_labels]


@dataclass
class Proposed:
    """An amendment of the version `before`. `after` patients were randomised by its decision, or else its making."""

    entry: Entry
    before: Design
    design: Design
    version: int
    after: int
    fate: AmendmentFate = "pending"
    decision: Entry | None = None


class Versions:
    """The first is the design that the trial began with."""

    def __init__(self, first: Design) -> None:
        self.first = first
        self.proposed: list[Proposed] = []

    @property
    def approved(self) -> list[Proposed]:
        """In order."""
        return [each for each in self.proposed if each.fate == "approved"]

    @property
    def pending(self) -> Proposed | None:
        """The one that awaits a decision."""
        return self.proposed[-1] if self.proposed and self.proposed[-1].fate == "pending" else None

    def at(self, entry: Entry) -> Design:
        """The one in force once this entry was made."""
        made = (each for each in self.approved[::-1] if each.decision and each.decision.number <= entry.number)
        return next((each.design for each in made), self.first)

    def of_patient(self, number: int) -> Design:
        """The one in force when she was randomised."""
        return next((each.design for each in self.approved[::-1] if each.after < number), self.first)

    def propose(self, entry: Entry, patients: int) -> None:
        """In place of any that is pending."""
        if self.pending:
            self.pending.fate = "replaced"
        self.proposed.append(Proposed(entry, self.at(entry), stored_design(entry), len(self.approved) + 2, patients))

    def decide(self, entry: Entry, fate: AmendmentFate, patients: int) -> Design:
        """Returns the design that was decided on."""
        latest = self.proposed[-1]
        latest.fate, latest.decision, latest.after = fate, entry, patients
        return latest.design
