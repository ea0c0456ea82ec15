"""Looks of every kind, rules, a comparator and blocks in a live trial."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import adaptive
from adaptive.conduct import state as state_module
from adaptive.conduct.prediction import _Future
from adaptive.conduct.rerunning import course_so_far
from adaptive.simulation.course import run_course
from tests.conduct.kinds import design_of, scenario_of
from tests.conduct.support import WHY, enrol, exported, forge, load_outcomes, state_of

NAME = "=Ibuprofen <b>400"
PLAIN = adaptive.Design(
    doses=(0, 1, 2, 4), dose_unit="mg", patients=48, outcome={"better": "higher", "sd": 2, "lag_months": 2}
)
TRUTH = adaptive.Scenario(name="s", benefit=(0, 0, 1.5, 2), sd=2, accrual_per_month=12)
PAUSE = {"allocation.review_months": 0.5, "allocation.pause_for_review": True}


def rule(action, quantity, at="interim", **condition):
    return {"action": action, "at": at, "when": [{"quantity": quantity, **condition}]}


def rehearsed_as_replayed(folder, design, scenario, seed):
    course, trial = adaptive.replay(design, scenario, seed=seed), adaptive.rehearse(folder, design, scenario, seed=seed)
    state, simulated = state_of(trial), course.patients
    assert [design._arm_labels[each.arm] for each in state.patients.values()] == list(simulated["dose"])
    outcomes = np.array([state.outcome(each) for each in state.patients.values()], float)
    assert outcomes == pytest.approx(simulated["change"].to_numpy(), nan_ok=True, abs=1e-12)
    for number, (_, step) in enumerate(zip(state.proposals, course.adaptations, strict=True), 1):
        made = trial.proposal(number, user="stat")
        assert (made.randomised, made.outcomes, made.closed) == (step.randomised, step.outcomes, step.closed)
        assert made.probabilities == pytest.approx(step.probabilities, abs=1e-9)
        if step.analysis and design.rule:
            assert judged(made.analysis) == pytest.approx(judged(step.analysis), abs=1e-6, nan_ok=True)
    trial.lock(user="stat")
    final = trial.analyse(user="stat")
    assert [arm.p_benefit for arm in final.arms] == pytest.approx([arm.p_benefit for arm in course.final.arms])
    assert final.success == course.success
    assert trial.verify().ok
    return trial, state


def judged(analysis):
    rows = [(one.fired, each.value, each.threshold) for one in analysis.rules for each in one.conditions]
    return np.array(rows, float)


@pytest.mark.slow
def test_a_rehearsal_with_everything_is_the_simulated_trial(tmp_path):
    rules = [
        rule("success", "p_benefit", above=[0.99999, 0.9999, 0.9995]),
        rule("drop", "p_benefit", margin=1.0, below=[0.2, 0.3, 0.4]),
        rule("futility", "p_success", below=0.02),
        rule("success", "p_value", "final", below=0.025, adjust="dunnett"),
    ]
    design = PLAIN.changed(
        {"patients": 90, "replace_withdrawals": False, "looks": {"outcomes": [20, 40, 70]}, "rule": rules}
        | {"comparator": {"name": NAME, "share": "1/6"}, "control": {"mean": 0.2, "patients": 10}}
        | {"allocation.blocks": True, "allocation.review_months": 0.7}
    )
    scenario = TRUTH.changed({"benefit": [0, 0, 0.9, 1.2], "comparator_benefit": 1, "dropout": 0.1})
    trial, state = rehearsed_as_replayed(tmp_path / "whole", design, scenario, 5)
    assert [each.details["randomised"] for each in state.proposals][2:] == [90]
    assert any(state.closed)
    assert 0 < trial.status().withdrawn["follow-up"] == 90 - trial.status().outcomes

    rerun = run_course(design, course_so_far(state), np.array([state.numbers[:90]]))
    assert rerun.arm[0].tolist() == [each.arm for each in state.patients.values()]
    assert trial.rerandomise(user="stat", reruns=9).statistic == pytest.approx(rerun.evidence[0], abs=1e-6)
    assert (
        0
        < adaptive.rehearse(tmp_path / "part", design, scenario, seed=5, until=60).predict(user="stat").probability
        < 1
    )

    forge(trial, "adapt", lambda details: details["analysis"]["rules"][0]["conditions"][0].update(value=0.123))
    assert "not what its snapshot gives" in trial.verify().mismatch


NEVER = [rule("success", "p_benefit", margin=5, above=0.999)]
CASES = {
    "months": ({"looks": {"months": [2.5, 3.2, 5, 40]}, "rule": NEVER, "allocation.review_months": 1}, 3),
    "months, pausing": ({"looks": {"months": [1, 2.5, 3.2]}} | PAUSE, 3),
    "months, no rule after enrolment": ({"looks": {"months": [2.5, 5.5]}}, 1),
    "outcomes, pausing": ({"looks": {"outcomes": [8, 10, 40]}, "rule": NEVER} | PAUSE, 3),
    "full enrolment": ({"looks": {"enrolled": [30, 48]}, "rule": NEVER, "allocation.blocks": True}, 2),
    "full enrolment, no rule": ({"looks": {"enrolled": [30, 48]}}, 1),
}


@pytest.mark.parametrize("name", CASES)
def test_looks_come_when_the_simulators_do(name, tmp_path):
    changes, looks = CASES[name]
    _, state = rehearsed_as_replayed(tmp_path, PLAIN.changed(changes), TRUTH, 5)
    assert len(state.proposals) == looks


def test_without_follow_up_a_stop_is_the_verdict(tmp_path):
    rules = [rule("success", "p_benefit", above=0.7), rule("success", "p_benefit", "final", margin=9, above=0.9)]
    design = PLAIN.changed(
        {"looks": {"outcomes": [16]}, "rule": rules, "stopping.follow_up": False, "allocation.review_months": 0.2}
    )
    trial, state = rehearsed_as_replayed(tmp_path, design, TRUTH, 5)
    assert (state.stopped, trial.status().outcomes, trial.status().awaited) == ("success", 16, 0)
    final = trial.analyse(user="stat")
    assert final.success
    assert [(each.rule, each.look, each.fired) for each in final.rules] == [("rule[1]", 1, True)]
    assert trial.predict(user="stat").probability == 1


def test_a_look_by_months_falls_due_with_the_calendar(start, monkeypatch):
    class Later(date):
        ahead = 0

        @classmethod
        def today(cls):
            return date.today() + timedelta(cls.ahead)

    monkeypatch.setattr(state_module, "date", Later)
    trial = start(allocation__adapt_after=(), looks={"months": [2, 4]}, allocation__pause_for_review=True)
    enrol(trial, 5)
    day, Later.ahead = str(date.today() + timedelta(60)), 59
    assert trial.status().to_dict()["next_adaptation_day"] == day
    with pytest.raises(adaptive.InputError, match=f"the next is after 2 months, on {day}"):
        trial.adapt(user="stat")
    enrol(trial, 1)
    Later.ahead = 60
    assert (trial.status().stage, trial.status().adaptation_due, trial.status().overrun) == ("paused", True, 0)
    assert trial.adapt(user="stat").points == (2,)
    trial.approve(user="chair")
    enrol(trial, 1)
    Later.ahead = 500
    assert trial.verify().ok


def test_a_look_at_full_enrolment_is_owed_and_one_off_the_schedule_has_no_number(start):
    rules = [rule("futility", "p_benefit", below=[0.001, 0.002])]
    trial = start(allocation__adapt_after=(), looks={"enrolled": [6, 12]}, rule=rules, replace_withdrawals=False)
    enrol(trial, 5)
    load_outcomes(trial, 5)
    assert "rules for particular looks were not applied" in trial.adapt(**WHY).notes[0]
    trial.reject(user="other", reason="early")
    enrol(trial, 7)
    load_outcomes(trial, 11)
    trial.withdraw("P12", "follow-up", **WHY)
    assert (trial.status().stage, trial.status().adaptation_due, trial.status().replaced) == ("full", True, 0)
    with pytest.raises(adaptive.InputError, match="a look that is due"):
        trial.lock(user="stat")
    first = trial.adapt(user="stat").analysis.rules[0]
    assert (first.look, first.conditions[0].threshold) == (2, 0.002)


@pytest.mark.parametrize(
    ("looks", "made", "seen"), [({"enrolled": [30, 48]}, 30, None), ({"outcomes": [20, 44]}, None, [20, 44])]
)
def test_a_prediction_places_the_looks_to_come(looks, made, seen, tmp_path):
    trial = adaptive.rehearse(tmp_path, PLAIN.changed({"looks": looks, "rule": NEVER}), TRUTH, seed=5, until=15)
    (first, known), (last, known_last) = _Future(state_of(trial)).adaptations
    assert (first.look, last.look, last.made) == (1, 2, 48)
    assert first.made == made or [known.sum(), known_last.sum()] == seen
    assert first.left.sum() + known.sum() == first.made


def test_a_comparator_goes_by_its_name(start, cli):
    trial = start(comparator={"name": NAME, "share": 0.3}, dose_unit="mg", allocation__blocks=True)
    enrol(trial, 6)
    assert trial.adapt(user="stat").to_dict()["comparator"]["probability_in_force"] == pytest.approx(0.3)
    load_outcomes(trial, 6)
    patient = next(each for each in state_of(trial).patients.values() if each.arm == 3)
    assert trial.look_up(patient.code, user="pharmacist").dose == NAME
    words = ("--user", "chair", "--reason", "because")
    assert f"allocated {NAME}." in cli("trial", "unblind", trial.folder, "--patient", patient.id, *words).out
    assert "Ibuprofen" in cli("trial", "adapt", trial.folder, "--user", "stat").out
    listed = exported(trial, "pharmacy")
    assert list(listed["unit"].isna()) == list(listed["dose"].str.contains("Ibuprofen"))
    assert listed["dose"].value_counts().tolist() == [44] * 4
    exported(trial)
    assert adaptive.analyse(trial.folder / "export.csv", trial.design).comparator.n == state_of(trial).allocated[3]
    assert any(NAME in line.what for line in trial.audit(user="stat", unblinded=True))
    blinded = f"{trial.audit()} {trial.status()} {exported(trial, unblinded=False).to_csv()}"
    assert "Ibuprofen" not in blinded
    assert "block" not in blinded.lower()
    assert cli("trial", "close-dose", trial.folder, "--dose", "0.37", *words).status == 0
    assert state_of(trial).probabilities == pytest.approx([0.31, 0, 0.39, 0.3])
    assert trial.close_dose(1.93, **WHY).paused
    assert trial.verify().ok


def test_blocks_go_on_after_a_restoration_as_if_nothing_was_lost(start, tmp_path):
    trial = start(allocation__blocks=True, patients=30)
    enrol(trial, 6)
    trial.adapt(user="stat")
    trial.approve(user="chair")
    enrol(trial, 1)
    copy = trial.backup(tmp_path / "copy", user="stat")
    since = [(each.sequence, each.patient, each.medication_code) for each in enrol(trial, 6)]
    restored = copy.restore(pd.DataFrame(since[:2] + since[3:], columns=["number", "patient", "code"]), last=13, **WHY)
    assert (restored.paused, restored.skipped) == (False, (10,))
    for each in (trial, copy):
        for number in range(14, 30):
            each.randomise(f"N{number}", [60 + number, 70], user="nurse")
    ours, theirs = ([patient.arm for patient in state_of(each).patients.values()] for each in (trial, copy))
    assert ours[-16:] == theirs[-16:]
    shares = np.outer(np.arange(1, 24), state_of(trial).probabilities)
    assert np.abs(np.eye(3)[ours[6:]].cumsum(axis=0) - shares).max() <= 2
    assert copy.verify().ok


@pytest.mark.slow
@pytest.mark.parametrize("looks", [{"events": [8, 19]}, {"months": [6, 14, 60]}])
def test_a_time_to_an_event_has_looks_after_enrolment(looks, tmp_path):
    changes = {"allocation.adapt_after": (), "allocation.review_months": 1, "looks": looks, "rule": NEVER}
    design = design_of("time", changes | {"comparator": {"name": NAME}})
    scenario = scenario_of("time", dropout=0.1, comparator_benefit=0.3)
    course = adaptive.replay(design, scenario, seed=5)
    trial = adaptive.rehearse(tmp_path, design, scenario, seed=5, until=30)
    assert _Future(state_of(trial)).adaptations[-1][0].look == 2
    assert 0 < trial.predict(user="stat").probability < 1
    state = state_of(adaptive.rehearse(tmp_path))
    assert [design._arm_labels[each.arm] for each in state.patients.values()] == list(course.patients["dose"])
    assert [each.details["randomised"] for each in state.proposals][1:] == [48]
    for proposal, step in zip(state.proposals, course.adaptations, strict=True):
        assert proposal.details["probabilities"] == pytest.approx(step.probabilities, abs=1e-9)
    trial.lock(user="stat")
    assert trial.analyse(user="stat").comparator.mean == pytest.approx(course.final.comparator.mean)
    assert trial.verify().ok
