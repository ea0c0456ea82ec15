"""The mixed model's estimates as the arms' likelihood, in the forms that the later stages take.

Each job does to a summary without visits what it always did.
"""

from typing import Any

from adaptive.arrays import Floats
from adaptive.compiled import generic_kernel, inline_kernel, kernel, kernel_for
from adaptive.models.events.structures import Propagation
from adaptive.models.posterior import Overall, Regression
from adaptive.models.prior import Basis
from adaptive.models.regression import reduce_data
from adaptive.models.summary import EventSummary, Summary
from adaptive.models.visits import patterns  # noqa: F401  (it has the versions that fill such a summary)
from adaptive.models.visits.fitting import fit_if_stale
from adaptive.models.visits.structures import REML, VisitSummary
from adaptive.models.visits.sweeping import sweep_first


@generic_kernel
def last_visit(summary: Any) -> Any:
    """The summary of that visit alone."""


@generic_kernel
def reduce_measurements(summary: Any, basis: Basis, covariates: int, regression: Regression, overall: Overall) -> None:
    """As `regression.reduce_data`."""


@generic_kernel
def add_early_responses(summary: Any, covariates: int, state: Propagation) -> None:
    """Move each arm's rate and raise its patients by what the early visits tell."""


@generic_kernel
def already_known(summary: Any, arm: int, awaited: float) -> float:
    """After a fit: how many complete patients the early visits of an arm's `awaited` ones are worth."""
    raise NotImplementedError


@kernel_for(last_visit, Summary)
@kernel_for(last_visit, EventSummary)
def _itself(summary: Any) -> Any:
    return summary


@kernel_for(last_visit, VisitSummary)
def _last(summary: VisitSummary) -> Any:
    return summary.last


@kernel_for(reduce_measurements, Summary)
def _reduce(summary: Summary, basis: Basis, covariates: int, regression: Regression, overall: Overall) -> None:
    reduce_data(basis, summary, covariates, regression, overall)


@kernel_for(reduce_measurements, VisitSummary)
def _reduce_visits(
    summary: VisitSummary, basis: Basis, covariates: int, regression: Regression, overall: Overall
) -> None:
    if fit_if_stale(summary, covariates):
        _reduce_estimates(summary, basis, regression, overall)
    else:
        reduce_data(basis, summary.last, covariates, regression, overall)


@kernel
def _reduce_estimates(summary: VisitSummary, basis: Basis, regression: Regression, overall: Overall) -> None:
    """An arm's row sum of the precision takes the place of its patients, so later stages see no difference."""
    fit, space, curve, worth = summary.fit, summary.space, basis.active + 1, basis.control_patients
    negated = space.products  # minus the precision
    for arm in range(curve):
        for other in range(curve):
            negated[arm, other] = space.covariance[arm, other] if summary.n[arm] and summary.n[other] else 0.0
    sweep_first(negated, curve, curve, space.row)
    overall.active, overall.arms, overall.outcomes, overall.largest_precision = curve - 1, len(summary.n), worth, 0.0
    overall.dof, total = basis.dof + fit.dof - 1 + (worth > 0), worth * basis.control_mean
    for arm in range(curve):
        overall.n[arm] = 0.0
        for other in range(curve):
            overall.n[arm] -= negated[arm, other]
        overall.outcomes += overall.n[arm]
        overall.dof += summary.n[arm] > 0
        overall.largest_precision -= negated[arm, arm] * basis.variance[arm]
        total += overall.n[arm] * space.estimate[arm]
    overall.n[0] += worth
    overall.level = total / overall.outcomes
    _cross_products(summary, basis, negated, regression, overall)
    regression.products[curve - 1, curve - 1] += fit.variance * fit.dof
    overall.residual, overall.squares = regression.products[curve - 1, curve - 1], basis.sum_of_squares
    for covariate in range(fit.covariates):
        regression.dropped[covariate] = space.dropped[covariate]
    if overall.arms > curve:
        _place_comparator(summary, negated, overall)


@inline_kernel
def _cross_products(
    summary: VisitSummary, basis: Basis, negated: Floats, regression: Regression, overall: Overall
) -> None:
    """Earlier controls are one more estimate of the control, and independent of the others."""
    active, deviations, weighted = basis.active, regression.deviations, summary.space.row
    for row in range(active + 1):
        centre = overall.level if row == active else 0.0
        for arm in range((active + 1) * (row < active)):
            centre += overall.n[arm] * basis.root[arm, row] / overall.outcomes
        for arm in range(active + 1):
            deviations[row, arm] = (summary.space.estimate[arm] if row == active else basis.root[arm, row]) - centre
        deviations[row, active + 1] = basis.control_mean * (row == active) - centre
        weighted[: active + 1] = 0.0
        for arm in range(active + 1):
            for other in range(active + 1):
                weighted[other] -= deviations[row, arm] * negated[arm, other]
        for column in range(row + 1):
            total = basis.control_patients * deviations[row, active + 1] * deviations[column, active + 1]
            for arm in range(active + 1):
                total += weighted[arm] * deviations[column, arm]
            regression.products[row, column] = regression.products[column, row] = total


@inline_kernel
def _place_comparator(summary: VisitSummary, negated: Floats, overall: Overall) -> None:
    """Its estimate, regressed on the others' errors. The variance is set to make its differences from them exact."""
    own, space, loading = overall.active + 1, summary.space, overall.comparator_loading
    offset, variance, total = 0.0, 1.0, 0.0
    if summary.n[own]:
        offset, variance = space.estimate[own], space.covariance[own, own]
    for arm in range(own):
        loading[arm] = 0.0
        for other in range(own if summary.n[own] else 0):
            loading[arm] -= negated[arm, other] * space.covariance[own, other]
        offset -= loading[arm] * space.estimate[arm]
        variance -= loading[arm] * space.covariance[own, arm]
        total += loading[arm]
    for arm in range(own):
        loading[arm] -= total * overall.n[arm] / overall.outcomes
    overall.n[own], overall.comparator_offset = summary.n[own], offset + total * overall.level
    overall.comparator_variance = max(variance + total * (total - 2) / overall.outcomes, 0.0)


@kernel_for(add_early_responses, EventSummary)
def _has_none(summary: EventSummary, covariates: int, state: Propagation) -> None:
    pass


@kernel_for(add_early_responses, VisitSummary)
def _add_early_responses(summary: VisitSummary, covariates: int, state: Propagation) -> None:
    for arm in range(len(summary.n) if fit_if_stale(summary, covariates) else 0):
        if state.exposure[arm] > 0:
            rate = min(max(state.events[arm] / state.exposure[arm] + summary.fit.move[arm], 0.0), 1.0)
            state.exposure[arm] *= summary.fit.gain[arm]
            state.events[arm] = rate * state.exposure[arm]


@kernel_for(already_known, Summary)
@kernel_for(already_known, EventSummary)
def _nothing(summary: Any, arm: int, awaited: float) -> float:
    return 0.0


@kernel_for(already_known, VisitSummary)
def _already_known(summary: VisitSummary, arm: int, awaited: float) -> float:
    incomplete = summary.space.reaching.n[0, arm] - summary.n[arm]
    if summary.fit.method > REML or not incomplete:
        return 0.0
    worth: float = summary.n[arm] * (summary.fit.gain[arm] - 1)
    return min(worth * min(awaited / incomplete, 1.0), awaited)
