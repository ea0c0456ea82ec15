"""Mail through a real SMTP server on loopback, and scheduled backups."""

import email
import email.policy
import re
import shutil
import socket
import sqlite3
import ssl
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

import adaptive
from adaptive.conduct.mail import outbox, settings, smtp
from adaptive.conduct.mail.sending import Mailer
from adaptive.conduct.state import State
from adaptive.web import chores
from adaptive.web.backups import planned_backups
from tests.conduct.support import SMALL, WHY, enrol, forge, load_outcomes, tamper
from tests.web.sites import at_sites
from tests.web.support import PASSWORD, add_accounts, serving


class PostOffice:
    """Holds its port while it is down, so that nothing else can be reached there."""

    def __init__(self):
        self.received, self.refused, self.arrived, self.server = [], set(), threading.Event(), None
        self.holder = socket.socket()
        self.holder.bind(("127.0.0.1", 0))
        self.port = self.holder.getsockname()[1]

    def open(self, **options):
        self.holder.close()
        self.server = Controller(self, "127.0.0.1", self.port, server_hostname="localhost", **options)
        self.server.start()

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos += [address] * (address not in self.refused)
        return "550 No such user" if address in self.refused else "250 OK"

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.received.append((*envelope.rcpt_tos, message))
        self.arrived.set()
        return "250 OK"

    def take(self):
        taken, self.received = self.received, []
        return {to.partition("@")[0]: message for to, message in taken} if len(dict(taken)) == len(taken) else taken


@pytest.fixture
def post(monkeypatch):
    for name in ("USER", "PASSWORD", "PASSWORD_FILE"):
        monkeypatch.delenv(f"ADAPTIVE_SMTP_{name}", raising=False)
    yield (office := PostOffice())
    office.holder.close()
    if office.server:
        office.server.stop()


def with_mail(trial, post, **options):
    for account in trial.accounts():
        trial.change_account(account.name, email=f"{account.name.replace(' ', '.')}@example.org", user="admin")
    options = {"encryption": "none", "port": post.port} | options
    trial.set_mail("127.0.0.1", "trial@example.org", user="admin", **options)
    return trial


def small(folder, post, design=SMALL, seed=3, patients=1, **options):
    trial = adaptive.init_trial(folder, design, user="admin", rehearsal=True, seed=seed)
    add_accounts(trial)
    enrol(trial, patients)
    return with_mail(trial, post, **options)


def events(trial, *rows):
    rows = [{"patient": name, "event id": own, "term": "Seizure", "serious": serious} for name, own, serious in rows]
    trial.load(pd.DataFrame(rows), user="stat", reason="Corrected")


def test_each_hears_of_what_concerns_them_once(tmp_path, post):
    post.open()
    trial = at_sites(tmp_path)
    trial.unblind("HUL-851", **WHY)  # before mail was on
    with_mail(trial, post, link="https://trial.example.org/")

    def told():
        assert trial.send_mail().waiting == 0
        return post.take()

    assert "A look is due after 6 patients" in (look := told()).pop("statistician").get_content()
    assert not look
    assert not told()
    trial.adapt(user="stat")
    assert set(told()) == {"dmc", "validator"}
    trial.propose_amendment(trial.design.changed({"patients": 14}), **WHY)
    assert set(told()) == {"dmc", "statistician"}
    trial.approve(user="chair")
    trial.approve_amendment(user="stat")
    assert set(told()) >= {"pharmacist.York", "pharmacist.Hull", "investigator.Leeds"}
    trial.unblind("YRK-639", user="nurse", reason="She may be on the top dose")
    heard = told()
    assert set(heard) == {"investigator", "pharmacist", "investigator.York", "pharmacist.York", "statistician", "dmc"}
    assert heard["dmc"]["Subject"] == "[REHEARSAL: Three sites] A patient was unblinded"
    words = r"Patient YRK-639 at York was unblinded by nurse at \S+ UTC on \S+\s+https://trial.example.org/\s*"
    assert re.fullmatch(words, heard["dmc"].get_content())
    events(trial, ("LDS-417", "E1", "yes"), ("HUL-396", "E2", "yes"), ("YRK-639", "E3", "no"))
    by_site = {to: message.get_content() for to, message in told() if "r." in to}
    assert {to: re.findall(r"[A-Z]{3}-\d+", body) for to, body in by_site.items()} == {
        "investigator.Leeds@example.org": ["LDS-417"],
        "investigator.Hull@example.org": ["HUL-396"],
    }
    events(trial, ("LDS-417", "E1", "yes"), ("YRK-639", "E3", "yes"))
    assert set(told()) == {"investigator", "investigator.York", "statistician", "dmc"}
    trial.stop_mail(user="admin")
    trial.unblind("HUL-396", **WHY)
    trial.set_mail("127.0.0.1", "trial@example.org", user="admin", encryption="none", port=post.port)
    assert not told()
    assert trial.verify().ok


