"""Frequentist tests of each dose against the control. They use neither the dose–response model nor earlier controls.

Measurements get the t test of an analysis of covariance, and events Wald's test. With early visits the estimates
are the mixed model's.
"""

import math
from typing import Any

from adaptive.arrays import Floats
from adaptive.compiled import generic_kernel, kernel, kernel_for, sqrt
from adaptive.models.events.links import link, rate_and_information
from adaptive.models.events.structures import KNOWN_SCALE_DOF, Adjustment
from adaptive.models.posterior import Regression
from adaptive.models.prior import ROOM
from adaptive.models.regression import adjust_means, negligible_squares, remove_covariates, through_covariates
from adaptive.models.spreads import Spreads, set_spreads
from adaptive.models.student import normal_cdf, normal_quantile, student_cdf
from adaptive.models.summary import EventSummary, Summary
from adaptive.models.visits.structures import REML, VisitSummary
from adaptive.records import Record, sized

ADJUSTMENTS = ("none", "dunnett", "bonferroni")
UNADJUSTED, DUNNETT, BONFERRONI = range(3)

_REACH = 7.0  # in SDs of the control's error
_MOST_SHARED = 0.999


class ArmEstimates(Record):
    """Each arm's θ from its own patients, turned so that higher is good. An arm with none has an infinite variance."""

    doses: int
    estimate: Floats = sized(ROOM)
    covariance: Floats = sized(ROOM, ROOM)  # over σ²; the lower triangle
    scale_squared: float
    dof: float
    shared: Floats = sized(ROOM)  # by dose: the correlation of two doses' statistics is the product of theirs
    tested: int  # doses


@generic_kernel
def estimate_arms(summary: Any, covariates: int, regression: Any, doses: int, found: ArmEstimates) -> None:
    """After a fit to the same data, whose working space this takes over."""


@kernel_for(estimate_arms, Summary)
def _by_least_squares(
    summary: Summary, covariates: int, regression: Regression, doses: int, found: ArmEstimates
) -> None:
    arms, outcomes, free = len(summary.n), 0, 0
    for arm in range(arms):
        outcomes, free = outcomes + summary.n[arm] * (arm <= doses), free + max(summary.n[arm] - 1, 0)
    for row in range(1 + covariates):
        centre = 0.0
        for arm in range(doses + 1 if row else 0):
            centre += summary.n[arm] * summary.mean[arm, row] / outcomes
        for arm in range(arms):
            regression.deviations[row, arm] = summary.mean[arm, row] - centre
        for column in range(row + 1):
            regression.products[row, column] = regression.products[column, row] = summary.scatter[row, column]
        if row:
            regression.negligible[row - 1] = negligible_squares(outcomes, centre, summary.scatter[row, row])
    found.doses, found.dof = doses, free - remove_covariates(regression, 1, covariates, free)
    found.scale_squared = regression.products[0, 0] / found.dof if found.dof > 0 else math.nan
    adjust_means(regression, 1, covariates, arms)
    for arm in range(doses + 1):
        found.estimate[arm] = regression.deviations[0, arm]
        for other in range(arm + 1):
            found.covariance[arm, other] = through_covariates(regression, 1, covariates, arm, other)
        found.covariance[arm, arm] += 1 / summary.n[arm] if summary.n[arm] else math.inf


@kernel_for(estimate_arms, EventSummary)
def _by_likelihood(
    summary: EventSummary, covariates: int, regression: Adjustment, doses: int, found: ArmEstimates
) -> None:
    """An arm with no events, or nothing else, gets half of each."""
    state = regression.propagation
    found.doses, found.dof, found.scale_squared = doses, KNOWN_SCALE_DOF, 1.0
    for arm in range(doses + 1):
        events, exposure = state.events[arm], state.exposure[arm]
        for other in range(arm + 1):
            found.covariance[arm, other] = state.through_covariates[arm, other] if state.first else 0.0
        if exposure <= 0:
            found.estimate[arm], found.covariance[arm, arm] = 0.0, math.inf
            continue
        if events == 0 or (state.is_binomial and events >= exposure):
            half = 0.5 * exposure / summary.exposure[arm]
            events, exposure = events + half, exposure + 2 * half * state.is_binomial
        eta = link(state.is_binomial, events / exposure)
        found.estimate[arm] = state.sign * (eta - state.shift[arm])
        found.covariance[arm, arm] += 1 / (exposure * rate_and_information(state.is_binomial, eta)[1])


