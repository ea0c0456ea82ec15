"""The mixed model's estimates of the arms at the last visit, or why the last visit must stand alone."""

import math

from adaptive.compiled import entry_kernel, inline_kernel, kernel
from adaptive.models.regression import negligible_squares
from adaptive.models.summary import AnySummary
from adaptive.models.visits.chain import fit_chain
from adaptive.models.visits.reml import fit_reml
from adaptive.models.visits.structures import (
    NOTHING_TO_ADD,
    REML,
    TOO_FEW,
    Groups,
    VisitFit,
    VisitSpace,
    VisitSummary,
)
from adaptive.models.visits.sweeping import sweep

FEWEST_DOF = 8
"""That the last visit's regression on the arms, the covariates and the earlier visits must have left."""


@entry_kernel
def fit_visits(summary: VisitSummary, covariates: int) -> bool:
    """`fit_if_stale`, for Python."""
    return fit_if_stale(summary, covariates)


@kernel
def fit_if_stale(summary: VisitSummary, covariates: int) -> bool:
    """Return whether the early visits are used. The fit is kept until the data change."""
    fit = summary.fit
    if fit.covariates != covariates:
        fit.covariates, fit.method = covariates, _fit(summary, covariates)
    return bool(fit.method <= REML)


def with_visits_fitted(summary: AnySummary, covariates: int) -> AnySummary:
    """For Python to hand to a kernel, which then needs no REML of its own and is the one that the simulator uses."""
    if not isinstance(summary, VisitSummary):
        return summary
    fit_visits(summary, covariates)
    return summary._replace(reml=None)


@inline_kernel
def _fit(summary: VisitSummary, covariates: int) -> int:
    fit, space = summary.fit, summary.space
    if not _pool_by_reach(summary):
        return NOTHING_TO_ADD
    kept = _fit_last_alone(fit, space, covariates)
    if not fit.dof >= FEWEST_DOF + fit.visits - 1:
        return TOO_FEW
    method = fit_reml(summary, summary.reml) if fit.patterns > fit.visits else fit_chain(fit, space)
    if method <= REML:
        _finish(fit, space, kept)
    return method


@inline_kernel
def _pool_by_reach(summary: VisitSummary) -> bool:
    """Return whether anyone lacks the last visit. If nobody does, the earlier ones say nothing more of it."""
    fit, reaching, is_lacking = summary.fit, summary.space.reaching, False
    reaching.n[:] = 0
    reaching.mean[:] = 0.0
    reaching.scatter[:] = 0.0
    for visit in range(fit.visits - 1, -1, -1):
        for pattern in range(fit.patterns):
            if summary.seen[pattern] >> visit == 1:
                has_any = _pool(summary.patterns, pattern, reaching, visit, fit.room + visit + 1)
                is_lacking |= has_any and visit < fit.visits - 1
        if visit:
            _pool(reaching, visit, reaching, visit - 1, fit.room + visit)
    return is_lacking


@inline_kernel
def _pool(source: Groups, place: int, target: Groups, into: int, variables: int) -> bool:
    """Leave the whole scatter, not just its lower triangle. Return whether the source had any patient."""
    scatter, has_any = target.scatter[into], False
    for arm in range(source.n.shape[1]):
        added, mean, own = source.n[place, arm], target.mean[into, arm], source.mean[place, arm]
        if not added:
            continue
        has_any, share = True, added / (added + target.n[into, arm])
        for row in range(variables - 1, -1, -1):
            apart = own[row] - mean[row]
            for column in range(row + 1):
                scatter[row, column] += share * target.n[into, arm] * apart * (own[column] - mean[column])
            mean[row] += share * apart
        target.n[into, arm] += added
    for row in range(variables):
        for column in range(row + 1):
            scatter[row, column] = scatter[column, row] = scatter[row, column] + source.scatter[place, row, column]
    return has_any


@inline_kernel
def _fit_last_alone(fit: VisitFit, space: VisitSpace, covariates: int) -> int:
    """Its analysis of covariance settles the degrees of freedom and the covariates, whose number is returned."""
    last, size, products, kept = fit.visits - 1, len(space.centre), space.products, 0
    n, mean, complete = space.reaching.n[last], space.reaching.mean[last], _find_centre(fit, space, last, size)
    for row in range(size):
        for column in range(size):
            products[row, column] = space.reaching.scatter[last, row, column]
    for covariate in range(fit.room):
        squares = space.reaching.scatter[last, covariate, covariate]
        negligible = negligible_squares(complete, space.centre[covariate], squares)
        space.dropped[covariate] = not sweep(
            products, size, covariate, negligible if covariate < covariates else math.inf
        )
        kept += not space.dropped[covariate]
    fit.dof = -kept if complete else -math.inf
    for arm in range(len(n)):
        fit.dof += max(n[arm] - 1, 0)
        fit.move[arm], fit.gain[arm] = -mean[arm, size - 1], 1 / max(n[arm], 1)
        for covariate in range(fit.room):
            apart = mean[arm, covariate] - space.centre[covariate]
            fit.move[arm] += products[size - 1, covariate] * apart
            for other in range(fit.room):
                fit.gain[arm] -= apart * products[covariate, other] * (mean[arm, other] - space.centre[other])
    _find_centre(fit, space, 0, fit.room)
    return kept


@inline_kernel
def _find_centre(fit: VisitFit, space: VisitSpace, visit: int, variables: int) -> int:
    """The mean of those on the curve who reached a visit, whose number is returned."""
    patients = 0
    space.centre[:variables] = 0.0
    for arm in range(fit.on_curve):
        patients += space.reaching.n[visit, arm]
        for variable in range(variables):
            apart = space.reaching.mean[visit, arm, variable] - space.centre[variable]
            space.centre[variable] += apart * space.reaching.n[visit, arm] / max(patients, 1)
    return patients


@inline_kernel
def _finish(fit: VisitFit, space: VisitSpace, kept: int) -> None:
    """Chance correlations make the visits seem to tell more than they do. That is put back, as Kenward and Roger do."""
    n, covariance, fit.variance = space.reaching.n, space.covariance, 0.0
    for visit in range(fit.visits):
        fit.variance += fit.share[visit]
        dof = -kept - visit
        for arm in range(n.shape[1]):
            dof += max(n[visit, arm] - 1, 0)
        for arm in range(n.shape[1]):
            for earlier in range(visit if n[visit, arm] else 0):
                covariance[arm, arm] += fit.share[visit] * (1 / n[visit, arm] - 1 / n[earlier, arm]) / dof
    for term in range(len(covariance)):
        for other in range(term + 1):
            covariance[term, other] = covariance[other, term] = covariance[term, other] / fit.variance
    for arm in range(n.shape[1]):
        has_any = n[fit.visits - 1, arm] > 0
        fit.move[arm] = fit.move[arm] + space.estimate[arm] if has_any else 0.0
        fit.gain[arm] = fit.gain[arm] / covariance[arm, arm] if has_any else 1.0
