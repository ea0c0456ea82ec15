import io
import re

import pandas as pd
import pytest

from adaptive.conduct.accounts import ROLES
from adaptive.web import logins
from tests.conduct.support import SMALL, WHY, enrol, state_of
from tests.conduct.visits import CYCLES, days_ago
from tests.web.support import PASSWORD, Visitor

ANYONE, NURSE, READERS = (None, *ROLES), ("investigator",), ("statistician", "validator", "dmc")
EXPECTED = {
    "GET /static/<path:filename>": ANYONE,
    "GET POST /sign-in": ANYONE,
    "GET POST /sign-in/code": ANYONE,
    "GET POST /sign-in/recovery": ANYONE,
    "GET POST /second-factor": ROLES,
    "POST /sign-out": ROLES,
    "GET POST /password": ROLES,
    "GET /": ROLES,
    "GET POST /randomise": NURSE,
    "GET /patients": NURSE,
    "GET /patients/<int:number>": NURSE,
    "GET /patients/<int:number>/prescription": NURSE,
    **{
        f"GET POST /patients/<int:number>/{page}": NURSE
        for page in ("reading", "outcome", "event", "withdraw", "emergency")
    },
    "GET POST /patients/<int:number>/events/<path:event>": NURSE,
    "GET POST /patients/<int:number>/visits/<int:place>": NURSE,
    "GET /visits": ("investigator", "statistician"),
    "GET /queries": ("investigator", "statistician"),
    **{
        f"GET POST /{page}": ("investigator", "statistician")
        for page in ("queries/<identifier>", "deviations/new", "deviations/in-error")
    },
    **dict.fromkeys(
        ("GET /deviations", "GET POST /deviations/wrong-kit", "GET POST /deviations/D-<int:deviation>/retract"),
        ("investigator", "statistician", "pharmacist"),
    ),
    **{f"GET /pharmacy/{page}": ("pharmacist",) for page in ("list", "stock")},
    **{f"GET POST /pharmacy/{page}": ("pharmacist",) for page in ("delivery", "count")},
    "GET /reports/open": (*NURSE, *READERS),
    "GET POST /pharmacy": ("pharmacist",),
    "POST /pharmacy/dispense": ("pharmacist",),
    "GET POST /load": ("statistician",),
    "GET POST /adapt": ("statistician",),
    "POST /reports/closed/new": ("statistician",),
    "GET /protocol": ("statistician",),
    **{f"GET POST /sites/{page}": ("statistician",) for page in ("new", "open", "close")},
    "GET POST /lock": ("statistician",),
    "GET POST /reports/final": ("statistician",),
    "GET /amendments": ROLES,
    "GET POST /amendments/new": ("statistician",),
    "POST /amendments/propose": ("statistician",),
    "POST /amendments/decision": ("statistician", "dmc"),
    "GET /proposal": READERS,
    "GET /reports/closed": READERS,
    "GET /reports/closed/<name>": READERS,
    "GET /checks": ("validator",),
    "POST /checks/verify": ("validator",),
    "POST /checks/validate": ("validator",),
    "POST /proposal/decision": ("dmc",),
    "GET POST /decisions": ("dmc",),
}
TOO_SOON = ("/sites/open", "/sites/close", "/lock", "/reports/final")  # for this trial
EXAMPLES = {
    "<int:place>": "1",
    "<int:number>": "1",
    "<path:filename>": "site.css",
    "<name>": "closed-1.html",
    "<path:event>": "E1",
    "<int:deviation>": "1",
}


def pages_of(app):
    return [rule for rule in app.url_map.iter_rules() if not rule.rule.startswith("/api/")]


def requests_of(app):
    examples = EXAMPLES | {"<identifier>": next((each.id for each in app.trial.queries()), "Q-0")}
    for rule in pages_of(app):
        methods = sorted(rule.methods - {"HEAD", "OPTIONS"})
        for method in methods:
            yield (
                method,
                re.sub("<.*?>", lambda part: examples[part[0]], rule.rule),
                EXPECTED[" ".join([*methods, rule.rule])],
            )


