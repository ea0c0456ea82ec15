"""The compiled trial loop. Every design runs through it."""

from typing import NamedTuple

import numpy as np

from adaptive.allocation.interim import CONTINUE, STOP_FOR_FUTILITY, TrialState, Workspace, interim_step
from adaptive.allocation.policy import Policy
from adaptive.allocation.shares import choose_arm
from adaptive.arrays import Floats, Integers
from adaptive.compiled import entry_kernel, inline_kernel, spliced_kernel
from adaptive.models.fitting import covers, fit, largest_p_benefit
from adaptive.models.posterior import Posterior
from adaptive.models.prior import Prior
from adaptive.models.summary import add_patient, has_comparison
from adaptive.models.targets import estimated_effective_dose
from adaptive.simulation.history import Adaptations, Enrolment, TrialResults
from adaptive.simulation.nature import Nature, arrival_gap, arrival_month, arrivals_by, draw_patient
from adaptive.simulation.randomness import Key, branch, uniform

NO_TREND, LINEAR_TREND, PHASE_TREND = range(3)
ARRIVALS, PATIENTS, WITHDRAWALS, ALLOCATIONS = range(4)


class Schedule(NamedTuple):
    """The parts of a design that the interim step doesn't know."""

    patients: int
    adapt_after: Integers
    lag_months: float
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


@entry_kernel
def run_trials(
    prior: Prior,
    policy: Policy,
    schedule: Schedule,
    nature: Nature,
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
        enrolled, adapted, stop = _enrol(prior, policy, schedule, nature, key, trial, space)
        _add_outcomes(schedule, trial, trial.adaptations.followed_up[adapted], enrolled)
        fit(prior, trial.state.summary, len(trial.values) - 1, space.regression, space.posterior)
        _record_analysis(policy, nature, trial.state, space.posterior, results, row)
        results.stop[row], results.adaptations[row] = stop, adapted
        results.duration[row] = trial.enrolment.month[enrolled - 1] + schedule.lag_months
        if stop == STOP_FOR_FUTILITY or not has_comparison(trial.state.summary.n):
            results.evidence[row] = 0.0


@inline_kernel
def trial_key(seed: int, index: int) -> Key:
    """The root of one trial's random numbers."""
    return branch(branch(np.uint64(seed), 0), index)


@inline_kernel
def _reset(trial: Trial) -> None:
    state = trial.state
    state.summary.scatter[:] = 0.0
    state.summary.mean[:] = 0.0
    for arm in range(len(state.closed)):
        state.summary.n[arm] = state.randomised[arm] = 0
        state.closed[arm] = False
        state.probabilities[arm] = trial.adaptations.probabilities[0, arm]


@spliced_kernel
def _enrol(
    prior: Prior, policy: Policy, schedule: Schedule, nature: Nature, key: Key, trial: Trial, space: Workspace
) -> tuple[int, int, int]:
    """Randomise until enough will complete or a stop takes effect; return (enrolled, adaptations, stop)."""
    adaptations, arrivals = trial.adaptations, branch(key, ARRIVALS)
    enrolled = completing = adapted = phase = 0
    expected_arrivals, stop = 0.0, CONTINUE
    while completing < schedule.patients:
        expected_arrivals += arrival_gap(arrivals, enrolled)
        month = arrival_month(nature, expected_arrivals)
        if adaptations.month[adapted] + schedule.review_months <= month:
            phase = adapted
        if stop != CONTINUE and phase == adapted:
            break
        completing += _randomise(nature, key, trial, enrolled, month, phase)
        enrolled += 1
        if stop == CONTINUE and adapted < len(schedule.adapt_after) and enrolled == schedule.adapt_after[adapted]:
            adapted += 1
            _follow_up(schedule, trial, enrolled, adapted)
            for arm in range(len(trial.state.closed)):  # a proposal still under review is replaced
                trial.state.probabilities[arm] = adaptations.probabilities[phase, arm]
                trial.state.closed[arm] = adaptations.closed[phase, arm]
            stop = interim_step(prior, policy, schedule.covariates, trial.state, space).stop
            for arm in range(len(trial.state.closed)):
                adaptations.probabilities[adapted, arm] = trial.state.probabilities[arm]
                adaptations.closed[adapted, arm] = trial.state.closed[arm]
            if schedule.pauses:
                expected_arrivals = arrivals_by(nature, month + schedule.review_months)
    return enrolled, adapted, stop


@inline_kernel
def _randomise(nature: Nature, key: Key, trial: Trial, patient: int, month: float, phase: int) -> bool:
    """Enrol one patient; return whether she will complete."""
    enrolment = trial.enrolment
    if patient == len(enrolment.month):
        raise IndexError("more patients withdrew than there is room for")
    number = uniform(branch(key, ALLOCATIONS), patient)
    arm = choose_arm(trial.adaptations.probabilities[phase], number)
    baseline, untreated = draw_patient(nature, branch(branch(key, PATIENTS), patient))
    withdrawn: bool = nature.dropout[arm] > 0 and uniform(branch(key, WITHDRAWALS), patient) < nature.dropout[arm]
    enrolment.month[patient], enrolment.phase[patient] = month, phase
    enrolment.uniform[patient], enrolment.arm[patient] = number, arm
    enrolment.baseline[patient], enrolment.withdrawn[patient] = baseline, withdrawn
    enrolment.outcome[patient] = untreated + nature.benefit[arm] + nature.drift * month
    trial.state.randomised[arm] += 1
    return not withdrawn


@inline_kernel
def _follow_up(schedule: Schedule, trial: Trial, enrolled: int, adaptation: int) -> None:
    """Add the outcomes that have come in since the adaptation before."""
    months, adaptations = trial.enrolment.month, trial.adaptations
    now = adaptations.month[adaptation] = months[enrolled - 1]
    due = adaptations.followed_up[adaptation - 1]
    while due < enrolled and months[due] + schedule.lag_months <= now:
        due += 1
    _add_outcomes(schedule, trial, adaptations.followed_up[adaptation - 1], due)
    adaptations.followed_up[adaptation] = due


@inline_kernel
def _add_outcomes(schedule: Schedule, trial: Trial, start: int, stop: int) -> None:
    enrolment, values, first_time_term = trial.enrolment, trial.values, 1 + schedule.covariates
    for patient in range(start, stop):
        if enrolment.withdrawn[patient]:
            continue
        values[0] = enrolment.outcome[patient]
        if schedule.covariates:
            values[1] = enrolment.baseline[patient]
        if schedule.time_trend == LINEAR_TREND:
            values[first_time_term] = patient + 1
        elif schedule.time_trend == PHASE_TREND:
            for term in range(first_time_term, len(values)):
                values[term] = enrolment.phase[patient] == term - first_time_term + 1
        add_patient(trial.state.summary, enrolment.arm[patient], values)


@inline_kernel
def _record_analysis(
    policy: Policy, nature: Nature, state: TrialState, posterior: Posterior, results: TrialResults, row: int
) -> None:
    results.evidence[row] = largest_p_benefit(posterior, state.closed, policy.success_margin)
    results.ed95[row] = estimated_effective_dose(posterior.overall, state.closed, policy.ed_fraction)
    for arm in range(len(state.closed)):
        results.patients[row, arm] = state.randomised[arm]
        results.benefit[row, arm] = posterior.overall.benefit[arm]
        results.dropped[row, arm] = state.closed[arm]
        results.covered[row, arm] = arm == 0 or covers(posterior, arm, nature.benefit[arm])
