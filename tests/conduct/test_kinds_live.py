"""Entering responses, counts and times in a live trial, and what follows from them."""

from datetime import date, timedelta

import pandas as pd
import pytest

import adaptive
from adaptive.conduct import consequences
from adaptive.reporting.trial_text import proposal_summary, status_lines
from tests.conduct.kinds import design_of, running, times
from tests.conduct.support import WHY, exported, forge, state_of

MONTH = 365.25 / 12
BY_EVENTS = {"allocation.adapt_after": (), "looks": {"events": [2, 4]}}


def load(trial, *rows, **how):
    return trial.load(pd.DataFrame(rows), user="stat", **how)


def stored(trial, name="P1"):
    state = state_of(trial)
    return state.outcome(state.patient(name)), state.exposure(state.patient(name))


@pytest.mark.parametrize(
    ("before", "after", "is_correction"),
    [
        ((40, 0), (70, 0), False),
        ((40, 0), (70, 1), False),
        ((40, 0), (30, 0), True),
        ((40, 0), (30, 1), True),
        ((40, 0), (40, 1), True),
        ((40, 1), (70, 0), True),
        ((40, 1), (70, 1), True),
        ((40, 1), (40, 0), True),
    ],
)
def test_later_follow_up_needs_no_reason_and_a_correction_does(tmp_path, before, after, is_correction):
    trial = running(tmp_path, "time")
    times(trial, P1=before)
    assert times(trial, P1=before).unchanged == 1
    if is_correction:
        with pytest.raises(adaptive.InputError, match=r"stored outcome, (no event by|event at) 40 days.*--reason"):
            times(trial, P1=after)
        assert stored(trial) == pytest.approx((before[1], 40 / MONTH))
    loaded = times(trial, P1=after, reason="Misread" * is_correction)
    assert (loaded.added, loaded.changed) == (not is_correction, is_correction)
    assert stored(trial) == pytest.approx((after[1], after[0] / MONTH))
    assert trial.verify().ok


def test_a_count_grows_with_its_follow_up(tmp_path):
    trial = running(tmp_path, "count")
    load(trial, {"patient": "P1", "count": 2, "exposure": 4})
    assert (trial.status().outcomes, trial.status().awaited) == (0, 8)
    for count, weeks in ((1, 8), (3, 4), (2, 3)):
        with pytest.raises(adaptive.InputError, match="2 events in 4 weeks"):
            load(trial, {"patient": "P1", "count": count, "exposure": weeks})
    assert load(trial, {"patient": "P1", "count": 5, "exposure": 13}).outcomes == 1
    assert stored(trial) == pytest.approx((5, 91 / MONTH))
    assert "follow-up, 4 weeks, now 13 weeks" in trial.audit()[-1].what
    assert "events, 2, now 5" in trial.audit()[-1].what


def test_a_blank_removes_both_or_neither(tmp_path):
    trial = running(tmp_path, "time")
    times(trial, P1=(40, 1))
    assert "Kept 1 stored value" in " ".join(times(trial, P1=(None, None)).notes)
    times(trial, P1=(None, None), replace=True, reason="Another patient's")
    assert (state_of(trial).patient("P1").values, trial.status().events) == ({}, 0)


def test_a_response_is_stored_and_shown_in_the_designs_words(tmp_path):
    trial = running(tmp_path, "binary", {"outcome.levels": ["In pain", "Free"]})
    load(trial, {"patient": "P1", "response": "free"}, {"patient": "P2", "response": "in pain"})
    assert (stored(trial), stored(trial, "P2"), stored(trial, "P3")) == ((1, 1), (0, 1), (None, None))
    with pytest.raises(adaptive.InputError, match="stored outcome, In pain"):
        load(trial, {"patient": "P2", "response": "Free"})
    load(trial, {"patient": "P2", "response": "Free"}, reason="Misread")
    assert trial.audit()[-1].what.endswith("P2: outcome, In pain, now Free")
    trial.withdraw("P3", "follow-up", **WHY)
    assert trial.status().replaced == 1
    assert not {"events", "adapts_after"} & set(trial.status().to_dict())


