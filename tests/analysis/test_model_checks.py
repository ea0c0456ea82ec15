import pickle
import runpy
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import adaptive
from adaptive.analysis.least_squares import least_squares_of
from adaptive.analysis.raw_means import raw_benefits
from tests.support import ROOT, column, design_with, random_trial

RATES = runpy.run_path(str(ROOT / "simulations" / "warning_rates.py"))


@pytest.fixture
def patients():
    rng = np.random.default_rng(5)
    dose = np.arange(80) % 4
    columns = {"baseline": rng.normal(90, 15, 80).round(1), "age": rng.integers(20, 50, 80)}
    return pd.DataFrame(
        {"patient": [f"P{n}" for n in range(80)], "dose": dose, "change": rng.normal(0.2 * dose)} | columns
    )


def cautions(data, *covariates, **changes):
    return adaptive.analyse(data, design_with(outcome__covariates=covariates, **changes)).warnings


@pytest.mark.slow
def test_clean_trials_seldom_get_a_warning():
    fired = Counter(
        check for seed in range(400) for check in RATES["fired"](adaptive.analyse(*RATES["clean_trial"](seed)))
    )
    assert max(fired.values()) <= 8


def test_every_published_trial_is_analysed(shared):
    arms = pd.read_csv(shared / "data" / "dose_ranging_trials.csv").query("kind == 'continuous'")
    found = [adaptive.analyse(own, better="higher") for _, own in arms.groupby("trial", sort=False)]
    assert len(found) == 77
    assert sum(arm.n for each in found for arm in each.arms) == arms["n"].sum()


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("change", {7: 31.3}, "wild value.*31.3 for patient P7"),
        ("change", {7: 30, 11: 30, 15: -40}, "30 for patient P7, 30 for patient P11, -40 for patient P15"),
        ("change", {7: -99}, "code for no value.*-99 for patient P7.*--missing -99"),
        ("change", dict.fromkeys(range(1, 80, 4), 999), "999 for patient P1,.* and 15 more"),
        ("baseline", {7: 999}, "Covariate 'baseline' has what looks like a code.*patient P7"),
        ("baseline", {7: 8750}, "Covariate 'baseline' has a wild value.*patient P7"),
        ("age", {7: 99}, "Covariate 'age' has what looks like a code"),
    ],
)
def test_wild_values_and_codes_name_the_patient(patients, name, values, words):
    assert not cautions(patients, "baseline", "age")
    patients.loc[list(values), name] = list(values.values())
    assert pd.Series(cautions(patients, "baseline", "age")).str.contains(words).sum() == 1


def test_a_wild_value_alone_in_its_arm(patients):
    patients = patients.query("dose < 3 or patient == 'P3'").copy()
    patients.loc[3, "change"] = 7.5
    assert "7.5 for patient P3" in cautions(patients, outcome__sd=1.2)[0]


def test_a_code_among_the_readings_behind_an_outcome(patients):
    wide = patients.assign(
        S1=patients["baseline"], T2=patients["baseline"] + patients["change"], T3=patients["baseline"]
    )
    wide.loc[4, "T3"] = 999
    assert any("999 for patient P4" in each for each in cautions(wide.drop(columns="change")))


def test_one_widely_spread_arm_is_unequal_spread_and_no_wild_values(patients):
    patients.loc[patients["dose"] == 2, "change"] *= 5
    found = " ".join(cautions(patients))
    assert "wild" not in found
    assert f"{patients.query('dose == 2')['change'].std():.3g} at dose 2" in found


@pytest.mark.parametrize(("planned", "is_far"), [(0.5, True), (0.8, False), (1.3, False), (2, True)])
def test_a_residual_sd_far_from_the_plan(patients, planned, is_far):
    assert any("far from the planning SD" in each for each in cautions(patients, outcome__sd=planned)) == is_far


