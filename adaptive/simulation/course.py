"""A real trial's course, run again or run on. Its patients and the timing of its decisions are fixed; arms are not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adaptive.allocation.blocks import Strata, deal_within, empty_strata, start_phase
from adaptive.allocation.interim import (
    CONTINUE,
    STOP_FOR_FUTILITY,
    Workspace,
    empty_workspace,
    final_step,
    interim_step,
)
from adaptive.allocation.policy import Policy, policy_of
from adaptive.allocation.rule_table import Rules, rules_of
from adaptive.allocation.shares import choose_arm, share_out
from adaptive.allocation.state import MONTHS, PATIENTS, TrialState, empty_state
from adaptive.arrays import Flags, Floats, Integers
from adaptive.compiled import entry_kernel, kernel
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.models.events.structures import AnyPrior
from adaptive.models.fitting import prior_of, room_for_data
from adaptive.models.summary import add_outcome, forget_outcomes
from adaptive.models.visits.patterns import with_visits

ADAPT, CLOSE, REOPEN = range(3)
UNALLOCATED = -1


@dataclass(frozen=True)
class Step:
    """A decision that takes effect once `at` patients are randomised.

    An adaptation was made after `made` patients and saw `values`: a row each, with her outcome as a summary takes it
    and then her covariates and early visits, or NaN. Events come with their `exposure`, which for a simulated patient
    is the most that could be seen by then. `left` is from `analysis.data.follow_up_left`, and `look` counts from 1.

    A dose change names its `arm`, and the doses then `closed`.
    """

    kind: int
    at: int
    made: int = 0
    values: Floats | None = None
    exposure: Floats | None = None
    left: Floats | None = None
    look: int = 0
    arm: int = 0
    closed: Sequence[bool] = ()


class Course(NamedTuple):
    """By patient, or by step. `values` has the final analysis's as its last step.

    A trial whose design was amended has a course for each version. It allocates the patients from `first` until `end`.
    """

    arm: Integers  # or UNALLOCATED
    stratum: Integers
    counted: Flags  # among the randomised of an adaptation
    simulated: Flags  # her outcome is the run's own
    values: Floats
    exposure: Floats
    left: Floats
    covariates: int
    terms: int  # with the final analysis's time terms; early visits follow
    steps: Integers  # kind, at, made, arm, look
    closed: Flags  # the last row is the start's
    probabilities: Floats
    obeys_stops: bool
    first: int
    end: int
    is_last: bool  # so it has the final analysis


def course_of(
    steps: Sequence[Step],
    final: Floats,
    covariates: int,
    start: tuple[Sequence[float], Sequence[bool]],
    *,
    exposure: Floats | None = None,
    arm: Integers | None = None,
    counted: Flags | None = None,
    simulated: Flags | None = None,
    early_visits: int = 0,
    stratum: Integers | None = None,
    first: int = 0,
    amended_after: int | None = None,
) -> Course:
    """`final` is like a step's values, with time terms after its `covariates`. Only simulated outcomes obey a stop."""
    patients, seen = len(final), [(place, step.values) for place, step in enumerate(steps) if step.values is not None]
    room = max([covariates, *(own.shape[1] - 1 - early_visits for _, own in seen)])
    terms = final.shape[1] - 1 - early_visits + room - covariates
    values = np.zeros((len(steps) + 1, patients, 1 + terms + early_visits))  # the fit drops a column of zeros
    visits = [0, *range(1 + terms, values.shape[2])]
    values[:, :, visits] = np.nan
    for place, own in seen:
        values[place][: len(own), [*range(own.shape[1] - early_visits), *visits[1:]]] = own
    values[-1, :, : 1 + covariates], values[-1, :, 1 + room :] = np.split(final, [1 + covariates], axis=1)
    values[np.isnan(values[:, :, 1 : 1 + terms]).any(axis=2)] = np.nan
    return Course(
        arm=np.full(patients, UNALLOCATED) if arm is None else arm,
        stratum=np.zeros(patients, np.int64) if stratum is None else stratum,
        counted=np.ones(patients, np.bool_) if counted is None else counted,
        simulated=np.zeros(patients, np.bool_) if simulated is None else simulated,
        values=values,
        exposure=_stacked([*(step.exposure for step in steps), exposure], patients, np.inf),
        left=_stacked([*(step.left for step in steps), None], patients, 0.0),
        covariates=room,
        terms=terms,
        steps=np.array([(step.kind, step.at, step.made, step.arm, step.look) for step in steps], np.int64).reshape(
            -1, 5
        ),
        closed=np.array([*(step.closed or start[1] for step in steps), start[1]], np.bool_),
        probabilities=np.array(start[0], float),
        obeys_stops=simulated is not None,
        first=first,
        end=patients if amended_after is None else amended_after,
        is_last=amended_after is None,
    )


def _stacked(rows: Sequence[Floats | None], patients: int, filler: float) -> Floats:
    table = np.full((len(rows), patients), filler)
    for row, given in zip(table, rows, strict=True):
        if given is not None:
            row[: len(given)] = given
    return table


class Runs(NamedTuple):
    """By run, and then by patient. What would become of a simulated patient is by arm too."""

    uniform: Floats
    outcome: Floats
    exposure: Floats
    early: Floats  # by arm and early visit
    arm: Integers
    probabilities: Floats  # by arm: at the start of the course, and then at its end
    closed: Flags
    evidence: Floats  # as in a simulated trial's results


