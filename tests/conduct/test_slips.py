"""Ordinary slips in Python, in scripts and at a terminal. Those on the website are driven in a browser."""

import json
import re
import shutil
from datetime import date, timedelta

import pandas as pd
import pytest

import adaptive
from tests.conduct.support import WHY, enrol, exported, load_outcomes, state_of
from tests.reporting.readers import Page, pdf_pages

TODAY = date.today()
FLAGS = ("--user", "chair", "--reason", "because")


def load(trial, *rows, **options):
    return trial.load(pd.DataFrame(rows), **{"user": "stat"} | options)


def event(patient="P1", term="Rash", serious="no", onset=TODAY, **more):
    return {"patient": patient, "term": term, "serious": serious, "onset": onset, **more}


def report(kind, trial, form="html"):
    path = trial.folder / f"{kind}.{form}"
    adaptive.write_report(kind, trial.folder, path, user="stat", mcmc=False, reruns=20)
    return Page(path) if form == "html" else pdf_pages(path)


def test_readings_are_queried_as_they_enter_and_in_the_export(trial):
    enrol(trial, 2)
    found = load(trial, {"patient": "P1", "treatment_2": -45, "treatment_3": 60}, {"patient": "P2", "treatment_2": 900})
    expected = [("P1", "impossible", "-45"), ("P2", "outlying", "900")]
    assert [(each.patient, each.kind, each.value) for each in found.queries] == expected
    assert sum(note.startswith("Query on") for note in found.notes) == 2
    assert [
        (each.patient, each.kind, each.value) for each in adaptive.check_data(exported(trial), trial.design).queries
    ] == expected
    assert not load(trial, {"patient": "P2", "treatment_3": 70}).queries


def test_a_dry_run_stores_nothing(due):
    before, row = due.status(), {"patient": "P1", "change": 3130}
    preview = load(due, row, dry_run=True, **WHY)
    assert (due.status(), preview.queries[0].value) == (before, "3130")
    assert load(due, row, **WHY) == preview


def test_screening_readings_and_ids_are_doubted_at_randomisation(trial, at_terminal):
    trial.randomise("016", [70, 80], user="nurse")
    with pytest.raises(adaptive.InputError, match="these very readings"):
        trial.randomise("16", [80, 70], user="nurse")
    declined = at_terminal(
        "n", "trial", "randomise", trial.folder, "--patient", "O16", *["--baseline", 75] * 2, "--user", "n"
    )
    assert (declined.status, "looks like that ID" in declined.words, trial.status().randomised) == (1, True, 1)
    assert "looks like that ID" in trial.randomise("P-16", [75, 75], user="nurse").notes[0]
    assert trial.randomise("160", [75, 75], user="nurse").notes == ()
    assert "Screening reading 740: This is far" in trial.randomise("161", [82, 740], user="nurse").notes[0]
    assert "'0016' was passed over. Did you mean '016'?" in load(trial, {"patient": "0016", "baseline": 70}).notes


def test_an_event_keeps_its_id_through_corrections(due, cli):
    load(due, event(), event(term="Sepsis", serious="yes", severity="severe"))
    rash, sepsis = exported(due, "events")["event_id"]
    tomorrow = str(TODAY + timedelta(1))
    assert (
        cli(
            "trial", "correct-event", due.folder, "--patient", "P1", "--event", rash, "--onset", tomorrow, *FLAGS
        ).status
        == 0
    )
    due.correct_event("P1", sepsis.lower(), term="Septic shock", severity="", **WHY)
    sheet = exported(due, "events").fillna("")
    assert sheet[["event_id", "term", "onset", "severity"]].to_numpy().tolist() == [
        [rash, "Rash", tomorrow, ""],
        [sepsis, "Septic shock", str(TODAY), ""],
    ]
    edited = sheet.assign(term=["Eczema", "Septic shock"], onset=TODAY)
    with pytest.raises(adaptive.InputError, match="give --reason"):
        due.load(edited, user="stat")
    due.load(edited, **WHY)
    assert list(exported(due, "events").set_index("event_id")["term"][[rash, sepsis]]) == ["Eczema", "Septic shock"]
    assert cli("trial", "remove-event", due.folder, "--patient", "P1", "--event", sepsis, *FLAGS).status == 0
    assert list(exported(due, "events")["event_id"]) == [rash]
    assert re.search(r"Septic shock \(serious.*was removed by chair. Reason: because", report("closed", due).text)
    assert due.verify().ok


