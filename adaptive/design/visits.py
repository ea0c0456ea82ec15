"""A design's visits, and how a scenario's patients fare at them."""

import re
from itertools import pairwise
from typing import Annotated

from pydantic import Field

from adaptive.design.rules import order_conflicts
from adaptive.design.settings import Conflicts, Label, NonNegative, Number, Positive, Settings
from adaptive.errors import InputError
from adaptive.intake.cells import Cell, folded

MOST_VISITS = 12

_CYCLE = re.compile(r"(?:(?:treatment|trt|tx)?cycle|treatment|trt|tx|[ct])[-.]?([1-9]\d{0,2})", re.ASCII)


def visit_key(label: Cell) -> str:
    """The form in which visits' labels are compared: 'Week 8', 'WEEK8' and 'week_08' are one."""
    return re.sub(r"(?<![\d.])0+(?=\d)", "", re.sub(r"[\s_]+", "", folded(label)))


class Visits(Settings):
    """When the outcome is measured, in months from randomisation. The last visit gives the primary outcome."""

    labels: tuple[Label, ...]
    months: tuple[Positive, ...]

    @property
    def _cycles(self) -> tuple[int | None, ...]:
        """For each early visit, the treatment cycle that its label names, as 'Cycle 2' does, or None."""
        matches = (_CYCLE.fullmatch(visit_key(label)) for label in self.labels[:-1])
        return tuple(int(match[1]) if match else None for match in matches)

    def _early_cycles(self, treatment: tuple[int, ...]) -> tuple[int, ...]:
        """The same where the data are cycles, and each must name one. `treatment` are those of the outcome."""
        cycles = self._cycles
        for place, (label, cycle) in enumerate(zip(self.labels, cycles, strict=False)):
            if cycle is None:
                raise InputError(
                    f"The data are cycles, but the design's visit '{label}' names none. "
                    'Label each early visit as in "Cycle 1", or give the outcome at each visit.'
                )
            if cycle >= max(treatment) or cycle in cycles[:place]:
                raise InputError(
                    f"The design's visit '{label}' is treatment cycle {cycle}, but each early visit needs a cycle of "
                    f"its own before the outcome's last, which is {max(treatment)} (cycles.treatment)."
                )
        return tuple(filter(None, cycles))

    def _check_labels(self) -> Conflicts:
        if not 2 <= len(self.labels) <= MOST_VISITS:
            yield "labels", f"should list 2 to {MOST_VISITS} visits, the outcome's last (found {len(self.labels)})."
        keys = list(map(visit_key, self.labels))
        for place, label in enumerate(self.labels):
            if not keys[place]:
                yield "labels", "has a blank; give each visit a name."
            elif keys[place] in keys[:place]:
                yield "labels", f"'{label}' is repeated; list each visit once."

    def _check_order(self) -> Conflicts:
        for labels in pairwise(self.labels):
            first, second = (
                re.fullmatch(r"(week|month|day|year|cycle|visit)(\d+)", visit_key(each)) for each in labels
            )
            if first and second and first[1] == second[1] and int(first[2]) > int(second[2]):
                yield "labels", f"'{labels[1]}' comes after '{labels[0]}'; list them in order, the outcome's last."
                return

    def _check_months(self) -> Conflicts:
        if len(self.months) != len(self.labels):
            yield "months", f"should have one value for each of the {len(self.labels)} labels."
        yield from order_conflicts("months", self.months)


class VisitCourse(Settings):
    """By visit. `effect` and `sd` are shares of the last visit's; `correlation` is that of neighbouring visits.

    `benefit`, a list by arm for each early visit, takes the place of `effect`. `dropout` is the chance of leaving just
    before each visit, and `dropout_slope` what each SD by which the last value seen was worse adds to its log odds.
    """

    effect: tuple[Annotated[Number, Field(ge=-100, le=100)], ...] | None = None
    benefit: tuple[tuple[Number, ...], ...] | None = None
    sd: tuple[Annotated[Number, Field(ge=0.01, le=100)], ...] | None = None
    correlation: Annotated[NonNegative, Field(le=0.999)]
    dropout: tuple[Annotated[NonNegative, Field(le=0.9)], ...] | None = None
    dropout_slope: Annotated[Number, Field(ge=-5, le=5)] = 0

    def _check_shares(self) -> Conflicts:
        if self.effect and self.effect[-1] != 1:
            yield (
                "effect",
                "should end with 1, the last visit's share of itself. For one that fades away, give benefit.",
            )
        if self.sd and self.sd[-1] != 1:
            yield "sd", "should end with 1: each is a share of the last visit's SD."

    def _check_benefit(self) -> Conflicts:
        if self.benefit is not None and self.effect is not None:
            yield "benefit", "takes the place of effect; keep one."
        if any(by_arm and by_arm[0] != 0 for by_arm in self.benefit or ()):
            yield "benefit", "should have lists that start with 0: benefits are measured against the first arm."

    def _check_dropout(self) -> Conflicts:
        if self.dropout_slope and not any((self.dropout or ())[1:]):
            yield "dropout_slope", "has no effect unless dropout gives a chance of leaving after the first visit."
