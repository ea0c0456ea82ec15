"""Simulation-based calibration: where the truth is drawn from the prior, its posterior quantile is uniform."""

import numpy as np
import pytest
from scipy import special, stats

from adaptive import Design
from adaptive.analysis.data import Term, from_patients
from adaptive.models.mixture import Marginals, fitted
from tests.plain_events import theta_from_prior

TRIALS, ARMS, EACH, FOLLOW_UP = 2000, 5, 30, 6
MODELS = {
    "ndlm": {"ndlm": 1},
    "emax": {"emax": 1},
    "average": {"emax": 0.3, "sigmoid": 0.2, "umbrella": 0.2, "ndlm": 0.3},
}
SMALLEST_P = 0.05 / 200  # there are nearly 200 tests in all


def outcomes(kind, eta, rng):
    if kind == "binary":
        return 1.0 * (rng.random(len(eta)) < special.expit(eta)), np.ones(len(eta))
    follow_up = rng.uniform(FOLLOW_UP / 2, FOLLOW_UP, len(eta))
    if kind == "count":
        return 1.0 * rng.poisson(np.exp(eta.clip(max=20)) * follow_up), follow_up
    month = rng.exponential(np.exp(-eta))
    return 1.0 * (month <= follow_up), np.minimum(month, follow_up)


def quantiles(kind, model, with_covariate, widened=1):
    """Trials × the control's θ and each dose's benefit."""
    rng, arm = np.random.default_rng(7), np.arange(ARMS).repeat(EACH)
    settings = {"kind": model} | ({"weights": MODELS[model]} if model == "average" else {})
    design = Design(doses=[0, 1, 2, 4, 8], outcome={"kind": kind, "better": "higher", "control": 0.25}, model=settings)
    contrasts, found = np.eye(ARMS) - np.outer(np.arange(ARMS) > 0, np.eye(ARMS)[0]), []
    for theta in theta_from_prior(design, MODELS[model], rng, TRIALS):
        z = rng.normal(size=len(arm))
        eta = theta[arm] + with_covariate * rng.normal(0, 2.5) * (z - z.mean()) / (2 * z.std())
        events, exposure = outcomes(kind, eta, rng)
        data = from_patients(
            design, arm, widened * events, [Term("z", z)] * with_covariate, exposure=widened * exposure
        )
        found.append(Marginals(fitted(design, data.summary).with_control(), contrasts).cdf(contrasts @ theta))
    return np.array(found)


def p_values(found):
    """Of uniformity, and of each tail's share."""
    tails = [(found < 0.025).sum(axis=0), (found > 0.975).sum(axis=0)]
    return [
        *(stats.kstest(each, "uniform").pvalue for each in found.T),
        *(stats.binomtest(int(count), TRIALS, 0.025).pvalue for count in np.ravel(tails)),
    ]


@pytest.mark.long
@pytest.mark.parametrize("kind", ["binary", "count", "time"])
@pytest.mark.parametrize(("model", "with_covariate"), [("ndlm", 0), ("emax", 0), ("average", 0), ("ndlm", 1)])
def test_the_truth_falls_evenly_over_the_posterior(kind, model, with_covariate):
    found = quantiles(kind, model, with_covariate)
    assert min(p_values(found)) > SMALLEST_P


@pytest.mark.long
def test_a_posterior_from_data_counted_twice_is_found_out():
    assert min(p_values(quantiles("binary", "ndlm", 0, widened=2))) < SMALLEST_P
