"""Who is signed in. This is kept on the server, so that signing out ends a login whatever became of its cookie."""

import secrets
from dataclasses import dataclass
from time import time

from flask_login import UserMixin

from adaptive.conduct.accounts import Account, account_of
from adaptive.conduct.chain import Entry
from adaptive.conduct.state import State
from adaptive.intake.cells import folded

IDLE_SECONDS = 30 * 60
LONGEST_SECONDS = 12 * 3600


@dataclass(frozen=True)
class HeldSignature:
    """A password that was found right, while its form's question waits for an answer."""

    ticket: str
    path: str
    account: Entry
    until: float


@dataclass(eq=False)
class Login(UserMixin):  # type: ignore[misc]
    """`version` is the hash of the account's entry, which a reset or disabling replaces."""

    id: str
    account: Account
    version: str
    started: float
    last_seen: float
    held: HeldSignature | None = None
    failures: int = 0  # to sign, in a row

    @property
    def has_expired(self) -> bool:
        """By idleness or by age."""
        return time() - self.last_seen > IDLE_SECONDS or time() - self.started > LONGEST_SECONDS


class Logins:
    """By token. A restart ends them all."""

    def __init__(self) -> None:
        self._by_token: dict[str, Login] = {}

    def begin(self, state: State, entry: Entry) -> Login:
        """For the account as this entry left it."""
        for old in [login for login in list(self._by_token.values()) if login.has_expired]:
            self.end(old.id)
        login = Login(secrets.token_urlsafe(32), account_of(state, entry), entry.hash, time(), time())
        self._by_token[login.id] = login
        return login

    def find(self, token: str, state: State) -> Login | None:
        """If it still holds."""
        login = self._by_token.get(token)
        entry = state.accounts.get(folded(login.account.name)) if login else None
        if not (login and entry) or login.has_expired or entry.hash != login.version:
            self.end(token)
            return None
        login.account, login.last_seen = account_of(state, entry), time()  # a first site may have taken it
        return login

    def end(self, token: str) -> None:
        """Whether or not there is such a login."""
        self._by_token.pop(token, None)
