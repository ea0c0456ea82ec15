"""The forms for a response, a count and a time."""

import pytest
from bs4 import BeautifulSoup

from adaptive.web.app import create_app
from tests.conduct.kinds import running, times
from tests.conduct.support import state_of
from tests.web.support import Visitor, add_accounts

FORM = "/patients/1/outcome"


@pytest.fixture
def site(tmp_path):
    apps = []

    def started(kind, changes=None):
        add_accounts(trial := running(tmp_path, kind, changes, days_ago=100))
        apps.append(app := create_app(tmp_path))
        return trial, lambda role: Visitor(app.test_client(), role)

    yield started
    for app in apps:
        app.extensions["adaptive"].jobs.close()


def page(response):
    return BeautifulSoup(response.text, "html.parser")


def words(response):
    return " ".join(page(response).get_text(" ").split())


def test_a_response_must_be_chosen(site):
    trial, visit = site("binary", {"outcome.levels": ["<b>In pain", "Free"]})
    nurse = visit("investigator")
    form = page(nurse.get(FORM))
    assert [label.text for label in form.select(".choice label")] == ["Free", "<b>In pain"]
    assert not form.select("[checked]")
    assert "Choose one." in words(nurse.post(FORM))
    assert nurse.post(FORM, answer_1="0", asking="y").status_code == 303
    assert "Pain free <b>In pain" in words(nurse.get("/patients/1"))
    assert "This would change her stored outcome, <b>In pain" in words(nurse.post(FORM, answer_1="1"))
    assert not page(nurse.get(FORM)).select("[checked]")
    nurse.post(FORM, answer_1="1", reason="Wrong box")
    assert state_of(trial).patient("P1").values == {"outcome": 1}
    assert nurse.get("/patients/1/reading").status_code == 404


def test_a_count_is_asked_in_months_if_the_design_has_no_unit(site):
    trial, visit = site("count", {"outcome.time_unit": None})
    nurse = visit("investigator")
    assert "Follow-up (months)" in words(nurse.get(FORM))
    for count, months, refusal in (("2.5", "3", "not a number of events"), ("2", "84", "runs beyond today")):
        assert refusal in page(nurse.post(FORM, answer_1=count, answer_2=months)).select_one(".refusal").text
    assert nurse.post(FORM, answer_1="2", answer_2="2,5", asking="y").status_code == 303
    assert state_of(trial).patient("P1").values == {"outcome": 2, "exposure": 2.5}
    assert "In follow-up" in (shown := words(nurse.get("/patients/1")))
    assert "Attacks 2 events in 2.5 months" in shown


def test_a_time_is_followed_up_and_a_stale_look_is_questioned(site):
    trial, visit = site("time", {"allocation.adapt_after": (), "looks": {"events": [1]}})
    nurse, statistician = visit("investigator"), visit("statistician")
    assert "The next adaptation is after 1 event." in words(nurse.get("/"))
    assert "100 days ago" in words(nurse.get(FORM))
    for days, event in (("30", "0"), ("45", "1")):
        assert nurse.post(FORM, answer_1=days, answer_2=event, asking="y").status_code == 303
    assert "Relapse Event at 45 days" in words(nurse.get("/patients/1"))
    assert words(nurse.get("/patients")).count("Contact due") == 7
    assert "for 7 of the 7 patients" in words(statistician.post("/adapt", asking="y"))
    assert not state_of(trial).proposals
    times(trial, **{f"P{n}": (100, 0) for n in range(2, 9)})
    assert "Contact due" not in words(nurse.get("/patients"))
    assert statistician.post("/adapt", asking="y").status_code == 303


def test_a_comparators_name_stays_text_and_is_shown_only_unblinded(site):
    name = "<b>Ibuprofen"
    changes = {"comparator": {"name": name, "share": 0.4}, "allocation.blocks": True, "allocation.adapt_after": ()}
    trial, visit = site("binary", changes | {"looks": {"outcomes": [20]}})
    nurse = visit("investigator")
    patient = next(each for each in state_of(trial).patients.values() if each.arm == len(trial.design.doses))
    assert page(visit("pharmacist").post("/pharmacy", code=patient.code)).find(id="dose").text == name
    blinded = " ".join(words(nurse.get(path)) for path in ("/", "/patients", f"/patients/{patient.number}"))
    assert "The next adaptation is after 20 outcomes." in blinded
    assert "Ibuprofen" not in blinded
    assert "block" not in blinded.lower()
    assert "Ibuprofen" not in words(visit("dmc").get("/decisions"))
