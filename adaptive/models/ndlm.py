"""The NDLM's part of a fit. One eigendecomposition makes each value of τ cost a few operations a dose."""

import math
from typing import Any

from adaptive.arrays import Floats
from adaptive.compiled import generic_kernel, inline_kernel, kernel, kernel_for, spliced_kernel, sqrt
from adaptive.lanes import dot, in_whole_lanes
from adaptive.models.eigen import diagonalise
from adaptive.models.posterior import NdlmNodes, Overall
from adaptive.models.prior import Basis, NdlmPrior
from adaptive.models.quadrature import integrate_tau
from adaptive.models.student import student_cdfs

_UNINFORMED = 1e-14  # an eigenvalue this small, relative to the largest possible, is rounding
_UNINFORMED_IF_FLAT = 1e-10  # no prior damps the rounding


@spliced_kernel
def fit_ndlm(basis: Basis, prior: NdlmPrior, products: Floats, overall: Overall, nodes: NdlmNodes) -> float:
    """Fill the nodes, and return the log of their marginal likelihood."""
    active, matrix = overall.active, nodes.arm_work[0]
    for row in range(active):
        for column in range(active):
            matrix[row, column] = products[row, column]
    diagonalise(active, matrix, nodes.precision, nodes.rotation, nodes.score)
    _rotate(basis, prior, products[active], overall, nodes)
    nodes.has_first_step = prior.has_first_step
    return _fit_flat(prior, overall, nodes) if prior.is_flat else integrate_tau(prior, overall, nodes)


@inline_kernel
def _rotate(basis: Basis, prior: NdlmPrior, unrotated_score: Floats, overall: Overall, nodes: NdlmNodes) -> None:
    """Express the score, the prior's directions and the benefits in the eigenvectors' coordinates."""
    rotation, active, padded = nodes.rotation, overall.active, in_whole_lanes(overall.active)
    rounding = (_UNINFORMED_IF_FLAT if prior.is_flat else _UNINFORMED) * overall.largest_precision
    for coordinate in range(active):
        score = dot(active, rotation[coordinate], unrotated_score)
        slope = dot(padded, rotation[coordinate], prior.slope)
        first_step = dot(padded, rotation[coordinate], prior.first_step)
        if nodes.precision[coordinate] <= rounding:
            nodes.precision[coordinate] = score = 0.0
        nodes.score[coordinate], nodes.slope[coordinate], nodes.first_step[coordinate] = score, slope, first_step
        for arm in range(1, active + 1):
            nodes.loading[arm, coordinate] = dot(padded, basis.root[arm], rotation[coordinate])


@inline_kernel
def _fit_flat(prior: NdlmPrior, overall: Overall, nodes: NdlmNodes) -> float:
    """Least squares, each coordinate costing a degree of freedom. One that no data inform keeps a proper prior."""
    residual, log_precision = overall.residual, 0.0
    for coordinate in range(overall.active):
        precision, score = nodes.precision[coordinate], nodes.score[coordinate]
        own = nodes.own[coordinate, 0] = 1 / precision if precision > 0 else math.exp(2 * prior.log_tau_mean)
        nodes.location[coordinate, 0], nodes.common[coordinate, 0] = own * score, 0.0
        residual -= own * score * score
        overall.dof -= precision > 0
        log_precision -= math.log(own)
    nodes.nodes, nodes.weight[0] = 1, 1.0
    nodes.scale_squared[0] = (overall.squares + max(residual, 0.0)) / overall.dof
    return -0.5 * (
        log_precision + overall.dof * math.log(nodes.scale_squared[0])
    )  # not to be set against another model's


@kernel
def add_means(nodes: NdlmNodes, overall: Overall) -> None:
    """Its part of the mean benefits and scale²."""
    overall.scale_squared += nodes.probability * dot(nodes.nodes, nodes.weight, nodes.scale_squared)
    for coordinate in range(overall.active):
        nodes.centre[coordinate] = dot(nodes.nodes, nodes.weight, nodes.location[coordinate])
    for arm in range(overall.active + 1):
        overall.benefit[arm] += nodes.probability * dot(
            in_whole_lanes(overall.active), nodes.loading[arm], nodes.centre
        )


