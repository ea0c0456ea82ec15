"""Pr(ED95), Pr(best) and Pr(MED). The NDLM's part comes from fixed quasi-random draws; the curves' needs none."""

import math
from typing import Any, NamedTuple

import numpy as np

from adaptive.arrays import Flags, Floats, Integers
from adaptive.compiled import entry_kernel, generic_kernel, inline_kernel, kernel, kernel_for, sqrt
from adaptive.lanes import dot, in_whole_lanes
from adaptive.models.curves import add_effective, add_first_to_reach
from adaptive.models.events.structures import AnyPosterior, DenseNodes
from adaptive.models.parts import part_weight, parts_of
from adaptive.models.posterior import NdlmNodes, Overall
from adaptive.models.prior import ROOM
from adaptive.models.sobol import sobol_normals
from adaptive.records import Record, aligned_zeros, sized

_VECTOR = 4  # a node fills whole vectors, and the next one writes over the excess
_SKEW = 8  # rows of a power of two would compete for the same cache lines
_BLOCK = 256  # draws at a time: few enough to stay in the fastest cache
_UNIT_WEIGHT = 2.0**32  # weights are whole numbers, whose sums are exact in any order
_REMEMBERED_VALUES = 2**18


class Draws(NamedTuple):
    """Standard normals, and the draws of σ that they give for the degrees of freedom met lately."""

    normal: Floats  # a row for each coordinate, the first slope and the first step; padding; and last, one for σ
    dof: Floats
    spread: Floats  # for each of those dof, by draw: σ over the node's scale
    weight: Integers


class Ranking(Record):
    """The result, by arm, and working space."""

    probability: Floats = sized(ROOM)
    of_part: Floats = sized(ROOM)
    count: Integers = sized(ROOM)
    location: Floats = sized(ROOM)
    factor: Floats = sized(ROOM, ROOM + 4)  # benefit = location + spread · factor · normals
    turned: Floats = sized(ROOM + 2, ROOM)  # the factor's columns and the location, in the node's coordinates
    benefit: Floats = sized(ROOM, _BLOCK + _SKEW)
    enough: Floats = sized(_BLOCK)
    unplaced: Integers = sized(_BLOCK)


