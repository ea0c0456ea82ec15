import io
import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests
from bs4 import BeautifulSoup

import adaptive
from adaptive.web.server import prepare_rehearsal
from tests.conduct.support import SMALL, WHY, exported, state_of
from tests.web.support import Visitor, add_accounts, serving

MARKUP = '"><script>alert(1)</script>{{7*7}}'


def soup(answer):
    return BeautifulSoup(answer.text, "html.parser")


def test_a_mistake_keeps_what_was_typed(app):
    nurse = app.visit("investigator")
    for first, message in (
        ("8o", "Type a number"),
        ("1,234", "could be 1234 or 1.234"),
        ("1", "not eligible"),
        ("-90", "A reading can't be under 0"),
    ):
        page = soup(answer := nurse.randomise("A7", first, "61,5", step=""))
        assert (answer.status_code, message in page.text) == (422, True)
        assert [page.find(id=name)["value"] for name in ("patient", "reading_1", "reading_2")] == ["A7", first, "61,5"]
        assert page.find(id="eligible").has_attr("checked")
    assert "65.75" in nurse.randomise("A7", "70", "61,5", step="").text
    assert soup(nurse.randomise("A7", step="change")).find(id="patient")["value"] == "A7"
    assert "once you confirm" in nurse.post("/randomise", patient="A7", reading_1=70, reading_2=70, step="confirm").text
    assert app.trial.status().randomised == 6


def test_readings_events_and_their_corrections(app):
    nurse = app.visit("investigator")
    for cycle, value in ((2, 40), (3, 50), (3, 50)):
        assert nurse.post("/patients/6/reading", which=cycle, value=value).status_code == 303
    refused = soup(nurse.post("/patients/6/reading", which=3, value=60))
    assert (
        refused.find(role="alert").text
        == "'60' would change her stored treatment cycle 3, 50. If that is right, give a reason."
    )
    nurse.post("/patients/6/reading", which=3, value=60, reason="reassayed")
    for _ in range(2):
        nurse.post("/patients/6/event", term="Rash", onset="2026-01-31", serious="yes", severity="mild", related="")
    assert exported(app.trial)["change"][5] == 50 - 71
    assert exported(app.trial, "events")[["term", "serious", "onset"]].to_numpy().tolist() == [
        ["Rash", "yes", "2026-01-31"]
    ]
    nurse.post("/patients/6/withdraw", kind="data", reason="her wish")
    assert "Treatment cycle" not in nurse.get("/patients/6").text
    assert "withdrawn her data" in nurse.post("/patients/6/reading", which="outcome", value=1).text


def test_the_pharmacy(app):
    pharmacist, state = app.visit("pharmacist"), state_of(app.trial)
    patient = next(each for each in state.patients.values() if each.arm == 2)
    slip = patient.code[:-1] + ("2" if patient.code[-1] != "2" else "3")
    for code, message in (
        (slip, "not a valid code"),
        (state.codes[0][-1], "has not been issued"),
        (patient.code[6:], "start with DUMMY"),
    ):
        assert message in pharmacist.post("/pharmacy", code=code).text
    assert (
        soup(pharmacist.post("/pharmacy", code=f" {patient.code.lower().replace('-', ' ')}"))
        .find(id="dose")
        .text.strip()
        == "1.93"
    )
    assert [pharmacist.post("/pharmacy/dispense", code=patient.code, before=0).status_code for _ in range(2)] == [
        303,
        409,
    ]
    assert [(line.user, line.action) for line in app.trial.audit()[-2:]] == [
        ("pharmacist", "look"),
        ("pharmacist", "dispense"),
    ]
    app.trial.close_dose(1.93, **WHY)
    app.trial.withdraw(patient.id, "treatment", **WHY)
    assert len(soup(pharmacist.post("/pharmacy", code=patient.code))(role="alert")) == 2
    assert pharmacist.post("/pharmacy/dispense", code=patient.code, before=1).status_code == 409


def test_loading_and_deciding(app):
    statistician, committee = app.visit("statistician"), app.visit("dmc")

    def upload(**fields):
        return statistician.post(
            "/load", data=(io.BytesIO(b'patient,change\nP6,"1,234"\nTotal,9\n'), "../new.csv"), **fields
        )

    assert soup(upload()).find(role="alert").text.startswith("new.csv has 2 faults")
    assert upload(decimal="comma", skip_rows="3").status_code == 200
    assert exported(app.trial)["change"][5] == 1.234
    statistician.post("/adapt")
    read = soup(committee.get("/proposal")).find(id="number")["value"]
    statistician.post("/adapt")
    assert "read proposal 2 first" in committee.post("/proposal/decision", number=read, verdict="approve").text
    assert "A reason is needed" in committee.post("/proposal/decision", number=2, verdict="reject").text
    committee.post("/proposal/decision", number=2, verdict="reject", reason="too early")
    for decision, stage in (
        ("close 1", "enrolling"),
        ("pause", "paused"),
        ("reopen 1", "paused"),
        ("resume", "enrolling"),
        ("stop", "stopped"),
    ):
        assert committee.post("/decisions", decision=decision, reason="because", agreed="y").status_code in (200, 303)
        assert (app.trial.status().stage, app.trial.audit()[-1].user) == (stage, "dmc")
    assert "PASSED" in app.visit("validator").post("/checks/verify", head=app.trial.status().head).text