def run_course(
    design: Design,
    course: Course,
    uniform: Floats,
    outcome: Floats | None = None,
    exposure: Floats | None = None,
    early: Floats | None = None,
    *,
    start: tuple[Integers, Floats, Flags] | None = None,
) -> Runs:
    """One run for each row of uniform numbers. To go on from another course, `start` has what that left in `Runs`."""
    own = (np.tile(each, (len(uniform), 1)) for each in (course.probabilities, course.closed[-1]))
    arm, probabilities, closed = start or (np.zeros(uniform.shape, np.int64), *own)
    arms, terms, policy = design._arms, course.terms, policy_of(design)
    outcome = np.zeros((0, 0, 0)) if outcome is None else np.ascontiguousarray(outcome)
    runs = Runs(
        uniform,
        outcome,
        np.ones(outcome.shape) if exposure is None else np.ascontiguousarray(exposure),
        np.zeros((0, 0, 0, 0)) if early is None else np.ascontiguousarray(early),
        np.ascontiguousarray(arm, np.int64),
        np.ascontiguousarray(probabilities, float),
        np.ascontiguousarray(closed, np.bool_),
        np.zeros(len(uniform)),
    )
    prior = prior_of(design)
    summary = with_visits(design, room_for_data(prior, arms, terms, len(course.arm)), len(course.arm))
    state, rules = empty_state(summary), rules_of(design)
    space, strata = empty_workspace(prior, policy, rules, terms), empty_strata(course.stratum.max(initial=0) + 1)
    options = design.allocation.blocks, design.stopping.follow_up
    try:
        _run(prior, policy, rules, options, course, runs, state, space, strata, np.zeros(course.values.shape[2]))
    except ArithmeticError as error:
        raise InputError(f"The trial can't be run again on these data: {error}.") from None
    return runs


@entry_kernel
def _run(
    prior: AnyPrior,
    policy: Policy,
    rules: Rules,
    options: tuple[bool, bool],
    course: Course,
    runs: Runs,
    state: TrialState,
    space: Workspace,
    strata: Strata,
    row: Floats,
) -> None:
    final, (in_blocks, follows_up) = len(course.steps), options
    for run in range(len(runs.evidence)):
        for arm in range(len(state.closed)):
            state.probabilities[arm], state.closed[arm] = runs.probabilities[run, arm], runs.closed[run, arm]
        enrolled, stop = course.first, CONTINUE
        for step in range(final + 1):
            start_phase(strata)
            for patient in range(enrolled, course.end if step == final else course.steps[step, 1]):
                arm, number = course.arm[patient], runs.uniform[run, patient]
                if arm == UNALLOCATED:
                    arm = (
                        deal_within(strata, course.stratum[patient], state.probabilities, number)
                        if in_blocks
                        else choose_arm(state.probabilities, number)
                    )
                runs.arm[run, patient] = arm
                enrolled += 1
            if step < final and course.steps[step, 0] == ADAPT:
                _summarise(course, step, course.steps[step, 2], runs, run, state, row)
                verdict = interim_step(prior, policy, rules, course.steps[step, 4], course.covariates, state, space)
                if course.obeys_stops and verdict.stop != CONTINUE:
                    stop = verdict.stop
                    break
            elif step < final:
                _change_dose(policy, course, step, state, space)
        for arm in range(len(state.closed)):
            runs.probabilities[run, arm], runs.closed[run, arm] = state.probabilities[arm], state.closed[arm]
        if not course.is_last:
            continue
        _summarise(course, final, enrolled, runs, run, state, row)
        if _all_closed(policy, state.closed):
            state.closed[:] = False
        evidence = final_step(prior, rules, course.terms, state, space)
        runs.evidence[run] = (
            0.0 if stop == STOP_FOR_FUTILITY else 1.0 if stop != CONTINUE and not follows_up else evidence
        )


@kernel
def _summarise(course: Course, step: int, patients: int, runs: Runs, run: int, state: TrialState, row: Floats) -> None:
    """Afresh, since a value may have been corrected since the step before."""
    forget_outcomes(state.summary)
    for arm in range(len(state.closed)):
        state.randomised[arm], state.awaited[PATIENTS, arm], state.awaited[MONTHS, arm] = 0, 0.0, 0.0
    for patient in range(patients):
        arm = runs.arm[run, patient]
        state.randomised[arm] += course.counted[patient]
        for column in range(len(row)):
            row[column] = course.values[step, patient, column]
        exposure, has_any = course.exposure[step, patient], not np.isnan(row[0])
        if has_any and course.simulated[patient]:
            row[0] = runs.outcome[run, patient, arm] * (runs.exposure[run, patient, arm] <= exposure)
            exposure = min(exposure, runs.exposure[run, patient, arm])
        for column in range(1 + course.terms, len(row)):
            if not np.isnan(row[column]):
                has_any = True
                if course.simulated[patient]:
                    row[column] = runs.early[run, patient, arm, column - 1 - course.terms]
        if has_any:
            add_outcome(state.summary, arm, row, exposure)
        if course.left[step, patient] > 0 and not abs(row[0]) > 0:
            state.awaited[PATIENTS, arm] += 1
            state.awaited[MONTHS, arm] += course.left[step, patient]


@kernel
def _change_dose(policy: Policy, course: Course, step: int, state: TrialState, space: Workspace) -> None:
    closing = course.steps[step, 0] == CLOSE
    state.closed[course.steps[step, 3]] = closing
    none_left = _all_closed(policy, state.closed)  # in this run the dropping rule may have closed the others
    for arm in range(len(state.closed)):
        state.closed[arm] = course.closed[step, arm] if none_left else state.closed[arm]
        space.weights[arm] = state.probabilities[arm] if closing else policy.ratios[arm]
    if not _all_closed(policy, state.closed):
        share_out(space.weights, state.closed, policy, space.flags, state.probabilities)


@kernel
def _all_closed(policy: Policy, closed: Flags) -> bool:
    is_open = False
    for arm in range(1, policy.arms):
        is_open |= not closed[arm]
    return not is_open
