"""The parts of a design that say how its data files are read and checked."""

from typing import Annotated

from pydantic import Field

from adaptive.design.settings import Conflicts, Count, Name, Number, Positive, Settings


class Columns(Settings):
    """What a data file calls its columns."""

    patient: Name = "patient"
    dose: Name = "dose"
    outcome: Name = "change"
    baseline: Name = "baseline"
    order: Name = "order"
    phase: Name = "phase"
    stage: Name = "stage"
    cycle: Name = "cycle"
    value: Name = "value"
    screening: tuple[Name, ...] = ()
    treatment: tuple[Name, ...] = ()
    date: Name = "date"
    randomised: Name = "randomised"
    withdrawn: Name = "withdrawn"


class Cycles(Settings):
    """Which cycles make the baseline and the outcome, and how many of them a patient needs."""

    screening: tuple[Count, ...] = ()
    treatment: Annotated[tuple[Count, ...], Field(min_length=1)] = (2, 3)
    min_screening: Count | None = None
    min_treatment: Count | None = None

    def _check_counts(self) -> Conflicts:
        for stage in ("screening", "treatment"):
            cycles, needed = getattr(self, stage), getattr(self, f"min_{stage}")
            if len(set(cycles)) < len(cycles):
                yield stage, "lists a cycle twice; list each once."
            if cycles and (needed or 0) > len(cycles):
                yield f"min_{stage}", f"is more than the {len(cycles)} cycles that count; lower it."


class Checks(Settings):
    """What `adaptive check` queries."""

    minimum: Number | None = None
    maximum: Number | None = None
    outlier_sds: Positive = 4
    grace_days: Annotated[int, Field(strict=True, ge=0, le=10_000)] = 30
    dates: tuple[Name, ...] = ()

    def _check_range(self) -> Conflicts:
        if self.minimum is not None and self.maximum is not None and self.minimum >= self.maximum:
            yield "maximum", "should be above the minimum."
