"""Permuted blocks."""

import numpy as np
import pytest
from scipy import stats

from adaptive.allocation.blocks import arms_in_blocks
from adaptive.simulation.case import case_of


def stray(arms, probabilities):
    return abs((np.eye(len(probabilities))[arms] - probabilities).cumsum(axis=0)).max(initial=0)


def test_no_arm_strays_more_than_two_whatever_the_shares():
    rng = np.random.default_rng(1)
    for _ in range(3000):
        shares = rng.dirichlet(np.full(rng.integers(2, 21), rng.choice([0.1, 0.5, 5])))
        shares[1:][rng.random(len(shares) - 1) < 0.1] = 0
        shares = (shares + 1e-3 * (shares == shares[0])) / (shares + 1e-3 * (shares == shares[0])).sum()
        arms = arms_in_blocks(shares, rng.random(200))
        assert stray(arms, shares) <= 2 + 1e-6
        assert shares[arms].all()


def test_equal_shares_get_whole_blocks_of_more_than_one_size():
    rng = np.random.default_rng(1)
    counts = np.eye(4)[[arms_in_blocks([0.25] * 4, rng.random(8)) for _ in range(4000)]].cumsum(axis=1)
    is_level = (counts.min(axis=2) == counts.max(axis=2)).mean(axis=0)
    # Half begin with a block of 4. A block of 8 is level after 4 in 16 of its 70 halves.
    assert is_level[3] == pytest.approx(0.5 + 0.5 * 16 / 70, abs=0.025)
    assert is_level[7] == pytest.approx(0.5 + 0.5 * (0.5 + 0.5 * 16 / 70), abs=0.025)


def test_each_place_has_nearly_the_stated_probabilities():
    rng, shares = np.random.default_rng(1), np.array([2 / 7, 0.02, 0.05, 0.09, 0.13, 0.18, 0.53 - 2 / 7])
    dealt = np.eye(7)[[arms_in_blocks(shares, rng.random(30)) for _ in range(10_000)]]
    assert stats.chisquare(dealt[:, 0].sum(axis=0), 10_000 * shares).pvalue > 0.001
    assert abs(dealt.mean(axis=0) - shares).max() < 0.02
    assert abs(dealt.sum(axis=1).mean(axis=0) - 30 * shares).max() < 0.1


@pytest.mark.parametrize("trials", [200, pytest.param(10_000, marks=pytest.mark.slow)])
def test_no_arm_strays_in_any_phase_of_simulated_trials(trials, dexfem, truths):
    case = case_of(dexfem.changed({"allocation.blocks": True, "allocation.review_months": 1}), truths["emax"], 1)
    for index in range(trials):
        trial = case.run(index, index + 1)[1]
        arms, phases = trial.enrolment.arm[:100], trial.enrolment.phase[:100]
        assert (
            max(stray(arms[phases == phase], trial.adaptations.probabilities[phase]) for phase in range(6)) <= 2 + 1e-6
        )
