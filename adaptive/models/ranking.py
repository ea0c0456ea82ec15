"""Pr(ED95) and Pr(best), from fixed quasi-random draws of the posterior."""

import math
from typing import NamedTuple

import numpy as np

from adaptive.arrays import Flags, Floats
from adaptive.compiled import entry_kernel, inline_kernel
from adaptive.models.posterior import Posterior
from adaptive.models.sobol import sobol_normals


class Ranking(NamedTuple):
    """The draws, room to work on them, and the result. Draws run along the last axis."""

    normal: Floats  # one row a coordinate, then one for the first slope and one for σ
    coordinates: Floats
    benefit: Floats
    spread: Floats  # σ over the node's scale
    weight: Floats
    largest: Floats
    unplaced: Floats
    p_ed95: Floats  # by arm
    p_best: Floats


def empty_ranking(arms: int, draws: int) -> Ranking:
    """Room for `draws` draws: a power of two, or zero where none are needed."""
    normal = sobol_normals(arms + 1, draws) if draws else np.zeros((arms + 1, 0))
    return Ranking(
        normal, np.empty((arms - 1, draws)), np.empty((arms, draws)), *np.empty((4, draws)), *np.zeros((2, arms))
    )


@entry_kernel
def rank_doses(posterior: Posterior, closed: Flags, fraction: float, ranking: Ranking) -> None:
    """Fill `p_ed95` and `p_best`; closed doses get zero."""
    _draw_spread(posterior.dof[0], ranking)
    # The eigenvectors' signs and order are arbitrary. Turning the draws with them cancels that out.
    _multiply(posterior.regression.rotation, ranking.normal, ranking.coordinates)
    _place_at_nodes(posterior, ranking)
    _multiply(posterior.regression.loading, ranking.coordinates, ranking.benefit)
    largest = ranking.largest
    largest[:] = -math.inf
    for arm in range(1, len(closed)):
        if not closed[arm]:
            for draw in range(len(largest)):
                largest[draw] = max(largest[draw], ranking.benefit[arm, draw])
    _count_first_to_reach(ranking, closed, fraction, ranking.p_ed95)
    _count_first_to_reach(ranking, closed, 1.0, ranking.p_best)


@inline_kernel
def _draw_spread(dof: float, ranking: Ranking) -> None:
    """√(ν/χ²) from the cube of a normal, with the importance weight that makes it exact."""
    shape = 0.5 * dof - 1 / 3
    normal, slope = ranking.normal[-1], 1 / math.sqrt(9 * shape)
    for draw in range(len(normal)):
        root = max(1 + slope * normal[draw], 1e-50)
        cube = root**3
        ranking.spread[draw] = math.sqrt(0.5 * dof / (shape * cube))
        ranking.weight[draw] = math.exp(0.5 * normal[draw] ** 2 + shape * (1 - cube + math.log(cube)))


@inline_kernel
def _multiply(matrix: Floats, draws: Floats, product: Floats) -> None:
    for row in range(len(matrix)):
        result = product[row]
        result[:] = 0.0
        for column in range(matrix.shape[1]):
            factor, source = matrix[row, column], draws[column]
            for draw in range(len(result)):
                result[draw] += factor * source[draw]


@inline_kernel
def _place_at_nodes(posterior: Posterior, ranking: Ranking) -> None:
    """Give each node its share of the draws, and turn their standard normals into draws of u."""
    mixture, draws = posterior.mixture, len(ranking.spread)
    start, cumulative = 0, 0.0
    for node in range(mixture.size[0]):
        cumulative += mixture.weight[node]
        stop = min(int(cumulative * draws + 0.5), draws)
        scale = math.sqrt(mixture.scale_squared[node])
        spread, slope = ranking.spread[start:stop], ranking.normal[-2][start:stop]
        for coordinate in range(len(posterior.mean)):
            location = mixture.location[node, coordinate]
            own = scale * math.sqrt(mixture.own[node, coordinate])
            common = scale * mixture.common[node, coordinate]
            values = ranking.coordinates[coordinate][start:stop]
            for draw in range(len(values)):
                values[draw] = location + spread[draw] * (own * values[draw] + common * slope[draw])
        start = stop


@inline_kernel
def _count_first_to_reach(ranking: Ranking, closed: Flags, fraction: float, probability: Floats) -> None:
    """The share of draws in which each arm is the first with a benefit of m − (1 − fraction)·|m|."""
    largest, unplaced = ranking.largest, ranking.unplaced
    for draw in range(len(unplaced)):
        unplaced[draw] = ranking.weight[draw]
    probability[:] = 0.0
    total = 0.0
    for arm in range(1, len(closed)):
        if closed[arm]:
            continue
        benefit, share = ranking.benefit[arm], 0.0
        for draw in range(len(unplaced)):
            placed = unplaced[draw] * (benefit[draw] >= largest[draw] - (1 - fraction) * abs(largest[draw]))
            unplaced[draw] -= placed
            share += placed
        probability[arm] = share
        total += share
    for arm in range(len(closed)):
        probability[arm] /= total
