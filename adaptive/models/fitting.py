"""The fit of any model to any outcome, and what follows from it in closed form. Later stages need know no more."""

import math
from typing import Any

from adaptive.compiled import entry_kernel, generic_kernel, inline_kernel, kernel, kernel_for
from adaptive.design.design import Design
from adaptive.models import curves, ndlm
from adaptive.models.events import fitting as of_events
from adaptive.models.events import structures as events
from adaptive.models.events.structures import (
    AnyPosterior,
    AnyPrior,
    AnyRegression,
    EventPosterior,
    EventPrior,
    PlainPosterior,
    PlainPrior,
    RobustPosterior,
    RobustPrior,
)
from adaptive.models.parts import part_weight, parts_of
from adaptive.models.posterior import Overall, Posterior, Regression, empty_posterior, empty_regression
from adaptive.models.prior import Prior, nodes_of
from adaptive.models.summary import AnySummary, empty_event_summary, empty_summary
from adaptive.models.visits.likelihood import reduce_measurements

INTERVAL_TAIL = 0.025


def prior_of(design: Design, extra_levels: int = 0) -> AnyPrior:
    """`extra_levels` halves the cells of the curves' grid so many times more than the benefits' means need."""

    def plain(control_patients: float) -> PlainPrior:
        prior = nodes_of(design, extra_levels, control_patients)
        return events.event_prior(design, prior) if design.outcome._events else prior

    if design.control:
        return RobustPrior((plain(design.control.patients), plain(1)), float(design.control.weight))
    return plain(0)


def plain_part(prior: AnyPrior) -> PlainPrior:
    """One that has the same form as all its parts."""
    plain: PlainPrior = prior.parts[0] if isinstance(prior, RobustPrior) else prior
    return plain


def room_for_data(prior: AnyPrior, arms: int, covariates: int, patients: int) -> AnySummary:
    """The summary of no patients, for up to so many."""
    if isinstance(plain_part(prior), EventPrior):
        return empty_event_summary(arms, covariates, patients)
    return empty_summary(arms, covariates)


def room_for_fit(prior: AnyPrior, arms: int, covariates: int) -> tuple[AnyRegression, AnyPosterior]:
    """For up to so many covariates."""
    if isinstance(prior, RobustPrior):
        (regression, informative), (_, vague) = (room_for_fit(part, arms, covariates) for part in prior.parts)
        return regression, RobustPosterior(Overall.new(), (informative, vague))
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
def find_covariances(posterior: AnyPosterior) -> None:
    """Cov θ, and what one more patient would add to it. Needs dof > 2."""
    _find_lower_triangle(posterior)
    covariance = posterior.overall.response_covariance
    for arm in range(posterior.overall.arms):
        for other in range(arm):
            covariance[other, arm] = covariance[arm, other]


@generic_kernel
def _fit(prior: Any, summary: Any, covariates: int, regression: Any, posterior: Any) -> None:
    """Each likelihood has its own."""


@generic_kernel
def _find_lower_triangle(posterior: Any) -> None:
    """Each likelihood has its own."""


kernel_for(_fit, EventPrior)(of_events.fit)
kernel_for(_find_lower_triangle, EventPosterior)(of_events.find_covariances)


@kernel_for(_fit, RobustPrior)
def _fit_robust(prior: RobustPrior, summary: Any, covariates: int, regression: Any, posterior: RobustPosterior) -> None:
    for part in range(2):
        _fit_part(prior.parts[part], summary, covariates, regression, posterior.parts[part])
    _mix(prior.weight, posterior.parts[0].overall, posterior.parts[1].overall, posterior.overall)


@kernel
def _fit_part(prior: PlainPrior, summary: Any, covariates: int, regression: Any, posterior: PlainPosterior) -> None:
    _fit(prior, summary, covariates, regression, posterior)


@kernel
def _mix(prior_weight: float, first: Overall, second: Overall, both: Overall) -> None:
    odds = math.exp(min(max(first.log_evidence - second.log_evidence, -600.0), 600.0))
    weight = both.informative = prior_weight * odds / (prior_weight * odds + (1 - prior_weight))
    rest = 1 - weight
    both.log_evidence = second.log_evidence + math.log(prior_weight * odds + (1 - prior_weight))
    both.active, both.arms, both.dof = first.active, first.arms, first.dof
    both.dispersion, both.sign, both.is_binomial = first.dispersion, first.sign, first.is_binomial
    both.follow_up, both.ends_at_event = first.follow_up, first.ends_at_event
    both.control = weight * first.control + rest * second.control
    both.scale_squared = weight * first.scale_squared + rest * second.scale_squared
    both.residual_variance = both.scale_squared * (both.dof / (both.dof - 2) if both.dof > 2 else math.inf)
    for arm in range(both.arms):
        both.benefit[arm], both.n[arm] = weight * first.benefit[arm] + rest * second.benefit[arm], second.n[arm]


