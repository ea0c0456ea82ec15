"""The fit of any model to events."""

import math

from adaptive.arrays import Integers
from adaptive.compiled import inline_kernel
from adaptive.models import curves
from adaptive.models.events import dense, shapes
from adaptive.models.events.adjustment import find_arm_likelihoods
from adaptive.models.events.links import rate_and_information
from adaptive.models.events.propagation import guess_sites
from adaptive.models.events.structures import KNOWN_SCALE_DOF, Adjustment, EventPosterior, EventPrior, Likelihood
from adaptive.models.posterior import Overall
from adaptive.models.summary import EventSummary


def fit(prior: EventPrior, summary: EventSummary, covariates: int, work: Adjustment, posterior: EventPosterior) -> None:
    """A version of `models.fitting.fit`."""
    overall, nodes, state = posterior.overall, posterior.ndlm, work.propagation
    overall.active, overall.dof, overall.control, overall.outcomes = len(summary.n) - 1, KNOWN_SCALE_DOF, 0.0, 0
    for arm in range(len(summary.n)):
        overall.outcomes += summary.n[arm]
        overall.benefit[arm] = 0.0
    find_arm_likelihoods(prior.likelihood, summary, covariates, work)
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
    overall.scale_squared = 1.0
    _find_patient_variances(prior.likelihood, summary, overall)


@inline_kernel
def _find_patient_variances(likelihood: Likelihood, summary: EventSummary, overall: Overall) -> None:
    """The inverse of a patient's information at the arm's mean θ. An unplanned follow-up is the mean so far."""
    follow_up = 0.0
    for arm in range(overall.active + 1):
        follow_up += summary.exposure[arm] / max(overall.outcomes, 1)
    is_planned = likelihood.follow_up > 0 and not likelihood.is_binomial
    follow_up = likelihood.follow_up if is_planned else follow_up
    for arm in range(overall.active + 1):
        theta = likelihood.sign * (overall.control + overall.benefit[arm])
        information = follow_up * rate_and_information(likelihood.is_binomial, theta)[1]
        information = -math.expm1(-information) if likelihood.ends_at_event and is_planned else information
        overall.patient_variance[arm] = likelihood.dispersion / max(information, 1e-100)


def find_covariances(posterior: EventPosterior, n: Integers) -> None:
    """A version of `models.fitting.find_covariances`."""
    overall = posterior.overall
    for arm in range(overall.active + 1):
        for other in range(arm + 1):
            overall.response_covariance[arm, other] = 0.0
    if posterior.ndlm.probability > 0:
        dense.add_covariances(posterior.ndlm, overall)
    shapes.add_covariances(posterior.curves, overall)
