"""Integrate out the intercept and the covariates, and diagonalise what is left.

After this, each value of τ costs a few operations a dose, with no matrix to factor.
"""

from adaptive.compiled import kernel
from adaptive.models.eigen import diagonalise
from adaptive.models.posterior import Posterior, Regression
from adaptive.models.prior import Prior
from adaptive.models.summary import Summary

_CONSTANT = 1e-24  # a sum of squares this small, relative to n · mean², is rounding
_COLLINEAR = 1e-10  # the share of a covariate's variance that the others must leave
_UNINFORMED = 1e-14  # an eigenvalue this small, relative to the largest possible, is rounding


@kernel
def reduce_data(prior: Prior, summary: Summary, covariates: int, regression: Regression, posterior: Posterior) -> None:
    """Fill the part of `posterior` that doesn't depend on τ."""
    active = posterior.active = len(summary.n) - 1
    outcomes, largest = 0, 0.0
    for arm in range(active + 1):
        outcomes += summary.n[arm]
        largest += summary.n[arm] * prior.variance[arm]
    _cross_products(prior, summary, covariates, outcomes, regression)
    kept = _remove_covariates(regression, active + 1, covariates, outcomes)
    posterior.outcomes, posterior.dof = outcomes, prior.dof + (outcomes - 1 - kept)
    posterior.residual = max(regression.products[active, active], 0.0)
    matrix, score = posterior.arm_work[0], posterior.arm_work[1, 0]
    for row in range(active):
        score[row] = regression.products[active, row]
        for column in range(active):
            matrix[row, column] = regression.products[row, column]
    diagonalise(active, matrix, posterior.precision, posterior.rotation, posterior.score)
    _rotate(prior, posterior, _UNINFORMED * largest)


@kernel
def _cross_products(prior: Prior, summary: Summary, covariates: int, outcomes: int, regression: Regression) -> None:
    """products = Σ_arms n (v − v̄)(v − v̄)' + scatter, with v = (the arm's row of the root, its means)."""
    products, deviations, n = regression.products, regression.deviations, summary.n
    arms, active = len(n), len(n) - 1
    for row in range(arms + covariates):
        total = 0.0
        for arm in range(arms):
            deviations[row, arm] = prior.root[arm, row] if row < active else summary.mean[arm, row - active]
            total += n[arm] * deviations[row, arm]
        centre = total / outcomes
        for arm in range(arms):
            deviations[row, arm] -= centre
        for column in range(row + 1):
            total = summary.scatter[row - active, column - active] if column >= active else 0.0
            for arm in range(arms):
                total += n[arm] * deviations[row, arm] * deviations[column, arm]
            products[row, column] = products[column, row] = total
        if row >= arms:
            regression.negligible[row - arms] = max(_CONSTANT * outcomes * centre**2, _COLLINEAR * total)


@kernel
def _remove_covariates(regression: Regression, first: int, covariates: int, outcomes: int) -> int:
    """Replace every other variable by its residual on each covariate in turn; return how many were used."""
    products, size, kept = regression.products, first + covariates, 0
    for covariate in range(covariates):
        pivot = first + covariate
        dropped = products[pivot, pivot] <= regression.negligible[covariate] or kept == outcomes - 1
        regression.dropped[covariate] = dropped
        if dropped:
            continue
        kept += 1
        for row in range(size):
            if row < first or row > pivot:
                coefficient = products[row, pivot] / products[pivot, pivot]
                for column in range(size):
                    products[row, column] -= coefficient * products[pivot, column]
    return kept


@kernel
def _rotate(prior: Prior, posterior: Posterior, rounding: float) -> None:
    """Express the score, the prior's slope and the benefits in the eigenvectors' coordinates."""
    rotation, active, unrotated_score = posterior.rotation, posterior.active, posterior.arm_work[1, 0]
    for coordinate in range(active):
        score = slope = 0.0
        for column in range(active):
            score += rotation[coordinate, column] * unrotated_score[column]
            slope += rotation[coordinate, column] * prior.slope[column]
        if posterior.precision[coordinate] <= rounding:
            posterior.precision[coordinate] = score = 0.0
        posterior.score[coordinate], posterior.slope[coordinate] = score, slope
        for arm in range(active + 1):
            loading = 0.0
            for column in range(arm):
                loading += prior.root[arm, column] * rotation[coordinate, column]
            posterior.loading[arm, coordinate] = loading
