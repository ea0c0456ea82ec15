"""Simulated trials with binary, count and time outcomes."""

import numpy as np
import pytest
from scipy import stats

import adaptive
from adaptive import Design, InputError, Scenario
from adaptive.simulation.case import case_of, caveats
from adaptive.simulation.rerandomisation import rerandomise_simulated
from adaptive.studies.sample_size import resized
from tests.plain_events import one_trial
from tests.support import column

BY_PATIENTS = {"allocation.adapt_after": [60, 90]}
FALLING = [0.12, 0.11, 0.08, 0.06]
WRONG_TIME = {"rates": FALLING, "weibull_shape": 0.7, "delay_months": 1}
TRIALS = {
    "binary": ({"kind": "binary", "better": "higher"}, BY_PATIENTS, {"rates": [0.2, 0.25, 0.4, 0.45]}),
    "count": ({"kind": "count", "dispersion": 1.3}, BY_PATIENTS, {"rates": FALLING, "overdispersion": 0.5}),
    "time": ({"kind": "time"}, BY_PATIENTS, WRONG_TIME),
    "looks by events": ({"kind": "time"}, {"looks.events": [15, 30]}, WRONG_TIME),
}


def trial_of(name, truth=None, **changes):
    outcome, looks, own = TRIALS[name]
    outcome = {"better": "lower", "control": 0.15, "lag_months": 6} | outcome
    design = Design(doses=[0, 1, 2, 4], patients=120, outcome=outcome).changed(looks)
    scenario = Scenario(**{"name": "truth", "accrual_per_month": 4, "dropout": 0.15} | own | (truth or {}))
    return design.changed({key.replace("__", "."): value for key, value in changes.items()}), scenario


def large_trial(name, truth):
    design, scenario = trial_of(name, {"dropout": 0} | truth, patients=20_000, allocation={"rule": "fixed"})
    return dict(list(adaptive.replay(design, scenario).patients.groupby("dose")))


@pytest.mark.long
@pytest.mark.parametrize("name", TRIALS)
def test_a_plain_second_simulator_agrees(name):
    (design, scenario), rng, count = trial_of(name), np.random.default_rng(1), 2000
    evidence, months, patients, benefit = map(
        np.array, zip(*(one_trial(design, scenario, rng) for _ in range(count)), strict=True)
    )
    ours = adaptive.simulate(design, scenario, trials=40_000, jobs=1).isel(scenario=0)
    plain = {"success": evidence > 0.975, "duration": months, "mean_patients": patients, "mean_benefit": benefit}
    for key, values in plain.items():
        error = np.hypot(values.std(axis=0) / np.sqrt(count), ours[f"{key}_se"].to_numpy())
        assert (abs(values.mean(axis=0) - ours[key].to_numpy()) <= 3.5 * error).all(), key


@pytest.mark.parametrize("name", TRIALS)
def test_a_replays_analyses_give_the_loops_own_decisions(name):
    changes = {"outcome__covariates": ["baseline"], "model__time_trend": "phase", "allocation__review_months": 2}
    changes |= {"outcome__cut_points": [2]} if name == "time" else {}
    design, scenario = trial_of(name, {"baseline": {"median": 10, "log_sd": 0.3, "slope": 0.1}}, **changes)
    results = adaptive.simulate(design, scenario, trials=3, keep_trials=True).isel(scenario=0)
    for trial in (1, 2, 3):
        replay = adaptive.replay(design, scenario, trial=trial)
        assert len(replay.adaptations) == 2
        for step in replay.adaptations:
            assert column(step.analysis, "next_probability") == pytest.approx(step.probabilities, abs=1e-9)
        benefit = results["trial_benefit"].sel(trial=trial).to_numpy()[1:]
        assert column(replay.final, "benefit", active=True) == pytest.approx(benefit, abs=1e-6)


def test_counts_are_negative_binomial():
    counts = large_trial("count", {"rates": [0.5] * 4})[0]["count"]
    expected = np.diff([0, *stats.nbinom.cdf(range(12), 2, 2 / (2 + 3)), 1]) * len(counts)
    assert stats.chisquare(np.bincount(counts.clip(upper=12).astype(int)), expected).pvalue > 0.001


