"""Ordinary slips on the website."""

import re
import shutil
import threading
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect, sync_playwright
from werkzeug.serving import make_server

import adaptive
from adaptive.conduct.accounts import ROLES
from adaptive.web.app import create_app
from tests.conduct.support import WHY, exported, state_of
from tests.web.browser import CHROMIUM, QUIET, Browser, needs_chromium
from tests.web.support import PASSWORD

pytestmark = [pytest.mark.slow, needs_chromium, pytest.mark.xdist_group("browser")]
TODAY = date.today()


@pytest.fixture
def visit():
    """Serves a trial's folder on a free loopback port, and signs in."""
    servers = []
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)

        def signed_in(trial, role):
            servers.append(server := make_server("127.0.0.1", 0, create_app(trial.folder), threaded=True))
            threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
            page = chromium.new_page(viewport={"width": 360, "height": 640}, base_url=f"http://127.0.0.1:{server.port}")
            page.set_default_timeout(20_000)
            browser = Browser(page, f"http://127.0.0.1:{server.port}", dict.fromkeys(ROLES, PASSWORD))
            browser.sign_in(role)
            return browser

        yield signed_in
    for server in servers:
        server.shutdown()


def submit(browser, path, button, choose=(), **fields):
    browser.page.goto(path) if path else None
    for label in choose:
        browser.page.get_by_label(label).check()
    for label, text in fields.items():
        browser.page.get_by_label(label.replace("_", " ")).fill(str(text))
    browser.press(button)
    return " ".join(browser.page.locator("main").inner_text().split())


def enter_event(browser, term, onset, serious="No"):
    browser.page.goto("/patients/1/event")
    browser.page.get_by_label(serious, exact=True).check()
    return submit(browser, None, "Save", What_happened=term, Date_of_onset=onset)


def test_a_backups_site_does_not_randomise_and_prescriptions_are_numbered(app, visit, tmp_path):
    copy = app.trial.backup(tmp_path / "copy", user="stat")
    nurse = visit(copy, "investigator")
    nurse.enter_patient("A")
    expect(nurse.page.get_by_role("alert")).to_contain_text("This is a backup")
    copy.restore(last=8, **WHY)
    nurse.enter_patient("A")
    expect(nurse.page.get_by_role("alert")).to_contain_text("can't be accounted for")
    submit(nurse, None, "Confirm and randomise", ["I have checked"])
    expect(nurse.page.locator("#sequence")).to_have_text("9")
    nurse.look("numbered_prescription")


def test_odd_readings_are_put_to_whoever_types_them(app, visit):
    nurse, path, cycle = visit(app.trial, "investigator"), "/patients/6/reading", ["Treatment cycle 2"]
    assert "can't be under 0" in submit(nurse, path, "Save", cycle, Value=-45)
    assert "= 900: This is far from her other readings" in submit(nurse, path, "Save", cycle, Value=900)
    nurse.look("odd_reading")
    nurse.press("Go back")
    assert "treatment:2" not in state_of(app.trial).patient("P6").values
    expect(nurse.page.get_by_label("Value")).to_have_value("900")
    assert "90 is saved" in submit(nurse, None, "Save", Value=90)
    submit(nurse, path, "Save", ["Treatment cycle 3"], Value=900)
    nurse.press("It is right: save it")
    nurse.press("Queries", "link")
    expect(nurse.page.get_by_role("row").nth(1)).to_contain_text("treatment_3 900")


def test_an_event_is_corrected_and_not_doubled(app, visit):
    nurse = visit(app.trial, "investigator")
    assert "is in the future" in enter_event(nurse, "Rash", "2162-01-01")
    assert "long before her randomisation" in enter_event(nurse, "Rash", "1985-01-01")
    assert "The event is saved" in enter_event(nurse, "Rash", TODAY, "Yes")
    assert "counts as a second event" in enter_event(nurse, "Rash", TODAY + timedelta(1))
    (name,) = exported(app.trial, "events")["event_id"]
    nurse.page.goto("/patients/1")
    nurse.look("patient_with_event")
    nurse.press(f"Correct {name}", "link")
    nurse.look("correct_event")
    assert "Give a reason" in submit(nurse, None, "Save the correction", Date_of_onset=TODAY + timedelta(1))
    assert "changes from Rash" in submit(nurse, None, "Save the correction", Reason="Wrong day")
    nurse.press("It is right: save it")
    assert exported(app.trial, "events")[["event_id", "onset", "serious"]].to_numpy().tolist() == [
        [name, str(TODAY + timedelta(1)), "yes"]
    ]
    assert "The committee is told" in submit(
        nurse, f"/patients/1/events/{name}", "Save the correction", ["Remove it"], Reason="x"
    )
    nurse.press("Remove it")
    assert exported(app.trial, "events").empty