@kernel_for(_find_lower_triangle, RobustPosterior)
def _find_robust_covariances(posterior: RobustPosterior) -> None:
    both = posterior.overall
    both.response_covariance[: both.arms] = 0.0
    both.patient_variance[: both.arms] = 0.0
    for part in range(2):
        _find_part_covariances(posterior.parts[part])
        own, weight = posterior.parts[part].overall, part_weight(both, part)
        for arm in range(both.arms):
            both.patient_variance[arm] += weight * own.patient_variance[arm]
            for other in range(arm + 1):
                between = _apart(own, both, arm) * _apart(own, both, other)
                both.response_covariance[arm, other] += weight * (own.response_covariance[arm, other] + between)


@kernel
def _find_part_covariances(posterior: PlainPosterior) -> None:
    _find_lower_triangle(posterior)


@inline_kernel
def _apart(own: Overall, both: Overall, arm: int) -> float:
    apart: float = own.control + own.benefit[arm] - both.control - both.benefit[arm]
    return apart


@kernel_for(_fit, Prior)
def _fit_normal(prior: Prior, summary: Any, covariates: int, regression: Regression, posterior: Posterior) -> None:
    overall, nodes = posterior.overall, posterior.ndlm
    reduce_measurements(summary, prior.basis, covariates, regression, overall)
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
    overall.informative, mean_benefit, comparator = 1.0, 0.0, overall.comparator_offset
    for arm in range(1, overall.active + 1):
        mean_benefit += overall.n[arm] * overall.benefit[arm]
        comparator += overall.comparator_loading[arm] * overall.benefit[arm]
    overall.control = overall.level - mean_benefit / overall.outcomes
    for arm in range(overall.active + 1, overall.arms):
        overall.benefit[arm] = comparator - overall.control
    if prior.basis.control_patients:
        overall.log_evidence += 0.5 * math.log(prior.basis.control_patients / overall.outcomes)


@kernel_for(_find_lower_triangle, Posterior)
def _find_normal_covariances(posterior: Posterior) -> None:
    """θ_j = ȳ + benefit_j − the patients' mean benefit + N(0, σ²/n)."""
    overall = posterior.overall
    covariance, of_mean = overall.response_covariance, overall.residual_variance / overall.outcomes
    for arm in range(overall.arms):
        overall.patient_variance[arm] = overall.residual_variance
        for other in range(arm + 1):
            covariance[arm, other] = of_mean
    if posterior.ndlm.probability > 0:
        ndlm.add_covariances(posterior.ndlm, overall)
    curves.add_covariances(posterior.curves, overall)
    if overall.arms > overall.active + 1:
        _find_comparator_covariances(overall)


@kernel
def _find_comparator_covariances(overall: Overall) -> None:
    """Its loadings sum to zero, so they serve for θ as they do for the benefits."""
    covariance, loading, own = overall.response_covariance, overall.comparator_loading, overall.active + 1
    covariance[own, own] = overall.comparator_variance * overall.residual_variance
    for arm in range(own):
        covariance[own, arm] = 0.0
        for other in range(own):
            covariance[own, arm] += loading[other] * covariance[max(arm, other), min(arm, other)]
        covariance[own, own] += loading[arm] * covariance[own, arm]


@inline_kernel
def benefit_cdf(posterior: AnyPosterior, arm: int, value: float) -> float:
    """Pr(benefit of an active dose ≤ value)."""
    parts, below = parts_of(posterior), 0.0
    for place in range(len(parts)):
        part = parts[place]
        own = curves.benefit_cdf(part.curves, part.overall, arm, value)
        if part.ndlm.probability > 0:
            own += part.ndlm.probability * ndlm.benefit_cdf(part.ndlm, part.overall, arm, value)
        below += part_weight(posterior.overall, place) * own
    return min(below, 1.0)


@kernel
def covers(posterior: AnyPosterior, arm: int, benefit: float) -> bool:
    """Whether the central 95% interval of an active dose holds this benefit."""
    return INTERVAL_TAIL <= benefit_cdf(posterior, arm, benefit) <= 1 - INTERVAL_TAIL