@pytest.mark.parametrize("role", ANYONE)
def test_every_route_with_every_role_and_with_none(role, start, monkeypatch):
    app = start(design=SMALL.changed({"visits": CYCLES}))  # which has every page
    monkeypatch.setattr(app.extensions["adaptive"].jobs, "start", lambda *_: None)
    (app.trial.folder / "reports").mkdir()
    (app.trial.folder / "reports" / "closed-1.html").write_text("A report")
    app.trial.adapt(user="someone")
    app.trial.load(pd.DataFrame([{"patient": "P1", "event id": "E1", "term": "Rash", "serious": "no"}]), user="someone")
    app.trial.correct_event("P1", "E1", onset=days_ago(9), user="someone", reason="To raise a query")
    app.trial.record_wrong_kit("P1", date=days_ago(0), description="Swapped", user="someone")
    assert len(pages_of(app)) == len(EXPECTED)
    for method, path, allowed in requests_of(app):
        visitor = app.visit(role)
        before = app.trial.status().entries
        answer = visitor.get(path) if method == "GET" else visitor.post(path)
        if role in allowed:
            usual = (200,) if method == "GET" else (200, 303, 400, 422)
            assert answer.status_code in ((409,) if path in TOO_SOON else usual), path
            assert path == "/sign-out" or answer.location != "/sign-in"
        else:
            assert (answer.status_code, answer.location) == ((403, None) if role else (303, "/sign-in")), path
            assert app.trial.status().entries == before
        assert (answer.headers["Cache-Control"], answer.headers["X-Frame-Options"]) == ("no-store", "DENY")
        assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
        assert not re.search(r'(src|href)="(https?:)?//', answer.text)
        if method == "POST" and role in allowed:
            assert "form has expired" in app.visit(role).client.post(path).text
        answer.close()


def test_a_page_that_names_no_role_is_denied(app):
    app.get("/forgotten")(lambda: "secret")
    assert {app.visit(role).get("/forgotten").status_code for role in ROLES} == {403}


def test_a_blinded_role_sees_the_same_whoever_got_which_arm(start):
    transcripts, arms = [], []
    for seed, dose in ((3, 0.37), (4, 1.93)):
        trial = (app := start(seed)).trial
        trial.adapt(user="stat")
        trial.approve(user="chair")
        trial.close_dose(dose, user="chair", reason=f"{dose} is unsafe")
        enrol(trial, 3)
        trial.adapt(user="stat")
        nurse = app.visit("investigator")
        answers = [nurse.randomise("new", step=step) for step in ("", "confirm", "", "confirm")]
        answers += [
            nurse.randomise("P1"),
            nurse.randomise("low", 1, 2),
            nurse.post("/patients/6/reading", which="2", value="40"),
        ]
        answers += [
            nurse.post("/patients/2/withdraw", kind="follow-up", reason="moved"),
            nurse.post("/patients/1/emergency", reason="x"),
        ]
        trial.pause(**WHY)
        answers += [
            nurse.randomise("later"),
            *(nurse.get(f"/patients/{n}{page}") for n in range(1, 12) for page in ("", "/prescription")),
        ]
        answers += [
            nurse.get(path) if method == "GET" else nurse.post(path)
            for method, path, _ in requests_of(app)
            if "static" not in path and "sign" not in path
        ]
        text = "".join(f"{each.status_code} {each.location} {each.text}" for each in answers)
        transcripts.append(re.sub(r'DUMMY-\w{4}-\w{4}|[0-9a-f]{64}|value="[-\w.]{60,}"', "…", text))
        arms.append([patient.arm for patient in state_of(trial).patients.values()])
    assert arms[0] != arms[1]
    assert transcripts[0] == transcripts[1]
    assert not re.search(r"0\.37|1\.93|0\.31|[Pp]lacebo|[Pp]robabilit", re.sub(r"base64,[^\"]+", "", transcripts[0]))
    shown = nurse.post("/patients/1/emergency", reason="fever", needed="y").text
    assert ["Placebo", "0.37", "1.93"][arms[1][0]] in shown
    assert (trial.audit()[-1].action, trial.audit()[-1].user) == ("unblind", "investigator")


