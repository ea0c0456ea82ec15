"""Data at the edge of what a trial can give: the fit must finish, and agree with importance sampling."""

import numpy as np
import pytest
from scipy import special

from adaptive import Design
from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import from_arm_events
from adaptive.models.mixture import fitted
from tests.plain_events import sample_ndlm
from tests.support import column


def design_of(kind, arms=5, /, **model):
    return Design(doses=range(arms), outcome={"kind": kind, "better": "higher", "control": 0.25}, model=model)


@pytest.mark.parametrize(
    ("kind", "events", "exposure"),
    [
        ("binary", [15, 0, 0, 0, 0], [30] * 5),
        ("binary", [0, 0, 0, 0, 1], [400, 0, 0, 0, 1]),
        ("time", [0, 0, 1, 0, 0], [0.5, 6, 0.02, 0, 18]),
        ("count", [900, 0, 3, 40, 0], [60, 60, 60, 60, 0]),
    ],
)
def test_lopsided_data_get_the_right_probability_of_benefit(kind, events, exposure):
    design, events, exposure = design_of(kind), np.array(events, float), np.array(exposure, float)
    analysis = analyse_data(design, from_arm_events(np.ceil(exposure).astype(np.int64), events, exposure))
    rng = np.random.default_rng(1)
    samples = [sample_ndlm(design, events, exposure, rng) for _ in range(20)]
    expected = np.mean([weights @ (theta[:, 1:] > theta[:, :1]) for weights, theta in samples], axis=0)
    assert column(analysis, "p_benefit", active=True) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("kind", ["binary", "count", "time"])
@pytest.mark.parametrize("model", [{}, {"order": 1}, {"kind": "unpooled"}, {"kind": "average"}])
def test_no_data_are_refused(kind, model):
    rng = np.random.default_rng(1)
    for arms in (2, 5, 12):
        design = design_of(kind, arms, **model)
        for _ in range(25):
            n = rng.poisson(rng.choice([1, 4, 30, 3000]), arms) + (np.arange(arms) == 0)
            theta = rng.normal(rng.normal(-1, 2), rng.choice([0.3, 1, 3, 6]), arms).clip(-12, 6)
            events, exposure = rng.binomial(n, special.expit(theta)), n
            if kind != "binary":
                exposure = 6 * (n - events) + events * np.exp(-theta).clip(max=3)
            mixture = fitted(design, from_arm_events(n, 1.0 * events, 1.0 * exposure).summary)
            assert mixture.weight.sum() == pytest.approx(1)
            assert np.isfinite(mixture.weight @ mixture.location).all()
