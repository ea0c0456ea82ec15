"""The website's accounts. They are entries of the audit trail like all else, so `verify` covers them."""

import re
import secrets
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Literal, get_args

import argon2

from adaptive.conduct.chain import Details, Entry
from adaptive.conduct.commands import Commands
from adaptive.conduct.ledger import Writer, checked_text
from adaptive.conduct.sites import known_site, site_names
from adaptive.conduct.state import State
from adaptive.errors import InputError, suggestion
from adaptive.intake.cells import folded

Role = Literal["investigator", "pharmacist", "statistician", "validator", "dmc"]
ROLES: tuple[Role, ...] = get_args(Role)
SITE_ROLES: tuple[Role, ...] = ("investigator", "pharmacist")
SHORTEST_PASSWORD, LONGEST_PASSWORD = 12, 256
NEW_PASSWORD = "Set a new password for"

_HASHER = argon2.PasswordHasher()
_ATOM, _LABEL = r"[A-Za-z0-9!#$%&'*+/=^_`{|}~-]+", r"[A-Za-z0-9](?:[A-Za-z0-9-]*[A-Za-z0-9])?"
_ADDRESS = re.compile(rf"{_ATOM}(?:\.{_ATOM})*@{_LABEL}(?:\.{_LABEL})*")


@dataclass(frozen=True)
class Account:
    """A name has one role, for good. `site` is None for those who see every site."""

    name: str
    role: Role
    enabled: bool
    site: str | None = None
    email: str | None = None


def account_of(state: State, entry: Entry) -> Account:
    """As this entry left it. Site staff from before the trial had sites belong to its first."""
    details = entry.details
    is_adopted = details["role"] in SITE_ROLES and "site" not in details
    site = state.adopted_by if is_adopted else details.get("site")
    return Account(details["name"], details["role"], details["hash"] is not None, site, details.get("email"))


def accounts_of(state: State) -> tuple[Account, ...]:
    """In the order in which they were made."""
    return tuple(account_of(state, entry) for entry in state.accounts.values())


def checked_address(text: str, flag: str) -> str:
    """One bare email address, which is safe in a header."""
    address = text.strip() if isinstance(text, str) else ""
    if len(address) > 254 or not _ADDRESS.fullmatch(address):
        raise InputError(f"{flag} should be one address in ASCII, such as ann@example.org (found {text!r}).")
    return address


def placement(state: State, role: Role, site: str | None, all_sites: bool) -> Details:
    """Nobody sees every site by an oversight. The details have no "site" while the trial has none."""
    if role not in SITE_ROLES:
        if site is not None:
            raise InputError(f"The {role}'s role covers the whole trial; leave out --site.")
        return {}
    if site is not None and all_sites:
        raise InputError("Give --site or --all-sites, not both.")
    if site is not None or all_sites:
        return {"site": None if site is None else known_site(state, site)}
    if site_names(state):
        raise InputError(f"The trial has sites, so give the {role}'s with --site, or else --all-sites.")
    return {}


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


def set_password(writer: Writer, name: str, password_hash: str | None) -> None:
    """None disables the account, and a password enables it again. Either ends its logins."""
    details = latest_entry(writer.state, name).details
    if not (password_hash or details["hash"]):
        raise InputError(f"The account '{details['name']}' is already disabled.")
    change = NEW_PASSWORD if password_hash else "Disabled"
    writer.record("account", details | {"hash": password_hash, "change": change})


def latest_entry(state: State, name: str) -> Entry:
    """That of an account which must exist."""
    if entry := state.accounts.get(folded(name)):
        return entry
    hint = suggestion(name, (each.details["name"] for each in state.accounts.values())) if state.accounts else ""
    raise InputError(f"There is no account '{name}'. {hint}")


def account_in_words(details: Details) -> str:
    """For the audit trail."""
    site = f", at {details['site'] or 'every site'}" if "site" in details else ""
    email = f", with the address {details['email']}" if details.get("email") else ""
    return "{change} the {role} account '{name}'".format_map(details) + site + email


class AccountCommands(Commands):
    """Those about accounts."""

    def accounts(self) -> tuple[Account, ...]:
        """The website's."""
        with self._ledger.reading() as state:
            return accounts_of(state)

    def add_account(
        self,
        name: str,
        role: Role,
        password: str,
        *,
        user: str,
        site: str | None = None,
        all_sites: bool = False,
        email: str | None = None,
    ) -> None:
        """Make an account for the website. A name is never used again, so that the trail's names stay unambiguous.

        In a trial with sites, an investigator or a pharmacist needs a `site`, or `all_sites`. Mail goes to `email`.

            trial.add_account("Nurse 1", "investigator", getpass(), site="Leeds", user="ann")
        """
        password_hash, name = hashed(password), checked_text(name, "The account's name")
        if role not in ROLES:
            raise InputError(f"--role should be one of {', '.join(ROLES)} (found {role!r}).")
        address = {} if email is None else {"email": checked_address(email, "--email")}
        with self._ledger.writing(user) as writer:
            if folded(name) in writer.state.accounts:
                raise InputError(f"There is already an account '{name}'. Reset its password, or choose another name.")
            details = {"name": name, "role": role, "hash": password_hash, "change": "Made"}
            writer.record("account", details | placement(writer.state, role, site, all_sites) | address)

    def change_account(
        self, name: str, *, user: str, site: str | None = None, all_sites: bool = False, email: str | None = None
    ) -> Account:
        """Move the account `name` to a `site` or to `all_sites`, or set its `email`, which "" removes. Ends its logins.

        trial.change_account("Nurse 1", email="nurse@example.org", user="ann")
        """
        with self._ledger.writing(user) as writer:
            was = latest_entry(writer.state, name).details
            now = was | (placement(writer.state, was["role"], site, all_sites) if site is not None or all_sites else {})
            if email is not None and (email or was.get("email")):
                now["email"] = checked_address(email, "--email") if email else None
            if now == was:
                raise InputError(f"That changes nothing of '{was['name']}'. Give another --site or --email.")
            return account_of(writer.state, writer.record("account", now | {"change": "Changed"}))

    def reset_account(self, name: str, password: str, *, user: str) -> None:
        """Set its password, enable it and end its logins."""
        password_hash = hashed(password)
        with self._ledger.writing(user) as writer:
            set_password(writer, name, password_hash)

    def disable_account(self, name: str, *, user: str) -> None:
        """End its logins, and allow no more."""
        with self._ledger.writing(user) as writer:
            set_password(writer, name, None)
