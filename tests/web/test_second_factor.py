"""Signing in with a code, and each thing that could keep an investigator from an emergency unblinding."""

import base64
import hmac
import re

import pytest

from adaptive.conduct import second_factor
from adaptive.web import logins
from adaptive.web.access import roles_of
from adaptive.web.app import create_app
from tests.conduct.support import forge
from tests.web.support import PASSWORD, Visitor

CODE, RECOVERY = "/sign-in/code", "/sign-in/recovery"


def plain_code(key, seconds):
    """RFC 6238, without the library."""
    digest = hmac.digest(base64.b32decode(key), int(seconds // 30).to_bytes(8), "sha1")
    return f"{int.from_bytes(digest[digest[-1] & 15 :][:4]) % 2**31 % 10**6:06}"


class Phone:
    now, key = 1_700_000_000, None

    def scan(self, page):
        self.key = re.search('id="key">([^<]*)', page.text)[1].replace(" ", "")

    def code(self, steps=0):
        return plain_code(self.key, self.now + 30 * steps)


@pytest.fixture
def phone(app, monkeypatch):
    app.trial.require(second_factor=True, signatures=True, user="admin")
    monkeypatch.setattr(second_factor, "time", lambda: Phone.now)
    return Phone()


def codes_shown(visitor):
    found = re.findall("<li><code>([^<]*)", visitor.get("/second-factor").text)
    visitor.token = visitor._token("/sign-in")
    return found


@pytest.fixture
def recovery_codes(app, phone):
    """The investigator has set up her phone."""
    nurse = app.visit("investigator")
    phone.scan(nurse.get(CODE))
    assert nurse.post(CODE, code=phone.code(5)).status_code == 422
    assert nurse.post(CODE, code=phone.code(-1)).location == "/second-factor"
    found = codes_shown(nurse)
    assert not codes_shown(nurse)
    return found


def gets_in(app, code):
    nurse = app.visit("investigator")
    nurse.post(CODE, code=code)
    return nurse if nurse.get("/").status_code == 200 else None


def unblinds(nurse):
    nurse.token = nurse._token("/sign-in")
    fields = {"needed": "y", "reason": "Collapsed"}
    return "Patient P1, unblinded" in nurse.post("/patients/1/emergency", password=PASSWORD, **fields).text


def test_the_plain_code_is_the_standards():
    assert plain_code(base64.b32encode(b"12345678901234567890"), 1111111109) == "081804"


def test_nothing_is_reachable_between_password_and_code(app, monkeypatch):
    earlier = app.visit("investigator")
    app.trial.require(second_factor=True, user="admin")
    assert earlier.get("/").location == "/sign-in"
    nurse = app.visit("investigator")
    assert nurse.answer.location == CODE
    with app.app_context():
        rules = [rule for rule in app.url_map.iter_rules() if roles_of(rule.endpoint) != "public"]
    assert len(rules) > 30
    for rule in rules:
        path = re.sub("<.*?>", "1", rule.rule)
        for answer in [nurse.get(path)] * ("GET" in rule.methods) + [nurse.post(path)] * ("POST" in rule.methods):
            assert answer.location == "/sign-in" or (path.startswith("/api/") and "P1" not in answer.text), path
    app.trial.reset_account("investigator", PASSWORD, user="admin")
    assert "Sign in again" in nurse.post(CODE, no_app="y").text
    monkeypatch.setattr(logins, "CODE_SECONDS", -1)
    assert "Sign in again" in app.visit("investigator").get(CODE).text


def test_a_code_serves_once_even_after_a_restart(app, phone, recovery_codes):
    assert not gets_in(app, phone.code(-1))  # it set the phone up
    assert not gets_in(app, phone.code(2))
    assert gets_in(app, f" {phone.code()[:3]} {phone.code()[3:]}")
    restarted = create_app(app.trial.folder)
    restarted.visit = lambda name: Visitor(restarted.test_client(), name)
    assert not gets_in(restarted, phone.code())
    assert not gets_in(restarted, "é٣\u0000")
    assert gets_in(restarted, phone.code(1))
    stored, words = (app.trial.folder / "trial.sqlite").read_bytes(), str(app.trial.audit(user="dmc", unblinded=True))
    assert len(set(recovery_codes)) == 10
    assert not any(form.encode() in stored for code in recovery_codes for form in (code, code.replace("-", "")))
    assert phone.key not in words


def test_a_lost_phone(app, phone, recovery_codes):
    nurse = gets_in(app, recovery_codes[0].upper())
    assert unblinds(nurse)
    assert not gets_in(app, recovery_codes[0])
    thief = gets_in(app, phone.code())
    (new := Phone()).scan(nurse.get("/second-factor"))
    assert nurse.post("/second-factor", code=new.code(), password="not her password").status_code == 422
    assert nurse.post("/second-factor", code=new.code(), password=PASSWORD).status_code == 303
    assert len(codes_shown(nurse)) == 10
    assert thief.get("/").location == "/sign-in"
    assert [bool(gets_in(app, code)) for code in (phone.code(1), recovery_codes[1], new.code(1))] == [
        False,
        False,
        True,
    ]
    assert app.trial.verify().ok
    forge(app.trial, "second-factor", lambda details: details.update(change="recovered", used="0" * 64))
    assert "recovery code" in app.trial.verify().mismatch


def test_lost_codes_too_need_a_reset(app, phone, recovery_codes, cli):
    nurse = gets_in(app, phone.code())
    words = "account", "reset-second-factor", app.trial.folder, "investigator", "--user", "admin", "--reason", "Lost"
    assert cli(*words).status == 0
    assert "has no second factor" in cli(*words).err
    assert nurse.get("/").location == "/sign-in"
    assert not gets_in(app, recovery_codes[0])
    phone.scan((nurse := app.visit("investigator")).get(CODE))
    nurse.post(CODE, code=phone.code())
    assert unblinds(nurse)


def test_a_recovery_code_gets_past_every_lock_out(app, phone, recovery_codes):
    for _ in range(5):  # giving the password again buys no more guesses
        assert not gets_in(app, "000000")
    assert app.visit("investigator").post(CODE, code=phone.code()).status_code == 429
    stranger = app.visit()
    for name in ["investigator"] * 5 + [f"nobody {n}" for n in range(25)]:
        stranger.post("/sign-in", name=name, password="a guess")
    answers = [stranger.post(RECOVERY, name="investigator", password=PASSWORD, code=phone.code()) for _ in range(6)]
    assert [each.status_code for each in answers] == [422] * 5 + [429]
    nurse = app.visit("investigator")
    assert (nurse.answer.status_code, RECOVERY in nurse.answer.text) == (429, True)
    assert nurse.post(RECOVERY, name="investigator", password="a slip", code=recovery_codes[0]).status_code == 422
    assert nurse.post(RECOVERY, name="investigator", password=PASSWORD, code=recovery_codes[0]).status_code == 303
    assert unblinds(nurse)


def test_an_investigator_who_never_enrolled_and_has_no_phone(app, phone):
    assert app.visit("dmc").post(CODE, no_app="y").status_code == 422
    nurse = app.visit("investigator")
    assert "Go on without a phone" in nurse.get(CODE).text
    nurse.post(CODE, no_app="y")
    assert len(codes := codes_shown(nurse)) == 3
    assert unblinds(nurse)
    assert app.visit("investigator").post(CODE, no_app="y").status_code == 422  # the password alone serves only once
    assert gets_in(app, codes[0])
    assert "Took recovery codes, with no app to hand" in [line.what for line in app.trial.audit()]
