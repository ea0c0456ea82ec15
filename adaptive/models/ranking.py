"""Pr(ED95) and Pr(best), from fixed quasi-random draws of the posterior."""

import math
from typing import NamedTuple

import numpy as np

from adaptive.arrays import Flags, Floats, Integers
from adaptive.compiled import entry_kernel, kernel
from adaptive.models.posterior import Posterior
from adaptive.models.prior import ROOM
from adaptive.models.sobol import sobol_normals
from adaptive.records import Record, sized

_BLOCK = 256  # draws at a time: few enough to stay in the fastest cache
_UNIT_WEIGHT = 2.0**32  # weights are whole numbers, whose sums are exact in any order
_REMEMBERED_VALUES = 2**18


class Draws(NamedTuple):
    """Standard normals, and the draws of σ that they give for the degrees of freedom met lately."""

    normal: Floats  # one row a coordinate, then one for the first slope and one for σ
    dof: Floats
    spread: Floats  # for each of those dof, by draw: σ over the node's scale
    weight: Integers


class Ranking(Record):
    """The result, by arm, and working space."""

    probability: Floats = sized(ROOM)
    count: Integers = sized(ROOM)
    location: Floats = sized(ROOM)
    factor: Floats = sized(ROOM, ROOM)  # benefit = location + spread · factor · normals
    benefit: Floats = sized(ROOM, _BLOCK)
    enough: Floats = sized(_BLOCK)
    unplaced: Integers = sized(_BLOCK)


def fixed_draws(arms: int, draws: int) -> Draws:
    """`draws` is a power of two, or zero where none are needed."""
    normal = sobol_normals(arms + 1, draws) if draws else np.zeros((arms + 1, 0))
    kept = max(_REMEMBERED_VALUES // draws, 1) if draws else 0
    return Draws(normal, np.zeros(kept), np.empty((kept, draws)), np.empty((kept, draws), np.int64))


@entry_kernel
def rank_doses(posterior: Posterior, closed: Flags, fraction: float, draws: Draws, ranking: Ranking) -> None:
    """Each open dose's probability of being the first with this fraction of the largest benefit.

    A fraction of 0.95 gives Pr(ED95), and 1 gives Pr(best). Each node of τ gets its share of the draws.
    """
    slot, size = _draw_spread(posterior.dof, draws), draws.normal.shape[1]
    for arm in range(len(closed)):
        ranking.count[arm] = 0
    start, cumulative = 0, 0.0
    for node in range(posterior.nodes):
        cumulative += posterior.weight[node]
        stop = min(int(cumulative * size + 0.5), size)
        if stop > start:
            _factor_node(posterior, node, ranking)
        while start < stop:
            end = min(start + _BLOCK, stop)
            _draw_benefits(posterior.active, draws.normal, start, draws.spread[slot][start:end], ranking)
            _count_first_to_reach(closed, fraction, draws.weight[slot][start:end], ranking)
            start = end
    total = 0
    for arm in range(len(closed)):
        total += ranking.count[arm]
    for arm in range(len(closed)):
        ranking.probability[arm] = ranking.count[arm] / total


@kernel
def _draw_spread(dof: float, draws: Draws) -> int:
    """√(ν/χ²) from the cube of a normal, with the importance weight that makes it exact; return its row."""
    slot = int(dof) % len(draws.dof)
    if draws.dof[slot] != dof:
        draws.dof[slot], normal, shape = dof, draws.normal[-1], 0.5 * dof - 1 / 3
        for draw in range(len(normal)):
            cube = max(1 + normal[draw] / math.sqrt(9 * shape), 1e-50) ** 3
            log_weight = 0.5 * normal[draw] ** 2 + shape * (1 - cube + math.log(cube))
            draws.spread[slot, draw] = math.sqrt(0.5 * dof / (shape * cube))
            draws.weight[slot, draw] = int(_UNIT_WEIGHT * math.exp(log_weight))
    return slot


@kernel
def _factor_node(posterior: Posterior, node: int, ranking: Ranking) -> None:
    """The eigenvectors' signs and order are arbitrary; turning the normals with them cancels that out."""
    active, factor, scale = posterior.active, ranking.factor, math.sqrt(posterior.scale_squared[node])
    for arm in range(active + 1):
        ranking.location[arm] = 0.0
        for column in range(active + 1):
            factor[arm, column] = 0.0
    for coordinate in range(active):
        own = scale * math.sqrt(posterior.own[coordinate, node])
        for arm in range(1, active + 1):
            loading = posterior.loading[arm, coordinate]
            ranking.location[arm] += loading * posterior.location[coordinate, node]
            factor[arm, active] += loading * scale * posterior.common[coordinate, node]
            for column in range(active):
                factor[arm, column] += loading * own * posterior.rotation[coordinate, column]


@kernel
def _draw_benefits(active: int, normals: Floats, start: int, spread: Floats, ranking: Ranking) -> None:
    for arm in range(1, active + 1):
        benefit, location = ranking.benefit[arm], ranking.location[arm]
        for draw in range(len(spread)):
            benefit[draw] = 0.0
        for column in range(active + 1):
            factor, normal = ranking.factor[arm, column], normals[column][start:]
            for draw in range(len(spread)):
                benefit[draw] += factor * normal[draw]
        for draw in range(len(spread)):
            benefit[draw] = location + spread[draw] * benefit[draw]


@kernel
def _count_first_to_reach(closed: Flags, fraction: float, weight: Integers, ranking: Ranking) -> None:
    """Give each draw's weight to the first arm with a benefit of m − (1 − fraction)·|m|."""
    enough, unplaced = ranking.enough, ranking.unplaced
    for draw in range(len(weight)):
        enough[draw], unplaced[draw] = -math.inf, weight[draw]
    for arm in range(1, len(closed)):
        if not closed[arm]:
            for draw in range(len(weight)):
                enough[draw] = max(enough[draw], ranking.benefit[arm, draw])
    for draw in range(len(weight)):
        enough[draw] -= (1 - fraction) * abs(enough[draw])
    for arm in range(1, len(closed)):
        if not closed[arm]:
            count = 0
            for draw in range(len(weight)):
                placed = unplaced[draw] * (ranking.benefit[arm, draw] >= enough[draw])
                unplaced[draw] -= placed
                count += placed
            ranking.count[arm] += count
