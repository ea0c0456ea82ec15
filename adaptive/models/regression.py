"""Integrate out the intercept and the covariates. What is left serves every node of every model."""

from adaptive.compiled import inline_kernel, kernel
from adaptive.models.posterior import Overall, Regression
from adaptive.models.prior import Basis
from adaptive.models.summary import Summary

_CONSTANT = 1e-24  # a sum of squares this small, relative to n · mean², is rounding
_COLLINEAR = 1e-10  # the share of a covariate's variance that the others must leave


@kernel
def reduce_data(basis: Basis, summary: Summary, covariates: int, regression: Regression, overall: Overall) -> None:
    """Leave the coordinates' precision in the corner of `products`, with their score in the next row."""
    active = overall.active = len(summary.n) - 1
    outcomes, largest = 0, 0.0
    for arm in range(active + 1):
        outcomes += summary.n[arm]
        largest += summary.n[arm] * basis.variance[arm]
    _cross_products(basis, summary, covariates, outcomes, regression)
    kept = _remove_covariates(regression, active + 1, covariates, outcomes)
    overall.outcomes, overall.dof = outcomes, basis.dof + (outcomes - 1 - kept)
    overall.residual, overall.squares = max(regression.products[active, active], 0.0), basis.sum_of_squares
    overall.largest_precision = largest


@inline_kernel
def _cross_products(basis: Basis, summary: Summary, covariates: int, outcomes: int, regression: Regression) -> None:
    """products = Σ_arms n (v − v̄)(v − v̄)' + scatter, with v = (the arm's row of the root, its means)."""
    products, deviations, n = regression.products, regression.deviations, summary.n
    arms, active = len(n), len(n) - 1
    for row in range(arms + covariates):
        total = 0.0
        for arm in range(arms):
            deviations[row, arm] = basis.root[arm, row] if row < active else summary.mean[arm, row - active]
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


@inline_kernel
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
