"""A design: everything that the trial team chooses."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, StrictBool

from adaptive.design.data_settings import Checks, Columns, Cycles, Data
from adaptive.design.endpoints import Better as Better
from adaptive.design.endpoints import Endpoint
from adaptive.design.model import Model as Model
from adaptive.design.model import Targets
from adaptive.design.outcome import Outcome as Outcome
from adaptive.design.settings import (
    FILE_FORMAT,
    Conflicts,
    Count,
    FormatVersion,
    NonNegative,
    Number,
    Positive,
    Probability,
    ProbabilityOrZero,
    Settings,
)
from adaptive.errors import InputError
from adaptive.intake.cells import header_key
from adaptive.intake.dose_labels import parse_label

MOST_ARMS = 20

Rule = Literal["ed95-variance", "ed95-posterior", "best-dose", "information", "fixed"]


class Allocation(Settings):
    """How patients are shared among the arms, and when that changes."""

    rule: Rule = "ed95-variance"
    placebo: Probability | None = None
    adapt_after: tuple[Count, ...] = ()
    review_months: NonNegative = 0
    pause_for_review: StrictBool = False
    ratios: tuple[Positive, ...] | None = None
    gamma: Annotated[Positive, Field(le=100)] = 1
    floor: ProbabilityOrZero = 0
    cap: Probability | None = None
    zero_below: ProbabilityOrZero = 0
    draws: Annotated[Count, Field(ge=128, le=65_536)] = 2048
    target: Literal["ed95", "med", "best"] = "ed95"

    def _check_schedule(self) -> Conflicts:
        yield from _order_conflicts("adapt_after", self.adapt_after)

    def _check_ratios(self) -> Conflicts:
        if self.ratios is not None and self.rule != "fixed":
            yield "ratios", f'only rule = "fixed" uses ratios, not "{self.rule}"; remove them.'

    def _check_draws(self) -> Conflicts:
        if self.draws.bit_count() != 1:
            yield "draws", "should be a power of two, such as 1024 or 4096."


class Looks(Settings):
    """Adaptations by the number of events, in place of `allocation.adapt_after`."""

    events: tuple[Count, ...] = ()

    def _check_order(self) -> Conflicts:
        yield from _order_conflicts("events", self.events)


def _order_conflicts(key: str, points: Iterable[int]) -> Conflicts:
    if any(later <= earlier for earlier, later in pairwise(points)):
        yield key, "should be in increasing order, with no number repeated."


class Success(Settings):
    """The trial succeeds if some open dose has Pr(benefit > margin) above the threshold."""

    threshold: Probability = 0.975
    margin: Number = 0


class Stopping(Settings):
    """Rules checked at each adaptation. A rule without a threshold is off."""

    min_outcomes: Count | None = None
    success_threshold: Probability | None = None
    futility_threshold: Probability | None = None
    futility_margin: Number = 0
    drop_threshold: Probability | None = None
    drop_margin: Number = 0

    @property
    def is_on(self) -> bool:
        """Whether any rule is on."""
        return any((self.success_threshold, self.futility_threshold, self.drop_threshold))

    def _check_start(self) -> Conflicts:
        if self.is_on and self.min_outcomes is None:
            yield "min_outcomes", "is missing; say how many outcomes must be in before the rules apply."


class Design(Settings):
    """A trial design. An analysis needs only `doses`, `outcome.better`, and `outcome.sd` or `outcome.control`."""

    format: FormatVersion = FILE_FORMAT
    name: str = "Trial"
    doses: tuple[NonNegative, ...]
    dose_unit: str = ""
    patients: Count | None = None
    planned_per_month: Positive | None = None
    keep_safety_data: StrictBool = True
    outcome: Outcome
    model: Model = Field(default_factory=Model)
    targets: Targets = Field(default_factory=Targets)
    allocation: Allocation = Field(default_factory=Allocation)
    looks: Looks = Field(default_factory=Looks)
    success: Success = Field(default_factory=Success)
    stopping: Stopping = Field(default_factory=Stopping)
    secondary: tuple[Endpoint, ...] = ()
    columns: Columns = Field(default_factory=Columns)
    data: Data = Field(default_factory=Data)
    cycles: Cycles = Field(default_factory=Cycles)
    checks: Checks = Field(default_factory=Checks)

    @property
    def placebo_share(self) -> float:
        """The control arm's fixed probability."""
        ratios = self.allocation.ratios
        if ratios is not None and len(ratios) == len(self.doses):
            return ratios[0] / sum(ratios)
        return self.allocation.placebo or 1 / len(self.doses)

    @property
    def _look_points(self) -> tuple[int, ...]:
        """After how many of `_look_unit` each adaptation comes."""
        return self.looks.events or self.allocation.adapt_after

    @property
    def _look_unit(self) -> str:
        return "events" if self.looks.events else "patients"

    @property
    def _look_key(self) -> str:
        return "looks.events" if self.looks.events else "allocation.adapt_after"

    def column_of(self, covariate: str) -> str:
        """The data column that holds a covariate."""
        return self.columns.baseline if covariate.casefold() == "baseline" else covariate

    def is_baseline(self, covariate: str) -> bool:
        """Whether a covariate is the mean of the screening readings."""
        return self.column_of(covariate).casefold() == self.columns.baseline.casefold()

    @property
    def screening_needed(self) -> int:
        """How many screening readings make a baseline."""
        return self.cycles.min_screening or len(self.cycles.screening) or self.outcome.readings

    @property
    def reading_limits(self) -> tuple[float, float]:
        """The possible readings. A quantity with a positive entry minimum is taken to be one that can't be negative."""
        lowest, highest = self.checks.minimum, self.checks.maximum
        if lowest is None:
            lowest = 0 if (self.outcome.entry_minimum or 0) > 0 else -math.inf
        return lowest, math.inf if highest is None else highest

    def secondary_named(self, name: str | None) -> Endpoint | None:
        """The secondary endpoint with this name or column."""
        key = header_key(name or "")
        return next((each for each in self.secondary if key in map(header_key, (each.name, each.header))), None)

    def closed_flags(self, closed: Iterable[float]) -> list[bool]:
        """For each arm, whether its dose is among `closed`."""
        doses = set(closed)
        if unknown := doses.difference(self.doses[1:]):
            raise InputError(f"Can't close {listed(sorted(unknown))}: the active doses are {listed(self.doses[1:])}.")
        if len(doses) == len(self.doses) - 1:
            raise InputError("Every active dose is closed, so there is nothing to allocate; leave one open.")
        return [dose in doses for dose in self.doses]

    def _check_doses(self) -> Conflicts:
        if not 2 <= len(self.doses) <= MOST_ARMS:
            yield "doses", f"should list 2 to {MOST_ARMS} arms, the control first (found {len(self.doses)})."
        if repeated := sorted({dose for dose in self.doses if self.doses.count(dose) > 1}):
            yield "doses", f"{listed(repeated)} is repeated; list each dose once."
        elif list(self.doses) != sorted(self.doses):
            yield "doses", f"are out of order; list them in increasing order: {listed(sorted(self.doses))}."

    def _check_last_adaptation(self) -> Conflicts:
        last = max(self._look_points, default=0)
        if self.patients is not None and last >= self.patients:
            yield (
                self._look_key,
                f"{last} is not before the last patient (patients = {self.patients}), so nobody would be "
                "randomised after it; remove it or raise patients.",
            )

    def _check_looks(self) -> Conflicts:
        if self.looks.events and self.allocation.adapt_after:
            yield "looks.events", "takes the place of allocation.adapt_after; keep one."
        if self.looks.events and not self.outcome._ends_at_event:
            yield "looks.events", "is for a time to an event; use allocation.adapt_after."

    def _check_ratios(self) -> Conflicts:
        ratios, arms = self.allocation.ratios, len(self.doses)
        if ratios is not None and len(ratios) not in (arms, arms - 1):
            yield (
                "allocation.ratios",
                f"should have one number an arm ({arms}) or an active dose ({arms - 1}).",
            )
        elif self.allocation.placebo and abs(self.allocation.placebo - self.placebo_share) > 1e-9:
            yield "allocation.ratios", "give placebo another share than allocation.placebo does; keep one."

    def _check_target(self) -> Conflicts:
        if self.allocation.target == "med" and self.targets.med is None:
            yield "targets.med", 'is missing, and allocation.target is "med"; give the smallest benefit worth having.'

    def _check_limits(self) -> Conflicts:
        if len(self.doses) < 2:
            return
        limits, equal = self.allocation, (1 - self.placebo_share) / (len(self.doses) - 1)
        for key, value in (("floor", limits.floor), ("zero_below", limits.zero_below)):
            if value > equal + 1e-12:
                yield f"allocation.{key}", f"{value:g} is above a dose's equal share, {equal:.4g}; lower it."
        if limits.cap is not None and limits.cap < equal - 1e-12:
            yield "allocation.cap", f"{limits.cap:g} is below a dose's equal share, {equal:.4g}; raise it."

    def _check_stopping(self) -> Conflicts:
        needed, last = self.stopping.min_outcomes or 1, max(self.allocation.adapt_after, default=0)
        last = (self.patients or needed) if self.looks.events else last
        if self.stopping.is_on and needed > last:
            yield (
                "stopping.min_outcomes",
                f"the rules are checked at adaptations, and none can have {needed} outcomes; lower it or "
                f"add to {self._look_key}.",
            )

    def _check_columns(self) -> Conflicts:
        taken = {self.columns.outcome.casefold(): "outcome", self.columns.dose.casefold(): "dose"}
        if len(taken) == 1:
            yield "columns.outcome", "is the same column as columns.dose."
        for name in self.outcome.covariates:
            if role := taken.get(self.column_of(name).casefold()):
                yield "outcome.covariates", f"'{name}' is the {role} column, so it can't be a covariate."

    def _check_dose_labels(self) -> Conflicts:
        for label, meaning in self.data.dose_labels:
            written = parse_label(label)
            if not isinstance(meaning, str) and meaning not in self.doses:
                yield "data.dose_labels", f"'{label}' is given {meaning:g}, which is not among the doses."
            elif written.is_bare and written.amount[0] in self.doses and written.amount[0] != meaning:
                yield (
                    "data.dose_labels",
                    f"'{label}' is itself one of the doses, so a trial's own export would be misread; "
                    "use --dose-label for a file that means something else by it.",
                )

    def _check_secondary(self) -> Conflicts:
        names = self.columns
        taken = [names.patient, names.dose, names.outcome, *map(self.column_of, self.outcome.covariates)]
        for key, used in (("name", set()), ("header", set(map(header_key, taken)))):
            for endpoint in self.secondary:
                if header_key(word := getattr(endpoint, key)) in used:
                    yield "secondary", f"'{word}' is used twice; give each endpoint its own name and column."
                used.add(header_key(word))


def listed(doses: Iterable[float]) -> str:
    """Doses as a reader would write them."""
    return ", ".join(f"{dose:.12g}" for dose in doses)
