"""The release's seeded results stay as they were, and what it stored opens whole and goes on working."""

from pathlib import Path

import arviz
import pandas as pd
import pytest

import adaptive
from adaptive.studies.saved import load_results
from adaptive.web.app import create_app
from tests.release.script import SEEDED, run
from tests.web.support import Visitor

_NOT_RESULTS = ("warnings", "notes", "versions", "new_trials")


def assert_same(was, now, where=""):
    """Keys may be added, and advice reworded."""
    if isinstance(was, dict):
        for key in was.keys() - _NOT_RESULTS:
            assert_same(was[key], now[key], f"{where}.{key}")
    elif isinstance(was, list):
        for place, (old, new) in enumerate(zip(was, now, strict=True)):
            assert_same(old, new, f"{where}[{place}]")
    else:
        assert now == (pytest.approx(was, rel=1e-7, abs=1e-9) if isinstance(was, float) else was), where


@pytest.mark.parametrize("command", SEEDED)
def test_seeded_results(pinned, stored, command):
    assert_same(pinned("seeded")[command], run(command))


def test_a_stored_trial_opens_whole(pinned, stored):
    status = pinned("stored")["trial status trial"]
    # The blinded status gave away the closing of a dose, by its count of entries and by the number of a proposal.
    status["tasks"][0]["what"] = status["tasks"][0]["what"].replace("proposal 2", "the proposed adaptation")
    assert_same(status, run("trial status trial --unblinded"))
    assert_same(status | {"entries": status["entries"] - 2}, run("trial status trial"))
    assert_same(pinned("stored")["trial proposal trial --user chair"], run("trial proposal trial --user chair"))
    trial = adaptive.Trial("trial")
    for what in ("patients", "events", "pharmacy"):
        trial.export("now.csv", what, user="stat", unblinded=True)
        was = pd.read_csv(f"exported_{what}.csv")
        pd.testing.assert_frame_equal(pd.read_csv("now.csv")[was.columns], was)
    assert trial.verify(pinned("stored")["trial status trial"]["head"]).ok


def test_a_stored_site_keeps_its_accounts_and_goes_on_enrolling(stored):
    app = create_app("trial")
    committee, nurse = (Visitor(app.test_client(), role) for role in ("dmc", "investigator"))
    assert "Proposal 2: pending" in committee.get("/proposal").text
    assert committee.post("/proposal/decision", number=2, verdict="approve").status_code == 303
    assert nurse.randomise("P17").location == "/patients/17/prescription"
    found = adaptive.Trial("trial").verify()
    assert (found.ok, found.allocations, found.adaptations) == (True, 17, 2)


def test_a_stored_backup_verifies(stored):
    found = adaptive.Trial("backup").verify()
    assert (found.ok, found.allocations) == (True, 8)


def test_a_stored_backup_is_restored_from_the_stored_export(stored):
    """The export lacks the patient who withdrew her data, but she is in the backup."""
    copy, trial = adaptive.Trial("backup"), adaptive.Trial("trial")
    assert copy.restore("exported_patients.csv", user="stat", reason="lost").taken == 8
    copy.export("now.csv", user="stat", unblinded=True)
    was, now = (pd.read_csv(name).query("order > 8") for name in ("exported_patients.csv", "now.csv"))
    for name in ("patient", "dose", "medication_code", "baseline", "randomised"):
        assert list(now[name]) == list(was[name])
    assert copy.verify().ok
    assert trial.randomise("P17", [70, 80], user="nurse").sequence == 17


def test_a_stored_event_has_an_id_and_can_be_corrected(stored):
    trial = adaptive.Trial("trial")
    trial.export("before.csv", "events", user="stat")
    before = pd.read_csv("before.csv")
    trial.correct_event("P2", before["event_id"][2], term="Septic shock", user="stat", reason="recoded")
    trial.export("after.csv", "events", user="stat")
    pd.testing.assert_frame_equal(pd.read_csv("after.csv"), before.replace("Sepsis", "Septic shock"))
    assert trial.verify().ok


def test_a_stored_rehearsal_goes_on_as_the_simulator_does(stored):
    adaptive.rehearse("rehearsal", until=40).export("rehearsed.csv", user="stat", unblinded=True)
    run("replay shipped/dexfem.toml shipped/dexfem_truths.toml --scenario sigmoid --seed 4 --out replayed.csv")
    assert list(pd.read_csv("rehearsed.csv")["dose"]) == list(pd.read_csv("replayed.csv")["dose"][:40])


def test_a_half_finished_study_resumes(pinned, stored):
    whole, resumed = pinned("stored")["study study.toml"], run("study study.toml --out half_study")
    assert_same(whole, resumed)
    assert resumed["new_trials"] == whole["new_trials"] / 2


def test_stored_results_open_and_can_be_extended(stored):
    was = load_results("results")
    again = adaptive.simulate("ed95-variance.toml", "truths.toml", trials=300)
    for name in was.data_vars:
        assert_same(was[name].fillna(-1).to_numpy().tolist(), again[name].fillna(-1).to_numpy().tolist(), name)
    assert run("simulate ed95-variance.toml truths.toml --trials 400 --out results")["new_trials"] == 200


def test_stored_draws_open_and_are_drawn_again(stored):
    run("analyse patients.csv --design ed95-variance.toml --draws again.nc")
    was, now = (arviz.from_netcdf(name).posterior for name in ("draws.nc", "again.nc"))
    for name in was.data_vars:
        assert now[name].to_numpy() == pytest.approx(was[name].to_numpy())


def test_stored_settings_open(stored):
    assert adaptive.load_design("shipped/starter/design.toml").model.kind == "ndlm"
    assert adaptive.load_scenarios("shipped/starter/scenarios.toml")
    assert len(adaptive.load_study("shipped/dexfem_study.toml").factors) == 6
    assert len(adaptive.load_design(Path("shipped/dexfem.toml")).secondary) == 5
