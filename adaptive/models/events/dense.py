"""The NDLM's part of a fit to events: the trapezoid rule over log τ, with a full covariance at each node."""

import math

from adaptive.compiled import inline_kernel, kernel_for, sqrt
from adaptive.lanes import dot
from adaptive.models import ndlm
from adaptive.models.events.propagation import WIDEST, propagate
from adaptive.models.events.structures import MOST_DENSE_NODES, DenseNodes, DensePrior, Propagation
from adaptive.models.posterior import Overall
from adaptive.models.quadrature import is_too_coarse
from adaptive.models.ranking import Ranking, factor_node
from adaptive.models.student import student_cdfs
from adaptive.vectors import WIDTH, exp, load, store

_STEP = 0.55  # in log τ, and at most this many prior SDs
_TAIL = 2e-3  # the most that an end of the grid may weigh, relative to the heaviest node
_FURTHER = 1.5  # in prior SDs: how far an end then moves. Much further, and the nodes would be too diffuse to fit
_UNLIKELY = 1.5  # in prior SDs of log τ: beyond this a rough quadrature will do, unless such nodes prove heavy
_HEAVY = 0.3
_LARGEST_LOG_TAU = 4.0  # by then no arm borrows from another, and beyond it the covariances would lose their digits


@inline_kernel
def fit_dense(prior: DensePrior, state: Propagation, nodes: DenseNodes) -> float:
    """Fill the nodes, with weights that sum to one, and return the log of their marginal likelihood."""
    step, count = _STEP * min(1.0, prior.log_tau_sd), WIDTH if prior.log_tau_sd > 0 else 1
    start, careful_to = prior.log_tau_mean - (WIDTH // 2 - 1) * step, _UNLIKELY
    while True:
        if count > MOST_DENSE_NODES:
            raise ArithmeticError("the prior of τ is too far from the data to integrate over; widen it")
        nodes.nodes = count
        for first in range(0, count, WIDTH):
            _fit_vector(prior, first, start + first * step, step, careful_to, state, nodes)
        log_scale, total, unlikely = _weigh(prior, start, step, nodes)
        if count == 1:
            return log_scale
        below, above = nodes.weight[0] > _TAIL, nodes.weight[count - 1] > _TAIL
        if below or above:
            further = _FURTHER * prior.log_tau_sd
            span = (count - 1) * step + (int(below) + int(above)) * further
            start, count = start - below * further, WIDTH * math.ceil((span / step + 1) / WIDTH)
            step = span / (count - 1)
        elif is_too_coarse(nodes.weight, count, 1.0):
            step, count = step / 2, 2 * count
        elif unlikely < _HEAVY * total or careful_to == math.inf:
            break
        careful_to = math.inf
    for node in range(count):
        nodes.weight[node] /= total
    return log_scale + math.log(total * step / (prior.log_tau_sd * sqrt(2 * math.pi)))


@inline_kernel
def _fit_vector(
    prior: DensePrior, first: int, start: float, step: float, careful_to: float, state: Propagation, nodes: DenseNodes
) -> None:
    """Their weights are left as log marginal likelihoods."""
    for lane in range(WIDTH):
        nodes.work[lane] = 2 * min(start + lane * step, _LARGEST_LOG_TAU)
        is_unlikely = step > 0 and start + lane * step - prior.log_tau_mean > careful_to * prior.log_tau_sd
        state.widest[lane] = math.inf if is_unlikely else WIDEST
    tau_squared, arms, theta = exp(load(nodes.work)), state.arms, state.first
    for arm in range(arms):
        for other in range(arm + 1):
            store(state.covariance[arm, other], prior.fixed[arm, other] + prior.shocks[arm, other] * tau_squared)
    propagate(min(WIDTH, nodes.nodes), state)
    store(nodes.weight[first:], load(state.log_evidence))
    for arm in range(arms):
        store(nodes.location[arm][first:], state.sign * load(state.location[theta + arm]))
        for other in range(arm + 1):
            store(nodes.covariance[arm, other][first:], load(state.covariance[theta + arm, theta + other]))


@inline_kernel
def _weigh(prior: DensePrior, start: float, step: float, nodes: DenseNodes) -> tuple[float, float, float]:
    """Scale the weights so that the heaviest is one. Return the log of that scale, their sum, and its unlikely part."""
    log_scale, total, unlikely = -math.inf, 0.0, 0.0
    for node in range(nodes.nodes):
        nodes.work[node] = (start + node * step - prior.log_tau_mean) / prior.log_tau_sd if step > 0 else 0.0
        nodes.weight[node] -= 0.5 * nodes.work[node] ** 2
        log_scale = max(log_scale, nodes.weight[node])
    for node in range(nodes.nodes):
        nodes.weight[node] = math.exp(nodes.weight[node] - log_scale)
        total, unlikely = total + nodes.weight[node], unlikely + nodes.weight[node] * (nodes.work[node] > _UNLIKELY)
    if not total >= 1:
        raise ArithmeticError("the events are too far from the planning value, or the prior of τ is too wide")
    return log_scale, total, unlikely


@inline_kernel
def add_means(nodes: DenseNodes, overall: Overall) -> None:
    """Its part of the control's mean θ and of the mean benefits."""
    control = dot(nodes.nodes, nodes.weight, nodes.location[0])
    overall.control += nodes.probability * control
    for arm in range(1, overall.arms):
        overall.benefit[arm] += nodes.probability * (dot(nodes.nodes, nodes.weight, nodes.location[arm]) - control)


@inline_kernel
def add_covariances(nodes: DenseNodes, overall: Overall) -> None:
    """Its part of the lower triangle of Cov θ, about the mean of the whole mixture."""
    count = nodes.nodes
    for arm in range(overall.arms):
        mean, apart = overall.control + overall.benefit[arm], 0.0
        for node in range(count):
            nodes.work[node] = nodes.weight[node] * (nodes.location[arm, node] - mean)
            apart += nodes.work[node]
        for other in range(arm + 1):
            between = dot(count, nodes.work, nodes.location[other]) - apart * (overall.control + overall.benefit[other])
            within = dot(count, nodes.weight, nodes.covariance[arm, other])
            overall.response_covariance[arm, other] += nodes.probability * (within + between)


@inline_kernel
def _benefit_covariance(nodes: DenseNodes, arm: int, other: int, node: int) -> float:
    of = nodes.covariance
    covariance: float = of[arm, other, node] - of[arm, 0, node] - of[other, 0, node] + of[0, 0, node]
    return covariance


@kernel_for(ndlm.benefit_cdf, DenseNodes)
def _benefit_cdf(nodes: DenseNodes, overall: Overall, arm: int, value: float) -> float:
    for node in range(nodes.nodes):
        sd = sqrt(max(_benefit_covariance(nodes, arm, arm, node), 1e-300))
        nodes.work[node] = (value - nodes.location[arm, node] + nodes.location[0, node]) / sd
    student_cdfs(nodes.nodes, nodes.work, overall.dof)
    return dot(nodes.nodes, nodes.weight, nodes.work)


@kernel_for(factor_node, DenseNodes)
def _factor_node(nodes: DenseNodes, active: int, node: int, ranking: Ranking) -> None:
    """By Cholesky's method. A direction that only rounding keeps open gets no column."""
    factor = ranking.factor
    for arm in range(1, active + 1):
        ranking.location[arm] = nodes.location[arm, node] - nodes.location[0, node]
        for other in range(1, arm + 1):
            left = _benefit_covariance(nodes, arm, other, node)
            for earlier in range(other - 1):
                left -= factor[arm, earlier] * factor[other, earlier]
            pivot = sqrt(max(left, 0.0)) if other == arm else factor[other, other - 1]
            factor[arm, other - 1] = left / pivot if pivot > 1e-6 else 0.0
