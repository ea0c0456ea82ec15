"""One patient's events and exposure, for an outcome that is not continuous. Exposure is in months."""

import math
from datetime import date

from adaptive.conduct.patient import EXPOSURE, Patient, Values, outcome_of
from adaptive.design.design import Design
from adaptive.errors import counted
from adaptive.intake.dates import DAYS_A_MONTH
from adaptive.outcomes import durations

_SHORTFALL = 3 / DAYS_A_MONTH  # calendar months and whole weeks fall this much short of mean months


def has_exposure(design: Design) -> bool:
    """Whether each patient's follow-up is stored beside her outcome."""
    return bool(design.outcome._events and design.outcome._events.has_exposure)


def exposure_of(design: Design, values: Values) -> float | None:
    """One, for an outcome that has no exposure."""
    return None if outcome_of(design, values) is None else float(values.get(EXPOSURE, 1))


def planned_months(design: Design) -> float:
    """With no `lag_months`, a time to an event is followed until it comes."""
    return design.outcome.lag_months or (math.inf if design.outcome._ends_at_event else 0.0)


def is_complete(design: Design, values: Values) -> bool:
    """Whether she has an outcome that further follow-up would not add to."""
    outcome = outcome_of(design, values)
    if outcome is None or EXPOSURE not in values:
        return outcome is not None
    return bool(outcome and design.outcome._ends_at_event) or values[EXPOSURE] >= planned_months(design) - _SHORTFALL


def is_in(design: Design, patient: Patient, values: Values) -> bool:
    """Whether, with these values, she has an outcome and no more is to come."""
    has_left = patient.withdrawal == "follow-up"
    return outcome_of(design, values) is not None if has_left else is_complete(design, values)


def months_since_randomised(patient: Patient, day: date) -> float:
    """The most follow-up that she can have by that day."""
    return (day - date.fromisoformat(patient.day)).days / DAYS_A_MONTH


def time_unit(design: Design) -> str:
    """That in which people give her follow-up, and read it."""
    names = design.columns
    return durations.asked_unit(design, names.outcome if design.outcome._ends_at_event else names.exposure)


def duration_in_words(design: Design, months: float) -> str:
    """'84 days', '1 month'."""
    unit = time_unit(design)
    number = f"{round(months / durations.MONTHS_IN[unit], 3 if unit == 'years' else 2):g}"
    return f"{number} {unit.removesuffix('s') if number == '1' else unit}"


def visit_in_words(design: Design, value: float) -> str:
    """'Yes', '-3.5'."""
    return outcome_in_words(design, value, None) if design.outcome._events else f"{value:.6g}"


def outcome_in_words(design: Design, events: float, exposure: float | None) -> str:
    """'Yes', '3 events in 84 days', 'no event by 5 months'."""
    if exposure is None or not has_exposure(design):
        (entry,) = design.outcome._event_kind.reader.entries(design)
        (_, yes), (_, no) = entry.choices
        return yes if events else no
    duration = duration_in_words(design, exposure)
    if design.outcome._ends_at_event:
        return f"event at {duration}" if events else f"no event by {duration}"
    return f"{counted(int(events), 'event')} in {duration}"