def test_a_file_neither_doubles_nor_drops_an_event_in_silence(due):
    load(due, event(), event(term="Sepsis", serious="yes"))
    assert "counts as a second event" in load(due, event(onset=TODAY + timedelta(1))).notes[0]
    notes = load(due, event(term="Headache"), replace=True, **WHY).notes
    assert any("Sepsis, is serious, so it is kept" in note for note in notes)
    assert sorted(exported(due, "events")["term"]) == ["Headache", "Sepsis"]


def test_onsets_are_checked_against_today_and_her_randomisation(due):
    for onset, message in (("2162-03-01", "in the future"), ("2099", "in the future"), ("1985-03-01", "long before")):
        with pytest.raises(adaptive.InputError, match=message):
            load(due, event(onset=onset))
    assert not load(due, event(onset=f"{TODAY:%Y-%m}")).queries
    assert "before her randomisation" in load(due, event("P2", onset=TODAY - timedelta(3))).queries[0].query
    assert report("open", due).rows("Open queries")[0][:2] == ["P2", "dates"]


@pytest.mark.parametrize("kept", [True, False])
def test_safety_data_outlast_a_withdrawal_unless_the_design_says_otherwise(start, kept):
    enrol(trial := start(**{} if kept else {"keep_safety_data": False}), 4)
    load(trial, event(term="Stroke", serious="yes"))
    trial.withdraw("P1", "data", **WHY)
    trial.stop(**WHY)
    trial.lock(**WHY)
    assert len(exported(trial, "events")) == kept
    for kind in ("open", "closed", "final"):
        page = report(kind, trial)
        assert ("Stroke" in page.text, "1 patient withdrew their data" in page.first) == (kept, True)


def test_lock_lists_who_would_be_left_out_and_page_1_says_so(start, cli):
    enrol(trial := start(outcome__covariates=["baseline", "age"]), 12)
    load_outcomes(trial, 12)
    load(trial, *({"patient": f"P{n}", "age": 30 + n * n % 7} for n in range(1, 11)))
    load(trial, {"patient": "P3", "change": 3130}, **WHY)
    trial.close_dose(1.93, **WHY)
    trial.unblind("P4", **WHY)
    refused = cli("trial", "lock", trial.folder, "--user", "stat")
    assert (refused.status, re.findall(r"(P\d+), who has an outcome but no age", refused.err)) == (2, ["P11", "P12"])
    first_pages = [report("closed", trial, "pdf")[0]]
    assert [each["patient"] for each in cli("trial", "lock", trial.folder, *FLAGS, "--json").json["left_out"]] == [
        "P11",
        "P12",
    ]
    for page in (*first_pages, report("final", trial, "pdf")[0]):
        for words in ("leaves out 2 of 12", "(P11, P12)", "3130 for patient P3", "1.93 is closed", "emergency: P4"):
            assert words in page


def test_closing_a_dose_is_previewed_and_the_proposal_says_what_is_in_force(due, at_terminal, cli):
    due.adapt(user="stat")
    due.approve(user="chair")
    before, command = state_of(due).probabilities, ("trial", "close-dose", due.folder, "--dose", 1.93, *FLAGS)
    declined = at_terminal("n", *command)
    assert f"goes from {before[1]:.2f} to 0.69" in declined.words
    assert (declined.status, state_of(due).probabilities) == (1, before)
    assert (at_terminal("y", *command).status, state_of(due).probabilities) == (0, pytest.approx([0.31, 0.69, 0]))
    shown = cli("trial", "proposal", due.folder, "--user", "chair").words
    assert all(words in shown for words in ("In force now", f"{before[1]:.3f} 0.690", "dose 1.93 was closed"))
    assert "0.37 0.690 0.345" in cli("trial", "reopen-dose", *command[2:]).words


@pytest.mark.parametrize("command", ["withdraw --patient P1 --from data", "stop", "load wild.csv"])
def test_a_terminal_asks_before_what_is_weighty_unless_told_not_to(due, at_terminal, write, command):
    write("patient,change\nP1,3130\n", "wild.csv")
    (name, *flags), before = command.split(), due.status()
    assert (at_terminal("", "trial", name, due.folder, *flags, *FLAGS).status, due.status()) == (1, before)
    assert at_terminal("", "trial", name, due.folder, *flags, *FLAGS, "--yes").status == 0
    assert due.status().entries == before.entries + 1


