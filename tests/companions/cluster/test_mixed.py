import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize, stats
from scipy.special import expit, gammaln, logsumexp

import adaptive
from adaptive.companions.cluster.mixed.likelihood import Likelihood
from adaptive.companions.cluster.mixed.nesting import nest

KINDS = {"gaussian": "continuous", "binomial": "binary"}
GRID = np.linspace(-7, 7, 141)
PRIOR = stats.norm.logpdf(GRID) + np.log(GRID[1] - GRID[0])


@pytest.mark.parametrize("place", range(7))
def test_the_reference_cases_agree_with_lme4_and_geepack(shared, cli, place):
    cases = json.loads((shared / "reference" / "cluster.json").read_text())
    assert len(cases) == 7
    case, expected = cases[place], cases[place]["expected"]
    outcome, _, arm, *terms = case["formula"].replace("+", "").split()
    cluster, *inner = [term[3:-1] for term in terms if "|" in term] or [case["cluster"]]
    command = ["cluster", "analyse", shared / "data" / case["file"], "--outcome", outcome, "--arm", arm, "--json"]
    command += ["--kind", KINDS.get(case["family"], case["family"]), "--cluster", cluster, "--method", case["job"]]
    command += [word for term in terms if "|" not in term for word in ("--adjust", term)]
    # With so few children a mother, Laplace's method is far from the exact answer, so it has to be asked for.
    found = cli(*command, *(["--participant", *inner, "--points", 1] if inner else [])).json
    assert found["coefficient"] == pytest.approx(expected["coefficient"], abs=0.002)
    assert found["se" if case["job"] == "mixed" else "plain_se"] == pytest.approx(expected["se"], rel=0.03)
    if case["job"] == "mixed":
        assert found["p_value"] == pytest.approx(expected["lrt_p"], rel=0.1)
        assert found["cluster_sd"] == pytest.approx(expected["sd"][cluster], rel=0.01)
    if inner:
        assert found["participant_sd"] == pytest.approx(expected["sd"][inner[0]], rel=0.01)
        assert "More quadrature points move the result" in found["notes"][-1]


def small_trial(family, seed=1):
    random = np.random.default_rng(seed)
    participant = np.arange(24).repeat(random.integers(2, 6, 24))
    cluster, rows = participant // 4, len(participant)
    terms = np.column_stack([np.ones(rows), cluster % 2, random.integers(0, 2, rows)])
    level = random.normal(0, 0.7, 6)[cluster] + random.normal(0, 0.7, 24)[participant]
    draws = {"continuous": random.normal(level), "binary": random.random(rows) < expit(level)}
    return draws.get(family, random.poisson(np.exp(level + 1))).astype(float), terms, cluster, participant


def density(family, outcome, eta, t):
    if family == "negbin":
        return stats.nbinom.logpmf(outcome, np.exp(-t), expit(-t - eta)) + gammaln(outcome + 1)
    if family == "poisson":
        return stats.poisson.logpmf(outcome, np.exp(eta)) + gammaln(outcome + 1)
    if family == "binary":
        return stats.bernoulli.logpmf(outcome, expit(eta))
    return stats.norm.logpdf(outcome, eta, np.exp(t)) + np.log(2 * np.pi) / 2


def on_a_grid(family, outcome, terms, cluster, participant, beta, sd_v, sd_u, t, weights):
    """Each cluster's log-likelihood, with each participant's raised to her weight."""
    eta = (terms @ beta)[:, None, None] + sd_v * GRID[:, None] + sd_u * GRID
    logs, found = density(family, outcome[:, None, None], eta, t), []
    for code in np.unique(cluster):
        own = np.unique(participant[cluster == code])
        inner = [logsumexp(logs[participant == each].sum(axis=0) + PRIOR, axis=1) for each in own]
        found.append(logsumexp(weights[own] / weights[own].mean() @ np.array(inner) + PRIOR))
    return np.array(found)


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize("family", ["continuous", "binary", "poisson", "negbin"])
def test_the_likelihood_is_the_integral_and_its_derivatives_are_its_differences(family, levels):
    outcome, terms, cluster, participant = small_trial(family)
    weights = 1 + np.arange(24) % 3 * (levels == 3)
    data = nest(outcome, terms, cluster, participant if levels == 3 else None, 1.0 * weights[participant])
    likelihood = Likelihood(data, family, 31)
    point = np.array([0.3, 0.4, -0.2, 0.6, *[0.5] * (levels == 3), *[-0.4] * likelihood.density.has_dispersion])
    at = likelihood.at(point)
    expected = on_a_grid(family, outcome, terms, cluster, participant, *likelihood.split(point), weights)
    np.testing.assert_allclose(at.by_cluster, expected, atol=1e-6)
    gradient, hessian = likelihood.derivatives(at)
    for place, step in enumerate(1e-4 * np.eye(len(point))):
        up, down = likelihood.at(point + step), likelihood.at(point - step)
        np.testing.assert_allclose(gradient[:, place], (up.by_cluster - down.by_cluster) / 2e-4, atol=1e-4)
        bend = (likelihood.derivatives(up)[0] - likelihood.derivatives(down)[0]) / 2e-4
        np.testing.assert_allclose(hessian[:, place], bend, atol=1e-3)


