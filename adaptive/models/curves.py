"""The parametric curves' part of a fit. A node has rank one, so all is in closed form, the ranking of doses too.

The entries do nothing when given None, and Numba then compiles nothing more of this file.
"""

import math
from typing import Any

import numpy as np

from adaptive.arrays import Flags, Floats
from adaptive.compiled import generic_kernel, inline_kernel, kernel, kernel_for, sqrt
from adaptive.models.curve_grid import LEVELS, CurvePrior
from adaptive.models.posterior import EFFECTS, MOST_SHAPES, CurveNodes, Overall
from adaptive.models.student import student_cdfs

_ROUGHEST = 0.25  # what a normal density gives when its SD spans 1.4 shapes
_NEGLIGIBLE = 1e-12  # of the highest density
_FARTHEST = 1e100


@kernel
def fit_curves(
    prior: CurvePrior | None, data: Any, log_others: float, overall: Overall, nodes: CurveNodes | None
) -> float:
    """Fill the nodes, and return the log marginal likelihood of the whole model, given the other nodes' part of it."""
    if prior is None or nodes is None:
        return log_others
    nodes.shapes, nodes.negative, log_scale = 0, math.nan, log_others
    for family in range(len(prior.start)):
        nodes.log_scale[family] = _fit_family(prior, family, data, overall, nodes)
        nodes.end[family], log_scale = nodes.shapes, max(log_scale, nodes.log_scale[family])
    total, start = math.exp(log_others - log_scale), 0
    for family in range(len(prior.start)):
        factor = math.exp(nodes.log_scale[family] - log_scale)
        for node in range(EFFECTS * start, EFFECTS * nodes.end[family]):
            nodes.weight[node] *= factor
            total += nodes.weight[node]
        start = nodes.end[family]
    for node in range(EFFECTS * nodes.shapes):
        nodes.weight[node] *= 1 / total
    return log_scale + math.log(total)


@inline_kernel
def _fit_family(prior: CurvePrior, family: int, data: Any, overall: Overall, nodes: CurveNodes) -> float:
    """Add a family's shapes, halving the cells that matter until they are fine enough; return the log scale."""
    start, offset, level = prior.start[family], nodes.shapes, 0
    first, count, spare = 0, start[1] - start[0], prior.extra_levels
    while True:
        if offset + count > MOST_SHAPES:
            raise ArithmeticError("the data fit very different curves of one family almost exactly")
        log_scale = _fit_shapes(prior, start[level] + first, count, data, overall, nodes)
        is_smooth = count == 1 or _roughness(prior, offset, count, nodes) < _ROUGHEST
        if is_smooth and (count == 1 or spare == 0 or level == LEVELS - 1):
            break
        spare -= is_smooth
        low, high = _span(offset, count, nodes)
        if level == LEVELS - 1:
            # Piled against a limit of the prior, the last shape is as good as the limit.
            if high - low < 8 and first + low > 0 and start[level] + first + high < start[level + 1]:
                raise ArithmeticError("the effects are too large beside the residual SD; check the outcome")
            break
        first, count, level = 2 * (first + low), 2 * (high - low), level + 1
    nodes.shapes += count
    return log_scale


@inline_kernel
def _fit_shapes(prior: CurvePrior, first: int, count: int, data: Any, overall: Overall, nodes: CurveNodes) -> float:
    """weight = prior × marginal likelihood ÷ a common scale, whose log is returned."""
    offset = nodes.shapes
    for place in range(offset, offset + count):
        entry = nodes.entry[place] = first + place - offset
        for row in range(overall.active):
            nodes.curve[place, row + 1] = prior.shape[entry, row]
    log_scale = fit_effects(data, prior, count, overall, nodes)
    for place in range(offset, offset + count):
        nodes.density[place] = 0.0
        for effect in range(EFFECTS):
            density = nodes.weight[EFFECTS * place + effect] * prior.effect[1, effect]
            nodes.density[place] += density
            nodes.weight[EFFECTS * place + effect] = density * prior.share[nodes.entry[place]]
    return log_scale


@generic_kernel
def fit_effects(data: Any, prior: CurvePrior, count: int, overall: Overall, nodes: CurveNodes) -> float:
    """Fit E at the nodes of the next `count` shapes. weight = c × marginal likelihood ÷ a scale; return its log."""
    raise NotImplementedError


