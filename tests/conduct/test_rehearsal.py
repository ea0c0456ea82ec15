import pytest

import adaptive
from tests.conduct.support import SMALL, WHY, exported, state_of

STOPPING = {"min_outcomes": 15, "futility_threshold": 0.5, "futility_margin": 4, "success_threshold": 0.995}
DESIGNS = {
    "as it stands": ({}, "sigmoid", {}),
    "dropout by arm": ({"allocation.rule": "information"}, "linear", {"dropout": [0.4, 0, 0.1, 0.2, 0, 0.3, 0.2]}),
    "long reviews": ({"allocation.review_months": 5.5, "model.time_trend": "phase"}, "late", {"drift_per_month": -1}),
    "pauses": (
        {"allocation.review_months": 1, "allocation.pause_for_review": True, "model.time_trend": "linear"},
        "emax",
        {"accrual_ramp_months": 12, "dropout": 0.1},
    ),
    "futility": ({"stopping": STOPPING, "allocation.review_months": 1}, "null", {}),
    "success": ({"stopping": STOPPING, "allocation.rule": "ed95-posterior"}, "sigmoid", {}),
    "dropping": (
        {"stopping": {"min_outcomes": 10, "drop_threshold": 0.3, "drop_margin": 5}, "allocation.review_months": 3.5},
        "late",
        {},
    ),
    "average": ({"model.kind": "average"}, "emax", {}),
    "average, aimed at the MED": (
        {"model": {"kind": "average", "time_trend": "phase"}, "targets": {"med": 10, "phase3_patients": 80}}
        | {"allocation.target": "med", "allocation.rule": "information"}
        | {"stopping": {"min_outcomes": 10, "drop_threshold": 0.1, "drop_margin": 5}},
        "late",
        {"dropout": 0.1},
    ),
    "unpooled": ({"model.kind": "unpooled"}, "umbrella", {}),
    "no screening": (
        {"outcome.covariates": ["site"], "outcome.entry_minimum": None, "allocation.cap": 0.2},
        "linear",
        {"baseline": None},
    ),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_the_live_trial_is_the_simulated_one(name, dexfem, truths, tmp_path):
    changes, truth, nature = DESIGNS[name]
    design, scenario = dexfem.changed(changes), truths[truth].changed(nature)
    course = adaptive.replay(design, scenario, seed=5)
    trial = adaptive.rehearse(tmp_path, design, scenario, seed=5)
    live, state = exported(trial), state_of(trial)
    assert list(live["patient"]) == list(course.patients["patient"])
    assert list(live["dose"]) == list(course.patients["dose"])
    assert list(live["change"]) == pytest.approx(list(course.patients["change"]), nan_ok=True, abs=1e-12)
    for proposal, step in zip(state.proposals, course.adaptations, strict=True):
        assert proposal.details["probabilities"] == pytest.approx(step.probabilities, abs=1e-9)
    trial.lock(user="stat")
    final = trial.analyse(user="stat")
    assert [arm.p_benefit for arm in final.arms] == pytest.approx([arm.p_benefit for arm in course.final.arms])
    assert (final.success, final.ed95) == (course.success, course.final.ed95)
    assert trial.verify().ok
    assert state.stopped == (name if name in ("futility", "success") else None)
    assert any(state.closed) == (name == "dropping")
    assert "replaced" in state.fates or name != "long reviews"


def test_a_rehearsal_goes_on_from_where_it_stands(tmp_path):
    whole = exported(adaptive.rehearse(tmp_path / "whole"))
    for until in (0, 16, 41):
        status = adaptive.rehearse(tmp_path / "parts", until=until).status()
        assert (status.randomised, status.adaptation_due) == (until, until == 16)
    parts = exported(adaptive.rehearse(tmp_path / "parts"))
    assert parts.drop(columns="medication_code").equals(whole.drop(columns="medication_code"))
    with pytest.raises(adaptive.InputError, match="another seed"):
        adaptive.rehearse(tmp_path / "parts", seed=2)


def test_a_trainee_can_step_in(tmp_path):
    trial = adaptive.rehearse(tmp_path, until=32)
    trial.adapt(user="trainee")
    trial.reject(**WHY)
    trial.close_dose(1.8, **WHY)
    trial.randomise("mine", [70, 80], user="trainee")
    status = adaptive.rehearse(tmp_path).status()
    assert (status.stage, status.outcomes, status.awaited) == ("full", 99, 1)
    assert 1.8 not in set(exported(trial)["dose"][32:])
    assert trial.verify().ok


def test_a_real_trial_takes_no_seed_and_no_simulated_patients(tmp_path):
    with pytest.raises(adaptive.InputError, match="only with --rehearsal"):
        adaptive.init_trial(tmp_path, SMALL, seed=1)
    real = adaptive.init_trial(tmp_path, SMALL)
    with pytest.raises(adaptive.InputError, match="real trial"):
        adaptive.rehearse(tmp_path)
    assert (real.status().entries, real.status().rehearsal) == (1, False)
    assert "rehearsal" not in exported(real, "pharmacy")