@pytest.mark.parametrize(
    ("truth", "cumulative"),
    [
        ({"weibull_shape": 2, "delay_months": 0}, lambda t: 0.06 * t**2 / 6),
        ({"weibull_shape": 1, "delay_months": 2}, lambda t: 0.12 * min(t, 2) + 0.06 * max(t - 2, 0)),
        (
            {"weibull_shape": 1, "delay_months": 0, "hazard_pieces": {"cut_points": [2], "ratios": [3]}},
            lambda t: 0.06 * (min(t, 2) + 3 * max(t - 2, 0)),
        ),
    ],
)
def test_times_follow_their_hazard(truth, cumulative):
    top = large_trial("time", truth)[4]
    for month in (1, 3, 5.9):
        assert stats.binomtest(int((top["time"] > month).sum()), len(top), np.exp(-cumulative(month))).pvalue > 0.001


def test_a_look_comes_at_its_event_and_a_pause_keeps_everyone_out():
    design, scenario = trial_of(
        "looks by events", allocation={"review_months": 9, "pause_for_review": True}, looks__events=[15, 17]
    )
    waits = []
    for trial in range(1, 9):
        replay = adaptive.replay(design, scenario, trial=trial)
        patients, months = replay.patients, [step.month for step in replay.adaptations]
        assert months == np.sort((patients["month"] + patients["time"])[patients["event"] == 1])[[14, 16]].tolist()
        assert [column(step.analysis, "events").sum() for step in replay.adaptations] == [15, 17]
        assert (len(patients), patients["withdrawn"].any()) == (120, True)
        waits += [patients["month"][patients["month"] > month].min() - month for month in months]
    assert 9 < min(waits) < 9.3


def test_a_look_that_few_trials_reach_is_pointed_out():
    assert not caveats([case_of(*trial_of("looks by events"), 1)])
    assert "before 80 events" in caveats([case_of(*trial_of("looks by events", looks__events=[15, 80]), 1)])[0]


@pytest.mark.long
@pytest.mark.parametrize("kind", ["binary", "count", "time"])
def test_a_starters_threshold_holds_its_type_i_error_on_fresh_seeds(kind, tmp_path):
    design, scenarios = adaptive.init_project(tmp_path, kind=kind)
    nulls = [each for each in adaptive.load_scenarios(scenarios) if each.name.startswith("null")]
    worst = float(adaptive.simulate(design, nulls, trials=20_000, seed=2026)["success"].max())
    assert worst == pytest.approx(0.025, abs=0.004)


@pytest.mark.long
@pytest.mark.parametrize("name", ["binary", "count", "looks by events"])
def test_the_rerandomisation_test_holds_its_level_under_drift(name):
    case = case_of(*trial_of(name, {"rates": [0.15] * 4, "drift_per_month": -0.05}), 1)
    p_values = np.array([rerandomise_simulated(case, index, 39).p_value for index in range(400)])
    assert stats.binomtest(int((p_values <= 0.2).sum()), 400, 0.2).pvalue > 0.001


def test_a_larger_trial_looks_at_more_events():
    assert resized(trial_of("looks by events")[0], 240).looks.events == (30, 60)


@pytest.mark.parametrize(
    ("name", "truth", "changes", "words"),
    [
        ("binary", {"sd": 1}, {}, 'sd is not for an outcome of kind "binary"'),
        ("binary", {"weibull_shape": 2}, {}, "weibull_shape is not for"),
        ("binary", {"rates": [20, 25, 40, 45]}, {}, "probabilities under 1"),
        ("binary", {"rates": None, "control": 0.2, "benefit": [0, 5, 10, 20]}, {}, "it is a log odds ratio"),
        ("count", {"rates": None, "sd": 1, "benefit": [0] * 4}, {}, "control is missing"),
        ("count", {"rates": [500] * 4}, {}, "rates are by the month"),
        ("time", {}, {"outcome__lag_months": 0}, "needs outcome.lag_months"),
        ("time", {}, {"outcome": {"better": "lower", "sd": 1}}, "sd is missing"),
    ],
)
def test_a_scenario_that_does_not_suit_the_outcome_is_refused(name, truth, changes, words):
    with pytest.raises(InputError, match=words):
        adaptive.simulate(*trial_of(name, truth, **changes), trials=10)
