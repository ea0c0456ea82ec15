"""Accounts' sites, and signatures by each way in."""

import io

import pytest

import adaptive
from adaptive.conduct import ledger
from adaptive.conduct.rehearsal import rehearse
from adaptive.web import signing
from tests.conduct.support import SMALL, forge, state_of
from tests.web.sites import hidden_fields
from tests.web.support import PASSWORD

WHY = {"reason": "because"}
LARGER = SMALL.changed({"patients": 14})


@pytest.fixture
def trial(app):
    app.trial.require(signatures=True, user="admin")
    return app.trial


def signatures(trial):
    return [entry for entry in state_of(trial).entries if entry.action == "signature"]


def test_site_staff_need_a_site_and_earlier_ones_join_the_first(app):
    trial, nurse = app.trial, app.visit("investigator")
    for site in ("Leeds", "York"):
        trial.open_site(site, new=True, user="admin")
    assert [each.site for each in trial.accounts()] == ["Leeds", "Leeds", None, None, None]
    for role, options, words in [
        ("pharmacist", {}, "--all-sites"),
        ("dmc", {"site": "York"}, "whole trial"),
        ("investigator", {"site": "Yrok"}, "York"),
        ("investigator", {"site": "York", "all_sites": True}, "not both"),
        ("dmc", {"email": "a@example.org\nBcc: b@example.org"}, "one address"),
    ]:
        with pytest.raises(adaptive.InputError, match=words):
            trial.add_account("new", role, PASSWORD, user="admin", **options)
    trial.randomise("Y-77", [70, 80], site="York", user="other")
    assert "P1" in (page := nurse.get("/patients").text)
    assert "Y-77" not in page
    trial.change_account("investigator", site="york", email="n@example.org", user="admin")
    trial.reset_account("investigator", PASSWORD, user="admin")
    assert (trial.accounts()[0].site, trial.accounts()[0].email) == ("York", "n@example.org")
    assert nurse.get("/patients").location == "/sign-in"
    assert trial.change_account("investigator", all_sites=True, user="admin").site is None
    assert trial.verify().ok


def test_nothing_that_needs_a_signature_is_done_without_one(trial):
    def sign(user, act):
        before = state_of(trial).head
        with pytest.raises(adaptive.InputError, match="requires a signature"):
            act(trial, user)
        with pytest.raises(adaptive.InputError, match="is not that of"):
            act(trial.signed(user="pharmacist", password=PASSWORD), user)
        assert state_of(trial).head == before
        act(trial.signed(user=user, password=PASSWORD), user)
        *_, done, signature = state_of(trial).entries
        assert (signature.details["signs"], signature.details["signer"]) == (done.hash, user)

    trial.adapt(user="statistician")
    sign("dmc", lambda own, user: own.reject(user=user, **WHY))
    trial.adapt(user="statistician", **WHY)
    sign("dmc", lambda own, user: own.approve(user=user))
    for decide in ("reject_amendment", "approve_amendment"):
        sign("statistician", lambda own, user: own.propose_amendment(LARGER, user=user, **WHY))
        sign("dmc", lambda own, user, decide=decide: getattr(own, decide)(user=user, **WHY))
    trial.stop(user="dmc", **WHY)
    sign("statistician", lambda own, user: own.lock(user=user, **WHY))
    sign("investigator", lambda own, user: own.unblind("P1", user=user, **WHY))
    sign("statistician", lambda own, user: own.unlock(user=user, **WHY))
    sign("statistician", lambda own, user: own.require(signatures=False, user=user, **WHY))
    trial.unblind("P2", user="anyone", **WHY)
    assert trial.verify().ok

    blinded, unblinded = (
        [line for line in trial.audit(user="dmc", unblinded=form) if line.action == "signature"][:2]
        for form in (False, True)
    )
    assert [line.reason for line in unblinded] == ["I reject this proposal", "I approve this proposal"]
    assert len({(line.what.split("(")[0], line.what.split(")")[1], line.reason) for line in blinded}) == 1


def test_a_wrong_or_outdated_password_signs_nothing(trial):
    with pytest.raises(adaptive.InputError, match="is wrong"):
        trial.signed(user="dmc", password="not the password")
    assert trial.audit()[-1].what == "Failed to sign"
    earlier = trial.signed(user="dmc", password=PASSWORD)
    trial.disable_account("dmc", user="admin")
    with pytest.raises(adaptive.InputError, match="as the account now stands"):
        earlier.unblind("P1", user="dmc", **WHY)
    assert not signatures(trial)


