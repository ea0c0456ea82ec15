"""Integrate out the intercept and the covariates. What is left serves every node of every model."""

from adaptive.compiled import inline_kernel, kernel
from adaptive.models.posterior import Overall, Regression
from adaptive.models.prior import Basis
from adaptive.models.summary import Summary

_CONSTANT = 1e-24  # a sum of squares this small, relative to n · mean², is rounding
_COLLINEAR = 1e-10  # the share of a covariate's variance that the others must leave


@kernel
def reduce_data(basis: Basis, summary: Summary, covariates: int, regression: Regression, overall: Overall) -> None:
    """Leave the coordinates' precision in the corner of `products`, with their score in the next row.

    A comparator has a mean of its own, so only its patients' scatter about that counts here.
    """
    active, outcomes, largest = basis.active, 0, 0.0
    overall.active, overall.arms = active, len(summary.n)
    for arm in range(active + 1):
        outcomes += summary.n[arm]
        largest += summary.n[arm] * basis.variance[arm]
    for arm in range(len(summary.n)):
        overall.n[arm] = summary.n[arm] + basis.control_patients * (arm == 0)
    overall.outcomes, overall.largest_precision = outcomes + basis.control_patients, largest
    _cross_products(basis, summary, covariates, outcomes, regression, overall)
    free = outcomes - 1 + (max(summary.n[active + 1] - 1, 0) if overall.arms > active + 1 else 0)
    kept = remove_covariates(regression, active + 1, covariates, free)
    overall.dof = basis.dof + (free - kept + (basis.control_patients > 0))
    overall.residual, overall.squares = max(regression.products[active, active], 0.0), basis.sum_of_squares
    if overall.arms > active + 1:
        _place_comparator(summary, covariates, regression, overall)


@inline_kernel
def _cross_products(
    basis: Basis, summary: Summary, covariates: int, outcomes: int, regression: Regression, overall: Overall
) -> None:
    """products = Σ_arms n (v − v̄)(v − v̄)' + scatter, with v = (the arm's row of the root, its means).

    Earlier controls are one more arm, whose covariates are the patients' mean.
    """
    products, deviations, n = regression.products, regression.deviations, summary.n
    active, earlier, worth = basis.active, len(n), basis.control_patients
    for row in range(active + 1 + covariates):
        total = 0.0
        for arm in range(len(n)):
            deviations[row, arm] = basis.root[arm, row] if row < active else summary.mean[arm, row - active]
            if arm <= active:
                total += n[arm] * deviations[row, arm]
        centre = total / outcomes
        if worth:
            deviations[row, earlier] = centre if row > active else basis.control_mean * (row == active)
            centre += (deviations[row, earlier] - centre) * (worth / overall.outcomes)
        for arm in range(earlier + (worth > 0)):
            deviations[row, arm] -= centre
        for column in range(row + 1):
            total = summary.scatter[row - active, column - active] if column >= active else 0.0
            for arm in range(active + 1):
                total += n[arm] * deviations[row, arm] * deviations[column, arm]
            if worth:
                total += worth * deviations[row, earlier] * deviations[column, earlier]
            products[row, column] = products[column, row] = total
        if row == active:
            overall.level = centre
        elif row > active:
            regression.negligible[row - active - 1] = negligible_squares(outcomes, centre, total)


@inline_kernel
def negligible_squares(outcomes: float, mean: float, squares: float) -> float:
    """What is left of a covariate's sum of squares must be above this, or it is constant or collinear."""
    return max(_CONSTANT * outcomes * mean**2, _COLLINEAR * squares)


@inline_kernel
def remove_covariates(regression: Regression, first: int, covariates: int, most: int) -> int:
    """Replace every other variable by its residual on each covariate in turn; return how many were used.

    Each covariate's row of `products` is left as it was at its turn.
    """
    products, size, kept = regression.products, first + covariates, 0
    for covariate in range(covariates):
        pivot = first + covariate
        dropped = products[pivot, pivot] <= regression.negligible[covariate] or kept == most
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
def adjust_means(regression: Regression, first: int, covariates: int, arms: int) -> None:
    """Do to the arms' `deviations` of the outcome and the covariates what `remove_covariates` did to the variables."""
    products, deviations = regression.products, regression.deviations
    for pivot in range(first, first + covariates):
        for row in range(first - 1, first + covariates):
            if not regression.dropped[pivot - first] and (row < first or row > pivot):
                for arm in range(arms):
                    deviations[row, arm] -= products[pivot, row] / products[pivot, pivot] * deviations[pivot, arm]


@kernel
def through_covariates(regression: Regression, first: int, covariates: int, arm: int, other: int) -> float:
    """After `adjust_means`: what the coefficients' errors add to the covariance of two arms' means, over σ²."""
    total, deviations = 0.0, regression.deviations
    for pivot in range(first, first + covariates):
        if not regression.dropped[pivot - first]:
            total += deviations[pivot, arm] * deviations[pivot, other] / regression.products[pivot, pivot]
    return total


@kernel
def _place_comparator(summary: Summary, covariates: int, regression: Regression, overall: Overall) -> None:
    """Its patients' mean, less what their covariates explain. The coefficients depend on the benefits."""
    arm = first = overall.active + 1
    adjust_means(regression, first, covariates, overall.arms)
    overall.comparator_offset = overall.level + regression.deviations[first - 1, arm]
    overall.comparator_variance = 1 / max(summary.n[arm], 1) + through_covariates(
        regression, first, covariates, arm, arm
    )
    for other in range(arm):
        overall.comparator_loading[other] = summary.n[other] * through_covariates(
            regression, first, covariates, arm, other
        )
