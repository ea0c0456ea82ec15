"""The fit of any model to events."""

import math
from typing import Any

from adaptive.compiled import inline_kernel, kernel
from adaptive.models import curves
from adaptive.models.events import dense, shapes
from adaptive.models.events.adjustment import find_arm_likelihoods
from adaptive.models.events.links import rate_and_information
from adaptive.models.events.propagation import guess_sites
from adaptive.models.events.structures import KNOWN_SCALE_DOF, Adjustment, EventPosterior, EventPrior, Likelihood
from adaptive.models.posterior import Overall
from adaptive.models.summary import EventSummary
from adaptive.models.visits.likelihood import add_early_responses, last_visit


def fit(prior: EventPrior, summary: Any, covariates: int, work: Adjustment, posterior: EventPosterior) -> None:
    """A version of `models.fitting.fit`."""
    overall, nodes, state = posterior.overall, posterior.ndlm, work.propagation
    overall.active, overall.arms = prior.likelihood.active, len(summary.n)
    overall.dof, overall.control, overall.outcomes = KNOWN_SCALE_DOF, 0.0, 0
    for arm in range(len(summary.n)):
        overall.outcomes += summary.n[arm]
        overall.benefit[arm], overall.n[arm] = 0.0, summary.n[arm]
    find_arm_likelihoods(prior.likelihood, last_visit(summary), covariates, work)
    add_early_responses(summary, covariates, state)
    guess_sites(state)
    of_ndlm = -math.inf
    if prior.ndlm.probability > 0:
        of_ndlm = math.log(prior.ndlm.probability) + dense.fit_dense(prior.ndlm, state, nodes)
    overall.log_evidence = curves.fit_curves(prior.curves, state, of_ndlm, overall, posterior.curves)
    nodes.probability = math.exp(of_ndlm - overall.log_evidence)
    if nodes.probability > 0:
        dense.add_means(nodes, overall)
    curves.add_means(posterior.curves, overall)
    shapes.add_control(posterior.curves, overall)
    overall.scale_squared = overall.residual_variance = overall.informative = 1.0
    _find_patient_variances(prior.likelihood, last_visit(summary), overall)


@inline_kernel
def _find_patient_variances(likelihood: Likelihood, summary: EventSummary, overall: Overall) -> None:
    """At each arm's mean θ. An unplanned follow-up is the mean so far."""
    follow_up = 0.0
    for arm in range(overall.arms):
        follow_up += summary.exposure[arm] / max(overall.outcomes, 1)
    is_planned = likelihood.follow_up > 0 and not likelihood.is_binomial
    overall.follow_up = likelihood.follow_up if is_planned else follow_up
    overall.dispersion, overall.sign, overall.is_binomial = (
        likelihood.dispersion,
        likelihood.sign,
        likelihood.is_binomial,
    )
    overall.ends_at_event = likelihood.ends_at_event and is_planned
    for arm in range(overall.arms):
        overall.patient_variance[arm] = variance_at(overall, overall.control + overall.benefit[arm], overall.follow_up)


@kernel
def variance_at(overall: Overall, theta: float, follow_up: float) -> float:
    """The inverse of one patient's information, at a θ that is turned so that higher is good."""
    information = follow_up * rate_and_information(overall.is_binomial, overall.sign * theta)[1]
    information = -math.expm1(-information) if overall.ends_at_event else information
    return overall.dispersion / max(information, 1e-100)


def find_covariances(posterior: EventPosterior) -> None:
    """A version of `models.fitting.find_covariances`."""
    overall = posterior.overall
    for arm in range(overall.arms):
        for other in range(arm + 1):
            overall.response_covariance[arm, other] = 0.0
    if posterior.ndlm.probability > 0:
        dense.add_covariances(posterior.ndlm, overall)
    shapes.add_covariances(posterior.curves, overall)
