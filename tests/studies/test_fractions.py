from itertools import combinations

import numpy as np
import pytest

from adaptive import InputError
from adaptive.studies.contrasts import contrasts_of
from adaptive.studies.fractions import fraction, full_factorial


@pytest.mark.parametrize(
    ("levels", "runs"),
    [
        ([2] * 3, 4),
        ([2] * 7, 8),
        ([2] * 11, 12),
        ([3] * 4, 9),
        ([2, 3, 3, 3, 3], 18),
        ([4, 2, 2, 2], 8),
        ([3, 3, 3, 2, 2], 36),
    ],
)
def test_finds_the_known_orthogonal_arrays(levels, runs):
    plan = fraction(levels)
    assert len(plan) == runs
    for a, b in combinations(range(len(levels)), 2):
        _, counts = np.unique(plan[:, [a, b]], axis=0, return_counts=True)
        assert list(counts) == [runs / (levels[a] * levels[b])] * (levels[a] * levels[b])


@pytest.mark.parametrize("levels", [[2, 2], [3, 2], [3, 3, 2], [5, 3, 2], [6, 3, 2, 2]])
def test_any_mix_of_levels_recovers_additive_effects(levels):
    plan, rng = fraction(levels), np.random.default_rng(0)
    effects = [np.append(0, rng.normal(size=count - 1)) for count in levels]
    contrasts = contrasts_of(plan, levels, is_full=False)
    estimates = contrasts.weights @ (3 + sum(own[column] for own, column in zip(effects, plan.T, strict=True)))
    main = np.concatenate([own[1:] for own in effects])
    assert len(plan) < np.prod(levels)
    assert estimates == pytest.approx(np.pad(main, (0, len(estimates) - len(main))), abs=1e-9)


def aliases(levels, runs):
    contrasts = contrasts_of(fraction(levels, runs), levels, is_full=False)
    return {(alias.term, alias.other): alias.strength for alias in contrasts.aliases}, contrasts.inseparable


def test_the_textbook_aliases():
    assert aliases([2] * 3, 4) == ({((0,), (1, 2)): 1, ((1,), (0, 2)): 1, ((2,), (0, 1)): 1}, [(0, 1), (0, 2), (1, 2)])
    resolution_four, _ = aliases([2] * 4, 8)
    assert resolution_four == {(pair, tuple(sorted({0, 1, 2, 3} - set(pair)))): 1 for pair in combinations(range(4), 2)}
    assert aliases([2] * 5, 16) == ({}, [])
    plackett_burman, _ = aliases([2] * 11, 12)
    assert {strength for (term, _), strength in plackett_burman.items() if len(term) == 1} == {0.333333}


def test_a_full_plan_has_differences_of_marginal_means():
    response = np.random.default_rng(1).normal(size=(3, 2, 4))
    contrasts = contrasts_of(full_factorial([3, 2, 4]), [3, 2, 4], is_full=True)
    found = dict(
        zip(zip(contrasts.terms, contrasts.levels, strict=True), contrasts.weights @ response.ravel(), strict=True)
    )
    assert found[(0,), (2,)] == pytest.approx(response[2].mean() - response[0].mean())
    pair = response.mean(axis=1)
    assert found[(0, 2), (1, 3)] == pytest.approx(pair[1, 3] - pair[1, 0] - pair[0, 3] + pair[0, 0])


def test_too_few_runs_are_refused():
    with pytest.raises(InputError, match="from 7 to 27 runs"):
        fraction([3, 3, 3], 6)
