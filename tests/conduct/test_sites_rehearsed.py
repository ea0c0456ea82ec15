"""With sites, strata and amendments, a rehearsal is the simulator's trial and a rerun is the live one."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import adaptive
from adaptive.conduct import prediction
from adaptive.conduct.rerunning import rerun_of
from tests.conduct import kinds, visits
from tests.conduct.support import SMALL, WHY, assert_same_ending, exported, state_of

STRATIFIED = {
    "site": [{"name": "York"}, {"name": "Leeds", "start_month": 1}, {"name": "Bath", "start_month": 4.5}],
    "stratify": [
        {"name": "site"},
        {"name": "Age group", "levels": ["young", "middle", "old"]},
        {"name": "baseline", "cut_points": [90]},
    ],
    "allocation.blocks": True,
    "outcome.covariates": ["site", "baseline", "age_group"],
}
SIZE = {"patients": 48, "allocation.adapt_after": [16, 30, 40], "allocation.review_months": 0.5}
DESIGN = SMALL.changed(STRATIFIED | SIZE | {"outcome.lag_months": 1, "secondary": []})
CURVE = {"shape": "emax", "max": 20}


def nature(size):
    """Bath, the first in the alphabet, has no outcome at the first look."""
    return {
        "site": [{"name": "York", "close_month": 9, "effect": size}, {"name": "Bath", "effect": -size}],
        "factor": [{"name": "age group", "shares": [0.5, 0.2, 0.3], "effects": [0, size, 2 * size]}],
        "baseline": {"median": 90, "log_sd": 0.3},
        "accrual_per_month": 6,
        "dropout": 0.1,
    }


SCENARIO = adaptive.Scenario(name="emax", curve=CURVE, sd=18, **nature(10))
COURSE = {"visits": {"correlation": 0.7, "dropout": [0.1, 0.1, 0.1]}, "curve": CURVE}


def case_of(name):
    if name == "continuous":
        return DESIGN.changed({"model.time_trend": "phase", "allocation.pause_for_review": True}), SCENARIO
    if name == "visits":
        return visits.design_of("continuous", STRATIFIED | SIZE), SCENARIO.changed(COURSE)
    return kinds.design_of(name, STRATIFIED | SIZE), kinds.scenario_of(name, **nature(0.5))


def figures(analysis):
    return np.array([(arm.n, arm.benefit or 0, arm.p_benefit or 0) for arm in analysis.arms])


@pytest.mark.parametrize(
    "name", ["continuous", "binary", "count", "time", pytest.param("visits", marks=pytest.mark.slow)]
)
def test_the_live_trial_is_the_simulated_one(name, tmp_path):
    design, scenario = case_of(name)
    course, trial = adaptive.replay(design, scenario, seed=5), adaptive.rehearse(tmp_path, design, scenario, seed=5)
    live, state, simulated = (
        exported(trial),
        state_of(trial),
        course.patients.rename(columns={"Age group": "age_group"}),
    )
    for column in ("patient", "site", "age_group", "dose"):
        assert list(live[column]) == list(simulated[column])
    assert "Bath" not in state.proposals[0].details["snapshot"]["covariates"]["site"][:13]
    for proposal, step in zip(state.proposals, course.adaptations, strict=True):
        assert proposal.details["probabilities"] == pytest.approx(step.probabilities, abs=1e-9)
    assert len({step.probabilities for step in course.adaptations}) == 3
    assert_same_ending(trial, course, figures)
    found = adaptive.simulate(design, scenario, trials=1, seed=5)["mean_benefit"].to_numpy()[0]
    assert found == pytest.approx(figures(course.final)[:, 1], abs=1e-7)
    opened = {site.name: (date.fromisoformat(site.opened) - state.first_day).days for site in trial.sites()}
    assert opened == {"York": 0, "Leeds": 30, "Bath": 136}
    assert [site.is_open for site in trial.sites()] == [False, True, True]


def amend(trial, changes):
    trial.propose_amendment(trial.design.changed(changes), user="ann", reason="New evidence")
    trial.approve_amendment(user="chair")


def test_a_rehearsal_goes_on_after_an_amendment_with_the_same_truth(tmp_path):
    whole = adaptive.replay(DESIGN, SCENARIO).patients
    trial = adaptive.rehearse(tmp_path, DESIGN, SCENARIO, until=26)
    amend(trial, {"doses": [0, 0.2, 0.37, 1.93, 4], "patients": 54, "site": [*STRATIFIED["site"], {"name": "Hull"}]})
    live = exported(adaptive.rehearse(tmp_path))
    assert list(live["dose"][:26]) == list(whole["dose"][:26])
    assert list(live["change"][:26]) == pytest.approx(list(whole["change"][:26]), nan_ok=True)
    assert {0.2, 4} <= set(live["dose"][26:])
    assert ("Hull" in set(live["site"][26:]), live["change"].count()) == (True, 54)
    assert trial.verify().ok


@pytest.mark.parametrize("curve", [CURVE, {"shape": "umbrella", "max": 9}, {"shape": "umbrella", "max": -9, "peak": 1}])
def test_a_new_dose_leaves_the_others_their_benefit(curve):
    scenario = SCENARIO.changed({"curve": curve})
    after = scenario._as_under([0, 1, 2, 3]).true_benefit([0, 1, 1.8, 2, 3, 6])
    assert after[[0, 1, 3, 4]] == pytest.approx(scenario.true_benefit([0, 1, 2, 3]))


def test_a_rehearsal_says_why_it_cannot_go_on(tmp_path):
    trial = adaptive.rehearse(tmp_path, DESIGN, SCENARIO.changed({"curve": None, "benefit": [0, 5, 9]}), until=3)
    trial.close_site("York", **WHY)
    trial.open_site("Bath", user="trainee")
    assert adaptive.rehearse(tmp_path, until=8).sites()[0].randomised == 3
    amend(trial, {"doses": [0, 0.37, 1, 1.93]})
    with pytest.raises(adaptive.InputError, match=r"does not fit version 2.*benefit has 3 values"):
        adaptive.rehearse(tmp_path)


def amended_twice(folder, seed):
    """The same patients, outcomes and decisions whatever the seed, which sets only the uniform numbers."""
    design = DESIGN.changed(
        {"patients": 40, "allocation.adapt_after": [14, 30], "stratify": STRATIFIED["stratify"][:2]}
    )
    trial, rng = adaptive.init_trial(folder, design, rehearsal=True, seed=seed), np.random.default_rng(0)
    for site in ("York", "Bath"):
        trial.open_site(site, user="ann")
    rows = pd.DataFrame({"patient": [f"P{n}" for n in range(1, 45)], "change": rng.normal(0, 18, 44)})
    for number, name in enumerate(rows["patient"], 1):
        given = {
            "site": rng.choice(["York", "Bath"]).item(),
            "factors": {"Age group": rng.choice(["young", "old"]).item()},
        }
        trial.randomise(name, [60 + number, 70 + 3 * (number % 7)], user="nurse", **given)
        if number in (14, 27, 36):
            trial.load(rows[: number - 1], **WHY)
            trial.adapt(user="stat")
            trial.approve(**WHY)
        if number in (17, 33):
            (trial.close_dose if number == 17 else trial.reopen_dose)(1.93, **WHY)
        if number == 20:
            amend(trial, {"doses": [0, 0.1, 0.37, 1.93], "allocation.adapt_after": [14, 27, 36], "patients": 44})
        if number == 27:
            amend(trial, {"allocation.placebo": 0.4, "outcome.covariates": ["site"], "model.time_trend": "phase"})
    trial.load(rows, **WHY)
    trial.lock(user="stat")
    return trial


def test_a_rerun_across_amendments_is_the_live_trial_that_other_numbers_would_have_given(tmp_path):
    trials = [amended_twice(tmp_path / str(seed), seed) for seed in (1, 2)]
    states = list(map(state_of, trials))
    runs = rerun_of(states[0])(np.array([state.numbers[:44] for state in states]))
    assert runs.arm.tolist() == [[patient.arm for patient in state.patients.values()] for state in states]
    tests = [trial.rerandomise(user="stat", reruns=19) for trial in trials]
    assert runs.evidence == pytest.approx([test.statistic for test in tests], abs=3e-7)
    assert "2 decisions to close or reopen" in tests[0].notes[0]
    assert "2 amendments" in tests[0].notes[1]


@pytest.mark.parametrize("covariates", [[], ["site"]])
def test_a_prediction_deals_blocks_within_the_strata_of_those_to_come(covariates, tmp_path, monkeypatch):
    changes = {"patients": 300, "allocation.adapt_after": [], "stratify": [{"name": "site"}]}
    design = DESIGN.changed(changes | {"outcome.covariates": covariates})
    trial = adaptive.rehearse(tmp_path, design, SCENARIO.changed({"factor": []}), until=20)
    run_course, seen = prediction.run_course, []
    monkeypatch.setattr(
        prediction, "run_course", lambda *given: seen.append((given[1], run_course(*given))) or seen[-1][1]
    )
    assert trial.predict(user="stat").probability > 0.5
    course, runs = seen[0]
    ahead = pd.Series(runs.arm[0, 20:] == 0) - design.placebo_share
    assert len(set(course.stratum[20:])) > 1
    assert ahead.groupby(course.stratum[20:]).cumsum().abs().max() <= 2
    levels = pd.DataFrame(course.values[-1, 20:, 1:]).groupby(course.stratum[20:]).nunique()
    assert (levels == 1).all(axis=None)
