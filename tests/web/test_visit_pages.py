"""Visits on the website."""

import pytest
from playwright.sync_api import expect, sync_playwright

from adaptive.web.app import create_app
from tests.conduct.support import WHY, state_of
from tests.conduct.visits import days_ago, load, running
from tests.web.browser import needs_chromium
from tests.web.support import Visitor, add_accounts, serving
from tests.web.test_binary_in_a_browser import opened
from tests.web.test_kinds import page, words


@pytest.fixture
def site(tmp_path):
    apps = []

    def started(kind, changes=None):
        add_accounts(trial := running(tmp_path, kind, changes, days_ago=85, patients=2))
        apps.append(app := create_app(tmp_path))
        return trial, Visitor(app.test_client(), "investigator")

    yield started
    for app in apps:
        app.extensions["adaptive"].jobs.close()


def rows(response):
    return [[cell.text for cell in row.select("td")] for row in page(response).select("tbody tr")]


def test_a_visit_is_entered_and_corrected(site):
    trial, nurse = site("continuous")
    assert len(rows(nurse.get("/visits"))) == 4
    assert nurse.post("/patients/1/visits/2", value="-2,5", asking="y").status_code == 303
    assert rows(nurse.get("/patients/1")) == [
        ["Week 4", days_ago(55), "Missed", "Enter"],
        ["Week 8", days_ago(24), "-2.5", "Correct"],
        ["Week 12", days_ago(-6), "To come", "Enter"],
    ]
    assert rows(nurse.get("/visits")) == [["P2", "Week 4", days_ago(55), "55"], ["P2", "Week 8", days_ago(24), "24"]]
    assert "would change her stored Week 8, -2.5" in words(nurse.post("/patients/1/visits/2", value="3"))
    nurse.post("/patients/1/visits/2", value="3", reason="Misread")
    nurse.post("/patients/1/visits/3", value="4")
    assert state_of(trial).patient("P1").values == {"visit:Week 8": 3, "outcome": 4}
    trial.withdraw("P2", "data", **WHY)
    for path in ("1/visits/0", "1/visits/4", "2/visits/1"):
        assert nurse.get(f"/patients/{path}").status_code == 404


def test_a_response_is_entered_and_a_label_stays_text(site):
    trial, nurse = site("binary", {"visits.labels": ["<b>First", "Week 8", "Week 12"]})
    assert "Choose one." in words(nurse.post("/patients/1/visits/1"))
    assert nurse.post("/patients/1/visits/1", value="0", asking="y").status_code == 303
    nurse.post("/patients/1/visits/3", value="1")
    assert rows(nurse.get("/patients/1"))[0] == ["<b>First", days_ago(55), "No", "Correct"]
    assert "This would change her stored <b>First, No" in words(nurse.post("/patients/1/visits/1", value="1"))
    assert state_of(trial).patient("P1").values == {"visit:<b>First": 0, "outcome": 1}


def test_a_cycle_is_entered_as_a_reading_or_as_a_change(site):
    trial, nurse = site("cycles")
    nurse.post("/patients/1/visits/1", which="2", value="61")
    nurse.post("/patients/1/visits/2", which="3", value="51")
    nurse.post("/patients/2/visits/1", which="visit:Cycle 2", value="-7")
    assert [row[2] for number in "12" for row in rows(nurse.get(f"/patients/{number}"))] == [
        "-20",
        "-25",
        "-7",
        "To come",
    ]
    assert trial.status().outcomes == 1


def test_a_trial_without_visits_has_no_such_pages(app):
    nurse = app.visit("investigator")
    for path in ("/", "/patients", "/patients/1"):
        assert "visit" not in nurse.get(path).text.lower()
    assert nurse.get("/visits").status_code == nurse.get("/patients/1/visits/1").status_code == 404


@needs_chromium
@pytest.mark.slow
def test_an_overdue_visit_is_found_and_entered_in_a_browser(tmp_path):
    add_accounts(trial := running(tmp_path, days_ago=75, patients=3))
    load(trial, "patient,Week 4", ("P1", -4), ("P2", 2))
    with serving(tmp_path) as (address, _), sync_playwright() as playwright:
        browser = opened(playwright, address)
        browser.sign_in("investigator")
        browser.look("visits_home")
        browser.press("Overdue visits", "link")
        browser.look("visits_overdue")
        browser.press("P1", "link")
        browser.look("visits_patient")
        for label, value in (("Week 8", "-6"), ("Week 12", "-9")):
            browser.press(f"Enter {label}", "link")
            browser.type("Change in pain", value)
            browser.look("visits_form")
            browser.press("Save")
        expect(browser.page.locator("main")).to_contain_text(f"not due until {days_ago(-16)}")
        browser.look("visits_question")
    assert state_of(trial).patient("P1").values == {"visit:Week 4": -4, "visit:Week 8": -6}