def test_a_look_by_months_is_told_when_only_time_has_passed(tmp_path, post, monkeypatch):
    post.open()
    trial = small(tmp_path, post, SMALL.changed({"allocation.adapt_after": [], "looks.months": [2]}))
    assert (mailer := Mailer(trial._ledger)).send().sent == 0
    monkeypatch.setattr(State, "today", date.today() + timedelta(62))
    assert [mailer.send().sent for _ in "12"] == [1, 0]
    assert "due after 2 months" in post.take()["statistician"].get_content()


@pytest.mark.parametrize("is_prompt", [True, False])
def test_mail_is_the_same_whatever_the_arms_and_the_committee_did(tmp_path, post, is_prompt):
    post.open()
    transcripts = []
    for seed, closes in ((3, False), (4, True)):
        trial, rounds = small(tmp_path / str(seed), post, seed=seed, patients=6), []
        load_outcomes(trial, 6)
        steps = [
            lambda own: own.adapt(user="stat"),
            lambda own, closes=closes: closes and own.close_dose(1.93, **WHY),  # which voids the proposal
            lambda own: own.unblind("P1", **WHY),
            lambda own: enrol(own, 3),
        ]
        for step in steps:
            step(trial)
            if is_prompt or step is steps[-1]:
                trial.send_mail()
                own = [(to, each["Subject"], each.get_content()) for to, each in post.received]
                rounds.append(re.sub(r"at \S+ UTC on [\d-]+", "", str(own)))
        transcripts.append(rounds)
        assert len(post.take()) == 7
    assert transcripts[0] == transcripts[1]


@pytest.mark.parametrize(
    "name", ["T\r\nBcc: x@example.org", "=?utf-8?q?T=0D=0ABcc:_x@example.org?=", "Größe\u2028" * 9]
)
def test_a_trials_name_adds_no_header(name):
    own = settings.checked_settings("localhost", "t@example.org", "none", None, None, None)
    sent = smtp.message_of(own, "a@example.org", "key", name, "Bcc: y@example.org").as_bytes()
    message = email.message_from_bytes(sent, policy=email.policy.default)
    assert (message["Bcc"], message["To"], sent.isascii()) == (None, "a@example.org", True)
    assert message["Subject"].isprintable()


def test_a_server_that_is_down_delays_mail_and_nothing_else(tmp_path, post, cli, monkeypatch):
    trial = small(tmp_path / "trial", post)
    trial.require(signatures=True, user="admin")
    assert trial.signed(user="dmc", password=PASSWORD).unblind("P1", user="dmc", reason="Collapsed").patient == "P1"
    failed = cli("trial", "send-mail", trial.folder)
    assert (failed.status, "4 waiting" in failed.out, "refused" in failed.words) == (1, True, True)
    post.open()
    post.refused = {"investigator@example.org"}
    trial.disable_account("pharmacist", user="admin")
    restarted = Mailer(adaptive.Trial(trial.folder)._ledger)
    assert restarted.send().sent == 0  # not yet
    monkeypatch.setattr("adaptive.conduct.mail.sending.time", lambda: outbox.time() + 601)
    done = restarted.send()
    assert (set(post.take()), done.waiting) == ({"statistician", "dmc"}, 1)
    assert "550 No such user" in done.problems[0]
    trial.change_account("investigator", email="nurse@example.org", user="admin")
    assert (restarted.send().waiting, set(post.take())) == (0, {"nurse"})

    copy = trial.backup(tmp_path / "copy", user="admin")
    assert Mailer(copy._ledger).send() is None
    copy.restore(user="admin", reason="The disk failed", last=1)
    assert copy.send_mail().sent == 0
    with closing(sqlite3.connect(copy.folder / outbox.FILE_NAME)) as connection:
        connection.execute("PRAGMA user_version = 2")
    assert "has format 2" in cli("trial", "send-mail", copy.folder).err


def test_a_server_that_never_answers_holds_up_no_unblinding(tmp_path, post):
    post.holder.listen()
    trial = small(tmp_path, post, patients=2)
    trial.unblind("P1", **WHY)
    (sender := threading.Thread(target=trial.send_mail)).start()
    with post.holder.accept()[0]:
        assert trial.unblind("P2", **WHY).patient == "P2"
        assert sender.is_alive()
    sender.join()


