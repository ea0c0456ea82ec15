"""The compiled trial loop. Every design runs through it.

`truth` is None for a continuous outcome, and then no code for events is compiled. The same goes for `visits`.
"""

from typing import Any

import numpy as np

from adaptive.allocation.blocks import deal_within, start_phase
from adaptive.allocation.interim import CONTINUE, STOP_FOR_FUTILITY, Workspace, final_step, interim_step
from adaptive.allocation.policy import Policy
from adaptive.allocation.rule_table import Rules
from adaptive.allocation.shares import choose_arm
from adaptive.allocation.state import TrialState
from adaptive.arrays import Floats, Integers
from adaptive.compiled import entry_kernel, inline_kernel, kernel, spliced_kernel
from adaptive.models.events.structures import AnyPosterior, AnyPrior
from adaptive.models.fitting import covers
from adaptive.models.summary import forget_outcomes
from adaptive.models.targets import estimated_effective_dose
from adaptive.simulation.follow_up import (
    BY_ENROLMENT,
    BY_OUTCOMES,
    Schedule,
    Trial,
    follow_to_end,
    follow_up,
    last_month,
    look_month,
    note_event,
)
from adaptive.simulation.history import TrialResults
from adaptive.simulation.nature import (
    Nature,
    arrival_gap,
    arrival_month,
    arrivals_by,
    draw_outcome,
    draw_patient,
    withdrawal,
)
from adaptive.simulation.population import NEVER, Population, draw_levels, stratum_number
from adaptive.simulation.randomness import Key, branch, uniform
from adaptive.simulation.visits import VisitTruth, draw_visits

ARRIVALS, PATIENTS, WITHDRAWALS, ALLOCATIONS, VISITS, LEVELS = range(6)


@entry_kernel
def run_trials(
    prior: AnyPrior,
    policy: Policy,
    rules: Rules,
    schedule: Schedule,
    nature: Nature,
    population: Population,
    truth: Any,
    visits: VisitTruth | None,
    seed: int,
    first: int,
    trial: Trial,
    space: Workspace,
    results: TrialResults,
) -> None:
    """Fill `results` with the trials from index `first` on. `trial` is left holding the last of them."""
    for row in range(len(results.evidence)):
        _reset(trial)
        key = trial_key(seed, first + row)
        enrolled, adapted, stop = _enrol(
            prior, policy, rules, schedule, nature, population, truth, visits, key, trial, space
        )
        is_cut_short = stop != CONTINUE and not schedule.follows_up
        results.duration[row] = last_month(schedule, trial, enrolled)
        if is_cut_short:
            results.duration[row] = trial.adaptations.month[adapted] + schedule.review_months
        else:
            follow_to_end(schedule, truth, visits, trial, enrolled, adapted)
        evidence = final_step(prior, rules, schedule.terms, trial.state, space)
        _record_analysis(policy, nature, trial.state, space.posterior, results, row)
        results.stop[row], results.adaptations[row] = stop, adapted
        results.evidence[row] = 0.0 if stop == STOP_FOR_FUTILITY else 1.0 if is_cut_short else evidence


@inline_kernel
def trial_key(seed: int, index: int) -> Key:
    """The root of one trial's random numbers."""
    return branch(branch(np.uint64(seed), 0), index)


@inline_kernel
def _reset(trial: Trial) -> None:
    state = trial.state
    forget_outcomes(state.summary)
    start_phase(trial.strata)
    trial.events[0] = 0
    for arm in range(len(state.closed)):
        state.randomised[arm], state.closed[arm] = 0, False
        state.probabilities[arm] = trial.adaptations.probabilities[0, arm]


@spliced_kernel
def _enrol(
    prior: AnyPrior,
    policy: Policy,
    rules: Rules,
    schedule: Schedule,
    nature: Nature,
    population: Population,
    truth: Any,
    visits: VisitTruth | None,
    key: Key,
    trial: Trial,
    space: Workspace,
) -> tuple[int, int, int]:
    """Randomise until enough will complete or a stop takes effect; return (enrolled, adaptations, stop)."""
    adaptations, arrivals = trial.adaptations, branch(key, ARRIVALS)
    enrolled = completing = adapted = phase = 0
    expected_arrivals, stop = arrival_gap(arrivals, 0), CONTINUE
    while True:
        month = arrival_month(nature, population.pieces, expected_arrivals)
        look = look_month(schedule, trial, enrolled, adapted) if stop == CONTINUE else np.inf
        if completing == schedule.patients:
            month = last_month(schedule, trial, enrolled)
            if not (schedule.stops and look <= month):
                break
        if phase < adapted and adaptations.month[adapted] + schedule.review_months <= min(look, month):
            phase = adapted
            if schedule.blocks:
                start_phase(trial.strata)
        if look <= month:
            adapted += 1
            follow_up(schedule, truth, visits, trial, enrolled, adapted, look)
            for arm in range(len(trial.state.closed)):  # a proposal still under review is replaced
                trial.state.probabilities[arm] = adaptations.probabilities[phase, arm]
                trial.state.closed[arm] = adaptations.closed[phase, arm]
            stop = interim_step(prior, policy, rules, adapted, schedule.covariates, trial.state, space).stop
            adaptations.in_force[adapted] = phase
            for arm in range(len(trial.state.closed)):
                adaptations.probabilities[adapted, arm] = trial.state.probabilities[arm]
                adaptations.closed[adapted, arm] = trial.state.closed[arm]
            if schedule.pauses:
                left = expected_arrivals - arrivals_by(
                    nature, population.pieces, _paused_from(schedule, trial, adapted)
                )
                wait = arrival_gap(arrivals, enrolled) if schedule.looks_by == BY_ENROLMENT else left
                expected_arrivals = arrivals_by(nature, population.pieces, look + schedule.review_months) + wait
        elif stop != CONTINUE and phase == adapted:
            break
        else:
            completing += _randomise(schedule, nature, population, truth, visits, key, trial, enrolled, month, phase)
            enrolled += 1
            expected_arrivals += arrival_gap(arrivals, enrolled)
    return enrolled, adapted, stop


