"""The exact fit of any model, and what follows from it in closed form. Later stages need know no more of a model."""

import math

from adaptive.arrays import Flags, Integers
from adaptive.compiled import entry_kernel, kernel
from adaptive.models import curves, ndlm
from adaptive.models.posterior import Posterior, Regression
from adaptive.models.prior import Prior
from adaptive.models.regression import reduce_data
from adaptive.models.summary import Summary

INTERVAL_TAIL = 0.025


@entry_kernel
def fit(prior: Prior, summary: Summary, covariates: int, regression: Regression, posterior: Posterior) -> None:
    """Fit the model to one or more outcomes, adjusting for the summary's first `covariates`."""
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


@kernel
def find_covariances(posterior: Posterior, n: Integers) -> None:
    """Cov θ, with θ_j = ȳ + benefit_j − the patients' mean benefit + N(0, σ²/n). Needs dof > 2."""
    overall = posterior.overall
    covariance, of_mean = overall.response_covariance, overall.residual_variance / overall.outcomes
    for arm in range(overall.active + 1):
        for other in range(arm + 1):
            covariance[arm, other] = of_mean
    if posterior.ndlm.probability > 0:
        ndlm.add_covariances(posterior.ndlm, n, overall)
    curves.add_covariances(posterior.curves, n, overall)
    for arm in range(overall.active + 1):
        for other in range(arm):
            covariance[other, arm] = covariance[arm, other]


@kernel
def benefit_cdf(posterior: Posterior, arm: int, value: float) -> float:
    """Pr(benefit of an active arm ≤ value)."""
    below = curves.benefit_cdf(posterior.curves, posterior.overall, arm, value)
    if posterior.ndlm.probability > 0:
        below += posterior.ndlm.probability * ndlm.benefit_cdf(posterior.ndlm, posterior.overall, arm, value)
    return min(below, 1.0)


@kernel
def largest_p_benefit(posterior: Posterior, closed: Flags, margin: float) -> float:
    """The success statistic: the largest Pr(benefit > margin) of an open dose."""
    least = 1.0
    for arm in range(1, len(closed)):
        if not closed[arm]:
            least = min(least, benefit_cdf(posterior, arm, margin))
    return 1 - least


@kernel
def covers(posterior: Posterior, arm: int, benefit: float) -> bool:
    """Whether the central 95% interval of an active arm holds this benefit."""
    return INTERVAL_TAIL <= benefit_cdf(posterior, arm, benefit) <= 1 - INTERVAL_TAIL
