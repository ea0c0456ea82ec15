import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from adaptive.companions.gee import fit_gee
from adaptive.companions.inference import FitError, sandwich
from adaptive.companions.terms import build_terms

FAMILIES = {"continuous": sm.families.Gaussian, "binary": sm.families.Binomial, "poisson": sm.families.Poisson}


def test_the_respiratory_trial_agrees_with_geepack(shared):
    cases = json.loads((shared / "reference" / "cluster.json").read_text())
    (case,) = (each for each in cases if (each["job"], each["file"]) == ("gee", "respiratory.csv"))
    data = pd.read_csv(shared / "data" / case["file"])
    terms = build_terms(len(data), {name: data[name].to_numpy(float) for name in ("baseline", "centre2", "arm")})
    fit = fit_gee(data["outcome"].to_numpy(float), terms.matrix, data["id"].to_numpy(), "binary")
    found, expected = fit.wald(terms.contrast("arm")), case["expected"]
    assert found.se == pytest.approx(expected["se"], rel=0.03)
    assert (found.value, fit.plain_se(terms.contrast("arm"))) == pytest.approx(
        (expected["coefficient"], expected["se"]), abs=1e-5
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_it_is_statsmodels_gee_with_independence(family):
    random = np.random.default_rng(1)
    cluster = random.integers(0, 70, 600)
    terms = np.column_stack([np.ones(600), cluster % 2, random.normal(size=600)])
    outcome = random.poisson(np.exp(random.normal(0, 0.5, 70)[cluster])).clip(max=1 if family == "binary" else None)
    expected = sm.GEE(outcome, terms, cluster, family=FAMILIES[family]()).fit()
    found = fit_gee(outcome.astype(float), terms, cluster, family)
    np.testing.assert_allclose(found.coefficients.values, expected.params, atol=1e-6)
    np.testing.assert_allclose(found.plain, expected.cov_params(), rtol=1e-4, atol=1e-9)
    assert found.coefficients.freedom == 68


def test_with_few_clusters_of_one_the_corrected_error_is_welchs():
    outcome, arm = np.random.default_rng(2).normal(size=11), np.arange(11) < 4
    found = fit_gee(outcome, np.column_stack([np.ones(11), arm]), np.arange(11), "continuous").wald(np.array([0, 1]))
    assert found.se**2 == pytest.approx(outcome[arm].var(ddof=1) / 4 + outcome[~arm].var(ddof=1) / 7)


def test_an_arm_without_events_gets_no_estimate_but_another_term_may_separate():
    arm, other = np.arange(80) % 2, np.arange(80) < 20
    terms, events = np.column_stack([np.ones(80), arm, other]), np.arange(80) % 3 == 0
    with pytest.raises(FitError, match="no events"):
        fit_gee(1.0 * events * arm, terms, np.arange(80), "binary").wald(np.array([0, 1, 0]))
    found = fit_gee(1.0 * (events & ~other), terms, np.arange(80), "binary").wald(np.array([0, 1, 0]))
    assert (found.value, found.se) == pytest.approx((0, np.sqrt(2 * (1 / 10 + 1 / 20) * 30 / 29)), abs=1e-5)


def test_terms_that_add_nothing_are_dropped():
    first = np.arange(5.0)
    terms = build_terms(5, {"a": first, "constant": np.full(5, 3.0)}, {"twice": 2 * first + 1, "square": first**2})
    assert (terms.names, terms.dropped) == (("intercept", "a", "square"), ("constant", "twice"))


def test_the_plain_sandwich():
    scores, information = np.random.default_rng(3).normal(size=(9, 2)), np.array([[3.0, 1], [1, 2]])
    bread = np.linalg.inv(information)
    np.testing.assert_allclose(sandwich(information, scores), bread @ scores.T @ scores @ bread)