@pytest.mark.skipif(not shutil.which("openssl"), reason="there is no openssl to make a certificate")
@pytest.mark.filterwarnings("ignore:Session.login_data")
@pytest.mark.parametrize("encryption", ["starttls", "tls"])
def test_the_certificate_and_the_login_are_checked(tmp_path, post, encryption, monkeypatch):
    def check(server, session, envelope, mechanism, given):
        logins.append((given.login, given.password))
        return AuthResult(success=True)

    key, certificate, logins = tmp_path / "key.pem", tmp_path / "certificate.pem", []
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext"
    command = [*command.split(), "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    (context := ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)).load_cert_chain(certificate, key)
    how = {"tls_context": context} if encryption == "starttls" else {"ssl_context": context, "auth_require_tls": False}
    post.open(authenticator=check, **how)
    trial = small(tmp_path / "trial", post, encryption=encryption)
    (tmp_path / "secret").write_text("smtp-secret\n")
    monkeypatch.setenv("ADAPTIVE_SMTP_USER", "unit")
    monkeypatch.setenv("ADAPTIVE_SMTP_PASSWORD_FILE", str(tmp_path / "secret"))
    with pytest.raises(adaptive.InputError, match="certificate verify failed"):
        trial.send_mail(test="ann@example.org")
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    trial.send_mail(test="ann@example.org")
    trial.set_mail("localhost", "trial@example.org", user="admin", encryption=encryption, port=post.port)
    with pytest.raises(adaptive.InputError, match="mismatch"):
        trial.send_mail(test="ann@example.org")
    assert (logins, list(post.take())) == ([(b"unit", b"smtp-secret")], ["ann"])
    assert b"smtp-secret" not in (trial.folder / "trial.sqlite").read_bytes()


def test_nothing_goes_in_the_clear_unasked(tmp_path, post, cli):
    post.open()
    trial = small(tmp_path / "trial", post)
    words = "trial", "mail", trial.folder, "--user", "admin", "--sender", "t@example.org", "--server"
    assert "only for a server on this machine" in cli(*words, "smtp.invalid", "--encryption", "none").err
    assert "just a name" in cli(*words, "localhost:25").err
    assert cli(*words, "127.0.0.1", "--port", post.port, "--json").json["mail"]["encryption"] == "starttls"
    assert "STARTTLS" in cli("trial", "send-mail", trial.folder, "--test", "a@example.org").err
    assert not post.take()


def test_backups_are_verified_and_only_removed_when_asked(tmp_path, post):
    trial, folder, now = small(tmp_path / "trial", post), tmp_path / "backups", datetime.now(UTC)
    days = [now + timedelta(n) for n in range(5)]
    plan = planned_backups(trial, folder, None, None)
    made = [plan.make(day) for day in days[:3]]
    assert sorted(folder.iterdir()) == made
    assert [plan.is_due(days[2] + timedelta(hours=hours)) for hours in (23, 25)] == [False, True]
    adaptive.Trial(made[0]).restore(user="admin", reason="The disk failed", last=1)
    others = planned_backups(small(tmp_path / "other", post), folder, None, None).make(now)
    latest = (plan := planned_backups(trial, folder, 24, 2)).make(days[3])
    assert set(folder.iterdir()) == {made[0], made[2], latest, others}
    tamper(trial, "UPDATE entries SET user = 'someone' WHERE number = 2")
    with pytest.raises(adaptive.InputError, match="damaged"):
        plan.make(days[4])
    assert set(folder.iterdir()) == {made[0], made[2], latest, others}
    for bad in [(None, 1, None), (folder, float("nan"), None), (folder, 1, 0), (latest / "trial.sqlite", 1, 1)]:
        with pytest.raises(adaptive.InputError, match="--backup"):
            planned_backups(trial, *bad)


class JobsAtOnce(chores.Jobs):
    """In a thread, to save starting a process."""

    def _worker(self):
        return ThreadPoolExecutor(1)

    def start(self, name, *work):
        super().start(name, *work)
        self._latest[name].exception()


def test_a_backup_that_does_not_verify_is_logged_and_mailed(tmp_path, post, caplog, monkeypatch):
    monkeypatch.setattr(chores, "Jobs", JobsAtOnce)
    post.open()
    trial = small(tmp_path / "trial", post, administrator="it@example.org")
    forge(trial, "randomise", lambda details: details.update(screening=[1, 2]))
    rounds = chores.Chores(trial, planned_backups(trial, tmp_path / "backups", 24, 1))
    for _ in range(4):
        rounds.back_up()
        rounds.send_mail()
    assert [each.name.partition("-")[0] for each in (tmp_path / "backups").iterdir()] == ["unverified"]
    assert caplog.text.count("A scheduled backup failed") == 1
    assert set(heard := post.take()) == {"it", "statistician"}
    assert "does not verify" in heard["it"].get_content()


@pytest.mark.slow
def test_the_real_server_sends_mail_and_makes_a_backup(tmp_path, post):
    post.open()
    trial, folder = small(tmp_path / "trial", post), tmp_path / "backups"
    with serving(trial.folder, "--backup-to", str(folder)):
        trial.unblind("P1", **WHY)
        assert post.arrived.wait(120)
        for _ in range(1200):
            if made := list(folder.glob("backup-*")):
                break
            threading.Event().wait(0.1)
    assert adaptive.Trial(made[0]).status().backup