def fixed_draws(arms: int, draws: int) -> Draws:
    """`draws` is a power of two."""
    kept = max(_REMEMBERED_VALUES // draws, 1)
    points, size = sobol_normals(arms + 2, draws), draws + _SKEW
    normal = aligned_zeros((arms // 8 * 8 + 9, size))
    normal[: arms + 1, :draws], normal[-1, :draws] = np.delete(points, arms, axis=0), points[arms]
    return Draws(normal, np.zeros(kept), aligned_zeros((kept, size)), aligned_zeros((kept, size), np.int64))


@entry_kernel
def rank_doses(
    posterior: AnyPosterior, closed: Flags, fraction: float, med: float, draws: Draws, ranking: Ranking
) -> None:
    """Each open dose's probability of being the first with a benefit of `med` or, if that is zero, with this fraction
    of the largest benefit. A fraction of 0.95 gives Pr(ED95), and 1 gives Pr(best).
    """
    parts = parts_of(posterior)
    ranking.probability[: len(closed)] = 0.0
    for place in range(len(parts)):
        part = parts[place]
        for arm in range(len(closed)):
            ranking.of_part[arm], ranking.count[arm] = 0.0, 0
        if part.ndlm.probability > 0:
            _rank_by_draws(part.ndlm, part.overall, closed, fraction, med, draws, ranking)
        if med > 0:
            add_first_to_reach(part.curves, part.overall, closed, med, ranking.of_part)
        else:
            add_effective(part.curves, part.overall, closed, fraction, ranking.of_part)
        for arm in range(len(closed)):
            ranking.probability[arm] += part_weight(posterior.overall, place) * ranking.of_part[arm]


@inline_kernel
def _rank_by_draws(
    nodes: NdlmNodes | DenseNodes,
    overall: Overall,
    closed: Flags,
    fraction: float,
    med: float,
    draws: Draws,
    ranking: Ranking,
) -> None:
    """Each node of τ gets its share of the draws. The control's count is of those in which no dose has enough."""
    slot, size = _draw_spread(overall.dof, draws), draws.normal.shape[1] - _SKEW
    node, stop, cumulative = -1, 0, 0.0
    for block in range(0, size, _BLOCK):
        start, end = block, min(block + _BLOCK, size)
        while start < end:
            if stop <= start:
                while stop <= start:
                    node += 1
                    cumulative += nodes.weight[node]
                    stop = size if node == nodes.nodes - 1 else int(cumulative * size + 0.5)
                factor_node(nodes, overall.active, node, ranking)
            first = start // _VECTOR * _VECTOR
            count = (min(stop, end) - first + _VECTOR - 1) // _VECTOR * _VECTOR
            spread, columns = draws.spread[slot][first : first + count], overall.active + 1 + nodes.has_first_step
            _draw_benefits(overall.active, columns, draws.normal, first, spread, first - block, start - first, ranking)
            start = min(stop, end)
        _count_first_to_reach(closed, fraction, med, draws.weight[slot][block:end], ranking)
    total = 0
    for arm in range(len(closed)):
        total += ranking.count[arm]
    for arm in range(1, len(closed)):
        ranking.of_part[arm] = nodes.probability * (ranking.count[arm] / total)


@kernel
def _draw_spread(dof: float, draws: Draws) -> int:
    """√(ν/χ²) from the cube of a normal, with the importance weight that makes it exact; return its row."""
    slot = int(dof) % len(draws.dof)
    if draws.dof[slot] != dof:
        draws.dof[slot], normal, shape = dof, draws.normal[-1], 0.5 * dof - 1 / 3
        for draw in range(len(normal)):
            cube = max(1 + normal[draw] / sqrt(9 * shape), 1e-50) ** 3
            log_weight = 0.5 * normal[draw] ** 2 + shape * (1 - cube + math.log(cube))
            draws.spread[slot, draw] = sqrt(0.5 * dof / (shape * cube))
            draws.weight[slot, draw] = int(_UNIT_WEIGHT * math.exp(log_weight))
    return slot


@generic_kernel
def factor_node(nodes: Any, active: int, node: int, ranking: Ranking) -> None:
    """Set the ranking's location and factor to those of a node."""


@kernel_for(factor_node, NdlmNodes)
def _factor_node(posterior: NdlmNodes, active: int, node: int, ranking: Ranking) -> None:
    """The eigenvectors' signs and order are arbitrary; turning the normals with them cancels that out."""
    scale, turned = sqrt(posterior.scale_squared[node]), ranking.turned
    for coordinate in range(active):
        own = scale * sqrt(posterior.own[coordinate, node])
        for column in range(active):
            turned[column, coordinate] = own * posterior.rotation[coordinate, column]
        turned[active, coordinate] = scale * posterior.common[coordinate, node]
        turned[active + 1, coordinate] = scale * posterior.step[coordinate, node]
        turned[active + 2, coordinate] = posterior.location[coordinate, node]
    padded = in_whole_lanes(active)
    for arm in range(1, active + 1):
        ranking.location[arm] = dot(padded, posterior.loading[arm], turned[active + 2])
        for column in range(active + 2):
            ranking.factor[arm, column] = dot(padded, posterior.loading[arm], turned[column])


@inline_kernel
def _draw_benefits(
    active: int, columns: int, normals: Floats, start: int, spread: Floats, place: int, kept: int, ranking: Ranking
) -> None:
    """Eight normals at a time, so that a benefit is seldom loaded. The factor is zero beyond its own columns.

    The first `kept` draws are those of the node before, and stay as they are.
    """
    for first in range(0, columns, 8):
        rows = _eight_rows(normals, first, start)
        for arm in range(1, active + 1):
            by, benefit, location = (
                _eight(ranking.factor[arm], first),
                ranking.benefit[arm][place:],
                ranking.location[arm],
            )
            a, b, c = benefit[0], benefit[1], benefit[2]
            if first == 0:
                for draw in range(len(spread)):
                    benefit[draw] = location + spread[draw] * _combined(by, rows, draw)
            else:
                for draw in range(len(spread)):
                    benefit[draw] += spread[draw] * _combined(by, rows, draw)
            benefit[0] = a if kept > 0 else benefit[0]
            benefit[1] = b if kept > 1 else benefit[1]
            benefit[2] = c if kept > 2 else benefit[2]


@inline_kernel
def _eight(values: Floats, first: int) -> tuple[float, ...]:
    own = values[first:]
    return own[0], own[1], own[2], own[3], own[4], own[5], own[6], own[7]


@inline_kernel
def _eight_rows(table: Floats, first: int, start: int) -> tuple[Floats, ...]:
    own = table[first:]
    return (
        own[0][start:], own[1][start:], own[2][start:], own[3][start:],
        own[4][start:], own[5][start:], own[6][start:], own[7][start:],
    )  # fmt: skip


@inline_kernel
def _combined(by: tuple[float, ...], rows: tuple[Floats, ...], draw: int) -> float:
    low = (by[0] * rows[0][draw] + by[1] * rows[1][draw]) + (by[2] * rows[2][draw] + by[3] * rows[3][draw])
    high = (by[4] * rows[4][draw] + by[5] * rows[5][draw]) + (by[6] * rows[6][draw] + by[7] * rows[7][draw])
    total: float = low + high
    return total


@kernel
def _count_first_to_reach(closed: Flags, fraction: float, med: float, weight: Integers, ranking: Ranking) -> None:
    """Give each draw's weight to the first arm with a benefit of `med`, or of m − (1 − fraction)·|m|."""
    enough, unplaced = ranking.enough, ranking.unplaced
    for draw in range(len(weight)):
        enough[draw], unplaced[draw] = -math.inf, weight[draw]
    for arm in range(1, len(closed)):
        if not closed[arm]:
            for draw in range(len(weight)):
                enough[draw] = max(enough[draw], ranking.benefit[arm, draw])
    for draw in range(len(weight)):
        enough[draw] = med if med > 0 else enough[draw] - (1 - fraction) * abs(enough[draw])
    for arm in range(1, len(closed)):
        if not closed[arm]:
            count = 0
            for draw in range(len(weight)):
                placed = unplaced[draw] * (ranking.benefit[arm, draw] >= enough[draw])
                unplaced[draw] -= placed
                count += placed
            ranking.count[arm] += count
    left = 0
    for draw in range(len(weight)):
        left += unplaced[draw]
    ranking.count[0] += left
