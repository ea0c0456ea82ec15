"""The interim step: the one function that turns the data so far into the next probabilities."""

import math
from typing import NamedTuple

import numpy as np

from adaptive.allocation.policy import BEST_DOSE, ED95_POSTERIOR, ED95_VARIANCE, FIXED, INFORMATION, Policy
from adaptive.allocation.shares import share_out
from adaptive.arrays import Flags, Floats, Integers
from adaptive.compiled import entry_kernel, kernel
from adaptive.models.events.structures import AnyPosterior, AnyPrior, AnyRegression
from adaptive.models.fitting import benefit_cdf, find_covariances, fit, room_for_fit
from adaptive.models.posterior import Overall
from adaptive.models.ranking import Draws, Ranking, fixed_draws, rank_doses
from adaptive.models.summary import AnySummary, has_comparison
from adaptive.models.targets import estimated_effective_dose, first_to_reach

FEWEST_OUTCOMES = 4
FEWEST_DOF = 3

NOT_HELD, FEW_OUTCOMES, ONE_ARM, FEW_DOF = range(4)
CONTINUE, STOP_FOR_SUCCESS, STOP_FOR_FUTILITY = range(3)


class TrialState(NamedTuple):
    """What a trial knows, by arm. The interim step updates `closed` and `probabilities`."""

    summary: AnySummary
    randomised: Integers
    closed: Flags
    probabilities: Floats


class Workspace(NamedTuple):
    """Arrays that the interim step fills afresh each time."""

    posterior: AnyPosterior
    regression: AnyRegression
    ranking: Ranking
    draws: Draws | None  # for a rule that needs none, no code for them is compiled
    weights: Floats
    flags: Flags


class Verdict(NamedTuple):
    """What the interim step did, besides setting the probabilities."""

    held: int  # why the probabilities stayed as they were
    stop: int
    cap_relaxed: bool


def empty_workspace(prior: AnyPrior, policy: Policy, covariates: int) -> Workspace:
    """Room for interim steps under this prior and policy."""
    arms = int(policy.arms)
    regression, posterior = room_for_fit(prior, arms, covariates)
    return Workspace(
        posterior=posterior,
        regression=regression,
        ranking=Ranking.new(),
        draws=fixed_draws(arms, int(policy.draws)) if policy.draws else None,
        weights=np.zeros(arms),
        flags=np.zeros(arms, np.bool_),
    )


def starting_probabilities(policy: Policy) -> Floats:
    """The probabilities before any adaptation."""
    probabilities, (closed, free) = np.zeros(policy.arms), np.zeros((2, policy.arms), np.bool_)
    share_out(policy.ratios, closed, policy, free, probabilities)
    return probabilities


@entry_kernel
def interim_step(prior: AnyPrior, policy: Policy, covariates: int, state: TrialState, space: Workspace) -> Verdict:
    """Fit the outcomes so far, apply the stopping rules and set the probabilities. It never refuses data."""
    summary, randomised, closed, probabilities = state
    posterior, regression, ranking, draws, weights, flags = space
    outcomes, held = _count_outcomes(summary.n)
    rules_apply, stop = 0 < policy.min_outcomes <= outcomes, CONTINUE
    if policy.rule == FIXED and not rules_apply:
        held = NOT_HELD
    elif held == NOT_HELD:
        fit(prior, summary, covariates, regression, posterior)
        held = FEW_DOF if posterior.overall.dof < FEWEST_DOF else NOT_HELD
    if held != NOT_HELD:
        if not _weigh_as_before(closed, probabilities, weights):
            return Verdict(held, stop, False)
    else:
        if rules_apply and (has_comparison(summary.n) or not policy.needs_comparison):
            stop = _apply_stopping_rules(policy, posterior, closed, flags)
        _rank_for_target(policy, posterior, closed, draws, ranking)
        if policy.rule not in (FIXED, BEST_DOSE):
            find_covariances(posterior, summary.n)
        _weigh_by_rule(policy, posterior.overall, ranking, closed, randomised, weights)
    return Verdict(held, stop, share_out(weights, closed, policy, flags, probabilities))


@kernel
def _count_outcomes(n: Integers) -> tuple[int, int]:
    """How many there are, and why they are too thin to adapt on, if they are."""
    outcomes = arms_seen = 0
    for arm in range(len(n)):
        outcomes += n[arm]
        arms_seen += n[arm] > 0
    if outcomes < FEWEST_OUTCOMES:
        return outcomes, FEW_OUTCOMES
    return outcomes, ONE_ARM if arms_seen == 1 else NOT_HELD


@kernel
def _weigh_as_before(closed: Flags, probabilities: Floats, weights: Floats) -> bool:
    """Return whether a closed dose still has a probability to give up."""
    to_give_up = False
    for arm in range(len(closed)):
        weights[arm] = probabilities[arm]
        to_give_up |= closed[arm] and probabilities[arm] > 0
    return to_give_up


@kernel
def _apply_stopping_rules(rules: Policy, posterior: AnyPosterior, closed: Flags, drop: Flags) -> int:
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
def _is_below(posterior: AnyPosterior, arm: int, margin: float, threshold: float) -> bool:
    return threshold > 0 and 1 - benefit_cdf(posterior, arm, margin) < threshold


@kernel
def _rank_for_target(
    policy: Policy, posterior: AnyPosterior, closed: Flags, draws: Draws | None, ranking: Ranking
) -> None:
    """The chance that no dose is the MED goes to the best dose of the mean curve."""
    if draws is None:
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