@kernel_for(estimate_arms, VisitSummary)
def _by_mixed_model(summary: VisitSummary, covariates: int, regression: Any, doses: int, found: ArmEstimates) -> None:
    """Early responses are in the working space already."""
    _from_last_visit(summary.last, covariates, regression, doses, found)
    if summary.fit.method > REML or summary.fit.ridge:
        return
    found.dof, found.scale_squared = summary.fit.dof, summary.fit.variance
    for arm in range(doses + 1):
        found.estimate[arm] = summary.space.estimate[arm]
        for other in range(arm + 1):
            is_known = summary.n[arm] > 0 and summary.n[other] > 0
            unknown = math.inf if arm == other else 0.0
            found.covariance[arm, other] = summary.space.covariance[arm, other] if is_known else unknown


@kernel
def _from_last_visit(last: Any, covariates: int, regression: Any, doses: int, found: ArmEstimates) -> None:
    estimate_arms(last, covariates, regression, doses, found)


@kernel
def contrast_variance(found: ArmEstimates, arm: int) -> float:
    """Of a dose less the control, over σ²."""
    variance: float = found.covariance[arm, arm] + found.covariance[0, 0] - 2 * found.covariance[arm, 0]
    return variance


@kernel
def prepare_tests(found: ArmEstimates, spreads: Spreads) -> None:
    """The doses' covariances are taken as equal to their mean, as they are with no covariates."""
    total, pairs, of = 0.0, 0, found.covariance
    for arm in range(1, found.doses + 1):
        for other in range(1, arm):
            if of[arm, arm] + of[other, other] < math.inf:
                total, pairs = total + of[arm, other] - of[arm, 0] - of[other, 0] + of[0, 0], pairs + 1
    found.tested = 0
    for arm in range(1, found.doses + 1):
        found.tested += of[arm, arm] < math.inf
        found.shared[arm] = min(sqrt(max(total, 0.0) / max(pairs, 1) / contrast_variance(found, arm)), _MOST_SHARED)
    set_spreads(max(found.dof, 1.0), spreads)


@kernel
def p_value(found: ArmEstimates, arm: int, margin: float, adjustment: int, spreads: Spreads) -> float:
    """One-sided, that the benefit is above the margin; NaN if there can be no test."""
    variance = found.scale_squared * contrast_variance(found, arm)
    if not 0 < variance < math.inf:
        return math.nan
    return _tail(found, (found.estimate[arm] - found.estimate[0] - margin) / sqrt(variance), adjustment, spreads)


@kernel
def _tail(found: ArmEstimates, statistic: float, adjustment: int, spreads: Spreads) -> float:
    alone = student_cdf(-statistic, found.dof)
    if adjustment == UNADJUSTED or found.tested == 1:
        return alone
    bound = min(found.tested * alone, 1.0)
    return bound if adjustment == BONFERRONI else min(max(_dunnett(found, statistic, spreads), alone), bound)


@kernel
def _dunnett(found: ArmEstimates, statistic: float, spreads: Spreads) -> float:
    """Pr(the largest statistic is above this), by the trapezoid rule over the control's error and the estimated SD."""
    step, total = 0.6, 0.0
    for arm in range(1, found.doses + 1):
        step = min(step, 0.6 * sqrt(1 - found.shared[arm] ** 2))
    for place in range(-int(_REACH / step), int(_REACH / step) + 1):
        error = place * step
        density = step * math.exp(-0.5 * error**2) / math.sqrt(2 * math.pi)
        for point in range(spreads.points):
            none = 1.0
            for arm in range(1, found.doses + 1):
                if found.covariance[arm, arm] < math.inf:
                    shared = found.shared[arm]
                    none *= normal_cdf((statistic * spreads.ratio[point] - shared * error) / sqrt(1 - shared**2))
            total += density * spreads.weight[point] * (1 - none)
    return total


@kernel
def critical_value(found: ArmEstimates, level: float, adjustment: int, spreads: Spreads) -> float:
    """The statistic whose p-value is `level`. On the normal deviate's scale, that is nearly a straight line."""
    if not 0 < level < 1:
        return math.inf if level <= 0 else -math.inf
    sought = -normal_quantile(level)
    before, statistic = (
        sought,
        -normal_quantile(level / (1 if adjustment == UNADJUSTED else max(found.tested, 1))) + 0.01,
    )
    missed_before = -normal_quantile(_tail(found, before, adjustment, spreads)) - sought
    for _ in range(8):
        missed = -normal_quantile(_tail(found, statistic, adjustment, spreads)) - sought
        if abs(missed) < 1e-3 or missed == missed_before:
            break
        before, statistic = statistic, statistic - missed * (statistic - before) / (missed - missed_before)
        missed_before = missed
    return statistic