def test_withdrawing_everything_says_what_it_will_do_and_keeps_a_serious_event(app, visit):
    enter_event(nurse := visit(app.trial, "investigator"), "Stroke", TODAY, "Yes")
    asked = submit(nurse, "/patients/1/withdraw", "Record the withdrawal", ["Everything"], Reason="Her wish")
    assert "(1, of which 1 serious) stay in the safety tables" in asked
    assert app.trial.status().withdrawn["data"] == 0
    nurse.look("withdrawing")
    nurse.press("Withdraw her")
    nurse.page.goto("/reports/open")
    assert all(words in nurse.page.inner_text("body") for words in ("Stroke", "1 patient withdrew their data"))


def test_a_dose_change_is_previewed_afresh_and_the_proposal_is_not_stale(app, visit):
    app.trial.adapt(user="stat")
    app.trial.approve(user="chair")
    committee, before = visit(app.trial, "dmc"), state_of(app.trial).probabilities
    asked = submit(committee, "/decisions", "Record the decision", ["Close dose 1.93", "has agreed"], Reason="Rash")
    assert (f"0.37 {before[1]:.3f} 0.690" in asked, state_of(app.trial).probabilities) == (True, before)
    committee.look("closing")
    app.trial.close_dose(0.37, **WHY)
    app.trial.reopen_dose(0.37, **WHY)
    assert "0.37 0.345 0.690" in submit(committee, None, "Close it")
    assert "is closed" in submit(committee, None, "Close it")
    committee.press("Proposal", "link")
    expect(committee.page.get_by_role("row").nth(3)).to_have_text(re.compile(rf"1.93\s*0.345\s*{before[2]:.3f}\s*0$"))
    assert "dose 1.93 was closed" in committee.page.inner_text("main")
    committee.look("stale_proposal")
    assert "can't be undone" in submit(
        committee, "/decisions", "Record the decision", ["Stop", "has agreed"], Reason="x"
    )
    assert app.trial.status().stage == "enrolling"


def test_the_trial_team_sees_the_same_pages_whether_or_not_a_dose_was_closed(app, visit, tmp_path):
    app.trial.adapt(user="stat")
    other, seen = adaptive.Trial(shutil.copytree(app.trial.folder, tmp_path / "other")), []
    other.close_dose(1.93, **WHY)
    for trial in (app.trial, other):
        nurse, pages = visit(trial, "investigator"), []
        own = [f"/patients/{n}{page}" for n in range(1, 7) for page in ("", "/prescription", "/reading")]
        for path in ("/", "/randomise", "/patients", "/queries", "/reports/open", *own):
            nurse.page.goto(path)
            pages.append(re.sub(r'value="[-\w.]{60,}"', "", nurse.page.content()))
        seen.append(pages)
    assert seen[0] == seen[1]


def test_the_audit_trail_says_what_a_form_did(app, visit):
    submit(visit(app.trial, "investigator"), "/patients/6/reading", "Save", ["Treatment cycle 2"], Value=40)
    assert (
        app.trial.audit()[-1].what == "Entered on the website: 1 added, 0 changed; P6: treatment cycle 2, blank, now 40"
    )


def test_a_baseline_reading_can_be_corrected(app, visit):
    nurse, path = visit(app.trial, "investigator"), "/patients/6/reading"
    assert "give a reason" in submit(nurse, path, "Save", ["Screening reading 2"], Value=86)
    assert "Baseline 76" in submit(nurse, None, "Save", Reason="Misread")
    assert "under the entry minimum" in submit(nurse, path, "Save", ["Screening reading 1"], Value=6, Reason="Misread")


def test_an_id_that_lost_its_zero_is_questioned(app, visit):
    app.trial.randomise("016", [70, 80], user="nurse")
    (nurse := visit(app.trial, "investigator")).enter_patient("16")
    expect(nurse.page.get_by_role("alert")).to_contain_text("Patient '016' was randomised")
    nurse.look("look_alike")
    nurse.page.get_by_role("button", name="Confirm and randomise").click()
    expect(nurse.page.locator("#sure")).to_be_focused()
    assert app.trial.status().randomised == 7
    assert "Patient 16 is randomised" in submit(nurse, None, "Confirm and randomise", ["I have checked"])


def test_a_new_password_lifts_a_lock_out_and_an_unblinded_patient_is_marked(app, visit):
    nurse = visit(app.trial, "investigator")
    nurse.press("Sign out")
    for name in ["investigator"] * 6 + [f"guess {n}" for n in range(25)]:
        submit(nurse, "/sign-in", "Sign in", Name=name, Password="wrong")
    assert "too many failed attempts" in submit(nurse, "/sign-in", "Sign in", Name="dmc", Password=PASSWORD)
    app.trial.reset_account("investigator", "a new and long password", user="admin")
    home = submit(nurse, "/sign-in", "Sign in", Name="investigator", Password="a new and long password")
    assert "The trial is enrolling" in home
    submit(nurse, "/patients/2/emergency", "Unblind this patient", ["Her care depends"], Reason="Collapse")
    nurse.page.goto("/patients")
    expect(nurse.page.get_by_role("row").filter(has_text="Unblinded")).to_contain_text("P2")
    assert list(exported(app.trial, unblinded=False).dropna(subset="unblinded")["patient"]) == ["P2"]
