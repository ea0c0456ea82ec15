"""When each patient's visits fall due, and which are in. Nothing here depends on an arm."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from adaptive.conduct.patient import Patient, early_visits_of
from adaptive.conduct.state import State
from adaptive.design.design import Design
from adaptive.intake.dates import DAYS_A_MONTH

Standing = Literal["in", "to come", "due", "overdue", "missed", "not awaited"]


@dataclass(frozen=True)
class Visit:
    """One of a patient's. It is "missed" once a later one is in: the analysis does without it, and nobody chases it."""

    label: str
    due: date
    value: float | None
    standing: Standing


@dataclass(frozen=True)
class OverdueVisit:
    """A visit that is not on the record, more than the design's days of grace after the day on which it was `due`."""

    patient: str
    visit: str
    due: str
    days_late: int


def today_of(state: State) -> date:
    """In a rehearsal, an entry that is being written moves the calendar on."""
    return state.entry_day or state.today


def days_to_visits(design: Design) -> list[int]:
    """From randomisation."""
    return [round(months * DAYS_A_MONTH) for months in design.visits.months] if design.visits else []


def visits_of(state: State, patient: Patient) -> list[Visit]:
    """All of the design's, the outcome's last. None without visits, or if she has withdrawn her data."""
    design, start, today = state.design, date.fromisoformat(patient.day), today_of(state)
    if not design.visits or patient.withdrawal == "data":
        return []
    values = [*early_visits_of(design, patient.values), state.outcome(patient)]
    is_awaited = not (patient.withdrawal == "follow-up" or state.is_cut_short or state.locked)

    def standing(place: int, due: date) -> Standing:
        if values[place] is not None:
            return "in"
        if any(value is not None for value in values[place:]):
            return "missed"
        if not is_awaited:
            return "not awaited"
        return "to come" if today < due else "overdue" if (today - due).days > design.checks.grace_days else "due"

    days = [start + timedelta(min(each, (date.max - start).days)) for each in days_to_visits(design)]
    return [
        Visit(label, due, value, standing(place, due))
        for place, (label, due, value) in enumerate(zip(design.visits.labels, days, values, strict=True))
    ]


def overdue_visits(state: State) -> tuple[OverdueVisit, ...]:
    """Of the patients who are visible, the longest overdue first."""
    found = (
        OverdueVisit(patient.id, visit.label, visit.due.isoformat(), (today_of(state) - visit.due).days)
        for patient in state.visible
        for visit in visits_of(state, patient)
        if visit.standing == "overdue"
    )
    return tuple(sorted(found, key=lambda each: each.due))


def premature_visits(state: State, patient: Patient) -> Iterator[Visit]:
    """Those that are in, though it is more than the days of grace before they are due, or nearer to the one before."""
    before, today = date.fromisoformat(patient.day), today_of(state)
    for visit in visits_of(state, patient):
        allowed = min(state.design.checks.grace_days, (visit.due - before).days / 2)
        if visit.standing == "in" and (visit.due - today).days > max(allowed, 1):
            yield visit
        before = visit.due


def has_only_early_visits(state: State, patient: Patient) -> bool:
    """Whether she is analysed though she has no outcome."""
    return state.outcome(patient) is None and any(visit.standing == "in" for visit in visits_of(state, patient))