@pytest.mark.parametrize("fault", ["absent", "of another entry", "with another meaning"])
def test_verify_finds_a_bad_signature(trial, fault, monkeypatch):
    with monkeypatch.context() as patch:
        if fault == "absent":
            patch.setattr(ledger, "needs_signature", lambda *_: False)
        trial.signed(user="dmc", password=PASSWORD).unblind("P1", user="dmc", **WHY)
    if fault == "of another entry":
        forge(trial, "signature", lambda details: details.update(signs=state_of(trial).entries[1].hash))
    elif fault == "with another meaning":
        forge(trial, "signature", lambda _: None, reason="I only looked")
    assert ("not signed" if fault == "absent" else "not the signer's signature") in trial.verify().mismatch


def test_the_command_line_takes_the_password_from_standard_input(trial, cli, monkeypatch):
    def run(typed, *words, user="dmc"):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        return cli("trial", words[0], trial.folder, *words[1:], "--user", user, "--reason", "because")

    unblind = ("unblind", "--patient", "P1")
    assert "on standard input" in run("", *unblind).err
    assert "adaptive account add" in run(PASSWORD, *unblind, user="stranger").err
    for _ in range(6):  # no number of failures shuts this way to an unblinding
        assert "is wrong" in (refused := run("guess\n", *unblind)).err
    assert not refused.out
    assert "UNBLINDED" in run(f"{PASSWORD}\n", *unblind).out
    trial.adapt(user="statistician")
    for words in [("approve",), ("stop",), ("lock",), ("unlock",), ("security", "--second-factor")]:
        assert (done := run(f"{PASSWORD}\r\n", *words)).status == 0, done.err
    assert "Yet to set up an app, on the website: investigator" in done.words
    assert len(signatures(trial)) == 5


def test_a_form_signs_and_guessing_at_it_ends_the_login(app, trial):
    nurse, path = app.visit("investigator"), "/patients/1/emergency"
    fields = {"needed": "y", **WHY}
    assert 'type="password"' in nurse.get(path).text
    assert nurse.post(path, **fields).status_code == 422
    for _ in range(5):
        assert "password is wrong" in nurse.post(path, password="a guess", **fields).text
    assert nurse.post(path, password=PASSWORD, **fields).location == "/sign-in"
    assert "UNBLINDED" in app.visit("investigator").post(path, password=PASSWORD, **fields).text
    assert [each.user for each in signatures(trial)] == ["investigator"]


def test_a_question_never_repeats_the_password(app, trial, monkeypatch):
    trial.stop(user="dmc", **WHY)
    statistician = app.visit("statistician")

    def asked():
        page = statistician.post("/lock", asking="y", password=PASSWORD, **WHY)
        assert PASSWORD not in page.text
        return hidden_fields(page) | {"answered": page.text.partition('name="answered" value="')[2][:64]}

    assert "password is wrong" in app.visit("statistician").post("/lock", **asked()).text  # another login's ticket
    with monkeypatch.context() as patch:
        patch.setattr(signing, "_HELD_SECONDS", -1)
        assert "took too long" in statistician.post("/lock", **asked()).text
    assert statistician.post("/lock", **asked()).status_code == 303
    assert (trial.status().stage, len(signatures(trial))) == ("locked", 1)


def test_a_rehearsal_goes_on_and_only_its_simulated_people_are_let_off(tmp_path):
    trial = rehearse(tmp_path / "rehearsal", until=2)
    trial.require(signatures=True, second_factor=True, user="admin")
    rehearse(trial.folder, until=22)
    assert "approved" in state_of(trial).fates
    assert trial.verify().ok
    real = adaptive.init_trial(tmp_path / "real", SMALL, user="admin")
    real.randomise("P1", [70, 80], user="nurse")
    real.require(signatures=True, user="admin")
    for own, user in ((trial, "chair"), (real, "simulated committee")):
        with pytest.raises(adaptive.InputError, match="requires a signature"):
            own.unblind(state_of(own).ids[0], user=user, **WHY)
