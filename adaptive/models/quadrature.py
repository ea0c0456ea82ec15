"""The trapezoid rule over log τ, on a grid that widens and narrows to suit the data.

Loops run over the nodes innermost, where vector instructions take several at once.
"""

import math

from adaptive import vectors
from adaptive.arrays import Floats
from adaptive.compiled import kernel, sqrt
from adaptive.models.posterior import MOST_NODES, NdlmNodes, Overall
from adaptive.models.prior import NdlmPrior

_STEP = 0.5  # in log τ, and at most this many prior SDs
_BLOCK = 8  # nodes come in whole vectors, or half a `vectors.WIDTH`
_TAIL = 1e-4  # no node beyond the grid may have this weight, relative to the heaviest
_SHARPEST_PEAK = math.exp(-1 / 1.1**2)  # w₋w₊/w² at the top of a normal curve whose SD is 1.1 steps

_TAU_SQUARED, _SLOPE_PRECISION, _SLOPE_SCORE, _PENALTY, _OVERLAP = range(5)  # rows of node_work


@kernel
def integrate_tau(prior: NdlmPrior, overall: Overall, posterior: NdlmNodes) -> float:
    """Fill the nodes, with weights that sum to one. Return the log of what they summed to: the marginal likelihood."""
    if prior.log_tau_sd == 0:
        posterior.nodes, posterior.weight[0] = 1, 1.0
        _fit_nodes(overall, posterior, prior.log_tau_mean, 0.0)
        return math.log(posterior.node_work[_PENALTY, 0]) + _log_fit(overall, posterior.scale_squared[0])
    step = _STEP * min(1.0, prior.log_tau_sd)
    start, nodes = prior.log_tau_mean - _BLOCK * step, 2 * _BLOCK
    while True:
        if nodes + _BLOCK > MOST_NODES:  # the last vector may reach beyond them
            raise ArithmeticError("the prior of τ is too far from the data to integrate over; widen it")
        posterior.nodes = nodes
        _fit_nodes(overall, posterior, start, step)
        log_scale, heaviest = _weigh_nodes(prior, overall, posterior, start, step)
        negligible = log_scale + math.log(_TAIL * heaviest)
        below = _bound_below(prior, overall, posterior, start - step) > negligible
        above = _bound_above(prior, overall, posterior, start + nodes * step) > negligible
        if below or above:
            more = _whole_blocks(nodes // 4)
            start, nodes = start - below * more * step, nodes + below * more + above * more
        elif is_too_coarse(posterior.weight, nodes, heaviest):
            step, nodes = step / 2, 2 * nodes
        else:
            break
    total = 0.0
    for node in range(nodes):
        total += posterior.weight[node]
    for node in range(nodes):
        posterior.weight[node] /= total
    return log_scale + math.log(total * step / (prior.log_tau_sd * sqrt(2 * math.pi)))


@kernel
def _whole_blocks(nodes: int) -> int:
    return (nodes + _BLOCK - 1) // _BLOCK * _BLOCK


@kernel
def _fit_nodes(overall: Overall, posterior: NdlmNodes, start: float, step: float) -> None:
    """The conjugate fit at each τ.

    Given the first slope s, u ~ N(k (slope · s + τ² score), τ² k σ²) with k = 1 / (1 + τ² precision).
    """
    work, own, common, residual = posterior.node_work, posterior.own, posterior.common, posterior.scale_squared
    nodes, tau_squared, growth = posterior.nodes, math.exp(2 * start), math.exp(2 * step)
    for node in range(nodes):
        work[_TAU_SQUARED, node], residual[node] = tau_squared, overall.residual
        work[_SLOPE_PRECISION, node], work[_SLOPE_SCORE, node], work[_PENALTY, node] = 1.0, 0.0, 1.0
        tau_squared *= growth
    for coordinate in range(overall.active):
        precision, score, slope = (
            posterior.precision[coordinate],
            posterior.score[coordinate],
            posterior.slope[coordinate],
        )
        for node in range(nodes):
            shrinkage = 1 / (1 + work[_TAU_SQUARED, node] * precision)
            own[coordinate, node], common[coordinate, node] = shrinkage * work[_TAU_SQUARED, node], shrinkage * slope
            residual[node] -= shrinkage * work[_TAU_SQUARED, node] * (score * score)
            work[_SLOPE_PRECISION, node] += shrinkage * (slope * slope * precision)
            work[_SLOPE_SCORE, node] += shrinkage * (slope * score)
            work[_PENALTY, node] *= sqrt(shrinkage)
    _integrate_slope(overall, posterior)
    if posterior.has_first_step:
        _integrate_first_step(overall, posterior)


@kernel
def _integrate_slope(overall: Overall, posterior: NdlmNodes) -> None:
    """s ~ N(its score / its precision, σ² / its precision). Those two rows become its mean and SD."""
    work, own, common = posterior.node_work, posterior.own, posterior.common
    nodes, dof, prior_squares = posterior.nodes, overall.dof, overall.squares
    for node in range(nodes):
        slope_sd = 1 / sqrt(work[_SLOPE_PRECISION, node])
        slope_mean = work[_SLOPE_SCORE, node] * slope_sd * slope_sd
        residual = posterior.scale_squared[node] - slope_mean * work[_SLOPE_SCORE, node]
        posterior.scale_squared[node] = (prior_squares + max(residual, 0.0)) / dof
        work[_SLOPE_SCORE, node], work[_SLOPE_PRECISION, node] = slope_mean, slope_sd
        work[_PENALTY, node] *= slope_sd
    for coordinate in range(overall.active):
        score = posterior.score[coordinate]
        for node in range(nodes):
            through_slope = common[coordinate, node] * work[_SLOPE_SCORE, node]
            posterior.location[coordinate, node] = through_slope + own[coordinate, node] * score
            common[coordinate, node] *= work[_SLOPE_PRECISION, node]


@kernel
def _integrate_first_step(overall: Overall, posterior: NdlmNodes) -> None:
    """The same for the first step t, along the part of its direction that the slope has not accounted for."""
    work, step, nodes = posterior.node_work, posterior.step, posterior.nodes
    for node in range(nodes):
        work[_SLOPE_PRECISION, node], work[_SLOPE_SCORE, node], work[_OVERLAP, node] = 1.0, 0.0, 0.0
    for coordinate in range(overall.active):
        precision, score = posterior.precision[coordinate], posterior.score[coordinate]
        direction = posterior.first_step[coordinate]
        for node in range(nodes):
            step[coordinate, node] = direction * posterior.own[coordinate, node] / work[_TAU_SQUARED, node]
            work[_SLOPE_PRECISION, node] += step[coordinate, node] * (direction * precision)
            work[_SLOPE_SCORE, node] += direction * (score - precision * posterior.location[coordinate, node])
            work[_OVERLAP, node] += posterior.common[coordinate, node] * (direction * precision)
    for node in range(nodes):
        sd = 1 / sqrt(max(work[_SLOPE_PRECISION, node] - work[_OVERLAP, node] ** 2, 1.0))
        standardised = work[_SLOPE_SCORE, node] * sd
        squares = max(posterior.scale_squared[node] * overall.dof - standardised**2, overall.squares)
        posterior.scale_squared[node] = squares / overall.dof
        work[_SLOPE_SCORE, node], work[_SLOPE_PRECISION, node] = standardised, sd
        work[_PENALTY, node] *= sd
    for coordinate in range(overall.active):
        for node in range(nodes):
            left = step[coordinate, node] - work[_OVERLAP, node] * posterior.common[coordinate, node]
            step[coordinate, node] = left * work[_SLOPE_PRECISION, node]
            posterior.location[coordinate, node] += step[coordinate, node] * work[_SLOPE_SCORE, node]


@kernel
def _weigh_nodes(
    prior: NdlmPrior, overall: Overall, posterior: NdlmNodes, start: float, step: float
) -> tuple[float, float]:
    """weight = prior × penalty × fit ÷ a common scale; return the log of that scale, and the largest weight.

    The penalty |I + ΛΣ|^−½ falls with τ and the fit scale^−ν rises with it. That bounds the nodes
    beyond each end, so a second mode can't be missed.
    """
    weight, scale_squared, log_scale, heaviest = posterior.weight, posterior.scale_squared, -math.inf, 0.0
    for first in range(0, posterior.nodes, vectors.WIDTH):
        ratio = vectors.load(scale_squared[first:]) * (1 / scale_squared[0])
        vectors.store(weight[first:], vectors.log(vectors.at_least(ratio, 1e-300)) * (-0.5 * overall.dof))
    for node in range(posterior.nodes):
        weight[node] += _log_prior(prior, start + node * step)
        log_scale = max(log_scale, weight[node])
    for first in range(0, posterior.nodes, vectors.WIDTH):
        penalty = vectors.load(posterior.node_work[_PENALTY, first:])
        vectors.store(weight[first:], vectors.exp(vectors.load(weight[first:]) - log_scale) * penalty)
    for node in range(posterior.nodes):
        heaviest = max(heaviest, weight[node])
    if not heaviest > 1e-290:
        raise ArithmeticError("the effects are too large beside the residual SD; check the outcome and outcome.sd")
    return log_scale + _log_fit(overall, scale_squared[0]), heaviest


@kernel
def _log_prior(prior: NdlmPrior, log_tau: float) -> float:
    return -0.5 * ((log_tau - prior.log_tau_mean) / prior.log_tau_sd) ** 2


@kernel
def _log_fit(overall: Overall, scale_squared: float) -> float:
    return -0.5 * overall.dof * math.log(scale_squared)


@kernel
def _bound_below(prior: NdlmPrior, overall: Overall, posterior: NdlmNodes, log_tau: float) -> float:
    """No log weight at or under `log_tau` exceeds this: the penalty at τ = 0 with the first node's fit."""
    slope_precision = 1.0
    for coordinate in range(overall.active):
        slope_precision += posterior.slope[coordinate] ** 2 * posterior.precision[coordinate]
    log_fit = _log_fit(overall, posterior.scale_squared[0])
    return _log_prior(prior, log_tau) - 0.5 * math.log(slope_precision) + log_fit


@kernel
def _bound_above(prior: NdlmPrior, overall: Overall, posterior: NdlmNodes, log_tau: float) -> float:
    """No log weight at or over `log_tau` exceeds this: the last node's penalty with the fit as τ → ∞.

    Where the data say nothing of a coordinate, its variance grows as τ², so the weight is taken times τ².
    """
    residual, tilt = overall.residual, 0.0
    for coordinate in range(overall.active):
        if posterior.precision[coordinate] > 0:
            residual -= posterior.score[coordinate] ** 2 / posterior.precision[coordinate]
        else:
            tilt = 2.0
    log_fit = _log_fit(overall, (overall.squares + max(residual, 0.0)) / overall.dof)
    worst = max(log_tau, prior.log_tau_mean + tilt * prior.log_tau_sd**2)
    log_penalty = math.log(posterior.node_work[_PENALTY, posterior.nodes - 1])
    return _log_prior(prior, worst) + tilt * (worst - prior.log_tau_mean) + log_penalty + log_fit


@kernel
def is_too_coarse(weight: Floats, nodes: int, heaviest: float) -> bool:
    """Whether some mode that matters is too sharp for the step."""
    for node in range(1, nodes - 1):
        before, here, after = weight[node - 1], weight[node], weight[node + 1]
        if here >= max(before, after, _TAIL * heaviest) and (before / here) * (after / here) < _SHARPEST_PEAK:
            return True
    return False
