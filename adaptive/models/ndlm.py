"""The exact fit, and what follows from it in closed form."""

import math

from adaptive.arrays import Flags, Floats
from adaptive.compiled import entry_kernel, inline_kernel, kernel
from adaptive.models.posterior import Posterior
from adaptive.models.prior import Prior
from adaptive.models.quadrature import integrate_tau
from adaptive.models.regression import reduce_data
from adaptive.models.student import student_cdf
from adaptive.models.summary import Summary

INTERVAL_TAIL = 0.025
_TIE = 1e-9  # in residual SDs: posterior means this close differ only by rounding


@entry_kernel
def fit(prior: Prior, summary: Summary, covariates: int, posterior: Posterior) -> None:
    """Fit the model to one or more outcomes, adjusting for the summary's first `covariates`."""
    residual_dof, residual = reduce_data(prior, summary, covariates, posterior.regression)
    dof = posterior.dof[0] = prior.dof + residual_dof
    mixture = posterior.mixture
    integrate_tau(prior, posterior.regression, residual, dof, mixture)
    scale_squared = 0.0
    for node in range(mixture.size[0]):
        scale_squared += mixture.weight[node] * mixture.scale_squared[node]
    posterior.residual_variance[0] = scale_squared * dof / (dof - 2) if dof > 2 else math.inf
    for coordinate in range(len(posterior.mean)):
        mean = 0.0
        for node in range(mixture.size[0]):
            mean += mixture.weight[node] * mixture.location[node, coordinate]
        posterior.mean[coordinate] = mean
    for arm in range(len(posterior.benefit)):
        benefit = 0.0
        for coordinate in range(len(posterior.mean)):
            benefit += posterior.regression.loading[arm, coordinate] * posterior.mean[coordinate]
        posterior.benefit[arm] = benefit


@entry_kernel
def find_covariance(posterior: Posterior) -> None:
    """Cov u = E[covariance within a node] + the covariance of the nodes' locations. Needs dof > 2."""
    mixture, mean, covariance = posterior.mixture, posterior.mean, posterior.covariance
    inflation = posterior.dof[0] / (posterior.dof[0] - 2)
    for row in range(len(mean)):
        for column in range(row + 1):
            within = between = 0.0
            for node in range(mixture.size[0]):
                shape = mixture.common[node, row] * mixture.common[node, column]
                if row == column:
                    shape += mixture.own[node, row]
                within += mixture.weight[node] * mixture.scale_squared[node] * shape
                shift = mixture.weight[node] * (mixture.location[node, row] - mean[row])
                between += shift * (mixture.location[node, column] - mean[column])
            covariance[row, column] = covariance[column, row] = inflation * within + between


@kernel
def response_covariance(summary: Summary, posterior: Posterior, covariance: Floats, work: Floats) -> None:
    """Cov θ, where θ_j = ȳ + benefit_j − the patients' mean benefit + N(0, σ²/n)."""
    find_covariance(posterior)
    loading = posterior.regression.loading
    arms, active = loading.shape
    centre, carried = work[0], work[1]
    outcomes = 0
    for arm in range(arms):
        outcomes += summary.n[arm]
    for coordinate in range(active):
        total = 0.0
        for arm in range(arms):
            total += summary.n[arm] * loading[arm, coordinate]
        centre[coordinate] = total / outcomes
    for arm in range(arms):
        for row in range(active):
            total = 0.0
            for column in range(active):
                total += posterior.covariance[row, column] * (loading[arm, column] - centre[column])
            carried[row] = total
        for other in range(arm + 1):
            total = posterior.residual_variance[0] / outcomes
            for row in range(active):
                total += carried[row] * (loading[other, row] - centre[row])
            covariance[arm, other] = covariance[other, arm] = total


@entry_kernel
def benefit_cdf(posterior: Posterior, arm: int, value: float) -> float:
    """Pr(benefit of an active arm ≤ value)."""
    mixture, loading = posterior.mixture, posterior.regression.loading
    probability = 0.0
    for node in range(mixture.size[0]):
        location = own = common = 0.0
        for coordinate in range(len(posterior.mean)):
            location += loading[arm, coordinate] * mixture.location[node, coordinate]
            own += loading[arm, coordinate] ** 2 * mixture.own[node, coordinate]
            common += loading[arm, coordinate] * mixture.common[node, coordinate]
        scale = math.sqrt(mixture.scale_squared[node] * (own + common**2))
        probability += mixture.weight[node] * student_cdf((value - location) / scale, posterior.dof[0])
    return min(probability, 1.0)


@inline_kernel
def largest_p_benefit(posterior: Posterior, closed: Flags, margin: float) -> float:
    """The success statistic: the largest Pr(benefit > margin) of an open dose."""
    least = 1.0
    for arm in range(1, len(closed)):
        if not closed[arm]:
            least = min(least, benefit_cdf(posterior, arm, margin))
    return 1 - least


@inline_kernel
def covers(posterior: Posterior, arm: int, benefit: float) -> bool:
    """Whether the central 95% interval of an active arm holds this benefit."""
    return INTERVAL_TAIL <= benefit_cdf(posterior, arm, benefit) <= 1 - INTERVAL_TAIL


@inline_kernel
def effective_dose(benefit: Floats, closed: Flags, fraction: float, tie: float) -> int:
    """The first open active arm whose benefit is at least m − (1 − fraction)·|m|, m being the largest."""
    largest = -math.inf
    for arm in range(1, len(benefit)):
        if not closed[arm]:
            largest = max(largest, benefit[arm])
    enough = largest - (1 - fraction) * abs(largest) - tie
    for arm in range(1, len(benefit)):
        if not closed[arm] and benefit[arm] >= enough:
            return arm
    return 0


@inline_kernel
def estimated_effective_dose(posterior: Posterior, closed: Flags, fraction: float) -> int:
    """The ED95 of the posterior mean curve."""
    tie = _TIE * math.sqrt(posterior.mixture.scale_squared[0])
    return effective_dose(posterior.benefit, closed, fraction, tie)
