"""The fit of any model to any outcome, and what follows from it in closed form. Later stages need know no more."""

import math
from typing import Any

from adaptive.arrays import Flags, Integers
from adaptive.compiled import entry_kernel, generic_kernel, kernel, kernel_for
from adaptive.design.design import Design
from adaptive.models import curves, ndlm
from adaptive.models.events import fitting as of_events
from adaptive.models.events import structures as events
from adaptive.models.events.structures import AnyPosterior, AnyPrior, AnyRegression, EventPosterior, EventPrior
from adaptive.models.posterior import Posterior, Regression, empty_posterior, empty_regression
from adaptive.models.prior import Prior, nodes_of
from adaptive.models.regression import reduce_data
from adaptive.models.summary import AnySummary, Summary, empty_event_summary, empty_summary

INTERVAL_TAIL = 0.025


def prior_of(design: Design, extra_levels: int = 0) -> AnyPrior:
    """`extra_levels` halves the cells of the curves' grid so many times more than the benefits' means need."""
    prior = nodes_of(design, extra_levels)
    return events.event_prior(design, prior) if design.outcome._events else prior


def room_for_data(prior: AnyPrior, arms: int, covariates: int, patients: int) -> AnySummary:
    """The summary of no patients, for up to so many."""
    if isinstance(prior, EventPrior):
        return empty_event_summary(arms, covariates, patients)
    return empty_summary(arms, covariates)


def room_for_fit(prior: AnyPrior, arms: int, covariates: int) -> tuple[AnyRegression, AnyPosterior]:
    """For up to so many covariates."""
    if isinstance(prior, EventPrior):
        return events.empty_adjustment(prior, arms, covariates), events.empty_event_posterior(prior)
    return empty_regression(arms, covariates), empty_posterior(prior)


@entry_kernel
def fit(
    prior: AnyPrior, summary: AnySummary, covariates: int, regression: AnyRegression, posterior: AnyPosterior
) -> None:
    """Fit the model to one or more outcomes, adjusting for the summary's first `covariates`."""
    _fit(prior, summary, covariates, regression, posterior)


@kernel
def find_covariances(posterior: AnyPosterior, n: Integers) -> None:
    """Cov θ, and what one more patient would add to it. Needs dof > 2."""
    _find_lower_triangle(posterior, n)
    covariance = posterior.overall.response_covariance
    for arm in range(len(n)):
        for other in range(arm):
            covariance[other, arm] = covariance[arm, other]


@generic_kernel
def _fit(prior: Any, summary: Any, covariates: int, regression: Any, posterior: Any) -> None:
    """Each likelihood has its own."""


@generic_kernel
def _find_lower_triangle(posterior: Any, n: Integers) -> None:
    """Each likelihood has its own."""


kernel_for(_fit, EventPrior)(of_events.fit)
kernel_for(_find_lower_triangle, EventPosterior)(of_events.find_covariances)


@kernel_for(_fit, Prior)
def _fit_normal(prior: Prior, summary: Summary, covariates: int, regression: Regression, posterior: Posterior) -> None:
    overall, nodes = posterior.overall, posterior.ndlm
    reduce_data(prior.basis, summary, covariates, regression, overall)
    of_ndlm = -math.inf
    if prior.ndlm.probability > 0:
        of_ndlm = math.log(prior.ndlm.probability) + ndlm.fit_ndlm(
            prior.basis, prior.ndlm, regression.products, overall, nodes
        )
    overall.log_evidence = curves.fit_curves(prior.curves, regression.products, of_ndlm, overall, posterior.curves)
    nodes.probability = math.exp(of_ndlm - overall.log_evidence)
    overall.scale_squared = 0.0
    for arm in range(overall.active + 1):
        overall.benefit[arm] = 0.0
    if nodes.probability > 0:
        ndlm.add_means(nodes, overall)
    curves.add_means(posterior.curves, overall)
    dof = overall.dof
    overall.residual_variance = overall.scale_squared * dof / (dof - 2) if dof > 2 else math.inf


@kernel_for(_find_lower_triangle, Posterior)
def _find_normal_covariances(posterior: Posterior, n: Integers) -> None:
    """θ_j = ȳ + benefit_j − the patients' mean benefit + N(0, σ²/n)."""
    overall = posterior.overall
    covariance, of_mean = overall.response_covariance, overall.residual_variance / overall.outcomes
    for arm in range(overall.active + 1):
        overall.patient_variance[arm] = overall.residual_variance
        for other in range(arm + 1):
            covariance[arm, other] = of_mean
    if posterior.ndlm.probability > 0:
        ndlm.add_covariances(posterior.ndlm, n, overall)
    curves.add_covariances(posterior.curves, n, overall)


@kernel
def benefit_cdf(posterior: AnyPosterior, arm: int, value: float) -> float:
    """Pr(benefit of an active arm ≤ value)."""
    below = curves.benefit_cdf(posterior.curves, posterior.overall, arm, value)
    if posterior.ndlm.probability > 0:
        below += posterior.ndlm.probability * ndlm.benefit_cdf(posterior.ndlm, posterior.overall, arm, value)
    return min(below, 1.0)


@kernel
def largest_p_benefit(posterior: AnyPosterior, closed: Flags, margin: float) -> float:
    """The success statistic: the largest Pr(benefit > margin) of an open dose."""
    least = 1.0
    for arm in range(1, len(closed)):
        if not closed[arm]:
            least = min(least, benefit_cdf(posterior, arm, margin))
    return 1 - least


@kernel
def covers(posterior: AnyPosterior, arm: int, benefit: float) -> bool:
    """Whether the central 95% interval of an active arm holds this benefit."""
    return INTERVAL_TAIL <= benefit_cdf(posterior, arm, benefit) <= 1 - INTERVAL_TAIL