@pytest.mark.parametrize(
    ("kind", "row"), [("time", {"time": 103, "event": 0}), ("count", {"count": 1, "exposure": 15})]
)
def test_follow_up_beyond_today_needs_a_reason(tmp_path, kind, row):
    trial = running(tmp_path, kind, days_ago=100)
    with pytest.raises(adaptive.InputError, match="runs beyond today"):
        load(trial, {"patient": "P1", **row})
    assert load(trial, {"patient": "P1", **row}, reason="She was restored with no date").added == 1
    assert load(trial, {"patient": "P1", **row}).unchanged == 1


def test_other_layouts_of_a_time_are_the_same_data(tmp_path):
    trial, start = running(tmp_path, "time"), date.today() - timedelta(300)
    times(trial, P1=(40, 1), P2=(70, 0))
    adam = [{"USUBJID": "P1", "AVAL": 40, "CNSR": 0, "SITE": 1}, {"USUBJID": "P2", "AVAL": 70, "CNSR": 1, "SITE": 1}]
    dated = [
        {"patient": "P1", "randomised": start, "event date": start + timedelta(40), "last contact": None, "SITE": 1},
        {"patient": "P2", "randomised": start, "event date": None, "last contact": start + timedelta(70), "SITE": 1},
    ]
    for rows in (adam, dated):
        loaded = load(trial, *rows)
        assert (loaded.added, loaded.unchanged) == (0, 2)
        assert "These columns were not loaded: SITE." in loaded.notes


@pytest.mark.parametrize(
    ("kind", "changes", "row"),
    [
        ("binary", {"outcome.levels": ["2", "1"]}, {"response": "1"}),
        ("count", {"columns.exposure": "days at risk"}, {"count": 3, "days at risk": 50}),
        ("time", {"columns.event": "censored"}, {"time": 50, "censored": 0}),
    ],
)
def test_an_export_loads_back_unchanged(tmp_path, kind, changes, row):
    trial = running(tmp_path, kind, changes)
    load(trial, {"patient": "P1", **row})
    assert stored(trial)[0] > 0
    for name in ("export.csv", "export.xlsx"):
        trial.export(tmp_path / name, user="stat")
        loaded = trial.load(tmp_path / name, user="stat")
        assert (loaded.added, loaded.changed, loaded.unchanged) == (0, 0, 1)


def test_she_is_awaited_until_her_event_her_leaving_or_the_end(tmp_path):
    trial = running(tmp_path, "time", {"patients": 8, "allocation.adapt_after": []})
    times(trial, P1=(40, 1), P2=(273, 0), P3=(200, 0), P4=(90, 0), P6=(0, 0), P7=(5, 1), P8=(9, 1))
    for name in ("P4", "P5"):
        assert "not replaced" in " ".join(consequences.of_withdrawal(state_of(trial), name, "follow-up"))
        trial.withdraw(name, "follow-up", **WHY)
    status = trial.status()
    assert [each.id for each in state_of(trial).awaited] == ["P3", "P6"]
    assert (status.stage, status.replaced, status.outcomes, status.events) == ("full", 0, 5, 3)
    with pytest.raises(adaptive.InputError, match=r"still has 2 outcomes to come\. "):
        trial.lock(user="stat")
    assert "unfinished follow-up: P3, no event by 200 days." in " ".join(consequences.of_locking(state_of(trial)))
    assert [(each.patient, each.explained) for each in trial.lock(**WHY)] == [("P5", True), ("P6", False)]
    arms = (final := trial.analyse(user="stat")).arms
    assert final.warnings[0].startswith("The follow-up of 1 patient is unfinished")
    assert [sum(getattr(arm, key) for arm in arms) for key in ("n", "events")] == [6, 3]
    assert sum(arm.exposure for arm in arms) == pytest.approx((40 + 273 + 200 + 90 + 5 + 9) / MONTH)


