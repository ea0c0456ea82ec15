import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from adaptive.allocation.policy import Policy
from adaptive.allocation.shares import choose_arm, share_out


def shared_out(weights, closed=(), placebo=0.2, floor=0.0, cap=1.0, zero_below=0.0):
    arms = len(weights) + 1
    probabilities, limits = (
        np.empty(arms),
        Policy.new(arms=arms, placebo=placebo, floor=floor, cap=cap, zero_below=zero_below),
    )
    share_out(np.array([0.0, *weights]), np.isin(range(arms), closed), limits, np.empty(arms, bool), probabilities)
    return probabilities


@pytest.mark.parametrize(
    ("weights", "limits", "expected"),
    [
        ([1, 1, 6], {}, [0.1, 0.1, 0.6]),
        ([1, 3, 12], {"cap": 0.4}, [0.1, 0.3, 0.4]),
        ([0, 1, 6], {"floor": 0.1}, [0.1, 0.1, 0.6]),
        ([1, 30, 100], {"floor": 0.1, "cap": 0.4}, [0.1, 0.3, 0.4]),
        ([1, 10, 30], {"zero_below": 0.05}, [0, 0.2, 0.6]),
        ([1, 2, 100], {"zero_below": 0.05, "cap": 0.5}, [0, 0.3, 0.5]),
        ([1, 2, 100], {"zero_below": 0.05, "cap": 0.3}, [1 / 5, 0.3, 0.3]),
        ([0, 0, 1], {"cap": 0.4}, [0.2, 0.2, 0.4]),
        ([0, 0, 0], {}, [0.8 / 3] * 3),
        ([1, 1, 6], {"closed": [3]}, [0.4, 0.4, 0]),
    ],
)
def test_worked_examples(weights, limits, expected):
    assert shared_out(weights, **limits) == pytest.approx([0.2, *expected])


@settings(max_examples=400)
@given(st.lists(st.floats(1e-6, 1), min_size=2, max_size=19), st.floats(0, 0.99), st.floats(1.01, 4))
def test_floor_and_cap_scale_the_weights_and_clip_them(weights, low, high):
    weights, equal = np.array(weights), 0.8 / len(weights)
    scale = brentq(lambda s: np.clip(s * weights, low * equal, high * equal).sum() - 0.8, 0, 1e7, xtol=1e-15)
    expected = np.clip(scale * weights, low * equal, high * equal)
    assert shared_out(weights, floor=low * equal, cap=high * equal)[1:] == pytest.approx(expected, abs=1e-9)


@settings(max_examples=400)
@given(
    st.lists(st.floats(0, 1), min_size=3, max_size=19), st.floats(0, 1), st.floats(1, 4), st.floats(0, 1), st.booleans()
)
def test_all_limits_hold_together(weights, low, high, zero, close):
    equal = 0.8 / len(weights)
    found = shared_out(weights, [2] * close, floor=low * equal, cap=high * equal, zero_below=zero * equal)
    assert found.sum() == pytest.approx(1, abs=1e-9)
    assert found[0] == 0.2
    assert not (close and found[2])
    assert found[1:].max() <= max(high * equal, 0.8 / (len(weights) - close)) + 1e-9
    assert found[1:][found[1:] > 0].min() >= max(low, zero) * equal - 1e-9


@pytest.mark.parametrize(("uniform", "arm"), [(0, 0), (0.2499, 0), (0.25, 2), (0.5, 3), (1 - 1e-16, 3)])
def test_an_arm_with_probability_zero_is_never_chosen(uniform, arm):
    assert choose_arm(np.array([0.25, 0, 0.25, 0.5 - 1e-12, 0]), uniform) == arm
