"""A rehearsal with a binary, count or time-to-event outcome is the simulator's trial."""

import numpy as np
import pytest

import adaptive
from tests.conduct.kinds import BY_EVENTS, design_of, scenario_of
from tests.conduct.support import WHY, assert_same_ending, exported, state_of

REVIEW, PAUSE = {"allocation.review_months": 1.5}, {"allocation.pause_for_review": True}
FUTILITY = {"stopping": {"min_outcomes": 10, "futility_threshold": 0.9, "futility_margin": 1.5}}
ADJUSTED = {"outcome.covariates": ["baseline", "site"], "outcome.readings": 2, "model.time_trend": "phase"}
CASES = {
    "binary": ("binary", {}, {}),
    "binary, adjusted": ("binary", ADJUSTED | REVIEW, {"dropout": 0.15, "baseline": {"median": 30, "log_sd": 0.2}}),
    "count": ("count", {"outcome.dispersion": 1.5} | REVIEW | PAUSE, {"dropout": 0.15, "overdispersion": 0.4}),
    "time": ("time", {}, {}),
    "time, with dropout": ("time", REVIEW | {"outcome.cut_points": [3]}, {"dropout": [0.5, 0.1, 0.3, 0.4]}),
    "time, with pauses": ("time", REVIEW | PAUSE, {"dropout": 0.2}),
    "by events": ("time", BY_EVENTS, {"dropout": 0.3}),
    "by events, with reviews": ("time", BY_EVENTS | REVIEW, {"dropout": 0.2}),
    "by events, with pauses": ("time", BY_EVENTS | REVIEW | PAUSE, {"dropout": 0.2}),
    "by events, one too late": ("time", BY_EVENTS | {"looks": {"events": [6, 22]}}, {}),
    "by events, futile": ("time", BY_EVENTS | REVIEW | FUTILITY, {"benefit": [0, 0, 0, 0]}),
}


def figures(analysis):
    return np.array([(arm.n, arm.events, arm.exposure, arm.mean, arm.p_benefit or 0) for arm in analysis.arms])


@pytest.mark.parametrize("name", CASES)
def test_the_live_trial_is_the_simulated_one(name, tmp_path):
    kind, changes, nature = CASES[name]
    design, scenario = design_of(kind, changes), scenario_of(kind, **nature)
    course = adaptive.replay(design, scenario, seed=5)
    trial = adaptive.rehearse(tmp_path, design, scenario, seed=5)
    live, state, simulated = exported(trial), state_of(trial), course.patients
    assert list(live["patient"]) == list(simulated["patient"])
    for column in {"dose", "response", "count", "exposure", "time", "event"} & set(simulated):
        assert list(live[column]) == pytest.approx(list(simulated[column]), nan_ok=True, abs=1e-12)
    assert live["phase"].rank().equals(simulated["phase"].rank())  # the simulator numbers replaced proposals too
    assert list(live["withdrawn"] == "yes") == list(simulated["withdrawn"])
    assert simulated["withdrawn"].any() == ("dropout" in nature)
    assert course.adaptations
    for number, (proposal, step) in enumerate(zip(state.proposals, course.adaptations, strict=True), 1):
        assert (proposal.details["randomised"], proposal.details["outcomes"]) == (step.randomised, step.outcomes)
        assert proposal.details["probabilities"] == pytest.approx(step.probabilities, abs=1e-9)
        assert figures(trial.proposal(number, user="stat").analysis) == pytest.approx(figures(step.analysis))
        assert "last contact" not in " ".join(proposal.details["notes"])
    assert state.stopped == ("futility" if "futile" in name else None)
    assert "replaced" in state.fates or name not in ("by events, with reviews", "by events, with pauses")
    assert (len(state.proposals) == 1 and state.events >= 22) or "too late" not in name
    assert_same_ending(trial, course, figures)


def test_a_rehearsal_by_events_goes_on_from_where_it_stands(tmp_path):
    given = design_of("time", BY_EVENTS | REVIEW), scenario_of("time", dropout=0.2)
    whole = exported(adaptive.rehearse(tmp_path / "whole", *given))
    for until in (0, 9, 25, 25, 33, None):
        trial = adaptive.rehearse(tmp_path / "parts", *given, until=until)
    assert exported(trial).drop(columns="medication_code").equals(whole.drop(columns="medication_code"))


def test_a_trainee_can_take_events_away(tmp_path):
    trial = adaptive.rehearse(tmp_path, design_of("time", BY_EVENTS | REVIEW | PAUSE), scenario_of("time"), until=20)
    rows = exported(trial)
    assert rows["event"].sum() > 0
    for name in rows["patient"][rows["event"] == 1]:
        trial.withdraw(name, "data", **WHY)
    trial.randomise("mine", user="trainee")
    status = adaptive.rehearse(tmp_path).status()
    assert (status.stage, status.awaited) == ("full", 1)
    assert trial.verify().ok
