"""The interim step: the one function that turns the data so far into the next probabilities."""

import math
from typing import NamedTuple

import numpy as np

from adaptive.allocation.judging import CONTINUE as CONTINUE
from adaptive.allocation.judging import STOP_FOR_FUTILITY as STOP_FOR_FUTILITY
from adaptive.allocation.judging import STOP_FOR_SUCCESS as STOP_FOR_SUCCESS
from adaptive.allocation.judging import choose_rules, final_evidence, judge
from adaptive.allocation.policy import BEST_DOSE, ED95_POSTERIOR, ED95_VARIANCE, FIXED, INFORMATION, Policy
from adaptive.allocation.quantities import RANKED, Comparisons, empty_comparisons, find_comparisons, find_rankings
from adaptive.allocation.rule_table import NOT_APPLIED, Findings, Rules, quantities_in
from adaptive.allocation.shares import share_out
from adaptive.allocation.state import TrialState
from adaptive.arrays import Flags, Floats, Integers
from adaptive.compiled import entry_kernel, inline_kernel, kernel
from adaptive.models.events.structures import AnyPosterior, AnyPrior, AnyRegression
from adaptive.models.fitting import find_covariances, fit, room_for_fit
from adaptive.models.posterior import Overall
from adaptive.models.ranking import Draws, Ranking, fixed_draws, rank_doses
from adaptive.models.summary import has_comparison
from adaptive.models.targets import estimated_effective_dose, first_to_reach, open_doses

FEWEST_OUTCOMES = 4
FEWEST_DOF = 3

NOT_HELD, FEW_OUTCOMES, ONE_ARM, FEW_DOF = range(4)


class Workspace(NamedTuple):
    """Arrays that the interim step fills afresh each time. No code is compiled for one that is None."""

    posterior: AnyPosterior
    regression: AnyRegression
    ranking: Ranking
    draws: Draws | None
    comparisons: Comparisons | None
    findings: Findings
    weights: Floats
    flags: Flags


class Verdict(NamedTuple):
    """What the interim step did, besides setting the probabilities."""

    held: int  # why the probabilities stayed as they were
    stop: int
    cap_relaxed: bool


def empty_workspace(prior: AnyPrior, policy: Policy, rules: Rules, covariates: int) -> Workspace:
    """Room for interim steps and final analyses."""
    arms, ranks = _all_arms(policy), policy.rule not in (ED95_VARIANCE, FIXED) or RANKED & quantities_in(rules)
    regression, posterior = room_for_fit(prior, arms, covariates)
    return Workspace(
        posterior=posterior,
        regression=regression,
        ranking=Ranking.new(),
        draws=fixed_draws(int(policy.arms), int(policy.draws)) if ranks else None,
        comparisons=empty_comparisons(rules, arms),
        findings=Findings.new(),
        weights=np.zeros(arms),
        flags=np.zeros(arms, np.bool_),
    )


def _all_arms(policy: Policy) -> int:
    return int(policy.arms) + bool(policy.comparator)


def starting_probabilities(policy: Policy) -> Floats:
    """The probabilities before any adaptation."""
    probabilities, (closed, free) = np.zeros(_all_arms(policy)), np.zeros((2, _all_arms(policy)), np.bool_)
    share_out(policy.ratios, closed, policy, free, probabilities)
    return probabilities


@entry_kernel
def interim_step(
    prior: AnyPrior, policy: Policy, rules: Rules, look: int, covariates: int, state: TrialState, space: Workspace
) -> Verdict:
    """Fit the outcomes so far, apply the look's rules and set the probabilities. It never refuses data."""
    summary, closed, posterior, weights = state.summary, state.closed[: policy.arms], space.posterior, space.weights
    outcomes, held = _count_outcomes(summary.n, policy.arms)
    rules_apply, stop = choose_rules(rules.table, rules.threshold[look], outcomes, space.findings), CONTINUE
    if policy.rule == FIXED and not rules_apply:
        held = NOT_HELD
    elif held == NOT_HELD:
        fit(prior, summary, covariates, space.regression, posterior)
        held = FEW_DOF if posterior.overall.dof < FEWEST_DOF else NOT_HELD
    if (
        rules_apply
        and held == NOT_HELD
        and (has_comparison(summary.n[: policy.arms]) or not rules.table.needs_comparison)
    ):
        stop = _apply_rules(rules, look, covariates, state, space)
    elif rules_apply:
        space.findings.met[:] = NOT_APPLIED
    if held != NOT_HELD:
        if not _weigh_as_before(closed, state.probabilities, weights):
            return Verdict(held, stop, False)
    else:
        _rank_for_target(policy, posterior, closed, space.draws, space.ranking)
        if policy.rule not in (FIXED, BEST_DOSE):
            find_covariances(posterior)
        _weigh_by_rule(policy, posterior.overall, space.ranking, closed, state.randomised, weights)
    return Verdict(held, stop, share_out(weights, state.closed, policy, space.flags, state.probabilities))


