import numpy as np
import pandas as pd
import pyreadstat
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import adaptive
from adaptive import analyse_clusters
from adaptive.companions.cluster.effect import answer
from adaptive.companions.cluster.sample import ARM
from simulations.cluster_error_rates import COMPLIER_EFFECT, Trial, complier_estimates, without


@pytest.fixture
def data():
    random, cluster = np.random.default_rng(1), np.arange(12).repeat(15)
    level = random.normal(0, 0.5, 12)[cluster]
    columns = {"y": random.normal(level), "count": random.poisson(np.exp(1 + level)), "x": random.normal(size=180)}
    return pd.DataFrame({"cluster": cluster, "arm": cluster % 2, "band": cluster // 4, **columns})


@pytest.mark.parametrize(
    ("change", "more", "message"),
    [
        (
            lambda rows: rows.assign(arm=rows["arm"].mask(rows.index == 3, 1)),
            {},
            "arm varies within 1 .* '0' has one in row 1 and another in row 4",
        ),
        (lambda rows: rows[rows["cluster"] < 3], {}, "too few clusters .* 1 in one arm and 2 in the other"),
        (lambda rows: rows[rows["cluster"] < 4], {"adjust": ["a", "b"]}, "4 clusters are too few for 4 terms"),
        (lambda rows: rows.assign(y=7), {}, "'y' never varies: it is always 7"),
        (lambda rows: rows.assign(y=None), {}, "No row has a value"),
        (lambda rows: rows.assign(x=None), {"adjust": ["x"]}, "an outcome but no 'x'"),
        (lambda rows: rows.assign(y=(rows["y"] > 0) * rows["arm"]), {"kind": "binary"}, "never varies in one arm"),
        (lambda rows: rows.assign(arm=rows["cluster"] % 3), {}, "should have two arms, but has 3"),
        (lambda rows: rows.assign(x=2 * rows["arm"]), {"adjust": ["x"]}, "can't be told apart"),
        (lambda rows: rows, {"kind": "poisson"}, "is not a count"),
        (lambda rows: rows.assign(y=1 + (rows["y"] > 0)), {"kind": "binary"}, "name the one that is the event"),
        (lambda rows: rows, {"adjust": ["y"]}, "named twice"),
        (lambda rows: rows, {"weight": "x"}, "must be above 0"),
        (lambda rows: rows, {"control": "placebo"}, "'placebo' is not in the data"),
    ],
)
def test_what_cannot_be_analysed_is_named(data, change, more, message):
    data = data.assign(a=data["cluster"] ** 2, b=data["cluster"] ** 3)
    with pytest.raises(adaptive.InputError, match=message):
        analyse_clusters(change(data), "y", **({"kind": "continuous"} | more))


@pytest.mark.parametrize(("kind", "model"), [("continuous", smf.ols), ("binary", smf.logit), ("count", smf.poisson)])
def test_a_variance_of_zero_gives_the_plain_regression_and_a_note(data, kind, model):
    data["y"] = (data.index % 15 < 5 + 3 * data["arm"]).astype(int)
    found, plain = analyse_clusters(data, "y", kind), model("y ~ arm", data).fit(disp=False)
    assert (found.icc, found.cluster_sd, found.method) == (0, 0, "mixed")
    assert (found.coefficient, found.se) == pytest.approx((plain.params["arm"], plain.bse["arm"]), rel=0.01)
    assert "estimated as zero" in found.notes[0]


@pytest.mark.parametrize("kind", ["continuous", "binary", "count"])
def test_a_mixed_model_that_fails_gives_way_to_gee_and_says_so(data, kind):
    data["y"] = 1 * data["cluster"].isin([0, 1, 3, 6, 9])
    found = analyse_clusters(data, "y", kind)
    assert found.method == "gee"
    assert "never varies within a cluster" in found.fallback
    assert found.fallback in found.notes
    assert found.effect == pytest.approx({"continuous": 1 / 6, "binary": 2, "count": 1.5}[kind])


def test_counts_get_the_negative_binomial_only_if_overdispersed(data):
    assert analyse_clusters(data, "count", "count").kind == "poisson"
    data["count"] *= 4
    assert analyse_clusters(data, "count", "count").kind == "negbin"
    assert analyse_clusters(data, "count", "count", method="gee").kind == "negbin"
    assert "overdispersed" in analyse_clusters(data, "count", "poisson").notes[0]


@pytest.mark.parametrize(
    ("labels", "control", "sign"),
    [
        (("Waitlist", "Intervention"), None, 1),
        (("b", "a"), None, -1),
        (("Control group", "Active group"), None, 1),
        (("Treatment", "Enhanced treatment"), None, -1),
        (("b", "a"), "B", 1),
        (("usual care", "Pads"), None, 1),
    ],
)
def test_the_control_is_named_or_plain_from_the_labels_or_noted(data, labels, control, sign):
    found = analyse_clusters(data.assign(arm=np.array(labels)[data["arm"]]), "y", "continuous", control=control)
    assert found.effect == pytest.approx(sign * analyse_clusters(data, "y", "continuous").effect)
    assert ("taken as the control" in found.notes[0]) == (sign < 0)


def test_the_baseline_is_the_mean_of_all_who_have_it_and_strata_are_categories(data):
    data.loc[::4, "y"], data.loc[1::5, "x"] = np.nan, np.nan
    found = analyse_clusters(data, "y", "continuous", baseline="x", strata=["band"], method="cluster-level")
    fit = smf.ols("y ~ arm + x + C(band)", data.groupby("cluster").mean()).fit()
    assert (found.effect, found.se, found.p_value) == pytest.approx(
        (fit.params["arm"], fit.bse["arm"], fit.pvalues["arm"])
    )
    assert found.arms[0]["n"] + found.arms[1]["n"] == 135


def test_cluster_means_are_those_of_the_residuals_of_a_model_without_the_arm(data):
    means = smf.ols("y ~ x", data).fit().resid.groupby(data["cluster"]).mean()
    found = analyse_clusters(data, "y", "continuous", method="cluster-level", adjust=["x"])
    assert found.p_value == pytest.approx(stats.ttest_ind(means[1::2], means[::2]).pvalue)


def test_cluster_rates_are_averaged_so_clusters_with_no_events_cause_no_bias(data):
    data = data.assign(count=1 * (data["count"] > 5)).query("index % 15 < 6 + cluster")
    rates = data.groupby("cluster")["count"].mean()
    assert (rates == 0).any()
    found, arms = analyse_clusters(data, "count", "count", method="cluster-level"), (rates[::2], rates[1::2])
    assert found.effect == pytest.approx(arms[1].mean() / arms[0].mean())
    assert found.se**2 == pytest.approx(sum(each.var() / 6 / each.mean() ** 2 for each in arms))


def test_matched_pairs_get_the_paired_tests_error_and_not_a_variance_halved(data):
    data["pair"] = data["cluster"] // 2
    means = data.groupby("cluster")["y"].mean().to_numpy()
    found = analyse_clusters(data, "y", "continuous", strata=["pair"])
    assert found.p_value == pytest.approx(stats.ttest_rel(means[1::2], means[::2]).pvalue)
    assert "7 terms on 12 clusters" in found.fallback


def test_a_modifier_that_cannot_be_fitted_does_not_cost_the_main_result(data):
    found = analyse_clusters(data.assign(m=data["cluster"] < 2), "y", "continuous", modifier="m")
    assert found.modification is None
    assert "no results by 'm'. There are too few clusters in subgroup" in found.notes[0]


def test_value_labels_are_read_for_their_meaning_and_shared_names_stay_apart(data, tmp_path):
    data["y"] = 1 * (data["y"] > 0)
    names = {
        "cluster": dict.fromkeys(range(12), "St Mary's"),
        "arm": {0: "Waiting", 1: "Pads"},
        "y": {0: "0. No", 1: "1. Yes"},
    }
    pyreadstat.write_dta(data, tmp_path / "d.dta", variable_value_labels=names)
    expected = analyse_clusters(data, "y", "binary").effect
    for more in ({}, {"control": "0", "event": "1"}):
        assert analyse_clusters(tmp_path / "d.dta", "y", "binary", **more).effect == pytest.approx(expected)


def test_clusters_numbered_afresh_in_each_stratum_are_noticed(data):
    found = analyse_clusters(data.assign(cluster=data["cluster"] % 4), "y", "continuous", strata=["band"])
    assert "varies within 4 clusters" in found.notes[0]


def test_effect_modification_agrees_with_statsmodels(data):
    found = analyse_clusters(data, "y", "continuous", modifier="x").modification
    data["high"] = 1 * (data["x"] >= data["x"].median())
    full, null = (
        smf.mixedlm(f"y ~ arm {sign} high", data, groups="cluster").fit(reml=False, method="powell") for sign in "*+"
    )
    effects = [full.params["arm"], full.params["arm"] + full.params["arm:high"]]
    assert [each["effect"] for each in found["subgroups"]] == pytest.approx(effects, abs=1e-4)
    assert found["p_value"] == pytest.approx(stats.chi2.sf(2 * (full.llf - null.llf), 1), rel=1e-3)


def test_the_observed_icc_and_cv_are_those_of_the_analysis_of_variance(data):
    squares = smf.ols("count ~ C(cluster)", data).fit(), smf.ols("count ~ arm", data).fit()
    within = squares[0].mse_resid
    between = ((squares[1].ssr - squares[0].ssr) / 10 - within) / 15
    found = analyse_clusters(data, "count", "count")
    assert (found.observed_icc, found.cv) == pytest.approx(
        (between / (between + within), between**0.5 / data["count"].mean())
    )


def test_the_bootstrap_resamples_whole_clusters(data):
    found = analyse_clusters(data, "y", "continuous", bootstrap=200, jobs=1).bootstrap
    means = data.groupby("cluster")["y"].mean()
    assert found["se"] == pytest.approx(np.sqrt((means[::2].var(ddof=0) + means[1::2].var(ddof=0)) / 6), rel=0.15)
    assert found["lower"] < means[1::2].mean() - means[::2].mean() < found["upper"]


def test_the_complier_effect_recovers_the_truth():
    estimates, covered = np.array([list(complier_estimates(Trial(seed)).values()) for seed in range(150)]).T
    assert abs(estimates.mean() - COMPLIER_EFFECT) < 3 * stats.sem(estimates) < 0.035
    assert 0.9 < covered.mean() < 0.99


@pytest.mark.slow
def test_weights_for_missing_outcomes_remove_the_bias_of_complete_cases():
    samples = [Trial(seed).with_missing() for seed in range(100)]
    weighted, plain = (
        np.mean([answer(each, "gee").effects[ARM].value for each in group])
        for group in (samples, [without(each, "weight") for each in samples])
    )
    assert plain > 0.07
    assert abs(weighted) < 0.025


def test_the_command_words_its_result(cli, data):
    data.assign(y=np.where(data["y"] > 0, "ill", "well")).to_csv("data.csv")
    command = (
        "cluster",
        "analyse",
        "data.csv",
        "--outcome",
        "y",
        "--kind",
        "binary",
        "--event",
        "ill",
        "--modifier",
        "x",
    )
    found, words = cli(*command, "--json").json, cli(*command).words
    assert found["arms"][0]["mean"] == (data["y"] > 0)[data["arm"] == 0].mean()
    assert f"The odds ratio of '1' against '0', with its 95% interval, is {found['effect']:.2f}" in words
    assert "With only 12 clusters" in words


def test_a_mistyped_cluster_is_noted(data):
    data["cluster"] = [f"School {number:02}" for number in data["cluster"]]
    data.loc[20, "cluster"] = "school 1."
    notes = analyse_clusters(data, "y", "continuous").notes
    assert "'School 01' and 'school 1.'" in notes[0]
    assert "one row (row 21)" in notes[1]


def test_names_in_an_unknown_code_page_are_not_reported_garbled(data, write):
    path = write(data.assign(arm=np.where(data["arm"], "Лечение", "Контроль")).to_csv().encode("cp1251"))
    with pytest.raises(adaptive.InputError, match="name it with --encoding"):
        analyse_clusters(path, "y", "continuous")
    found = analyse_clusters(path, "y", "continuous", options=adaptive.ReadOptions(encoding="cp1251"))
    assert found.arms[0]["arm"] == "Контроль"