@kernel_for(fit_effects, np.ndarray)
def _fit_conjugate(products: Floats, prior: CurvePrior, count: int, overall: Overall, nodes: CurveNodes) -> float:
    active, offset, least = overall.active, nodes.shapes, math.inf
    for place in range(offset, offset + count):
        entry = nodes.entry[place]
        information = score = 0.0
        for row in range(active):
            coordinate, across = prior.coordinates[entry, row], 0.5 * products[row, row] * prior.coordinates[entry, row]
            for column in range(row):
                across += products[row, column] * prior.coordinates[entry, column]
            information += 2 * coordinate * across
            score += coordinate * products[active, row]
        for effect in range(EFFECTS):
            node = EFFECTS * place + effect
            nodes.location[node], nodes.scale[node] = score, prior.effect[0, effect] + max(information, 0.0)
    begin, end, by_dof = EFFECTS * offset, EFFECTS * (offset + count), 1 / overall.dof
    location, scale, scale_squared = nodes.location[begin:end], nodes.scale[begin:end], nodes.scale_squared[begin:end]
    weight = nodes.weight[begin:end]
    for node in range(len(weight)):
        score, variance = location[node], 1 / scale[node]
        scale_squared[node] = (overall.squares + max(overall.residual - variance * score * score, 0.0)) * by_dof
        location[node], weight[node] = variance * score, sqrt(variance)
        scale[node] = sqrt(variance * scale_squared[node])
    for node in range(len(weight)):
        least = min(least, scale_squared[node])
    for node in range(len(weight)):
        weight[node] *= math.exp(-0.5 * overall.dof * math.log(scale_squared[node] / least))
    return -0.5 * overall.dof * math.log(least)


@inline_kernel
def _roughness(prior: CurvePrior, offset: int, count: int, nodes: CurveNodes) -> float:
    """About half the posterior mean of the squared step in log density from one shape to the next."""
    steps = total = 0.0
    for place in range(offset + 1, offset + count):
        before, here = nodes.density[place - 1], nodes.density[place]
        share = prior.share[nodes.entry[place - 1]] + prior.share[nodes.entry[place]]
        steps += share * (here - before) ** 2 / (here + before + 1e-300)
        total += share * (here + before) / 2
    return steps / total


