"""The parametric curves' nodes, fitted to events. The entries do nothing when given None."""

import math

from adaptive.compiled import inline_kernel, kernel, kernel_for, sqrt
from adaptive.models.curve_grid import CurvePrior
from adaptive.models.curves import fit_effects
from adaptive.models.events.propagation import WIDEST, propagate
from adaptive.models.events.structures import Propagation
from adaptive.models.posterior import EFFECTS, CurveNodes, Overall
from adaptive.outcomes.kind import CONTROL_SD
from adaptive.vectors import WIDTH, load, store

MEAN, VARIANCE, WITH_EFFECT, WITH_CONTROL = range(4)  # rows of CurveNodes.control and .comparator


@kernel_for(fit_effects, Propagation)
def _fit_effects(state: Propagation, prior: CurvePrior, count: int, overall: Overall, nodes: CurveNodes) -> float:
    begin, end, log_scale = EFFECTS * nodes.shapes, EFFECTS * (nodes.shapes + count), -math.inf
    for first in range(begin, end, WIDTH):
        _fit_vector(state, prior, first, min(WIDTH, end - first), nodes)
    for node in range(begin, end):
        log_scale = max(log_scale, nodes.weight[node])
    for node in range(begin, end):
        nodes.weight[node] = math.exp(nodes.weight[node] - log_scale) / sqrt(prior.effect[0, node % EFFECTS])
    return log_scale


@kernel
def _fit_vector(state: Propagation, prior: CurvePrior, first: int, lanes: int, nodes: CurveNodes) -> None:
    """Their weights are left as log marginal likelihoods. Spare lanes repeat the last node."""
    for lane in range(WIDTH):
        node = first + min(lane, lanes - 1)
        sd, state.widest[lane] = state.effect_sd / sqrt(prior.effect[0, node % EFFECTS]), WIDEST
        for arm in range(state.active + 1):
            state.column[arm, lane] = sd * nodes.curve[node // EFFECTS, arm]
    for arm in range(state.arms):
        for other in range(arm + 1):
            if arm > state.active:
                store(state.covariance[arm, other], CONTROL_SD**2 * (arm == other))
            else:
                of_effect = load(state.column[arm]) * load(state.column[other])
                store(state.covariance[arm, other], state.control_variance + of_effect)
    propagate(lanes, state)
    for lane in range(lanes):
        _keep(state, lane, first + lane, nodes)


@inline_kernel
def _keep(state: Propagation, lane: int, node: int, nodes: CurveNodes) -> None:
    """E is the benefit of the dose where the shape is one."""
    control = peak = state.first
    for arm in range(state.active + 1):
        peak = control + arm if nodes.curve[node // EFFECTS, arm] == 1 else peak
    variance, both = state.covariance[control, control, lane], state.covariance[peak, control, lane]
    nodes.weight[node], nodes.scale_squared[node] = state.log_evidence[lane], 1.0
    nodes.location[node] = state.sign * (state.location[peak, lane] - state.location[control, lane])
    nodes.scale[node] = sqrt(state.covariance[peak, peak, lane] - 2 * both + variance)
    nodes.control[MEAN, node] = state.sign * state.location[control, lane]
    nodes.control[VARIANCE, node], nodes.control[WITH_EFFECT, node] = variance, both - variance
    if state.arms > state.active + 1:
        own, kept = control + state.active + 1, nodes.comparator
        kept[MEAN, node], kept[VARIANCE, node] = (
            state.sign * state.location[own, lane],
            state.covariance[own, own, lane],
        )
        kept[WITH_CONTROL, node] = state.covariance[own, control, lane]
        kept[WITH_EFFECT, node] = state.covariance[own, peak, lane] - kept[WITH_CONTROL, node]


@kernel
def add_control(nodes: CurveNodes | None, overall: Overall) -> None:
    """Their part of the control's mean θ, and of a comparator's mean benefit."""
    if nodes is None:
        return
    for node in range(EFFECTS * nodes.shapes):
        overall.control += nodes.weight[node] * nodes.control[MEAN, node]
        for arm in range(overall.active + 1, overall.arms):
            overall.benefit[arm] += nodes.weight[node] * (nodes.comparator[MEAN, node] - nodes.control[MEAN, node])


@kernel
def add_covariances(nodes: CurveNodes | None, overall: Overall) -> None:
    """Their part of the lower triangle of Cov θ, about the mean of the whole mixture."""
    if nodes is None:
        return
    apart = nodes.arm_work[0]
    for node in range(EFFECTS * nodes.shapes):
        shape, weight, variance = nodes.curve[node // EFFECTS], nodes.weight[node], nodes.scale[node] ** 2
        of_control, both = nodes.control[VARIANCE, node], nodes.control[WITH_EFFECT, node]
        for arm in range(overall.active + 1):
            mean = nodes.control[MEAN, node] + nodes.location[node] * shape[arm]
            apart[arm] = mean - overall.control - overall.benefit[arm]
            for other in range(arm + 1):
                within = of_control + both * (shape[arm] + shape[other]) + variance * shape[arm] * shape[other]
                overall.response_covariance[arm, other] += weight * (within + apart[arm] * apart[other])
        for arm in range(overall.active + 1, overall.arms):
            own = nodes.comparator
            apart[arm] = own[MEAN, node] - overall.control - overall.benefit[arm]
            overall.response_covariance[arm, arm] += weight * (own[VARIANCE, node] + apart[arm] ** 2)
            for other in range(arm):
                within = own[WITH_CONTROL, node] + own[WITH_EFFECT, node] * shape[other]
                overall.response_covariance[arm, other] += weight * (within + apart[arm] * apart[other])
