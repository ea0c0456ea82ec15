"""Main effects and two-way interactions as weights on a plan's runs, and what is aliased with what."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.linalg import helmert, orth

from adaptive.arrays import Floats, Integers

Term = tuple[int, ...]
"""One factor, or a pair."""

_ROUNDING = 1e-8


@dataclass(frozen=True)
class Alias:
    """The estimate of `term` also picks up the interaction `other`: wholly at strength 1."""

    term: Term
    other: Term
    strength: float


@dataclass(frozen=True)
class Contrasts:
    """A main effect is a level against its factor's first; an interaction, a difference of such differences."""

    terms: list[Term]  # for each contrast
    levels: list[tuple[int, ...]]
    weights: Floats  # contrasts × runs
    aliases: list[Alias]
    inseparable: list[Term]  # interactions that the plan can't tell from the main effects


def contrasts_of(plan: Integers, levels: Sequence[int], is_full: bool) -> Contrasts:
    """Least squares: the main effects together, and each interaction beside them."""
    singles: list[Term] = [(factor,) for factor, count in enumerate(levels) if count > 1]
    pairs = [first + second for first, second in combinations(singles, 2)]
    main = np.hstack([np.ones((len(plan), 1)), *(_columns(plan, levels, term) for term in singles)])
    solve_main = np.linalg.pinv(main)
    ends = np.cumsum([1, *(levels[factor] - 1 for (factor,) in singles)])
    weights = {term: solve_main[ends[place] : ends[place + 1]] for place, term in enumerate(singles)}
    for pair in pairs:
        columns = _columns(plan, levels, pair)
        left = columns - main @ (solve_main @ columns)
        if np.linalg.matrix_rank(left, tol=_ROUNDING) == left.shape[1]:
            weights[pair] = np.linalg.pinv(left)
    contrasts = [(term, at) for term in weights for at in product(*(range(1, levels[factor]) for factor in term))]
    return Contrasts(
        terms=[term for term, _ in contrasts],
        levels=[at for _, at in contrasts],
        weights=np.vstack([np.zeros((0, len(plan))), *weights.values()]),
        aliases=[] if is_full else _aliases(plan, levels, weights, pairs),
        inseparable=[pair for pair in pairs if pair not in weights],
    )


def _columns(plan: Integers, levels: Sequence[int], term: Term, centred: bool = False) -> Floats:
    """Indicators of the levels after the first or, if `centred`, contrasts that sum to zero; multiplied out."""
    columns = np.ones((len(plan), 1))
    for factor in term:
        coding = helmert(levels[factor]).T if centred else np.eye(levels[factor])[:, 1:]
        columns = (columns[:, :, None] * coding[plan[:, factor]][:, None]).reshape(len(plan), -1)
    return columns


def _aliases(plan: Integers, levels: Sequence[int], weights: dict[Term, Floats], pairs: list[Term]) -> list[Alias]:
    """Strength is the largest canonical correlation between an estimate's weights and an interaction."""
    spans = {pair: orth(_columns(plan, levels, pair, centred=True)) for pair in pairs}
    aliases = []
    for term, rows in weights.items():
        basis = orth(rows.T).T
        for pair, span in spans.items():
            strength = float(np.linalg.norm(basis @ span, 2))
            if pair != term and strength > _ROUNDING:
                aliases.append(Alias(term, pair, round(strength, 6)))
    return aliases
