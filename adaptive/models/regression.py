"""Integrate out the intercept and the covariates, and diagonalise what is left.

After this, each value of τ costs a few operations a dose, with no matrix to factor.
"""

from adaptive.compiled import inline_kernel, kernel
from adaptive.models.eigen import diagonalise
from adaptive.models.posterior import Regression
from adaptive.models.prior import Prior
from adaptive.models.summary import Summary

_CONSTANT = 1e-24  # a sum of squares this small, relative to n · mean², is rounding
_COLLINEAR = 1e-10  # the share of a covariate's variance that the others must leave
_UNINFORMED = 1e-14  # an eigenvalue this small, relative to the largest possible, is rounding


@kernel
def reduce_data(prior: Prior, summary: Summary, covariates: int, regression: Regression) -> tuple[int, float]:
    """Fill `regression`; return the residual degrees of freedom and sum of squares with no dose effect."""
    active = len(prior.slope)
    outcomes = _cross_products(prior, summary, covariates, regression)
    largest = 0.0
    for coordinate in range(active):
        largest += regression.products[coordinate, coordinate] + outcomes * regression.centre[coordinate] ** 2
    kept = _remove_covariates(regression, active + 1, covariates, outcomes)
    diagonalise(regression.products, regression.precision, regression.rotation, regression.deviation)
    _rotate(prior, regression, _UNINFORMED * largest)
    return outcomes - 1 - kept, max(regression.products[active, active], 0.0)


@inline_kernel
def _cross_products(prior: Prior, summary: Summary, covariates: int, regression: Regression) -> int:
    """products = Σ_arms n (v − v̄)(v − v̄)' + scatter, with v = (the arm's row of the root, its means)."""
    products, centre, deviation = regression.products, regression.centre, regression.deviation
    arms, active = prior.root.shape
    size = active + 1 + covariates
    outcomes = 0
    for arm in range(arms):
        outcomes += summary.n[arm]
    for row in range(size):
        total = 0.0
        for arm in range(arms):
            total += summary.n[arm] * _arm_value(prior, summary, arm, row)
        centre[row] = total / outcomes
        for column in range(row + 1):
            products[row, column] = summary.scatter[row - active, column - active] if column >= active else 0.0
    for arm in range(arms):
        for row in range(size):
            deviation[row] = _arm_value(prior, summary, arm, row) - centre[row]
            weighted = summary.n[arm] * deviation[row]
            for column in range(row + 1):
                products[row, column] += weighted * deviation[column]
    return outcomes


@inline_kernel
def _arm_value(prior: Prior, summary: Summary, arm: int, variable: int) -> float:
    active = len(prior.slope)
    value: float = prior.root[arm, variable] if variable < active else summary.mean[arm, variable - active]
    return value


@inline_kernel
def _remove_covariates(regression: Regression, first: int, covariates: int, outcomes: int) -> int:
    """Replace every other variable by its residual on each covariate in turn; return how many were used."""
    products, totals = regression.products, regression.totals
    for covariate in range(covariates):
        totals[covariate] = products[first + covariate, first + covariate]
    kept = 0
    for covariate in range(covariates):
        pivot = first + covariate
        regression.dropped[covariate] = (
            totals[covariate] <= _CONSTANT * outcomes * regression.centre[pivot] ** 2
            or products[pivot, pivot] <= _COLLINEAR * totals[covariate]
            or kept == outcomes - 1
        )
        if regression.dropped[covariate]:
            continue
        kept += 1
        for row in range(first + covariates):
            if first <= row <= pivot:
                continue
            coefficient = products[max(row, pivot), min(row, pivot)] / products[pivot, pivot]
            for column in range(min(row + 1, first)):
                products[row, column] -= coefficient * products[pivot, column]
            for column in range(pivot + 1, row + 1):
                products[row, column] -= coefficient * products[column, pivot]
    return kept


@inline_kernel
def _rotate(prior: Prior, regression: Regression, rounding: float) -> None:
    """Express the score, the prior's slope and the benefits in the eigenvectors' coordinates."""
    rotation = regression.rotation
    active = len(prior.slope)
    for coordinate in range(active):
        score = slope = 0.0
        for column in range(active):
            score += rotation[coordinate, column] * regression.products[active, column]
            slope += rotation[coordinate, column] * prior.slope[column]
        if regression.precision[coordinate] <= rounding:
            regression.precision[coordinate] = score = 0.0
        regression.score[coordinate], regression.slope[coordinate] = score, slope
        for arm in range(1, active + 1):
            loading = 0.0
            for column in range(arm):
                loading += prior.root[arm, column] * rotation[coordinate, column]
            regression.loading[arm, coordinate] = loading
