"""Fractions of a factorial with any mix of levels.

Columns are added one at a time, each improved by swapping pairs of its entries (as in Xu, 2002). The aim
is generalised minimum aberration: first that main effects are orthogonal, then that they overlap as little
as possible with two-way interactions, then that those overlap little with each other.
"""

import math
from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from adaptive.arrays import Integers
from adaptive.errors import InputError

_RESTARTS, _STARTS_A_COLUMN = 8, 25
_MOST_RUNS = 500
_PRIORITIES = np.array([2**24, 2**12, 1])[:, None, None]


def full_factorial(levels: Sequence[int]) -> Integers:
    """Every combination of levels, one a row, the last factor changing fastest."""
    return np.array(list(product(*map(range, levels))), np.int64).reshape(math.prod(levels), len(levels))


def fraction(levels: Sequence[int], runs: int | None = None) -> Integers:
    """Distinct runs from which every main effect can be estimated: `runs` of them, or few and balanced."""
    full, fewest = math.prod(levels), 1 + sum(count - 1 for count in levels)
    if runs is not None and not fewest <= runs <= full:
        raise InputError(f"runs: these factors need from {fewest} to {full} runs (found {runs}).")
    sizes = [runs] if runs else _default_sizes(levels, fewest, full)
    for size in sizes:
        if size == full:
            break
        plan = _search(levels, size)
        if plan is not None and (size == sizes[-1] or _is_orthogonal(plan, levels)):
            return plan
    else:
        if runs:
            raise InputError(f"runs: found no {runs} runs that separate all the main effects; ask for more.")
    return full_factorial(levels)


def _default_sizes(levels: Sequence[int], fewest: int, full: int) -> list[int]:
    """The first sizes at which every pair of factors could be balanced; failing any, about half."""
    unit = math.lcm(*(first * second for first, second in combinations(levels, 2)))
    balanced = [size for size in range(unit, min(full, _MOST_RUNS + 1), unit) if size >= fewest]
    return balanced[:4] or [max(fewest, min(math.ceil(full / 2), 4 * fewest))]


def _search(levels: Sequence[int], runs: int) -> Integers | None:
    random = np.random.RandomState(runs)  # NumPy keeps this generator's numbers the same in every version
    found = [_build(levels, runs, random) for _ in range(_RESTARTS)]
    for _, plan in sorted(found, key=lambda scored: scored[0]):
        indicators = np.hstack([np.eye(count)[column] for count, column in zip(levels, plan.T, strict=True)])
        distinct = np.unique(plan, axis=0)
        if len(distinct) == runs and np.linalg.matrix_rank(indicators) == 1 + sum(levels) - len(levels):
            return distinct
    return None


def _build(levels: Sequence[int], runs: int, random: np.random.RandomState) -> tuple[int, Integers]:
    """A plan and its aberration. `overlap[k]` sums, over every k + 1 columns, the product of their matches."""
    plan, overlap = np.zeros((runs, len(levels)), np.int64), np.zeros((3, runs, runs), np.int64)
    aberration, twins = 0, np.ones((runs, runs), np.int64)
    order = sorted(range(len(levels)), key=lambda factor: -levels[factor])
    for factor in order:
        count, cost = levels[factor], (_PRIORITIES * overlap).sum(axis=0)
        if factor == order[-1]:
            cost += 2**34 * twins  # the last chance to tell identical runs apart
        starts = (random.permutation(np.arange(runs) % count) for _ in range(_STARTS_A_COLUMN))
        column = min((_descend(start, count, cost) for start in starts), key=lambda c: cost[c[:, None] == c].sum())
        same = column[:, None] == column
        match = count * same - 1
        aberration += int((cost * match).sum())
        overlap += match * np.stack([np.ones_like(match), overlap[0], overlap[1]])
        plan[:, factor], twins = column, twins * same
    return aberration, plan


def _descend(column: Integers, count: int, cost: Integers) -> Integers:
    """Make the best swap until none lowers the total cost of the pairs of runs that share a level."""
    cost = cost - np.diag(np.diag(cost))
    while True:
        at_level = cost @ np.eye(count, dtype=np.int64)[column]
        moved = at_level[:, column] - at_level[np.arange(len(column)), column][:, None]
        change = np.where(column[:, None] == column, 0, moved + moved.T - 2 * cost)
        first, second = divmod(int(change.argmin()), len(column))
        if change[first, second] >= 0:
            return column
        column[[first, second]] = column[[second, first]]


def _is_orthogonal(plan: Integers, levels: Sequence[int]) -> bool:
    return all(
        np.ptp(np.bincount(plan[:, a] * levels[b] + plan[:, b], minlength=levels[a] * levels[b])) == 0
        for a, b in combinations(range(len(levels)), 2)
    )
