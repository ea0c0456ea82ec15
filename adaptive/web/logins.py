"""Who is signed in. This is kept on the server, so that signing out ends a login whatever became of its cookie."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from time import time

from flask_login import UserMixin

from adaptive.conduct.accounts import Account, account_of
from adaptive.conduct.chain import Entry
from adaptive.conduct.second_factor import SecondFactor, factor_of, new_key
from adaptive.conduct.signatures import security_of
from adaptive.conduct.state import State
from adaptive.intake.cells import folded

IDLE_SECONDS = 30 * 60
LONGEST_SECONDS = 12 * 3600
CODE_SECONDS = 15 * 60  # long enough to install an app


@dataclass(frozen=True)
class HeldSignature:
    """A password that was found right, while its form's question waits for an answer."""

    ticket: str
    path: str
    account: Entry
    until: float


@dataclass(frozen=True)
class AwaitedCode:
    """A right password, which is no login and opens nothing. `key` is for an account that has no second factor yet."""

    account: Entry
    until: float
    key: str = field(default_factory=new_key)


@dataclass(eq=False)
class Login(UserMixin):  # type: ignore[misc]
    """`version` is the hash of the account's entry, which a reset or disabling replaces; `factor` is the second's."""

    id: str
    account: Account
    version: str
    factor: str | None
    started: float
    last_seen: float
    held: HeldSignature | None = None
    failures: int = 0  # to sign, in a row
    key: str = field(default_factory=new_key)  # for a new phone
    unseen_codes: Sequence[str] = ()

    @property
    def has_expired(self) -> bool:
        """By idleness or by age."""
        return time() - self.last_seen > IDLE_SECONDS or time() - self.started > LONGEST_SECONDS

    def has_second_factor(self, state: State) -> bool:
        """Whether it gave the one that its account has now."""
        factor = factor_of(state, self.account.name)
        return factor is not None and factor.version == self.factor


class Logins:
    """By token. A restart ends them all."""

    def __init__(self) -> None:
        self._by_token: dict[str, Login] = {}
        self._awaited: dict[str, AwaitedCode] = {}

    def begin(self, state: State, entry: Entry, factor: SecondFactor | None = None) -> Login:
        """For the account as this entry left it, which gave this second factor."""
        for old in [login for login in list(self._by_token.values()) if login.has_expired]:
            self.end(old.id)
        token, version = secrets.token_urlsafe(32), factor.version if factor else None
        self._by_token[token] = login = Login(token, account_of(state, entry), entry.hash, version, time(), time())
        return login

    def find(self, token: str, state: State) -> Login | None:
        """If it still holds."""
        login = self._by_token.get(token)
        entry = state.accounts.get(folded(login.account.name)) if login else None
        if (
            not (login and entry)
            or login.has_expired
            or entry.hash != login.version
            or (security_of(state).second_factor and not login.has_second_factor(state))
        ):
            self._by_token.pop(token, None)
            return None
        login.account, login.last_seen = account_of(state, entry), time()  # a first site may have taken it
        return login

    def await_code(self, entry: Entry) -> str:
        """A token for the step after the password."""
        for old in [token for token, each in list(self._awaited.items()) if each.until < time()]:
            self.end(old)
        self._awaited[token := secrets.token_urlsafe(32)] = AwaitedCode(entry, time() + CODE_SECONDS)
        return token

    def awaited(self, token: str, state: State) -> AwaitedCode | None:
        """If the password that was given is recent, and still the account's."""
        found = self._awaited.get(token)
        is_current = found and state.accounts[folded(found.account.details["name"])] == found.account
        return found if found and is_current and found.until > time() else None

    def end(self, token: str) -> None:
        """Whether or not there is such a login."""
        self._by_token.pop(token, None)
        self._awaited.pop(token, None)