def test_the_linear_model_agrees_with_statsmodels_in_any_units():
    random = np.random.default_rng(3)
    cluster = random.integers(0, 14, 200)
    data = pd.DataFrame({"cluster": cluster, "arm": cluster % 2, "x": random.normal(size=200)})
    data["y"] = random.normal(0, 0.8, 14)[cluster] + data["x"] + random.normal(size=200)
    full, null = (smf.mixedlm(f"y ~ x{more}", data, groups=cluster).fit(reml=False) for more in ("+ arm", ""))
    rescaled = data.assign(y=1e9 + 1e6 * data["y"], x=1e-5 * data["x"])
    found = adaptive.analyse_clusters(rescaled, "y", "continuous", adjust=["x"])
    assert [found.effect / 1e6, found.se / 1e6] == pytest.approx([full.params["arm"], full.bse["arm"]], rel=1e-3)
    assert found.p_value == pytest.approx(stats.chi2.sf(2 * (full.llf - null.llf), 1), rel=1e-3)
    assert found.icc == pytest.approx(full.cov_re.iloc[0, 0] / (full.cov_re.iloc[0, 0] + full.scale), rel=1e-3)


def test_a_clusters_weight_counts_as_copies_of_it_but_only_for_the_estimate():
    outcome, terms, cluster, participant = small_trial("binary", 2)
    data = pd.DataFrame(
        {"y": outcome, "arm": terms[:, 1], "cluster": cluster, "who": participant, "w": 1 + (cluster < 2)}
    )
    copies = pd.concat([data, data[data["w"] == 2].assign(cluster=lambda rows: rows["cluster"] + 10)])
    weighted = adaptive.analyse_clusters(data, "y", "binary", participant="who", weight="w")
    assert weighted.coefficient == pytest.approx(
        adaptive.analyse_clusters(copies, "y", "binary", participant="who").coefficient, abs=1e-4
    )
    assert weighted.test == "robust Wald"
    scaled = adaptive.analyse_clusters(data.assign(w=100 * data["w"]), "y", "binary", participant="who", weight="w")
    assert scaled.se == pytest.approx(weighted.se, rel=1e-4)


def test_with_equal_clusters_the_robust_error_is_welchs_on_their_means():
    random, cluster = np.random.default_rng(5), np.arange(10).repeat(6)
    data = pd.DataFrame(
        {"cluster": cluster, "arm": cluster < 4, "y": random.normal(random.normal(size=10)[cluster]), "w": 1}
    )
    means = data.groupby("cluster")["y"].mean()
    found = adaptive.analyse_clusters(data, "y", "continuous", weight="w")
    assert found.se**2 == pytest.approx(means[:4].var() / 4 + means[4:].var() / 6, rel=0.02)


def test_the_estimate_is_the_maximum_that_a_general_optimiser_finds():
    outcome, terms, cluster, _ = small_trial("poisson")
    data = pd.DataFrame({"y": outcome, "arm": terms[:, 1], "cluster": cluster})

    def loss(point):
        eta = (terms[:, :2] @ point[:2])[:, None] + point[2] * GRID
        logs = pd.DataFrame(density("negbin", outcome[:, None], eta, point[3])).groupby(cluster).sum()
        return -logsumexp(logs + PRIOR, axis=1).sum()

    best = optimize.minimize(loss, [1, 0, 0.5, -1]).x
    found = adaptive.analyse_clusters(data, "y", "negbin")
    assert [found.coefficient, found.cluster_sd, found.alpha] == pytest.approx(
        [best[1], abs(best[2]), np.exp(best[3])], abs=1e-3
    )
