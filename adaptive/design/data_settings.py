"""The parts of a design that say how its data files are read and checked."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from adaptive.design.settings import Conflicts, Count, Label, Name, Number, Positive, Settings
from adaptive.intake.options import COMPARATOR, OMIT, ReadOptions, is_dose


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
    adherence: Name | None = None
    exposure: Name = "exposure"
    event: Name = "event"
    visit: Name = "visit"


def _as_pairs(labels: Any) -> Any:
    """Settings are immutable, and a table is not."""
    if not isinstance(labels, Mapping | tuple):
        raise ValueError('should be a table, such as { Low = 5, "Ibuprofen 400 mg" = "omit" }')
    for label, meaning in dict(labels).items():
        if meaning not in (OMIT, COMPARATOR) and (isinstance(meaning, bool | str) or not is_dose(meaning)):
            raise ValueError(f"should give '{label}' a dose or \"{OMIT}\", and put a label with a point in quotes")
    return tuple(dict(labels).items())


def _as_date(day: Any) -> Any:
    """Pydantic would take a number for seconds since 1970."""
    if isinstance(day, int | float):
        raise ValueError("should be a date, such as 2025-03-31")
    return day


def _as_text(day: date | None) -> str | None:
    return day.isoformat() if day else None


class Data(Settings):
    """What --missing and --dose-label would say of every data file, and the last day that one may tell of."""

    missing: tuple[Label, ...] = ()
    dose_labels: Annotated[
        tuple[tuple[Label, float | Literal["omit"]], ...], BeforeValidator(_as_pairs), PlainSerializer(dict)
    ] = ()
    cut_off: Annotated[date | None, BeforeValidator(_as_date), PlainSerializer(_as_text)] = None

    def added_to(self, options: ReadOptions | None) -> ReadOptions:
        """A label among the options takes the place of the design's."""
        options = options or ReadOptions()
        labels = dict(self.dose_labels) | dict(options.dose_labels)
        return replace(options, missing=(*self.missing, *options.missing), dose_labels=labels)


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
