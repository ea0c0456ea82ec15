"""The interim step: the one function that turns the data so far into the next probabilities."""

import math
from typing import NamedTuple

import numpy as np

from adaptive.allocation.policy import BEST_DOSE, ED95_POSTERIOR, ED95_VARIANCE, FIXED, Policy, StoppingRules
from adaptive.allocation.shares import share_out
from adaptive.arrays import Flags, Floats, Integers
from adaptive.compiled import entry_kernel, inline_kernel, kernel
from adaptive.models.ndlm import benefit_cdf, estimated_effective_dose, fit, response_covariance
from adaptive.models.posterior import Posterior, empty_posterior
from adaptive.models.prior import Prior
from adaptive.models.ranking import Ranking, empty_ranking, rank_doses
from adaptive.models.summary import Summary

FEWEST_OUTCOMES = 4
FEWEST_DOF = 3

NOT_HELD, FEW_OUTCOMES, ONE_ARM, FEW_DOF = range(4)
CONTINUE, STOP_FOR_SUCCESS, STOP_FOR_FUTILITY = range(3)


class TrialState(NamedTuple):
    """What a trial knows, by arm. The interim step updates `closed` and `probabilities`."""

    summary: Summary
    randomised: Integers
    closed: Flags
    probabilities: Floats


class Workspace(NamedTuple):
    """Arrays that the interim step fills afresh each time."""

    posterior: Posterior
    ranking: Ranking
    covariance: Floats  # of the arms' responses
    work: Floats
    weights: Floats
    flags: Flags


class Verdict(NamedTuple):
    """What the interim step did, besides setting the probabilities."""

    held: int  # why the probabilities stayed as they were
    stop: int
    cap_relaxed: bool


def empty_workspace(policy: Policy, covariates: int) -> Workspace:
    """Room for interim steps under this policy."""
    arms = len(policy.ratios)
    return Workspace(
        posterior=empty_posterior(arms, covariates),
        ranking=empty_ranking(arms, policy.draws),
        covariance=np.zeros((arms, arms)),
        work=np.zeros((2, arms)),
        weights=np.zeros(arms),
        flags=np.zeros(arms, np.bool_),
    )


def starting_probabilities(policy: Policy) -> Floats:
    """The probabilities before any adaptation."""
    arms = len(policy.ratios)
    probabilities = np.zeros(arms)
    share_out(policy.ratios, np.zeros(arms, np.bool_), policy.limits, np.zeros(arms, np.bool_), probabilities)
    return probabilities


@entry_kernel
def interim_step(prior: Prior, policy: Policy, covariates: int, state: TrialState, space: Workspace) -> Verdict:
    """Fit the outcomes so far, apply the stopping rules and set the probabilities. It never refuses data."""
    outcomes = arms_seen = 0
    for count in state.summary.n:
        outcomes += count
        arms_seen += count > 0
    rules_apply = 0 < policy.stopping.min_outcomes <= outcomes
    held, stop = NOT_HELD, CONTINUE
    if policy.rule != FIXED or rules_apply:
        if outcomes < FEWEST_OUTCOMES:
            held = FEW_OUTCOMES
        elif arms_seen == 1:
            held = ONE_ARM
        else:
            fit(prior, state.summary, covariates, space.posterior)
            held = FEW_DOF if space.posterior.dof[0] < FEWEST_DOF else NOT_HELD
    if held != NOT_HELD:
        return Verdict(held, stop, _hold(policy, state, space))
    if rules_apply:
        stop = _apply_stopping_rules(policy.stopping, space.posterior, state.closed, space.flags)
    _find_weights(policy, state, space)
    relaxed = share_out(space.weights, state.closed, policy.limits, space.flags, state.probabilities)
    return Verdict(held, stop, relaxed)


@inline_kernel
def _hold(policy: Policy, state: TrialState, space: Workspace) -> bool:
    """Keep the probabilities, unless a closed dose still has one to give up."""
    to_give_up = False
    for arm in range(len(state.closed)):
        space.weights[arm] = state.probabilities[arm]
        to_give_up |= state.closed[arm] and state.probabilities[arm] > 0
    return to_give_up and share_out(space.weights, state.closed, policy.limits, space.flags, state.probabilities)


@inline_kernel
def _apply_stopping_rules(rules: StoppingRules, posterior: Posterior, closed: Flags, drop: Flags) -> int:
    """Futility comes first. Dropping every open dose counts as futility, and closes none."""
    all_futile, all_dropped, success = True, True, False
    for arm in range(1, len(closed)):
        drop[arm] = closed[arm] or _is_below(posterior, arm, rules.drop_margin, rules.drop_threshold)
        all_dropped &= drop[arm]
        if all_futile and not closed[arm]:
            all_futile = _is_below(posterior, arm, rules.futility_margin, rules.futility_threshold)
        if rules.success_threshold > 0 and not (success or drop[arm]):
            success = 1 - benefit_cdf(posterior, arm, rules.success_margin) > rules.success_threshold
    if all_futile or all_dropped:
        return STOP_FOR_FUTILITY
    for arm in range(1, len(closed)):
        closed[arm] = drop[arm]
    return STOP_FOR_SUCCESS if success else CONTINUE


@kernel
def _is_below(posterior: Posterior, arm: int, margin: float, threshold: float) -> bool:
    return threshold > 0 and 1 - benefit_cdf(posterior, arm, margin) < threshold


@inline_kernel
def _find_weights(policy: Policy, state: TrialState, space: Workspace) -> None:
    """Each active dose's weight under the design's rule."""
    posterior, ranking, weights = space.posterior, space.ranking, space.weights
    arms = len(weights)
    if policy.rule == FIXED:
        for arm in range(arms):
            weights[arm] = policy.ratios[arm]
        return
    if policy.rule == ED95_VARIANCE:
        ranking.p_ed95[:] = 0.0
        ranking.p_ed95[estimated_effective_dose(posterior, state.closed, policy.ed_fraction)] = 1.0
    else:
        rank_doses(posterior, state.closed, policy.ed_fraction, ranking)
    if policy.rule != BEST_DOSE:
        response_covariance(state.summary, posterior, space.covariance, space.work)
    for arm in range(1, arms):
        if policy.rule == BEST_DOSE:
            weights[arm] = ranking.p_best[arm] ** policy.gamma
        elif policy.rule in (ED95_VARIANCE, ED95_POSTERIOR):
            weights[arm] = _expected_gain(space, arm)
        else:
            weights[arm] = math.sqrt(ranking.p_ed95[arm] * space.covariance[arm, arm] / (state.randomised[arm] + 1))


@inline_kernel
def _expected_gain(space: Workspace, arm: int) -> float:
    """Σ_e Pr(ED95 = e) · Cov(θ_e, θ_arm)² / (Var θ_arm + E σ²)."""
    gain = 0.0
    for target in range(1, len(space.weights)):
        gain += space.ranking.p_ed95[target] * space.covariance[target, arm] ** 2
    predictive_variance: float = space.covariance[arm, arm] + space.posterior.residual_variance[0]
    return gain / predictive_variance