def test_markup_in_any_field_comes_back_as_text(app):
    app.trial.add_account(MARKUP, "statistician", "a long enough password", user="admin")
    nurse, marked = app.visit("investigator"), app.visit(MARKUP, "a long enough password")
    answers = [nurse.randomise(MARKUP, step=""), nurse.randomise(MARKUP), nurse.get("/patients/7/prescription")]
    nurse.post("/patients/7/event", term=MARKUP, onset="2026-01-31", serious="yes")
    nurse.post("/patients/7/reading", which="outcome", value=900)
    marked.post("/adapt", reason=MARKUP)
    answers += [nurse.get(path) for path in ("/patients", "/patients/7", "/queries", "/reports/open")] + [
        marked.get("/proposal")
    ]
    answers += [app.visit("pharmacist").post("/pharmacy", code=state_of(app.trial).patient(MARKUP).code)]
    answers += [
        marked.post("/load", data=(io.BytesIO(f"patient,change\n<b>,{MARKUP[2:]}".encode()), MARKUP), reason=MARKUP)
    ]
    pages = {
        None: ["/sign-in"],
        "investigator": ["/randomise", *(f"/patients/7/{page}" for page in ("reading", "event", "withdraw"))],
        "pharmacist": ["/pharmacy"],
        "statistician": ["/load"],
        "dmc": ["/decisions", "/proposal"],
        "validator": ["/checks"],
    }
    for role, paths in pages.items():
        visitor = app.visit(role)
        for path in paths:
            form = soup(visitor.get(path)).main.form
            fields = {
                field["name"]: MARKUP
                for field in form(["input", "textarea", "select"])
                if field["name"] != "csrf_token"
            }
            answers.append(visitor.post(form.get("action", path), **fields))
    for answer in filter(lambda each: each.status_code != 303, answers):
        page = soup(answer)
        assert MARKUP in page.text or page.find(value=MARKUP), answer.request.path
        assert all(script.get("src") == "/static/site.js" for script in page("script"))


def test_a_slow_report_holds_up_no_randomisation(app):
    statistician, jobs = app.visit("statistician"), app.extensions["adaptive"].jobs
    for _ in range(2):
        statistician.post("/reports/closed/new", draft="y")
    assert app.visit("investigator").randomise("meanwhile").status_code == 303
    assert "is being made" in statistician.get("/reports/closed").text
    while jobs.is_running("report"):
        time.sleep(0.1)
    committee = app.visit("dmc")
    html, pdf = (committee.get(link["href"]) for link in soup(committee.get("/reports/closed")).main("a"))
    assert ("CONFIDENTIAL" in html.text, pdf.data[:4], app.trial.audit()[-1].user) == (True, b"%PDF", "dmc")
    assert committee.get("/reports/closed/..%2Ftrial.sqlite").status_code == 404


@pytest.mark.slow
def test_twenty_clients_make_a_thousand_randomisations(tmp_path):
    """Each also asks again for her own patients, and for her neighbour's at about the same moment."""
    trial = adaptive.init_trial(tmp_path, SMALL.changed({"patients": 1000}), rehearsal=True)
    add_accounts(trial)

    def nurse(number):
        with requests.Session() as session:
            session.trust_env = False
            visitor = Visitor(session, "investigator", base=address)
            names = [
                f"{own}-{n}" for n in range(50) for own in [number, (number + 1) % 20, number][: 3 if n < 5 else 1]
            ]
            return [(name, re.search(r"DUMMY-\w{4}-\w{4}", visitor.randomise(name).text)[0]) for name in names]

    with serving(tmp_path) as (address, _), ThreadPoolExecutor(20) as pool:
        given = [pair for pairs in pool.map(nurse, range(20)) for pair in pairs]
    assert (len(given), len(set(given)), len({code for _, code in given})) == (1200, 1000, 1000)
    assert set(given) == {(patient.id, patient.code) for patient in state_of(trial).patients.values()}
    assert (trial.verify().ok, trial.verify().allocations) == (True, 1000)


def test_a_real_trial_gets_no_rehearsal_accounts(tmp_path):
    trial = adaptive.init_trial(tmp_path, SMALL)
    with pytest.raises(adaptive.InputError, match="real trial"):
        prepare_rehearsal(tmp_path)
    assert trial.accounts() == ()
