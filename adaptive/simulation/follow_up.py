"""When a simulated trial looks at its data, and what it then knows."""

from typing import Any, NamedTuple

import numpy as np

from adaptive.allocation.blocks import Strata
from adaptive.allocation.state import MONTHS, PATIENTS, TrialState
from adaptive.arrays import Floats, Integers
from adaptive.compiled import inline_kernel, kernel
from adaptive.models.summary import add_outcome, forget_outcomes
from adaptive.models.visits.patterns import forget_incomplete
from adaptive.simulation.history import Adaptations, Enrolment
from adaptive.simulation.visits import VisitTruth

NO_TREND, LINEAR_TREND, PHASE_TREND = range(3)
BY_ENROLMENT, BY_OUTCOMES, BY_MONTHS = range(3)  # for a time to an event, the outcomes that count are events


class Schedule(NamedTuple):
    """The parts of a design that the interim step doesn't know."""

    patients: int
    replaces: bool  # those who withdraw
    blocks: bool
    adapt_after: Floats
    looks_by: int
    stops: bool  # so looks go on after enrolment
    follows_up: bool  # after a stop
    predicts: bool
    lag_months: float
    ends_at_event: bool  # a look uses everyone's follow-up so far
    review_months: float
    pauses: bool  # nobody is enrolled during a review
    covariates: int  # their terms
    baseline_column: int  # among a patient's values, or 0
    level_columns: Integers  # by factor: the first and the end of those for its further levels. Empty if none has any
    time_trend: int
    terms: int  # the covariates' and the time terms


class Trial(NamedTuple):
    """The arrays of the trial that is running."""

    state: TrialState
    enrolment: Enrolment
    adaptations: Adaptations
    values: Floats  # one patient's outcome, covariates, time terms and early visits
    event_months: Floats  # for looks by outcomes: those of the patients enrolled, past and to come, in order
    events: Integers  # one value: how many
    strata: Strata
    reference: Integers  # by factor: the level that has no term in the summary


@inline_kernel
def look_month(schedule: Schedule, trial: Trial, enrolled: int, adapted: int) -> float:
    """When the next look falls due if nobody else is enrolled, which may be never."""
    if adapted == len(schedule.adapt_after):
        return np.inf
    needed = schedule.adapt_after[adapted]
    if schedule.looks_by == BY_ENROLMENT:
        return float(trial.enrolment.month[enrolled - 1]) if enrolled == needed else np.inf
    if schedule.looks_by == BY_MONTHS:
        return float(trial.enrolment.month[0] + needed) if enrolled else np.inf
    return float(trial.event_months[int(needed) - 1]) if trial.events[0] >= needed else np.inf


@inline_kernel
def note_event(trial: Trial, month: float) -> None:
    """Put it in its place among the others."""
    place = trial.events[0]
    while place and trial.event_months[place - 1] > month:
        trial.event_months[place] = trial.event_months[place - 1]
        place -= 1
    trial.event_months[place] = month
    trial.events[0] += 1


@inline_kernel
def follow_up(
    schedule: Schedule, truth: Any, visits: VisitTruth | None, trial: Trial, enrolled: int, adaptation: int, now: float
) -> None:
    """Bring the summary up to the month of an adaptation."""
    months, adaptations = trial.enrolment.month, trial.adaptations
    due = adaptations.followed_up[adaptation - 1]
    while due < enrolled and (months[due] + schedule.lag_months <= now or schedule.ends_at_event):
        due += 1
    _add_outcomes(schedule, truth, visits, trial, adaptations.followed_up[adaptation - 1], due, enrolled, now)
    _add_incomplete(schedule, visits, trial, due, enrolled, now)
    adaptations.month[adaptation], adaptations.randomised[adaptation] = now, enrolled
    adaptations.followed_up[adaptation] = due
    if schedule.predicts:
        _count_awaited(schedule, trial, 0 if schedule.ends_at_event else due, enrolled, now)


@inline_kernel
def _count_awaited(schedule: Schedule, trial: Trial, start: int, stop: int, now: float) -> None:
    enrolment, awaited = trial.enrolment, trial.state.awaited
    awaited[:] = 0.0
    for patient in range(start, stop):
        month, arm = enrolment.month[patient], enrolment.arm[patient]
        if month + enrolment.exposure[patient] > now if schedule.ends_at_event else not enrolment.withdrawn[patient]:
            awaited[PATIENTS, arm] += 1
            awaited[MONTHS, arm] += schedule.lag_months - (now - month)


@inline_kernel
def follow_to_end(
    schedule: Schedule, truth: Any, visits: VisitTruth | None, trial: Trial, enrolled: int, adapted: int
) -> None:
    """Add every outcome."""
    _add_outcomes(schedule, truth, visits, trial, trial.adaptations.followed_up[adapted], enrolled, enrolled, np.inf)
    _add_incomplete(schedule, visits, trial, enrolled, enrolled, np.inf)


