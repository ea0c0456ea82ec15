import numpy as np
import pandas as pd
import pytest
from scipy import stats

import adaptive
from adaptive.conduct.rerunning import course_so_far
from adaptive.simulation.case import case_of
from adaptive.simulation.course import run_course
from adaptive.simulation.rerandomisation import rerandomise_simulated
from tests.conduct.support import WHY, enrol, exported, state_of


def eventful(folder, design, seed):
    """The same patients, outcomes and decisions whatever the seed, which sets only the uniform numbers."""
    trial, rng = adaptive.init_trial(folder, design, rehearsal=True, seed=seed), np.random.default_rng(0)
    rows = pd.DataFrame(
        {
            "patient": [f"P{n}" for n in range(1, 61)],
            "change": rng.normal(0, 18, 60),
            "site": rng.choice(list("AB"), 60),
        }
    )
    rows.loc[40:45, "site"] = "C"
    for point, decide in ((16, trial.approve), (32, trial.reject), (50, trial.approve)):
        enrol(trial, point - trial.status().randomised)
        trial.load(rows[: point - 4], **WHY)
        trial.adapt(user="stat")
        enrol(trial, 3)
        decide(**WHY)
        (trial.reopen_dose if point == 50 else trial.close_dose)(0.4 if point == 32 else 1.8, **WHY)
        rows.loc[2, "change"] += 40  # a correction that the earlier adaptations did not see
    enrol(trial, 7)
    trial.load(rows, **WHY)
    trial.lock(user="stat")
    return trial


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "trend", "kind"), [("ed95-variance", "phase", "ndlm"), ("information", "linear", "average")]
)
def test_a_rerun_is_the_live_trial_that_other_numbers_would_have_given(rule, trend, kind, dexfem, tmp_path):
    changes = {"patients": 60, "allocation.adapt_after": [16, 32, 50], "outcome.covariates": ["baseline", "site"]}
    design = dexfem.changed(changes | {"allocation.rule": rule, "model.time_trend": trend, "model.kind": kind})
    trials = [eventful(tmp_path / str(seed), design, seed) for seed in (1, 2)]
    states = list(map(state_of, trials))
    runs = run_course(design, course_so_far(states[0]), np.array([state.numbers[:60] for state in states]))
    assert runs.arm.tolist() == [[patient.arm for patient in state.patients.values()] for state in states]
    tests = [trial.rerandomise(user="stat", reruns=99) for trial in trials]
    assert runs.evidence == pytest.approx([test.statistic for test in tests], abs=3e-7)
    assert "3 decisions to close or reopen a dose and 1 rejected proposal as given" in tests[0].notes[0]
    fresh = run_course(design, course_so_far(states[0]), np.random.default_rng(1).random((99, 60))).evidence
    assert tests[0].p_value == (1 + (fresh >= tests[0].statistic).sum()) / 100


@pytest.mark.slow
def test_it_holds_its_level_under_the_drift_that_breaks_the_plain_criterion(dexfem, truths):
    case = case_of(dexfem, truths["null"].changed({"drift_per_month": -1.5}), seed=2)
    tests = [rerandomise_simulated(case, index, 199) for index in range(600)]
    assert np.mean([test.statistic > 0.96 for test in tests]) == pytest.approx(0.23, abs=0.05)
    assert np.mean([test.p_value <= 0.05 for test in tests]) == pytest.approx(0.05, abs=0.025)
    assert stats.kstest([test.p_value for test in tests], "uniform").pvalue > 0.01


def test_the_predictive_probability_of_two_arms_has_a_closed_form(tmp_path):
    """With a known SD and a flat prior, it is Φ((z − z_α √t) / √(1 − t)) at information fraction t."""
    model = {"kind": "independent", "sd_weight": 1e4}
    design = adaptive.Design(
        doses=(0, 1), patients=200, outcome={"better": "lower", "sd": 2, "lag_months": 5}, model=model
    )
    scenario = adaptive.Scenario(name="s", benefit=(0, 0.6), sd=2, accrual_per_month=5)
    trial = adaptive.rehearse(tmp_path, design, scenario, seed=3, until=110)
    arms = exported(trial).groupby("dose")["change"].agg(["mean", "count"])
    variance = 4 * (1 / arms["count"]).sum()
    z, fraction = -arms["mean"].diff()[1] / variance**0.5, (16 / 200) / variance
    expected = stats.norm.cdf((z - 1.96 * fraction**0.5) / (1 - fraction) ** 0.5)
    found = trial.predict(user="stat")
    assert 0.1 < expected < 0.9
    assert (found.probability, found.to_come) == (pytest.approx(expected, abs=0.03), 90)


@pytest.mark.parametrize(
    "changes", [{}, {"stopping": {"min_outcomes": 20, "futility_threshold": 0.5, "futility_margin": 8}}]
)
def test_the_prediction_is_the_simulators_power_when_the_truth_is_known(changes, dexfem, truths, tmp_path, monkeypatch):
    from adaptive.conduct import prediction
    from adaptive.models.draws import PosteriorDraws

    design = dexfem.changed(
        {"outcome.covariates": [], "outcome.entry_minimum": None, "outcome.lag_months": 0, **changes}
    )
    scenario = truths["late"].changed({"baseline": None, "sd": 26})
    benefit = np.tile(scenario.benefit, (4000, 1))
    known = PosteriorDraws(benefit, benefit, np.zeros((4000, 0)), np.full(4000, 26.0), np.zeros(0, bool))
    monkeypatch.setattr(prediction, "draw_posterior", lambda *_: known)
    trials = [adaptive.rehearse(tmp_path / str(seed), design, scenario, seed=seed, until=5) for seed in range(10)]
    power = adaptive.simulate(design, scenario, trials=8000)["success"].item()
    assert np.mean([trial.predict(user="stat").probability for trial in trials]) == pytest.approx(power, abs=0.05)


def test_with_every_outcome_in_the_prediction_is_the_result(tmp_path, dexfem, truths):
    for name, success in (("null", False), ("sigmoid", True)):
        trial = adaptive.rehearse(tmp_path / name, dexfem, truths[name])
        assert (trial.predict(user="stat").probability, trial.analyse(user="stat", interim=True).success) == (
            success,
            success,
        )
