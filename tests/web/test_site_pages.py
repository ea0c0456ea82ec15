"""What a site's staff are asked and told. test_walk.py looks for what they must not be."""

import re

import pytest

from adaptive.conduct.accounts import ROLES
from adaptive.web.server import prepare_rehearsal
from tests.conduct.support import WHY, state_of
from tests.conduct.visits import CYCLES
from tests.web.sites import PATIENTS, at_sites, hidden_fields, menu_of

NEW = {"patient": "N-1", "reading_1": 70, "reading_2": 80, "eligible": "y"}


@pytest.fixture
def app(site_of, tmp_path):
    return site_of(at_sites(tmp_path, {"visits": CYCLES}))


def test_site_staff_are_asked_for_each_factor_and_not_for_the_site(app):
    nurse = app.visit("investigator York")
    form = nurse.get("/randomise").text
    assert ("Three sites · York" in form, 'name="site"' in form, "checked" in form) == (True, False, False)
    assert "Choose one." in nurse.post("/randomise", **NEW, step="confirm").text
    check = nurse.post("/randomise", **NEW, factor_1="40 or over", site="Leeds")
    assert "<dt>Age</dt><dd>40 or over</dd>" in check.text
    printed = nurse.get(nurse.post("/randomise", **hidden_fields(check), site="Leeds", step="confirm").location).text
    assert "<dt>Site</dt><dd>York</dd><dt>Age</dt><dd>40 or over</dd>" in printed
    assert "of a gap" not in printed
    patient = state_of(app.trial).patient("N-1")
    assert (patient.site, patient.factors) == ("York", {"age": "40 or over"})


def test_central_staff_choose_the_site(app):
    nurse, entry = app.visit("investigator"), NEW | {"factor_1": "under 40"}
    app.trial.close_site("Hull", **WHY)
    assert "Choose her site." in nurse.post("/randomise", **entry, site="", step="confirm").text
    assert "Hull is not open" in nurse.post("/randomise", **entry, site="Hull").text
    nurse.post("/randomise", **hidden_fields(nurse.post("/randomise", **entry, site="York")), step="confirm")
    assert "N-1</a></td><td>York</td>" in nurse.get("/patients").text
    assert "Open report" in menu_of(nurse)


def test_lists_and_tasks_are_the_sites_own(app):
    nurse = app.visit("investigator Hull")
    assert re.findall(r"[A-Z]{3}-\d{3}", nurse.get("/patients").text) == list(PATIENTS["Hull"][::-1])
    assert set(re.findall(r"[A-Z]{3}-\d{3}", nurse.get("/visits").text)) == {PATIENTS["Hull"][1]}
    assert "Follow up 1 overdue visit." in nurse.get("/").text
    assert "Follow up 3 overdue visits." in app.visit("investigator").get("/").text
    assert "is shown here. The report" in nurse.get("/reports/open").text
    app.trial.close_site("Hull", **WHY)
    home = nurse.get("/").text
    assert ("Hull has randomised 2 patients, and is not open" in home, "more patients" in home) == (True, False)
    app.trial.stop(**WHY)
    assert "Follow up 1 patient with no outcome" in nurse.get("/").text


def test_a_rehearsal_with_sites_can_be_served(app):
    passwords = prepare_rehearsal(app.trial.folder)
    assert {app.visit(role, passwords[role]).get("/").status_code for role in ROLES} == {200}
