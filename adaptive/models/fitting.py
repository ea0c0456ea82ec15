"""The exact fit, and what follows from it in closed form."""

import math

from adaptive.arrays import Flags, Floats, Integers
from adaptive.compiled import entry_kernel, kernel
from adaptive.models.posterior import Posterior, Regression
from adaptive.models.prior import Prior
from adaptive.models.quadrature import integrate_tau
from adaptive.models.regression import reduce_data
from adaptive.models.student import student_cdfs
from adaptive.models.summary import Summary

INTERVAL_TAIL = 0.025
_TIE = 1e-9  # in residual SDs: posterior means this close differ only by rounding


@entry_kernel
def fit(prior: Prior, summary: Summary, covariates: int, regression: Regression, posterior: Posterior) -> None:
    """Fit the model to one or more outcomes, adjusting for the summary's first `covariates`."""
    reduce_data(prior, summary, covariates, regression, posterior)
    integrate_tau(prior, posterior)
    dof, scale_squared = posterior.dof, _expected(posterior, posterior.scale_squared)
    posterior.residual_variance = scale_squared * dof / (dof - 2) if dof > 2 else math.inf
    for coordinate in range(posterior.active):
        posterior.mean[coordinate] = _expected(posterior, posterior.location[coordinate])
    for arm in range(posterior.active + 1):
        posterior.benefit[arm] = _dot(posterior.active, posterior.loading[arm], posterior.mean)


@kernel
def _dot(size: int, first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(size):
        total += first[index] * second[index]
    return total


@kernel
def _expected(posterior: Posterior, by_node: Floats) -> float:
    return _dot(posterior.nodes, posterior.weight, by_node)


@entry_kernel
def find_covariances(posterior: Posterior, n: Integers) -> None:
    """Cov u, and Cov θ with θ_j = ȳ + benefit_j − the patients' mean benefit + N(0, σ²/n). Needs dof > 2."""
    _mix_covariances(posterior)
    active, centred, carried = posterior.active, posterior.arm_work[0], posterior.arm_work[1, 0]
    for coordinate in range(active):
        total = 0.0
        for arm in range(active + 1):
            total += n[arm] * posterior.loading[arm, coordinate]
        for arm in range(active + 1):
            centred[arm, coordinate] = posterior.loading[arm, coordinate] - total / posterior.outcomes
    of_mean = posterior.residual_variance / posterior.outcomes
    for arm in range(active + 1):
        for row in range(active):
            carried[row] = _dot(active, posterior.covariance[row], centred[arm])
        for other in range(arm + 1):
            covariance = of_mean + _dot(active, carried, centred[other])
            posterior.response_covariance[arm, other] = posterior.response_covariance[other, arm] = covariance


@kernel
def _mix_covariances(posterior: Posterior) -> None:
    """Cov u = E[the covariance within a node] + the covariance of the nodes' locations."""
    nodes, inflation = posterior.nodes, posterior.dof / (posterior.dof - 2)
    variance, within, between = posterior.node_work[0], posterior.node_work[1], posterior.node_work[2]
    for node in range(nodes):
        variance[node] = inflation * posterior.weight[node] * posterior.scale_squared[node]
    for row in range(posterior.active):
        mean = posterior.mean[row]
        for node in range(nodes):
            within[node] = variance[node] * posterior.common[row, node]
            between[node] = posterior.weight[node] * (posterior.location[row, node] - mean)
        for column in range(row + 1):
            total, mean = 0.0, posterior.mean[column]
            for node in range(nodes):
                apart = posterior.location[column, node] - mean
                total += within[node] * posterior.common[column, node] + between[node] * apart
            posterior.covariance[row, column] = posterior.covariance[column, row] = total
        posterior.covariance[row, row] += _dot(nodes, variance, posterior.own[row])


@kernel
def benefit_cdf(posterior: Posterior, arm: int, value: float) -> float:
    """Pr(benefit of an active arm ≤ value)."""
    nodes, work = posterior.nodes, posterior.node_work
    distance, own, common = work[0], work[1], work[2]
    for node in range(nodes):
        distance[node], own[node], common[node] = value, 0.0, 0.0
    for coordinate in range(posterior.active):
        loading = posterior.loading[arm, coordinate]
        for node in range(nodes):
            distance[node] -= loading * posterior.location[coordinate, node]
            own[node] += loading * loading * posterior.own[coordinate, node]
            common[node] += loading * posterior.common[coordinate, node]
    for node in range(nodes):
        distance[node] /= math.sqrt(posterior.scale_squared[node] * (own[node] + common[node] ** 2))
    student_cdfs(nodes, distance, posterior.dof)
    return min(_expected(posterior, distance), 1.0)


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


@kernel
def effective_dose(benefit: Floats, closed: Flags, fraction: float, tie: float) -> int:
    """The first open active arm whose benefit is at least m − (1 − fraction)·|m|, m being the largest."""
    largest = -math.inf
    for arm in range(1, len(closed)):
        if not closed[arm]:
            largest = max(largest, benefit[arm])
    enough = largest - (1 - fraction) * abs(largest) - tie
    for arm in range(1, len(closed)):
        if not closed[arm] and benefit[arm] >= enough:
            return arm
    return 0


@kernel
def estimated_effective_dose(posterior: Posterior, closed: Flags, fraction: float) -> int:
    """The ED95 of the posterior mean curve."""
    tie = _TIE * math.sqrt(posterior.scale_squared[posterior.nodes - 1])
    return effective_dose(posterior.benefit, closed, fraction, tie)