@inline_kernel
def last_month(schedule: Schedule, trial: Trial, enrolled: int) -> float:
    """When the follow-up of those enrolled ends."""
    last: float = 0.0 if schedule.ends_at_event else trial.enrolment.month[enrolled - 1] + schedule.lag_months
    for patient in range(enrolled * schedule.ends_at_event):
        last = max(last, trial.enrolment.month[patient] + trial.enrolment.exposure[patient])
    return last


@inline_kernel
def seen_by(now: float, month: float, events: float, exposure: float) -> tuple[float, float]:
    """Of a time to an event, for a patient who was randomised in `month`."""
    return (events, exposure) if month + exposure <= now else (0.0, now - month)


@inline_kernel
def _add_outcomes(
    schedule: Schedule,
    truth: Any,
    visits: VisitTruth | None,
    trial: Trial,
    start: int,
    stop: int,
    enrolled: int,
    now: float,
) -> None:
    enrolment, values = trial.enrolment, trial.values
    afresh = truth is not None and schedule.ends_at_event
    is_stale = len(schedule.level_columns) > 0 and _move_references(schedule, visits, trial, stop, enrolled, now)
    if afresh or is_stale:
        forget_outcomes(trial.state.summary)
    for patient in range(0 if afresh or is_stale else start, stop):
        values[0], exposure = enrolment.outcome[patient], enrolment.exposure[patient]
        if afresh:
            values[0], exposure = seen_by(now, enrolment.month[patient], values[0], exposure)
        if exposure + values[0] == 0 if afresh else enrolment.withdrawn[patient]:
            continue
        _fill_in(schedule, visits, trial, patient, np.inf)
        add_outcome(trial.state.summary, enrolment.arm[patient], values, exposure)


@inline_kernel
def _move_references(
    schedule: Schedule, visits: VisitTruth | None, trial: Trial, due: int, enrolled: int, now: float
) -> bool:
    """As in any analysis, each is the first level among the patients analysed. Return whether one has changed.

    It matters for events, whose coefficients have a prior.
    """
    enrolment, has_moved = trial.enrolment, False
    for factor in range(len(schedule.level_columns)):
        first = schedule.level_columns[factor, 1] - schedule.level_columns[factor, 0]
        for patient in range(enrolled):
            month = enrolment.month[patient]
            is_analysed = month < now if schedule.ends_at_event else patient < due and not enrolment.withdrawn[patient]
            if visits is not None and len(trial.values) > 1 + schedule.terms:
                is_analysed |= month + visits.months[0] <= now and not np.isnan(enrolment.early[patient, 0])
            if is_analysed:
                first = min(first, enrolment.levels[patient, factor])
        has_moved |= first != trial.reference[factor]
        trial.reference[factor] = first
    return has_moved


@kernel
def _fill_in_levels(columns: Integers, reference: Integers, levels: Integers, patient: int, values: Floats) -> None:
    """The fit drops a term that is zero for everyone."""
    for factor in range(len(columns)):
        level, first = levels[patient, factor], columns[factor, 0]
        for column in range(first, columns[factor, 1]):
            values[column] = column == first + level - 1 and level != reference[factor]


@inline_kernel
def _add_incomplete(
    schedule: Schedule, visits: VisitTruth | None, trial: Trial, due: int, enrolled: int, now: float
) -> None:
    """Afresh, those who have early visits alone. The first `due` have had their time for the last."""
    if visits is None:
        return
    forget_incomplete(trial.state.summary)
    enrolment = trial.enrolment
    for patient in range(enrolled if len(trial.values) > 1 + schedule.terms else 0):
        if patient >= due or enrolment.withdrawn[patient]:
            trial.values[0] = np.nan
            _fill_in(schedule, visits, trial, patient, now)
            add_outcome(trial.state.summary, enrolment.arm[patient], trial.values, 1.0)


@inline_kernel
def _fill_in(schedule: Schedule, visits: VisitTruth | None, trial: Trial, patient: int, now: float) -> None:
    """Her values after the outcome."""
    enrolment, values, first_time_term = trial.enrolment, trial.values, 1 + schedule.covariates
    if schedule.baseline_column:
        values[schedule.baseline_column] = enrolment.baseline[patient]
    if len(schedule.level_columns):
        _fill_in_levels(schedule.level_columns, trial.reference, enrolment.levels, patient, values)
    if schedule.time_trend == LINEAR_TREND:
        values[first_time_term] = patient + 1
    elif schedule.time_trend == PHASE_TREND:
        for term in range(first_time_term, 1 + schedule.terms):
            values[term] = enrolment.phase[patient] == term - first_time_term + 1
    if visits is not None:
        for visit in range(len(values) - 1 - schedule.terms):
            is_due = enrolment.month[patient] + visits.months[visit] <= now
            values[1 + schedule.terms + visit] = enrolment.early[patient, visit] if is_due else np.nan
