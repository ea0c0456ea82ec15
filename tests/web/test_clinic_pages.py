import re

import pytest

from adaptive.web.app import create_app
from tests.conduct.clinics import at_sites, outcomes, today
from tests.conduct.support import state_of
from tests.web.support import PASSWORD, Visitor


@pytest.fixture
def clinic(tmp_path):
    """The trial, and a way to sign in: the nurse and pat are at Leeds."""
    outcomes(trial := at_sites(tmp_path), L3=400, Y4=500)
    trial.add_account("nurse", "investigator", PASSWORD, user="admin", site="Leeds")
    trial.add_account("pat", "pharmacist", PASSWORD, user="admin", site="Leeds")
    trial.add_account("depot", "pharmacist", PASSWORD, user="admin", all_sites=True)
    trial.add_account("stat", "statistician", PASSWORD, user="admin")
    app = create_app(trial.folder)
    yield trial, lambda name: Visitor(app.test_client(), name)
    app.extensions["adaptive"].jobs.close()


def test_the_site_answers_and_the_statistician_closes(clinic):
    trial, visit = clinic
    nurse, stat, (ours, theirs) = visit("nurse"), visit("stat"), (f"/queries/{each.id}" for each in trial.queries())
    assert (ours in nurse.get("/queries").text, "Y4" in nurse.get("/queries").text) == (True, False)
    assert nurse.get(theirs).status_code == 404
    nurse.post(ours, text="<b>Right</b>", value="400", shown_step="close")
    assert "&lt;b&gt;Right" in stat.get("/queries").text
    assert trial.queries()[0].status == "answered"
    assert "The value has changed" in stat.post(ours, text="Seen", value="40").text
    stat.post(ours, text="Seen", value="400", shown_step="close")
    assert "already closed" in stat.post(ours, text="Seen", value="400", shown_step="close").text
    assert [each.patient for each in trial.queries()] == ["Y4"]
    stat.post(ours, text="Unseen", shown_step="reopen")
    assert len(trial.queries()) == 2


def test_deviations_are_recorded_and_show_no_dose(clinic):
    trial, visit = clinic
    nurse, pat, said = visit("nurse"), visit("pat"), {"date": today(), "description": "Oh dear"}
    assert 'value="L3"' in nurse.get("/deviations/new?number=3").text
    assert nurse.get("/deviations/new?number=2").status_code == 404
    nurse.post("/deviations/new", patient="L3", grade="minor", category="visit", **said)
    nurse.post("/deviations/in-error", patient="L1", **said)
    assert nurse.post("/deviations/in-error", patient="Y2", **said).status_code == 422
    nurse.post("/deviations/wrong-kit", patient="L5", code=state_of(trial).codes[1][20], **said)
    pat.post("/deviations/wrong-kit", patient="L3", dose="1.93 mg", date=today(), description="It was 1.93")
    trial.record_randomised_in_error("Y2", user="stat", description="Theirs")
    assert [each.dose for each in trial.deviations(unblinded=True, user="stat")] == [None, None, 0.37, 1.93, None]
    for path in ("/deviations", "/patients/3", "/deviations/wrong-kit", "/deviations/D-4/retract"):
        assert not re.search(r"1\.93|0\.37|\bY2\b", nurse.get(path).text)
    assert "Minor deviation (visit)" in nurse.get("/patients/3").text
    assert [nurse.get("/deviations/D-5/retract").status_code, pat.get("/deviations/D-1/retract").status_code] == [
        404
    ] * 2
    assert "wrong kit, of 1.93 mg" in nurse.post("/patients/3/emergency", reason="Collapsed", needed="y").text
    nurse.post("/deviations/D-1/retract", reason="Not hers")
    assert trial.deviations()[0].id == "D-2"


def test_a_pharmacy_has_its_own_list_and_stock(clinic):
    trial, visit = clinic
    pat, depot = visit("pat"), visit("depot")
    assert set(re.findall(r"<td>([LY])\d+<", pat.get("/pharmacy/list").text)) == {"L"}
    assert pat.get("/pharmacy/list?site=York").status_code == 409
    assert "not been issued" in pat.post("/pharmacy", code=state_of(trial).patient("Y2").code).text
    assert "Which site?" in depot.get("/pharmacy/stock").text
    assert "Order more: Placebo, 0.37 mg, 1.93 mg." in pat.get("/pharmacy/stock").text
    assert pat.post("/pharmacy/delivery", **{"kits_0.37": "-2"}).status_code == 422
    pat.post("/pharmacy/delivery", **{"kits_0.0": "30", "kits_0.37": "20", "kits_1.93": ""})
    depot.post("/pharmacy/count?site=Leeds", reason="Expired", **{"kits_0.37": "0"})
    assert [each.in_stock for each in trial.stock(site="Leeds", user="pat").doses] == [30, 0, 0]


def test_a_single_site_has_no_more_in_its_menus(app):
    for role in ("investigator", "pharmacist", "statistician"):
        assert not re.search("Deviations|Stock|Prescriptions", app.visit(role).get("/").text)
