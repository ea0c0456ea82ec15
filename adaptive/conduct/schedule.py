"""When a live trial's looks fall due: by patients, outcomes, events or months."""

import math
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING

from adaptive.conduct.follow_up import is_in
from adaptive.conduct.patient import Patient
from adaptive.design.design import Design
from adaptive.intake.cells import folded
from adaptive.intake.dates import DAYS_A_MONTH

if TYPE_CHECKING:
    from adaptive.conduct.state import State


def look_number(design: Design, points: Sequence[float]) -> int:
    """Of an adaptation that settles these points: the latest one's, from 1. Off the schedule it is 0."""
    return design._look_points.index(max(points)) + 1 if points else 0


class Schedule:
    """How far a trial has come through its design's adaptation points."""

    def __init__(self, state: "State", design: Design, before: "Schedule | None" = None) -> None:
        """`before` is that of the version which this one amends. The looks that it had reached must be the same."""
        self._state, self._design = state, design
        self.counted: set[str] = set()  # those with an event or else a whole outcome, whose data may be used
        self._reached: dict[float, int] = {}  # by each look's number of those, the patients randomised by then
        self.settled: float = 0  # every adaptation point up to this is dealt with
        if before:
            self.settled, self._reached = before.settled, dict(before._reached)
            self.count_outcomes(state.ids)

    @property
    def due(self) -> list[float]:
        """The adaptation points that have been reached and not settled."""
        if not (self._state.places_left or self._looks_after_enrolment or self._design.allocation.adapt_after):
            return []
        progress = self.progress
        return [point for point in self._design._look_points if self.settled < point <= progress]

    @property
    def _looks_after_enrolment(self) -> bool:
        return bool(self._design.looks._given) and self._design._stops

    @property
    def is_looking(self) -> bool:
        """Whether a look could still change anything. After enrolment only a rule can."""
        return not self._state.stopped and bool(self._state.places_left or self._looks_after_enrolment)

    @property
    def progress(self) -> float:
        """What the adaptation points count: patients, or outcomes or events on the record; or the last month due."""
        if not self._design.looks.months:
            return len(self._state.patients if self._design._looks_by == "enrolled" else self.counted)
        day = min(self._state.entry_day or self._state.today, self._end_of_follow_up)
        return max((each for each in self._design.looks.months if (self.day_of(each) or date.max) <= day), default=0)

    def day_of(self, point: float) -> date | None:
        """When a look by months falls due, once the first patient is randomised."""
        first = next(iter(self._state.patients.values()), None)
        if not (first and self._design.looks.months):
            return None
        start = date.fromisoformat(first.day)
        return start + timedelta(min(int(point * DAYS_A_MONTH), (date.max - start).days))

    @property
    def _end_of_follow_up(self) -> date:
        """No look by months comes after it. Dates are whole days, so it is rounded up."""
        if self._state.places_left or self._state.awaited:
            return date.max - timedelta(1)
        outcome = self._design.outcome

        def end(patient: Patient) -> date:
            months = (self._state.exposure(patient) or 0) if outcome._ends_at_event else outcome.lag_months
            return date.fromisoformat(patient.day) + timedelta(math.ceil(months * DAYS_A_MONTH) + 1)

        return max(map(end, self._state.patients.values()))

    @property
    def next_point(self) -> float | None:
        """The first adaptation point that is still to come."""
        passed = max(self.progress, self.settled)
        return next((point for point in self._design._look_points if point > passed), None)

    def randomised_at(self, point: float) -> int:
        """How many had been when this adaptation point was reached."""
        if day := self.day_of(point):
            return sum(date.fromisoformat(patient.day) < day for patient in self._state.patients.values())
        return (
            int(point) if self._design._looks_by == "enrolled" else self._reached.get(point, len(self._state.patients))
        )

    def count_outcomes(self, names: Iterable[str]) -> None:
        """Count these patients again, after a change to their data or their consent."""
        design = self._design
        if not (design.outcome._ends_at_event or design.looks.outcomes):
            return
        for patient in (self._state.patients[folded(name)] for name in names):
            has_one = is_in(design, patient, patient.values) if design.looks.outcomes else self._state.outcome(patient)
            (self.counted.add if has_one and patient.withdrawal != "data" else self.counted.discard)(patient.id)
        points = (point for point in design.looks.events or design.looks.outcomes if point <= self.progress)
        self._reached = {point: self.randomised_at(point) for point in points}

    def settle(self, points: Iterable[float]) -> None:
        """Note that a proposal for these points was approved or rejected."""
        self.settled = max([self.settled, *points])
