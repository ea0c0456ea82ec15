"""Sites, amendments and the lock on the website."""

import io
import re

import pytest

from adaptive.conduct.accounts import ROLES
from tests.conduct.support import WHY, load_outcomes, state_of
from tests.web.sites import AMENDED_FILE, DESIGN_FILE, at_sites, hidden_fields, menu_of
from tests.web.support import PASSWORD


@pytest.fixture
def sited(site_of, tmp_path):
    return site_of(at_sites(tmp_path))


def upload(visitor, text=AMENDED_FILE):
    return visitor.post("/amendments/new", file=(io.BytesIO(text.encode()), "v2.toml"), reason='A <b>"new"</b> dose')


def test_a_simple_trial_gains_one_link_for_the_statistician(app):
    assert [role for role in ROLES if "/protocol" in app.visit(role).get("/").text] == ["statistician"]
    nurse = app.visit("investigator")
    assert menu_of(nurse) == ["Home", "Randomise", "Patients", "Queries", "Open report"]
    assert menu_of(app.visit("dmc")) == ["Home", "Proposal", "Other decisions", "Open report", "Closed reports"]
    for path in ("/randomise", "/patients", "/patients/1", "/patients/1/prescription", "/patients/1/emergency"):
        assert not re.search('>Site<|type="password"', nurse.get(path).text), path


def test_adding_closing_and_opening_a_site(app):
    statistician, entry = app.visit("statistician"), {"name": "St Ann & Mary", "rate": "1,5", "asking": "y"}
    asked = statistician.post("/sites/new", **entry)
    assert ("takes the 6 patients so far" in asked.text, app.trial.sites()) == (True, ())
    statistician.post("/sites/new", **entry, answered=re.search("[0-9a-f]{64}", asked.text)[0])
    assert "open it from the list" in statistician.post("/sites/new", name="st ann & mary").text
    assert "Open report" in menu_of(app.visit("investigator"))
    for verb, is_open in (("close", False), ("open", True)):
        link = re.search(f'href="(/sites/{verb}[^"]+)"', statistician.get("/protocol").text)[1]
        assert [statistician.post(link, reason="why").status_code for _ in range(2)] == [303, 422]
        assert [(each.is_open, each.randomised, each.planned_per_month) for each in app.trial.sites()] == [
            (is_open, 6, 1.5)
        ]


def test_an_amendment_is_shown_proposed_and_approved_by_another(sited):
    trial, statistician, chair = sited.trial, sited.visit("statistician"), sited.visit("dmc")
    nurse, shown = sited.visit("investigator York"), upload(statistician)
    assert ("0.83" in shown.text, "<b>" in shown.text, trial.amendments()) == (True, False, ())
    assert [statistician.post("/amendments/propose", **hidden_fields(shown)).status_code for _ in "12"] == [303, 422]
    assert [(each.fate, each.reason) for each in trial.amendments()] == [("pending", 'A <b>"new"</b> dose')]
    assert ("Amendments" in menu_of(nurse), "0.83" in nurse.get("/amendments").text) == (False, False)
    assert 'value="approve"' not in statistician.get("/amendments").text
    assert "a different user must" in statistician.post("/amendments/decision", number=1, verdict="approve").text
    assert "A reason is needed" in chair.post("/amendments/decision", number=1, verdict="reject").text
    chair.post("/amendments/decision", **hidden_fields(chair.get("/amendments")), verdict="approve")
    assert trial.design.doses == (0, 0.37, 0.83, 1.93)
    assert ("Amendments" in menu_of(nurse), "0.83" in nurse.get("/amendments").text) == (True, True)
    assert "0.83" in chair.get("/decisions").text


def test_a_decision_on_a_replaced_amendment_decides_nothing(sited):
    trial, chair = sited.trial, sited.visit("dmc")
    for patients in (14, 16):
        read = hidden_fields(chair.get("/amendments"))
        trial.propose_amendment(trial.design.changed({"patients": patients}), user="ann", reason="more")
    refused = chair.post("/amendments/decision", **read, verdict="approve").text
    assert ("read amendment 2 first" in refused, "checked" in refused, trial.design.patients) == (True, False, 12)
    chair.post("/amendments/decision", number=2, verdict="reject", reason="no")
    assert [each.fate for each in trial.amendments()] == ["replaced", "rejected"]


def test_a_file_that_cannot_amend_is_refused_with_its_cause(sited):
    statistician = sited.visit("statistician")
    for text, words in (
        ("doses = [", "v2.toml is not valid TOML"),
        (DESIGN_FILE, "same as the one in force"),
        (DESIGN_FILE.replace('"lower"', '"higher"'), "outcome.better"),
        ("#" * 300_000, "is it the design file?"),
    ):
        answer = upload(statistician, text)
        assert (answer.status_code, words in answer.text) == (422, True), words


def test_the_lock_says_who_is_left_out_and_asks_again_if_that_changes(app, monkeypatch):
    statistician, started = app.visit("statistician"), []
    assert "6 patients short of its target" in statistician.get("/lock").text
    assert "needs a locked trial" in statistician.post("/reports/final", reruns=5).text
    app.trial.stop(**WHY)
    page = statistician.get("/lock")
    assert "Left out: P6, who has no outcome." in page.text
    assert "give a reason" in statistician.post("/lock", **hidden_fields(page)).text
    load_outcomes(app.trial, 6)
    assert "The data have changed" in statistician.post("/lock", **hidden_fields(page)).text
    assert not state_of(app.trial).locked
    statistician.post("/lock", **hidden_fields(statistician.get("/lock")), reason="done")
    monkeypatch.setattr(app.extensions["adaptive"].jobs, "start", lambda *arguments: started.append(arguments[-3:]))
    assert [statistician.post("/reports/final", reruns=each).status_code for each in (0, "many", 50)] == [422, 422, 303]
    assert started == [("final", True, 50)]


def test_each_weighty_form_asks_for_the_password_when_the_trial_does(sited):
    trial, statistician, chair = sited.trial, sited.visit("statistician"), sited.visit("dmc")
    trial.require(signatures=True, user="admin")
    trial.adapt(user="ann")

    def sign(visitor, path, **fields):
        answers = [visitor.post(path, **fields, password=each) for each in ("", "wrong", PASSWORD)]
        assert [each.status_code == 422 for each in answers] == [True, True, False], path
        assert not any(PASSWORD in each.text for each in answers)

    sign(chair, "/proposal/decision", number=1, verdict="reject", reason="no")
    sign(statistician, "/amendments/propose", **hidden_fields(upload(statistician)))
    sign(chair, "/amendments/decision", number=1, verdict="approve")
    sign(sited.visit("investigator Leeds"), "/patients/1/emergency", reason="fever", needed="y")
    trial.stop(**WHY)
    sign(statistician, "/lock", reason="early")
    entries = state_of(trial).entries
    signed = [entries[place - 1].action for place, each in enumerate(entries) if each.action == "signature"]
    assert signed == ["reject", "amend", "approve-amendment", "unblind", "lock"]
    assert trial.verify().ok