@pytest.mark.parametrize("pending", [False, True])
def test_blinded_commands_do_not_tell_of_a_closed_dose(due, cli, tmp_path, pending):
    due.adapt(user="stat")
    pending or due.approve(user="chair")
    other, transcripts = adaptive.Trial(shutil.copytree(due.folder, tmp_path / "other")), []
    other.close_dose(1.93, **WHY)
    other.reopen_dose(1.93, **WHY)
    other.close_dose(0.37, **WHY)
    assert other.status() == due.status()
    for trial in (due, other):
        runs = [cli("trial", "withdraw", trial.folder, "--patient", "P1", "--from", "treatment", *FLAGS)]
        runs += [cli("trial", name, trial.folder, *flags) for name in ("status", "audit") for flags in ([], ["--json"])]
        report("open", trial)
        transcripts.append(re.sub(r"[0-9a-f]{64}|T[:\d+]{14}", "", json.dumps([run.out for run in runs])))
        transcripts[-1] += (trial.folder / "open.html").read_text()
    assert transcripts[0] == transcripts[1]
    assert other.status(unblinded=True).proposal_pending is False


def test_the_closed_report_has_what_a_committee_asks_for_first(start):
    enrol(trial := start(columns__adherence="taken"), 6)
    load_outcomes(trial, 6)
    load(trial, event("P1", severity="mild", related="no"), event("P1", "Gout", severity="Severe", related="Probably"))
    assert "This is the first closed report" in report("closed", trial).text
    trial.adapt(user="stat")
    trial.approve(user="chair")
    enrol(trial, 3)
    load(trial, event("P2", "Stroke", "yes", severity="severe", related="possibly"))
    load(trial, *({"patient": f"P{n}", "taken": f"{value}%"} for n, value in ((1, 100), (2, 50), (3, 90))))
    trial.withdraw("P2", "treatment", user="nurse", reason="Too dizzy to go on")
    patients = exported(trial).set_index("patient")
    dose, arm = patients["dose"]["P2"], trial.design.doses.index(patients["dose"]["P2"])
    for page in (report("closed", trial), report("closed", trial)):
        assert "3 more patients, 0 more outcomes and 1 new serious event" in page.first
    assert page.labelled("Since the closed report")["Randomised"] == ["6", "9"]
    assert [cell[0] for cell in page.labelled("Withdrawals")["From treatment"]] == [*"000"[:arm], "1", *"00"[arm:], "1"]
    assert page.rows("Each withdrawal") == [["P2", f"{dose:g}", "treatment", str(TODAY), "Too dizzy to go on"]]
    assert {label: cells[-1] for label, cells in page.labelled("by severity").items()} == {
        "Mild": "1 (11%)",
        "Severe": "2 (22%)",
    }
    assert list(page.labelled("by relation")) == ["No", "Possibly", "Probably"]
    assert page.rows("Each serious event")[0][:4] == ["P2", f"{dose:g}", "Stroke", f"{TODAY} (day 1)"]
    assert [page.labelled("Adherence")[row][-1] for row in ("Mean of doses taken", "Took under 80%")] == [
        "80%",
        "1 (33%)",
    ]


def test_an_ed95_that_is_not_the_likeliest_is_explained(cli, write):
    path = write("dose,n,mean,sd\n0,30,0.0,1\n1,30,1.0,1\n2,30,0.5,1\n3,30,1.0,1\n4,30,0.9,1\n")
    found = adaptive.analyse(path, better="higher")
    likeliest = max(found.arms[1:], key=lambda arm: arm.p_ed95)
    assert likeliest.dose != found.ed95
    assert f"the likeliest single dose is dose {likeliest.dose:g}" in cli("analyse", path, "--better", "higher").words


def test_the_audit_trail_names_the_patient_the_field_and_both_values(trial, tmp_path):
    enrol(trial, 1)
    load(trial, {"patient": "P1", "change": -3.5})
    load(trial, {"patient": "P1", "change": 2}, **WHY)
    load(trial, event(**{"event id": "E1"}))
    trial.correct_event("P1", "E1", serious=True, **WHY)
    assert [line.what.split("; ")[-1] for line in trial.audit()[1:]] == [
        "Randomised P1 as number 1, with screening readings 61, 71",
        "P1: outcome, blank, now -3.5",
        "P1: outcome, -3.5, now 2",
        f"P1: adverse event E1, blank, now Rash (not serious, {TODAY})",
        "P1: adverse event E1, Rash: serious no, now yes",
    ]
    load(trial, *(event(term=f"Event {n}") for n in range(600)))
    lines = trial.audit(tmp_path / "audit.xlsx")
    assert "DataFrame" not in str(lines)
    assert "".join(pd.read_excel(tmp_path / "audit.xlsx").query("number == 7")["what"]) == lines[-1].what
