"""The fit when no patient has a gap: each visit's regression on the arms, the covariates and the visits before it.

The likelihood is the product of these regressions' (Anderson, 1957), so REML has a closed form. An arm's mean at a
visit is that regression's prediction at the arm's estimated means of the earlier visits.
"""

import math

from adaptive.compiled import inline_kernel, kernel
from adaptive.models.visits.structures import CLOSED_FORM, SINGULAR, VisitFit, VisitSpace
from adaptive.models.visits.sweeping import COLLINEAR, sweep


@kernel
def fit_chain(fit: VisitFit, space: VisitSpace) -> int:
    """Fill the estimates, their covariance and the shares, none of them yet over σ². Return the method.

    A slope is carried along as an arm is, and so is a unit of each visit's own error, to find what reaches the last.
    """
    arms, terms, fitted = space.reaching.n.shape[1], len(space.estimate), space.fitted
    fitted[:] = 0.0
    for covariate in range(fit.room):
        fitted[arms + covariate, covariate] = 1.0
        fitted[:arms, covariate] = space.centre[covariate]
    space.covariance[:] = 0.0
    for visit in range(fit.visits):
        if not _regress(fit, space, visit):
            return SINGULAR
        _predict(fit, space, visit)
    last = fit.room + fit.visits - 1
    for visit in range(fit.visits):
        fit.share[visit] *= fitted[terms + visit, last] ** 2
        _add_errors(fit, space, visit)
    for term in range(terms):
        space.estimate[term] = fitted[term, last]
    return CLOSED_FORM


@inline_kernel
def _regress(fit: VisitFit, space: VisitSpace, visit: int) -> bool:
    """Sweep the visit's scatter in place, and keep its residual variance. Return whether anything is left of it."""
    scatter, own, dof = space.reaching.scatter[visit], fit.room + visit, 0
    for arm in range(space.reaching.n.shape[1]):
        dof += max(space.reaching.n[visit, arm] - 1, 0)
    for variable in range(own + 1):
        space.row[variable] = COLLINEAR * scatter[variable, variable]
    for covariate in range(fit.room):
        dof -= sweep(scatter, own + 1, covariate, math.inf if space.dropped[covariate] else 0.0)
    for earlier in range(fit.room, own):
        if not sweep(scatter, own + 1, earlier, space.row[earlier]):
            return False
    fit.share[visit] = scatter[own, own] / dof
    return bool(scatter[own, own] > space.row[own])


@inline_kernel
def _predict(fit: VisitFit, space: VisitSpace, visit: int) -> None:
    arms, terms, own = space.reaching.n.shape[1], len(space.estimate), fit.room + visit
    mean, coefficients = space.reaching.mean[visit], space.reaching.scatter[visit, own]
    for row in range(terms + visit):
        total = mean[row, own] if row < arms else 0.0
        for variable in range(own):
            total += coefficients[variable] * (space.fitted[row, variable] - (mean[row, variable] if row < arms else 0))
        space.fitted[row, own] = total
    space.fitted[terms + visit, own] = 1.0


@inline_kernel
def _add_errors(fit: VisitFit, space: VisitSpace, visit: int) -> None:
    """Those of a visit's arm means and coefficients, which are independent of every other visit's."""
    arms, own, apart = space.reaching.n.shape[1], fit.room + visit, space.apart
    scatter, share = space.reaching.scatter[visit], fit.share[visit]
    for term in range(len(space.estimate)):
        for variable in range(own):
            apart[term, variable] = space.fitted[term, variable]
            if term < arms:
                apart[term, variable] -= space.reaching.mean[visit, term, variable]
        for variable in range(own):
            total = 0.0
            for other in range(own):
                total -= scatter[variable, other] * apart[term, other]
            space.row[variable] = share * total
        for other in range(term + 1):
            total = 0.0
            for variable in range(own):
                total += space.row[variable] * apart[other, variable]
            space.covariance[term, other] += total
        if term < arms:
            space.covariance[term, term] += share / max(space.reaching.n[visit, term], 1)