@entry_kernel
def final_step(prior: AnyPrior, rules: Rules, covariates: int, state: TrialState, space: Workspace) -> float:
    """Fit every outcome and return the evidence of `judging.final_evidence`, or zero if either side has no outcome."""
    table, threshold, found = rules.table, rules.threshold[-1], space.findings
    closed = state.closed[: table.doses + 1]
    fit(prior, state.summary, covariates, space.regression, space.posterior)
    choose_rules(table, threshold, math.inf, found)
    find_rankings(table, space.posterior, closed, space.draws, space.ranking, found)
    find_comparisons(rules, space.posterior, state, covariates, space.regression, space.comparisons, found)
    evidence = final_evidence(table, threshold, space.posterior, open_doses(closed), found)
    return evidence if has_comparison(state.summary.n[: len(closed)]) else 0.0


@inline_kernel
def _count_outcomes(n: Integers, on_curve: int) -> tuple[int, int]:
    """How many there are, and why they are too thin to adapt on, if they are."""
    outcomes = arms_seen = 0
    for arm in range(len(n)):
        outcomes += n[arm]
        arms_seen += n[arm] > 0 and arm < on_curve
    if outcomes < FEWEST_OUTCOMES:
        return outcomes, FEW_OUTCOMES
    return outcomes, ONE_ARM if arms_seen < 2 else NOT_HELD


@kernel
def _weigh_as_before(closed: Flags, probabilities: Floats, weights: Floats) -> bool:
    """Return whether a closed dose still has a probability to give up."""
    to_give_up = False
    for arm in range(len(closed)):
        weights[arm] = probabilities[arm]
        to_give_up |= closed[arm] and probabilities[arm] > 0
    return to_give_up


@kernel
def _apply_rules(rules: Rules, look: int, covariates: int, state: TrialState, space: Workspace) -> int:
    """A stop for futility closes no dose."""
    table, posterior, found = rules.table, space.posterior, space.findings
    closed = state.closed[: table.doses + 1]
    find_rankings(table, posterior, closed, space.draws, space.ranking, found)
    find_comparisons(rules, posterior, state, covariates, space.regression, space.comparisons, found)
    stop = judge(table, rules.threshold[look], posterior, posterior.overall.benefit, open_doses(closed), found)
    for arm in range(1, 1 if stop == STOP_FOR_FUTILITY else len(closed)):
        closed[arm] = not found.left >> arm & 1
    return stop


@inline_kernel
def _rank_for_target(
    policy: Policy, posterior: AnyPosterior, closed: Flags, draws: Draws | None, ranking: Ranking
) -> None:
    """The chance that no dose is the MED goes to the best dose of the mean curve."""
    if draws is None:
        return
    if policy.rule in (ED95_VARIANCE, FIXED):  # the draws are for a rule's conditions
        return
    rank_doses(posterior, closed, policy.target_fraction, policy.target_benefit, draws, ranking)
    if policy.target_benefit > 0:
        left = 1.0
        for arm in range(len(closed)):
            left -= ranking.probability[arm]
        ranking.probability[estimated_effective_dose(posterior.overall, closed, 1.0)] += max(left, 0.0)


@kernel
def _estimated_target(policy: Policy, overall: Overall, closed: Flags) -> int:
    med = first_to_reach(overall.benefit, closed, policy.target_benefit) if policy.target_benefit > 0 else 0
    return med or estimated_effective_dose(overall, closed, policy.target_fraction)


@kernel
def _weigh_by_rule(
    policy: Policy, posterior: Overall, ranking: Ranking, closed: Flags, randomised: Integers, weights: Floats
) -> None:
    """`ranking` holds each dose's probability of being the target, for the rules that need it."""
    estimate = _estimated_target(policy, posterior, closed) if policy.rule == ED95_VARIANCE else 0
    for arm in range(1, len(closed)):
        if policy.rule == ED95_VARIANCE:
            weights[arm] = _gain(posterior, estimate, arm)
        elif policy.rule == ED95_POSTERIOR:
            weights[arm] = 0.0
            for target in range(1, len(closed)):
                weights[arm] += ranking.probability[target] * _gain(posterior, target, arm)
        elif policy.rule == BEST_DOSE:
            weights[arm] = ranking.probability[arm] ** policy.gamma
        elif policy.rule == INFORMATION:
            variance = posterior.response_covariance[arm, arm]
            weights[arm] = math.sqrt(ranking.probability[arm] * variance / (randomised[arm] + 1))
        else:
            weights[arm] = policy.ratios[arm]


@kernel
def _gain(posterior: Overall, target: int, arm: int) -> float:
    """Cov(θ_target, θ_arm)² / (Var θ_arm + a patient's variance): what one more on `arm` teaches about `target`."""
    covariance = posterior.response_covariance
    gain: float = covariance[target, arm] ** 2 / (covariance[arm, arm] + posterior.patient_variance[arm])
    return gain
