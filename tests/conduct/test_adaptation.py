import pandas as pd
import pytest

import adaptive
from tests.conduct.support import WHY, enrol, exported, load_outcomes, state_of

START = [0.31, 0.345, 0.345]


def test_a_proposal_is_the_analysis_of_the_export(start, write):
    trial = start(outcome__covariates=["baseline", "site", "age"])
    enrol(trial, 12)
    load_outcomes(trial, 11)
    rows = [
        {"patient": f"P{n}", "site": ["Oban", "leith", "LEITH"][n % 3], "age": 30 + n * n % 7} for n in range(2, 13)
    ]
    trial.load(pd.DataFrame(rows), user="stat")
    proposal = trial.adapt(user="stat")
    assert proposal.to_dict()["arms"] == [
        arm | dict.fromkeys(("current_probability", "probability_in_force"), pytest.approx(share))
        for arm, share in zip(adaptive.analyse(exported(trial), trial.design).to_dict()["arms"], START, strict=True)
    ]
    assert proposal.analysis.adjusted_for == ("baseline", "site = Oban", "age")
    assert "1 patient with an outcome but no 'site'" in " ".join(proposal.notes)
    assert trial.proposal(user="chair") == proposal


def test_only_another_users_approval_puts_it_in_force(due):
    proposal = due.adapt(user="Ann Lee")
    enrol(due, 2)
    assert state_of(due).probabilities == pytest.approx(START) != list(proposal.probabilities)
    assert (due.status().overrun, due.status().tasks[0].who) == (2, "committee")
    for decide in (due.approve, due.reject):
        with pytest.raises(adaptive.InputError, match="different user"):
            decide(user=" ann  LEE", reason="mine")
    assert due.approve(user="chair").overrun == 2
    assert state_of(due).probabilities == list(proposal.probabilities)
    assert (due.status().adaptation_due, due.status().next_adaptation) == (False, 9)
    with pytest.raises(adaptive.InputError, match="No proposal is pending"):
        due.approve(user="chair")


def test_off_the_schedule_it_needs_a_reason_and_settles_nothing(trial):
    enrol(trial, 5)
    with pytest.raises(adaptive.InputError, match="the next is after 6"):
        trial.adapt(user="stat")
    early = trial.adapt(user="stat", reason="safety")
    assert (early.held, early.analysis, early.to_dict()["ed95"]) == (True, None, None)
    enrol(trial, 1)
    trial.approve(user="chair")
    assert trial.status().adaptation_due


def test_a_newer_proposal_replaces_the_pending_one(due):
    due.adapt(user="stat")
    due.load(pd.DataFrame({"patient": ["P1"], "change": [3]}), **WHY)
    assert "corrections or withdrawals" in due.proposal(user="chair").notes[-1]
    enrol(due, 4)
    assert due.adapt(user="stat").points == (6, 9)
    with pytest.raises(adaptive.InputError, match="read proposal 2"):
        due.approve(1, user="chair")
    assert due.approve(2, user="chair").overrun == 4
    assert (state_of(due).fates, due.status().adaptation_due) == (["replaced", "approved"], False)


def test_a_design_can_pause_and_a_rejection_lifts_that(start):
    trial = start(allocation__pause_for_review=True)
    enrol(trial, 6)
    for step in (lambda: trial.adapt(user="stat"), lambda: trial.reject(**WHY)):
        with pytest.raises(adaptive.InputError, match="paused"):
            enrol(trial, 1)
        step()
    assert enrol(trial, 1)[0].number == 7
    assert state_of(trial).probabilities == pytest.approx(START)


def test_data_that_cannot_be_fitted_still_get_a_decision(start):
    trial = start(outcome__sd=1e-6, allocation__pause_for_review=True)
    enrol(trial, 6)
    trial.load(pd.DataFrame({"patient": [f"P{n}" for n in range(1, 7)], "change": range(0, 6000, 1000)}), user="stat")
    assert "almost exactly" in trial.adapt(user="stat").notes[-1]
    trial.approve(user="chair")
    assert trial.status().stage == "enrolling"


def test_closing_doses(due):
    due.adapt(user="stat")
    change = due.close_dose(1.93, **WHY)
    assert change.probabilities == pytest.approx([0.31, 0.69, 0])
    assert (state_of(due).fates, due.status().adaptation_due) == (["voided"], True)
    assert due.adapt(user="stat").probabilities[2] == 0
    enrol(due, 5)
    assert set(exported(due)["dose"][6:]) == {0, 0.37}
    last = due.close_dose(0.37, **WHY)
    assert last.on_treatment == tuple(exported(due)[6:].query("dose == 0.37")["patient"])
    assert due.status().stage == "paused"
    with pytest.raises(adaptive.InputError, match="Reopen one"):
        due.resume(**WHY)
    assert due.reopen_dose(1.93, **WHY).probabilities == pytest.approx([0.31, 0, 0.69])
    due.resume(**WHY)
    enrol(due, 1)
    assert due.verify().ok


def test_a_trial_with_every_dose_closed_is_no_success(start):
    trial = start(success__threshold=0.001)
    enrol(trial, 6)
    load_outcomes(trial, 6)
    assert trial.adapt(user="stat").analysis.success
    for dose in (0.37, 1.93):
        trial.close_dose(dose, **WHY)
    trial.stop(**WHY)
    trial.lock(user="stat")
    assert not trial.analyse(user="stat").success


def test_the_lock(due):
    for refused, message in ((due.lock, "stop it first"), (due.analyse, "needs a locked trial")):
        with pytest.raises(adaptive.InputError, match=message):
            refused(user="stat")
    enrol(due, 6)
    with pytest.raises(adaptive.InputError, match="6 outcomes to come"):
        due.lock(user="stat")
    due.lock(**WHY)
    with pytest.raises(adaptive.InputError, match="locked"):
        load_outcomes(due, 12)
    due.unlock(**WHY)
    load_outcomes(due, 11)
    due.withdraw("P12", "follow-up", **WHY)
    with pytest.raises(adaptive.InputError, match="stopped"):
        enrol(due, 1)