def test_a_look_takes_no_follow_up_for_granted_and_says_when_it_is_stale(tmp_path):
    trial = running(tmp_path, "time", {"allocation.adapt_after": [8]}, days_ago=100)
    times(trial, P1=(20, 1), P2=(40, 0), **{f"P{n}": (90, 0) for n in range(3, 8)})
    proposal = trial.adapt(user="stat")
    snapshot = state_of(trial).pending.details["snapshot"]
    assert snapshot["exposure"] == pytest.approx([20 / MONTH, 40 / MONTH, *[90 / MONTH] * 5, None])
    share = (60 + 100) / (60 + 100 + 510)
    assert f"for 2 of the 7 patients still followed, so up to {share:.0%}" in proposal.notes[0]
    assert proposal.notes[0] in trial.analyse(user="stat", interim=True).warnings
    assert "Bring the last contact of 2 patients up to date." in [task.what for task in trial.status().tasks]
    times(trial, P2=(95, 0), P8=(99, 0))
    assert "last contact" not in " ".join(trial.adapt(user="stat").notes)
    assert trial.verify().ok


def test_looks_by_events(tmp_path):
    trial = running(tmp_path, "time", BY_EVENTS | {"patients": 12})
    times(trial, P1=(20, 1), P2=(274, 0))
    assert "Adaptation: next after 2 events" in status_lines(trial.status())
    with pytest.raises(adaptive.InputError, match="the record has 1 event, and the next is after 2"):
        trial.adapt(user="stat")
    times(trial, P3=(30, 1))
    trial.withdraw("P3", "data", **WHY)
    assert not trial.status().adaptation_due
    trial.randomise("P9", user="nurse")
    trial.reinstate("P3", **WHY)
    trial.randomise("P10", user="nurse")
    status = trial.status()
    assert (status.adaptation_due, status.overrun, status.to_dict()["adapts_after"]) == (True, 1, "events")
    summary = proposal_summary(trial.adapt(user="stat"))
    assert "after 2 events, from 2 events in the follow-up so far of 3 of 10 patients" in summary
    trial.randomise("P11", user="nurse")
    assert trial.approve(user="chair").overrun == 2
    times(trial, P3=(30, 0), reason="Not a relapse")
    assert trial.status().next_adaptation == 4
    trial.randomise("P12", user="nurse")
    times(trial, P4=(1, 1), P5=(2, 1), P6=(3, 1))
    with pytest.raises(adaptive.InputError, match="enrolment is over"):
        trial.adapt(user="stat")
    assert trial.verify().ok


def test_a_restored_trial_is_due_again_once_its_events_are_back(tmp_path):
    trial = running(tmp_path / "lost", "time", BY_EVENTS | {"allocation.pause_for_review": True})
    copy = trial.backup(tmp_path / "copy", user="stat")
    trial.randomise("P9", user="nurse")
    times(trial, P1=(20, 1), P2=(30, 1))
    assert trial.status().stage == "paused"
    later = exported(trial, unblinded=False)
    assert copy.restore(later, last=9, **WHY).taken == 1
    assert copy.status().stage == "enrolling"
    copy.load(later, user="stat")
    assert (copy.status().stage, copy.status().events, copy.verify().ok) == ("paused", 2, True)


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (lambda details: details["snapshot"]["exposure"].__setitem__(0, 3.0), "the snapshot is not"),
        (lambda details: details["analysis"]["arms"][1].update(hazard_ratio=0.123), "the posterior is not"),
        (lambda details: details.update(points=[2, 4]), "does not fit"),
    ],
)
def test_verify_covers_exposure_and_ratios(tmp_path, change, finding):
    trial = running(tmp_path, "time", BY_EVENTS)
    times(trial, **{f"P{n}": (20 * n, int(n < 3)) for n in range(1, 9)})
    trial.adapt(user="stat")
    forge(trial, "adapt", change)
    assert finding in trial.verify().mismatch


def test_screening_readings_are_not_judged_on_the_scale_of_log_odds(tmp_path):
    design = design_of("binary", {"outcome.covariates": ["baseline"], "outcome.readings": 2})
    trial = adaptive.init_trial(tmp_path, design, user="stat")
    assert trial.randomise("P1", [410, 521], user="nurse").notes == ()
    assert load(trial, {"patient": "P1", "baseline": 466, "response": "yes"}).changed == 0
    loaded = load(trial, {"patient": "P1", "baseline": 300, "response": "yes"}, reason="Reassayed")
    assert (loaded.changed, loaded.notes) == (1, ())
    with pytest.raises(adaptive.InputError, match="only a continuous outcome"):
        load(trial, {"patient": "P1", "stage": "treatment", "cycle": 2, "value": 40})