@kernel
def add_covariances(nodes: NdlmNodes, overall: Overall) -> None:
    """Its part of the lower triangle of Cov θ, about the mean of the whole mixture."""
    _mix_covariances(nodes, overall)
    active, centred, carried, apart = overall.active, nodes.arm_work[0], nodes.arm_work[1, 0], nodes.arm_work[1, 1]
    mean_benefit, padded, n = 0.0, in_whole_lanes(active), overall.n
    for arm in range(active + 1):
        mean_benefit += n[arm] * overall.benefit[arm]
    mean_benefit /= overall.outcomes
    for coordinate in range(active):
        total = 0.0
        for arm in range(active + 1):
            total += n[arm] * nodes.loading[arm, coordinate]
        total /= overall.outcomes
        for arm in range(active + 1):
            centred[arm, coordinate] = nodes.loading[arm, coordinate] - total
    for arm in range(active + 1):
        apart[arm] = dot(padded, centred[arm], nodes.centre) - (overall.benefit[arm] - mean_benefit)
        for row in range(active):
            carried[row] = dot(padded, nodes.covariance[row], centred[arm])
        for other in range(arm + 1):
            about_mean = dot(padded, carried, centred[other]) + apart[arm] * apart[other]
            overall.response_covariance[arm, other] += nodes.probability * about_mean


@inline_kernel
def _mix_covariances(nodes: NdlmNodes, overall: Overall) -> None:
    """Cov u = E[the covariance within a node] + the covariance of the nodes' locations."""
    count, inflation, work = nodes.nodes, overall.dof / (overall.dof - 2), nodes.node_work
    for node in range(count):
        work[0, node] = inflation * nodes.weight[node] * nodes.scale_squared[node]
    for row in range(overall.active):
        mean = nodes.centre[row]
        for node in range(count):
            work[1, node] = work[0, node] * nodes.common[row, node]
            work[2, node] = nodes.weight[node] * (nodes.location[row, node] - mean)
        for column in range(row + 1):
            total = dot(count, work[1], nodes.common[column]) + dot(count, work[2], nodes.location[column])
            nodes.covariance[row, column] = total
        nodes.covariance[row, row] += dot(count, work[0], nodes.own[row])
        if nodes.has_first_step:
            for node in range(count):
                work[1, node] = work[0, node] * nodes.step[row, node]
            for column in range(row + 1):
                nodes.covariance[row, column] += dot(count, work[1], nodes.step[column])
        for column in range(row):
            nodes.covariance[column, row] = nodes.covariance[row, column]


@generic_kernel
def benefit_cdf(nodes: Any, overall: Overall, arm: int, value: float) -> float:
    """Pr(benefit of an active arm ≤ value), given this family."""
    raise NotImplementedError


@kernel_for(benefit_cdf, NdlmNodes)
def _benefit_cdf(nodes: NdlmNodes, overall: Overall, arm: int, value: float) -> float:
    count, work = nodes.nodes, nodes.node_work
    for node in range(count):
        work[0, node], work[1, node], work[2, node], work[3, node] = value, 0.0, 0.0, 0.0
    for coordinate in range(overall.active):
        loading = nodes.loading[arm, coordinate]
        for node in range(count):
            work[0, node] -= loading * nodes.location[coordinate, node]
            work[1, node] += loading * loading * nodes.own[coordinate, node]
            work[2, node] += loading * nodes.common[coordinate, node]
            work[3, node] += loading * nodes.step[coordinate, node]
    for node in range(count):
        variance = work[1, node] + work[2, node] ** 2 + work[3, node] ** 2
        work[0, node] /= sqrt(nodes.scale_squared[node] * variance)
    student_cdfs(count, work[0], overall.dof)
    return dot(count, nodes.weight, work[0])