@inline_kernel
def _span(offset: int, count: int, nodes: CurveNodes) -> tuple[int, int]:
    """Of the cells with any weight and one more on each side, as places among these shapes."""
    highest, low, high = 0.0, count, 0
    for place in range(count):
        highest = max(highest, nodes.density[offset + place])
    for place in range(count):
        if nodes.density[offset + place] >= _NEGLIGIBLE * highest:
            low, high = min(low, place), place
    return max(low // 2 * 2 - 2, 0), min(high // 2 * 2 + 4, count)


@kernel
def add_means(nodes: CurveNodes | None, overall: Overall) -> None:
    """Their part of the mean benefits and scale²."""
    if nodes is None:
        return
    for place in range(nodes.shapes):
        mean = scale_squared = 0.0
        for node in range(EFFECTS * place, EFFECTS * (place + 1)):
            mean += nodes.weight[node] * nodes.location[node]
            scale_squared += nodes.weight[node] * nodes.scale_squared[node]
        overall.scale_squared += scale_squared
        for arm in range(overall.active + 1):
            overall.benefit[arm] += mean * nodes.curve[place, arm]


@kernel
def add_covariances(nodes: CurveNodes | None, overall: Overall) -> None:
    """Their part of the lower triangle of Cov θ, about the mean of the whole mixture."""
    if nodes is None:
        return
    arms, inflation, probability = overall.active + 1, overall.dof / (overall.dof - 2), 0.0
    centred, whole, own = nodes.arm_work[0], nodes.arm_work[1], nodes.arm_work[2]
    _centre(overall.benefit, overall, whole)
    own[:arms] = 0.0
    for place in range(nodes.shapes):
        mean = square = 0.0
        for node in range(EFFECTS * place, EFFECTS * (place + 1)):
            probability += nodes.weight[node]
            mean += nodes.weight[node] * nodes.location[node]
            square += nodes.weight[node] * (nodes.location[node] ** 2 + inflation * nodes.scale[node] ** 2)
        _centre(nodes.curve[place], overall, centred)
        for arm in range(arms):
            own[arm] += mean * centred[arm]
            for other in range(arm + 1):
                overall.response_covariance[arm, other] += square * centred[arm] * centred[other]
    for arm in range(arms):
        for other in range(arm + 1):
            about_mean = (probability * whole[arm] - own[arm]) * whole[other] - whole[arm] * own[other]
            overall.response_covariance[arm, other] += about_mean


@inline_kernel
def _centre(by_arm: Floats, overall: Overall, centred: Floats) -> None:
    total = 0.0
    for arm in range(overall.active + 1):
        total += overall.n[arm] * by_arm[arm]
    total /= overall.outcomes
    for arm in range(overall.active + 1):
        centred[arm] = by_arm[arm] - total


@kernel
def benefit_cdf(nodes: CurveNodes | None, overall: Overall, arm: int, value: float) -> float:
    """Their part of Pr(benefit of an active arm ≤ value). At zero it is the same for every arm."""
    if nodes is None:
        return 0.0
    if value == 0 and not math.isnan(nodes.negative):
        return nodes.negative
    for place in range(nodes.shapes):
        nodes.density[place] = value / nodes.curve[place, arm]
    _weigh_below(nodes, overall)
    total = 0.0
    for place in range(nodes.shapes):
        total += nodes.density[place]
    if value == 0:
        nodes.negative = total
    return total


@kernel
def _weigh_below(nodes: CurveNodes, overall: Overall) -> None:
    """Replace each shape's `density`, a value of E, by the probability of that shape and an E below it."""
    for place in range(nodes.shapes):
        for effect in range(EFFECTS):
            nodes.below[EFFECTS * place + effect] = min(max(nodes.density[place], -_FARTHEST), _FARTHEST)
    for node in range(EFFECTS * nodes.shapes):
        nodes.below[node] = (nodes.below[node] - nodes.location[node]) / nodes.scale[node]
    student_cdfs(EFFECTS * nodes.shapes, nodes.below, overall.dof)
    for place in range(nodes.shapes):
        below = 0.0
        for effect in range(EFFECTS):
            below += nodes.weight[EFFECTS * place + effect] * nodes.below[EFFECTS * place + effect]
        nodes.density[place] = below


@kernel
def add_effective(nodes: CurveNodes | None, overall: Overall, closed: Flags, fraction: float, by_arm: Floats) -> None:
    """Their part of each open dose's probability of being the first with this fraction of the largest benefit."""
    if nodes is None:
        return
    nodes.density[: nodes.shapes] = 0.0
    _weigh_below(nodes, overall)
    for place in range(nodes.shapes):
        least, most, weight = math.inf, 0.0, 0.0
        for arm in range(1, len(closed)):
            if not closed[arm]:
                least, most = min(least, nodes.curve[place, arm]), max(most, nodes.curve[place, arm])
        if_positive = if_negative = 0
        for arm in range(len(closed) - 1, 0, -1):
            if not closed[arm]:
                if_positive = arm if nodes.curve[place, arm] >= fraction * most else if_positive
                if_negative = arm if nodes.curve[place, arm] <= (2 - fraction) * least else if_negative
        for effect in range(EFFECTS):
            weight += nodes.weight[EFFECTS * place + effect]
        by_arm[if_negative] += nodes.density[place]
        by_arm[if_positive] += max(weight - nodes.density[place], 0.0)


@kernel
def add_first_to_reach(
    nodes: CurveNodes | None, overall: Overall, closed: Flags, enough: float, by_arm: Floats
) -> None:
    """Their part of each open dose's probability of being the first with this benefit, which is above zero."""
    if nodes is None:
        return
    none_yet = 0.0
    for node in range(EFFECTS * nodes.shapes):
        none_yet += nodes.weight[node]
    for arm in range(1, len(closed)):
        if closed[arm]:
            continue
        for place in range(nodes.shapes):
            most = 0.0
            for lower in range(1, arm + 1):
                most = most if closed[lower] else max(most, nodes.curve[place, lower])
            nodes.density[place] = enough / most
        _weigh_below(nodes, overall)
        still_none = 0.0
        for place in range(nodes.shapes):
            still_none += nodes.density[place]
        by_arm[arm] += max(none_yet - still_none, 0.0)
        none_yet = still_none
