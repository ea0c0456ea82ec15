"""When a simulated trial looks at its data, and what it then knows."""

from typing import Any, NamedTuple

import numpy as np

from adaptive.allocation.blocks import Block
from adaptive.allocation.state import MONTHS, PATIENTS, TrialState
from adaptive.arrays import Floats, Integers
from adaptive.compiled import inline_kernel
from adaptive.models.summary import add_outcome, forget_outcomes
from adaptive.simulation.history import Adaptations, Enrolment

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
    covariates: int  # 1 if the model adjusts for baseline, else 0
    time_trend: int


class Trial(NamedTuple):
    """The arrays of the trial that is running."""

    state: TrialState
    enrolment: Enrolment
    adaptations: Adaptations
    values: Floats  # one patient's outcome, covariate and time terms
    event_months: Floats  # for looks by outcomes: those of the patients enrolled, past and to come, in order
    events: Integers  # one value: how many
    block: Block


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
def follow_up(schedule: Schedule, truth: Any, trial: Trial, enrolled: int, adaptation: int, now: float) -> None:
    """Bring the summary up to the month of an adaptation."""
    months, adaptations = trial.enrolment.month, trial.adaptations
    due = adaptations.followed_up[adaptation - 1]
    while due < enrolled and (months[due] + schedule.lag_months <= now or schedule.ends_at_event):
        due += 1
    _add_outcomes(schedule, truth, trial, adaptations.followed_up[adaptation - 1], due, now)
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
def follow_to_end(schedule: Schedule, truth: Any, trial: Trial, enrolled: int, adapted: int) -> None:
    """Add every outcome."""
    _add_outcomes(schedule, truth, trial, trial.adaptations.followed_up[adapted], enrolled, np.inf)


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
def _add_outcomes(schedule: Schedule, truth: Any, trial: Trial, start: int, stop: int, now: float) -> None:
    enrolment, values, first_time_term = trial.enrolment, trial.values, 1 + schedule.covariates
    afresh = truth is not None and schedule.ends_at_event
    if afresh:
        forget_outcomes(trial.state.summary)
    for patient in range(0 if afresh else start, stop):
        values[0], exposure = enrolment.outcome[patient], enrolment.exposure[patient]
        if afresh:
            values[0], exposure = seen_by(now, enrolment.month[patient], values[0], exposure)
        if exposure + values[0] == 0 if afresh else enrolment.withdrawn[patient]:
            continue
        if schedule.covariates:
            values[1] = enrolment.baseline[patient]
        if schedule.time_trend == LINEAR_TREND:
            values[first_time_term] = patient + 1
        elif schedule.time_trend == PHASE_TREND:
            for term in range(first_time_term, len(values)):
                values[term] = enrolment.phase[patient] == term - first_time_term + 1
        add_outcome(trial.state.summary, enrolment.arm[patient], values, exposure)