@inline_kernel
def _paused_from(schedule: Schedule, trial: Trial, adaptation: int) -> float:
    """A look may come during the pause for the one before, and then only lengthens it."""
    months = trial.adaptations.month
    start: float = max(months[adaptation], months[adaptation - 1] + schedule.review_months * (adaptation > 1))
    return start


@inline_kernel
def _randomise(
    schedule: Schedule,
    nature: Nature,
    population: Population,
    truth: Any,
    visits: VisitTruth | None,
    key: Key,
    trial: Trial,
    patient: int,
    month: float,
    phase: int,
) -> bool:
    """Enrol one patient; return whether she keeps her place."""
    enrolment = trial.enrolment
    if patient == len(enrolment.month):
        raise IndexError("more patients withdrew than there is room for")
    number = uniform(branch(key, ALLOCATIONS), patient)
    probabilities = trial.adaptations.probabilities[phase]
    stratum, shift = 0, nature.drift * month
    if not nature.is_plain:
        stratum, shift = place_patient(nature, population, key, patient, month, enrolment.levels[patient])
    arm = (
        deal_within(trial.strata, stratum, probabilities, number)
        if schedule.blocks
        else choose_arm(probabilities, number)
    )
    baseline, outcome, exposure, withdrawn = follow_patient(
        schedule, nature, truth, visits, key, patient, arm, shift, enrolment.early[patient]
    )
    enrolment.month[patient], enrolment.phase[patient] = month, phase
    enrolment.uniform[patient], enrolment.arm[patient] = number, arm
    enrolment.baseline[patient], enrolment.withdrawn[patient] = baseline, withdrawn
    enrolment.outcome[patient], enrolment.exposure[patient] = outcome, exposure
    trial.state.randomised[arm] += 1
    if schedule.looks_by == BY_OUTCOMES and (outcome > 0 if schedule.ends_at_event else not withdrawn):
        note_event(trial, month + (exposure if schedule.ends_at_event else schedule.lag_months))
    return not (withdrawn and schedule.replaces)


@kernel
def place_patient(
    nature: Nature, population: Population, key: Key, patient: int, month: float, levels: Integers
) -> tuple[int, float]:
    """Fill in her `levels`. Return her stratum, and what they and the drift add to her outcome."""
    if month == NEVER:
        raise ArithmeticError("recruitment ends before the trial is full; let it go on for longer")
    effect = draw_levels(population, nature.ramp_months, branch(branch(key, LEVELS), patient), month, levels)
    baseline = draw_patient(nature, branch(branch(key, PATIENTS), patient))[0] if len(population.cut_points) else 0.0
    return stratum_number(population, levels, baseline), nature.drift * month + effect


@inline_kernel
def follow_patient(
    schedule: Schedule,
    nature: Nature,
    truth: Any,
    visits: VisitTruth | None,
    key: Key,
    patient: int,
    arm: int,
    shift: float,
    early: Floats,
) -> tuple[float, float, float, bool]:
    """Her baseline, outcome and exposure, and whether she withdraws. That censors a time; other outcomes are lost."""
    own = branch(branch(key, PATIENTS), patient)
    baseline, outcome, exposure = draw_outcome(nature, truth, own, arm, shift)
    leaves = withdrawal(nature, branch(key, WITHDRAWALS), patient, arm)
    if visits is not None:
        keys = own, branch(branch(key, VISITS), patient)
        withdraws = draw_visits(visits, nature, truth, keys, arm, shift, (baseline, outcome), leaves, early)
        return baseline, outcome, exposure, withdraws
    if truth is None or not schedule.ends_at_event:
        return baseline, outcome, exposure, leaves < np.inf
    leaves *= schedule.lag_months
    return baseline, outcome * (exposure <= leaves), min(exposure, leaves), leaves < exposure


@inline_kernel
def _record_analysis(
    policy: Policy, nature: Nature, state: TrialState, posterior: AnyPosterior, results: TrialResults, row: int
) -> None:
    results.ed95[row] = estimated_effective_dose(posterior.overall, state.closed[: policy.arms], policy.ed_fraction)
    for arm in range(len(state.closed)):
        results.patients[row, arm] = state.randomised[arm]
        results.benefit[row, arm] = posterior.overall.benefit[arm]
        results.dropped[row, arm] = state.closed[arm]
        results.covered[row, arm] = not 0 < arm < policy.arms or covers(posterior, arm, nature.benefit[arm])