@pytest.mark.parametrize(
    ("name", "values", "effects", "is_code"),
    [
        ("SITEID", [1, 2, 3, 4, 5], 0, True),
        ("place", [101, 205, 310, 412, 413], 0, True),
        ("place", [1, 2, 3, 4, 5], [0, 2, 0, 2, 0], True),
        ("parity", [0, 1, 2, 3, 4], [0, 0.5, 1, 1.5, 2], False),
        ("pressure", [110, 120, 130, 140, 160], 0, False),
    ],
)
def test_a_covariate_that_looks_like_a_code(patients, name, values, effects, is_code):
    patients[name] = values * 16
    patients["change"] += np.resize(effects, 80)
    assert any("looks like a code" in each for each in cautions(patients, name)) == is_code
    assert not cautions(patients, name, outcome__categorical=[name])


def test_the_prior_is_not_blamed_for_what_a_covariate_moves(patients):
    patients["baseline"] += 40 * (patients["dose"] == 1)
    patients["change"] += patients["baseline"] / 10
    found = adaptive.analyse(patients, design_with(outcome__covariates=["baseline"]))
    assert found.arms[1].raw_mean - found.arms[0].raw_mean - found.arms[1].benefit > 3
    assert not found.warnings


def test_doses_that_are_shrunk_together_get_a_warning():
    arms = pd.DataFrame({"dose": range(4), "n": [7, 5, 5, 5], "mean": [0, 1.15, 1.15, 1.15], "sd": 1})
    assert "the doses together from the raw 1.15" in cautions(arms)[0]
    assert not cautions(arms, model__kind="independent")


def test_least_squares_is_statsmodels():
    arm, y, z = random_trial(1, covariates=2)
    fit, plain = (
        least_squares_of(4, arm, np.column_stack([y, z, z[:, 0]])),
        sm.OLS(y, np.column_stack([np.eye(4)[arm], z])).fit(),
    )
    test = plain.t_test([-1, 0, 1, 0, 0, 0])
    assert fit.contrast(np.array([-1, 0, 1, 0])) == pytest.approx((test.effect.item(), test.sd.item()))
    assert (fit.dof, fit.sd**2) == pytest.approx((plain.df_resid, plain.scale))


def test_raw_intervals_are_scipys(patients):
    found = adaptive.analyse(patients, better="lower")
    own = [group["change"] for _, group in patients.groupby("dose")]
    expected = np.array([stats.ttest_1samp(each, 0).confidence_interval() for each in own]).T
    assert np.array([column(found, "raw_lower"), column(found, "raw_upper")]) == pytest.approx(expected)
    welch = np.array([stats.ttest_ind(own[0], each, equal_var=False).confidence_interval() for each in own[1:]]).T
    assert raw_benefits(found.arms, -1)[1:] == pytest.approx(welch)
    assert pickle.loads(pickle.dumps(found)) == found


def test_other_readers_of_such_files_warn_too(patients, tmp_path):
    patients["site"], patients.loc[7, "change"] = [101, 205, 310, 412, 413] * 16, 999
    secondary = [{"name": "Score", "kind": "continuous", "better": "higher", "sd": 1}]
    design = design_with(outcome__covariates=["site"], secondary=secondary, patients=80)
    trial = adaptive.init_trial(tmp_path / "trial", design, user="stat")
    for name in patients["patient"][:40]:
        trial.randomise(name, user="nurse")
    queries = adaptive.check_data(patients, design)
    clusters = patients.assign(cluster=np.arange(80) % 8, arm=np.arange(80) % 2)
    for notes in (
        adaptive.analyse_endpoint(patients.rename(columns={"change": "Score"}), design, outcome="Score").warnings,
        [*queries.notes, *(f"{each.patient} {each.query}" for each in queries.queries)],
        trial.load(patients[:40], user="stat").notes,
        adaptive.analyse_clusters(clusters, outcome="change", kind="continuous", adjust=["site"]).notes,
    ):
        assert sum("P7" in note and "code for no value" in note for note in notes) == 1
        assert sum("'site' looks like a code" in note for note in notes) == 1
    assert any("999 for patient P7" in note for note in adaptive.agreement(patients, "change", "age").notes)


def test_a_cluster_trials_arms_may_differ_in_spread(patients):
    clusters = patients.assign(cluster=np.arange(80) % 8, arm=np.arange(80) % 2)
    clusters["change"] *= 1 + 3 * clusters["arm"]
    notes = adaptive.analyse_clusters(clusters, outcome="change", kind="continuous").notes
    assert any("assumes one SD for both arms" in note for note in notes)
