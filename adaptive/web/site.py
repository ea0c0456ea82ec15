"""What one running site holds, and how a page reaches it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from flask import current_app, session
from flask_login import current_user

from adaptive.conduct.chain import Entry
from adaptive.conduct.state import State
from adaptive.conduct.trial import Trial
from adaptive.intake.cells import folded
from adaptive.web.jobs import Jobs
from adaptive.web.logins import AwaitedCode, Login, Logins


@dataclass
class Site:
    """`drawing` is held while a figure is drawn, since Matplotlib's settings are the whole process's."""

    trial: Trial
    jobs: Jobs
    logins: Logins = field(default_factory=Logins)
    drawing: threading.Lock = field(default_factory=threading.Lock)


def site() -> Site:
    """That of the request in hand."""
    found: Site = current_app.extensions["adaptive"]
    return found


def user() -> str:
    """The name under which this request is recorded."""
    return str(current_user.account.name)


def find_login(token: str) -> Login | None:
    """If it still holds."""
    with site().trial._ledger.reading() as found:
        return site().logins.find(token, found)


def awaited_code() -> AwaitedCode | None:
    """If this browser has given a password, and not yet a code."""
    with site().trial._ledger.reading() as found:
        return site().logins.awaited(session.get("awaited", ""), found)


def account_entry(name: str) -> Entry | None:
    """The latest, if there is such an account."""
    with site().trial._ledger.reading() as found:
        return found.accounts.get(folded(name))


def trial() -> Trial:
    """The request's, held to its account's site."""
    return site().trial._at_site(current_user.account.site if current_user.is_authenticated else None)


@contextmanager
def state() -> Iterator[State]:
    """Unblinded: a blinded page must take only what it shows, and inside the block."""
    with trial()._ledger.reading() as found:
        yield found


def record(what: str, action: str = "web", as_user: str | None = None) -> None:
    """Put something that changes nothing on the record."""
    with site().trial._ledger.writing(as_user or user()) as writer:
        writer.record(action, {"what": what})