@pytest.mark.parametrize("ending", ["disable", "reset", "sign out", "idle", "age"])
def test_a_login_ends(ending, app, monkeypatch):
    nurse, now = app.visit("investigator"), logins.time()
    copied = app.test_client()
    name = app.config["SESSION_COOKIE_NAME"]
    copied.set_cookie(name, nurse.client.get_cookie(name).value)
    for minutes in range(0, 12 * 60 - 5, 25) if ending == "age" else [0]:
        monkeypatch.setattr(logins, "time", lambda minutes=minutes: now + 60 * minutes)
        assert copied.get("/").status_code == 200
    if ending == "disable":
        app.trial.disable_account("Investigator", user="admin")
        assert app.visit("investigator").answer.status_code == 422
    elif ending == "reset":
        app.trial.reset_account("investigator", PASSWORD, user="admin")
    elif ending == "sign out":
        nurse.post("/sign-out")
    else:
        monkeypatch.setattr(logins, "time", lambda: now + 60 * (31 if ending == "idle" else 12 * 60 + 1))
    assert copied.get("/").location == "/sign-in"


def test_failed_attempts_are_throttled_and_recorded(app):
    assert [app.visit("dmc").answer.status_code for _ in range(6)] == [303] * 6
    for name in ("DMC", "nobody"):
        assert [app.visit(name, "wrong").answer.status_code for _ in range(6)] == [422] * 5 + [429]
    assert [app.visit(name).answer.status_code for name in ("dmc", "validator")] == [429, 303]
    assert sum(line.what == "Failed to sign in" and line.user == "dmc" for line in app.trial.audit()) == 5
    assert [app.visit(f"guess {n}", "wrong").answer.status_code for n in range(22)][-2:] == [429, 429]


def test_changing_a_password(app):
    visitor, new = app.visit("dmc"), "another long password"
    assert "current password is wrong" in visitor.post("/password", current="no", new=new, again=new).text
    assert "needs 12 to" in visitor.post("/password", current=PASSWORD, new="short", again="short").text
    visitor.post("/password", current=PASSWORD, new=new, again=new)
    assert [app.visit("dmc", each).answer.status_code for each in (PASSWORD, new)] == [422, 303]
    assert new.encode() not in (app.trial.folder / "trial.sqlite").read_bytes()
    assert "argon2" not in str(app.trial.audit(user="stat", unblinded=True))


def test_other_names_and_large_uploads_are_refused(app):
    assert app.test_client().get("/sign-in", headers={"Host": "other.example"}).status_code == 400
    answer = app.visit("statistician").post("/load", data=(io.BytesIO(bytes(21 * 2**20)), "big.csv"))
    assert (answer.status_code, "over the limit of 20 MB" in answer.text) == (413, True)


def test_behind_tls(start):
    answer = start(hosts=["trial.example"], tls=True).test_client().get("https://trial.example/sign-in")
    assert all(part in answer.headers["Set-Cookie"] for part in ("__Host-", "Secure", "HttpOnly", "SameSite=Strict"))
    assert "Strict-Transport-Security" in answer.headers


def test_accounts_and_addresses_on_the_command_line(app, cli, monkeypatch):
    folder, flags = app.trial.folder, ("--user", "admin", "--json")
    password = cli("account", "add", folder, "Ann", "--role", "dmc", "--generate", *flags).json["password"]
    assert Visitor(app.test_client(), "ann", password).answer.status_code == 303
    assert (
        "already an account" in cli("account", "add", folder, "ANN", "--role", "pharmacist", "--generate", *flags).err
    )
    assert cli("account", "disable", folder, "Ann", *flags).status == 0
    assert cli("account", "list", folder, "--json").json["accounts"][-1] == {
        "name": "Ann",
        "role": "dmc",
        "enabled": False,
    }
    for typed, status in (("", 2), (f"{PASSWORD}\n", 0)):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        assert cli("account", "reset", folder, "Ann", *flags).status == status
    assert app.visit("Ann").answer.status_code == 303
    monkeypatch.setattr("waitress.create_server", pytest.fail)
    assert "in the clear" in cli("serve", folder, "--host", "0.0.0.0").err
    assert app.trial.verify().ok
