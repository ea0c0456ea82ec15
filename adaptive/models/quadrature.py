"""The trapezoid rule over log τ, on a grid that widens and narrows to suit the data."""

import math

from adaptive.compiled import inline_kernel, kernel
from adaptive.models.posterior import Mixture, Regression
from adaptive.models.prior import Prior

_STEP = 0.5  # in log τ, and at most this many prior SDs
_TAIL = math.log(1e-4)  # the grid ends where no further node can have this weight, relative to the best
_STEPS_PER_SD = 1.1  # the step is halved until the posterior SD of log τ spans this many


@kernel
def integrate_tau(prior: Prior, regression: Regression, residual: float, dof: float, mixture: Mixture) -> None:
    """Fill `mixture` with nodes whose weights sum to one."""
    if prior.log_tau_sd == 0:
        _fit_node(prior, regression, residual, dof, prior.log_tau_mean, mixture, 0)
        mixture.weight[0], mixture.size[0] = 1.0, 1
        return
    start, step = prior.log_tau_mean, _STEP * min(1.0, prior.log_tau_sd)
    while True:
        best = _lay_nodes(prior, regression, residual, dof, start, step, mixture)
        start, spread = _normalise(mixture, best)
        if spread >= _STEPS_PER_SD * step:
            return
        step /= 2


@inline_kernel
def _lay_nodes(
    prior: Prior, regression: Regression, residual: float, dof: float, start: float, step: float, mixture: Mixture
) -> float:
    """Walk up and then down from `start`, storing log weights; return the largest.

    The likelihood is a penalty that falls with τ times a fit that rises with it. So the penalty here
    and the best possible fit bound every node above, and the fit here bounds every node below:
    a second mode can't be missed.
    """
    best_fit, uninformed = _limit_of_fit(prior, regression, residual, dof)
    # Where the data say nothing the variance grows as τ², which moves the tail that matters upward.
    tilt = 2.0 if uninformed else 0.0
    node, best, log_tau, direction = 0, -math.inf, start, step
    while True:
        if node == len(mixture.weight):
            raise ArithmeticError("the prior of τ is too far from the data to integrate over; widen it")
        penalty, fit = _fit_node(prior, regression, residual, dof, log_tau, mixture, node)
        distance = log_tau - prior.log_tau_mean
        log_prior = -0.5 * (distance / prior.log_tau_sd) ** 2
        mixture.weight[node] = log_prior + penalty + fit
        best = max(best, mixture.weight[node])
        node += 1
        log_tau += direction
        if direction > 0:
            bound = log_prior + tilt * distance + penalty + best_fit
            if distance >= tilt * prior.log_tau_sd**2 and bound < best + _TAIL:
                log_tau, direction = start - step, -step
        elif (log_prior if distance < 0 else 0.0) + fit + _penalty_at_zero(regression) < best + _TAIL:
            mixture.size[0] = node
            return best


@inline_kernel
def _limit_of_fit(prior: Prior, regression: Regression, residual: float, dof: float) -> tuple[float, bool]:
    """The log fit as τ → ∞, and whether the data leave some coordinate wholly to the prior."""
    uninformed = False
    for coordinate in range(len(regression.score)):
        if regression.precision[coordinate] > 0:
            residual -= regression.score[coordinate] ** 2 / regression.precision[coordinate]
        else:
            uninformed = True
    return -0.5 * dof * math.log((prior.sum_of_squares + max(residual, 0.0)) / dof), uninformed


@inline_kernel
def _penalty_at_zero(regression: Regression) -> float:
    slope_precision = 1.0
    for coordinate in range(len(regression.score)):
        slope_precision += regression.slope[coordinate] ** 2 * regression.precision[coordinate]
    return -0.5 * math.log(slope_precision)


@inline_kernel
def _fit_node(
    prior: Prior, regression: Regression, residual: float, dof: float, log_tau: float, mixture: Mixture, node: int
) -> tuple[float, float]:
    """The conjugate fit at one τ; return the log likelihood's two parts, −½ log|I + ΛΣ| and −½ ν log scale².

    Given the first slope s, u ~ N(k (slope · s + τ² score), τ² k σ²) with k = 1 / (1 + τ² precision).
    """
    precision, score, slope = regression.precision, regression.score, regression.slope
    tau_squared = math.exp(2 * log_tau)
    slope_precision, slope_score, determinant, log_determinant = 1.0, 0.0, 1.0, 0.0
    for coordinate in range(len(score)):
        growth = 1 + tau_squared * precision[coordinate]
        shrinkage = 1 / growth
        common = mixture.common[node, coordinate] = shrinkage * slope[coordinate]
        own = mixture.own[node, coordinate] = shrinkage * tau_squared
        slope_precision += common * slope[coordinate] * precision[coordinate]
        slope_score += common * score[coordinate]
        residual -= own * score[coordinate] ** 2
        determinant *= growth
        if determinant > 1e150:
            determinant, log_determinant = 1.0, log_determinant + math.log(determinant)
    slope_mean, slope_sd = slope_score / slope_precision, 1 / math.sqrt(slope_precision)
    for coordinate in range(len(score)):
        common = mixture.common[node, coordinate]
        mixture.location[node, coordinate] = common * slope_mean + mixture.own[node, coordinate] * score[coordinate]
        mixture.common[node, coordinate] = common * slope_sd
    scale_squared = (prior.sum_of_squares + max(residual - slope_mean * slope_score, 0.0)) / dof
    mixture.log_tau[node], mixture.scale_squared[node] = log_tau, scale_squared
    log_determinant += math.log(determinant * slope_precision)
    return -0.5 * log_determinant, -0.5 * dof * math.log(scale_squared)


@inline_kernel
def _normalise(mixture: Mixture, best: float) -> tuple[float, float]:
    """Turn log weights into weights; return the posterior mean and SD of log τ."""
    weight, log_tau = mixture.weight, mixture.log_tau
    total = mean = variance = 0.0
    for node in range(mixture.size[0]):
        weight[node] = math.exp(weight[node] - best)
        total += weight[node]
    for node in range(mixture.size[0]):
        weight[node] /= total
        mean += weight[node] * log_tau[node]
    for node in range(mixture.size[0]):
        variance += weight[node] * (log_tau[node] - mean) ** 2
    return mean, math.sqrt(variance)
