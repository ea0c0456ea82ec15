"""The website's accounts. They are entries of the audit trail like all else, so `verify` covers them."""

import secrets
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Literal, get_args

import argon2

from adaptive.conduct.chain import Entry
from adaptive.conduct.commands import Commands
from adaptive.conduct.ledger import Writer, checked_text
from adaptive.conduct.state import State
from adaptive.errors import InputError, suggestion
from adaptive.intake.cells import folded

Role = Literal["investigator", "pharmacist", "statistician", "validator", "dmc"]
ROLES: tuple[Role, ...] = get_args(Role)
SHORTEST_PASSWORD, LONGEST_PASSWORD = 12, 256
NEW_PASSWORD = "Set a new password for"

_HASHER = argon2.PasswordHasher()


@dataclass(frozen=True)
class Account:
    """A name has one role, for good."""

    name: str
    role: Role
    enabled: bool


def account_of(entry: Entry) -> Account:
    """As this entry left it."""
    return Account(entry.details["name"], entry.details["role"], entry.details["hash"] is not None)


def new_password() -> str:
    """About 96 random bits."""
    return "-".join(secrets.token_hex(3) for _ in range(4))


def hashed(password: str) -> str:
    """Slow on purpose, so not to be done while the trial is held."""
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD or len(set(password)) < 5:
        raise InputError(
            f"A password needs {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters, and five different ones."
        )
    return _HASHER.hash(password.encode(errors="surrogatepass"))


def password_fits(entry: Entry | None, password: str) -> bool:
    """Takes as long for an unknown or disabled account as for any other."""
    stored = entry.details["hash"] if entry else None
    with suppress(argon2.exceptions.VerificationError):
        return _HASHER.verify(stored or _decoy(), password.encode(errors="surrogatepass")) and stored is not None
    return False


@cache
def _decoy() -> str:
    return hashed(new_password())


def add_account(writer: Writer, name: str, role: Role, password_hash: str) -> None:
    """A name is never used again, so that the trail's names stay unambiguous."""
    name = checked_text(name, "The account's name")
    if role not in ROLES:
        raise InputError(f"--role should be one of {', '.join(ROLES)} (found {role!r}).")
    if folded(name) in writer.state.accounts:
        raise InputError(f"There is already an account '{name}'. Reset its password, or choose another name.")
    writer.record("account", {"name": name, "role": role, "hash": password_hash, "change": "Made"})


def set_password(writer: Writer, name: str, password_hash: str | None) -> None:
    """None disables the account, and a password enables it again. Either ends its logins."""
    account = account_of(_latest(writer.state, name))
    if not (password_hash or account.enabled):
        raise InputError(f"The account '{account.name}' is already disabled.")
    change = NEW_PASSWORD if password_hash else "Disabled"
    writer.record("account", {"name": account.name, "role": account.role, "hash": password_hash, "change": change})


def _latest(state: State, name: str) -> Entry:
    if entry := state.accounts.get(folded(name)):
        return entry
    hint = suggestion(name, (each.details["name"] for each in state.accounts.values())) if state.accounts else ""
    raise InputError(f"There is no account '{name}'. {hint}")


class AccountCommands(Commands):
    """Those about accounts."""

    def accounts(self) -> tuple[Account, ...]:
        """The website's."""
        with self._ledger.reading() as state:
            return tuple(map(account_of, state.accounts.values()))

    def add_account(self, name: str, role: Role, password: str, *, user: str) -> None:
        """Make an account for the website."""
        password_hash = hashed(password)
        with self._ledger.writing(user) as writer:
            add_account(writer, name, role, password_hash)

    def reset_account(self, name: str, password: str, *, user: str) -> None:
        """Set its password, enable it and end its logins."""
        password_hash = hashed(password)
        with self._ledger.writing(user) as writer:
            set_password(writer, name, password_hash)

    def disable_account(self, name: str, *, user: str) -> None:
        """End its logins, and allow no more."""
        with self._ledger.writing(user) as writer:
            set_password(writer, name, None)
