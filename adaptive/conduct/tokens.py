"""The tokens with which other systems use the API, and the keys that make their loads safe to repeat."""

import hashlib
import secrets
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Literal, get_args
from weakref import WeakKeyDictionary

from adaptive.conduct.actions import Action
from adaptive.conduct.chain import Details, Entry
from adaptive.conduct.commands import Commands
from adaptive.conduct.ledger import Writer, checked_text
from adaptive.conduct.sites import known_site, site_names
from adaptive.conduct.state import State
from adaptive.errors import InputError, suggestion
from adaptive.intake.cells import folded

TokenRole = Literal["investigator", "statistician"]
TOKEN_ROLES: tuple[TokenRole, ...] = get_args(TokenRole)
_PREFIX = "adft_"  # so that one is known for what it is, in a file or a log where it should not be
_LONGEST_NAME = 80
_MADE, _REVOKED, _KEYED = "made", "revoked", "keyed"


@dataclass(frozen=True)
class Token:
    """All but its secret. A `site` of None is every site, and `expires` is its last day, if it has one."""

    name: str
    role: TokenRole
    site: str | None
    made: str
    expires: str | None
    revoked: str | None

    @property
    def standing(self) -> Literal["active", "expired", "revoked"]:
        """Today."""
        if self.revoked:
            return "revoked"
        return "expired" if self.expires and self.expires < date.today().isoformat() else "active"

    @property
    def _user(self) -> str:
        return f"{self.name} (API token)"


@dataclass
class _Index:
    """Of a state's first `seen` entries about tokens. There is one for each load, so none is read twice."""

    seen: int = 0
    made: dict[str, Entry] = field(default_factory=dict)  # by folded name
    revoked: dict[str, Entry] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)  # by the secret's hash
    keyed: dict[str, list[Entry]] = field(default_factory=dict)


_INDEXES: "WeakKeyDictionary[State, _Index]" = WeakKeyDictionary()


def _index(state: State) -> _Index:
    index, entries = _INDEXES.setdefault(state, _Index()), state.recorded["token"]
    for entry in entries[index.seen :]:
        details, name = entry.details, folded(entry.details["name"])
        if details["change"] == _MADE:
            index.made[name], index.names[details["hash"]] = entry, name
        elif details["change"] == _REVOKED:
            index.revoked[name] = entry
        else:
            index.keyed.setdefault(details["key"], []).append(entry)
    index.seen = len(entries)
    return index


def _token(state: State, name: str) -> Token:
    index = _index(state)
    made, revoked = index.made[folded(name)], index.revoked.get(folded(name))
    details = made.details
    site = details["site"] or (None if details["all_sites"] else state.adopted_by)
    return Token(details["name"], details["role"], site, made.day, details["expires"], revoked.day if revoked else None)


def _hashed(secret: str) -> str:
    """A secret is 256 random bits, so unlike a password it needs no slow hash."""
    return hashlib.sha256(secret.encode(errors="surrogatepass")).hexdigest()


def token_with(state: State, secret: str) -> Token | None:
    """Whatever its standing."""
    name = _index(state).names.get(_hashed(secret))
    return None if name is None else _token(state, name)


def keyed_load(state: State, site: str | None, key: str) -> Details | None:
    """The `request` and `answer` of the load that had this key.

    A site's tokens share their keys, so that a system can change its token between two attempts.
    """
    found = (entry.details for entry in _index(state).keyed.get(key, ()))
    return next((details for details in found if _token(state, details["name"]).site == site), None)


def record_key(writer: Writer, token: Token, key: str, request: str, answer: Details) -> None:
    """In the transaction of the load itself. `request` is a hash of what was asked."""
    writer.record("token", {"change": _KEYED, "name": token.name, "key": key, "request": request, "answer": answer})


def _words(details: Details) -> str:
    if details["change"] == _KEYED:
        return f"Gave that load the key '{details['key']}'"
    if details["change"] == _REVOKED:
        return f"Revoked the API token '{details['name']}'"
    site = details["site"] or "every site" * details["all_sites"]
    limits = f", for {site}" * bool(site) + f", until {details['expires']}" * bool(details["expires"])
    return f"Made the {details['role']} API token '{details['name']}'{limits}"


def _check(state: State, entry: Entry) -> str | None:
    details, exists = entry.details, folded(entry.details["name"]) in _index(state).made
    if details["change"] == _MADE:
        return "there was already a token of that name" if exists else None
    if not exists or (token := _token(state, details["name"])).revoked:
        return "there was no such token, or it had been revoked"
    if details["change"] == _KEYED and keyed_load(state, token.site, details["key"]):
        return "that key had been used before"
    return None


ACTIONS = {"token": Action(_words, _check, while_locked=True, open_reason=True)}


def _last_day(expires: date | str | None) -> str | None:
    if expires is None:
        return None
    try:
        day = date.fromisoformat(str(expires.date() if isinstance(expires, datetime) else expires))
    except ValueError:
        raise InputError(f"--expires should be a date, such as 2031-03-31 (found {expires!r}).") from None
    if day < date.today():
        raise InputError(f"--expires is {day}, which has passed.")
    return day.isoformat()


class TokenCommands(Commands):
    """Those about tokens."""

    def tokens(self) -> tuple[Token, ...]:
        """The API's, each with its `name`, `role`, `site`, `standing` and the days `made`, `expires` and `revoked`.

        [token.name for token in trial.tokens() if token.standing == "active"]
        """
        with self._ledger.reading() as state:
            return tuple(_token(state, name) for name in _index(state).made)

    def add_token(
        self,
        name: str,
        role: TokenRole,
        *,
        user: str,
        site: str | None = None,
        all_sites: bool = False,
        expires: date | str | None = None,
    ) -> str:
        """Make a token for the API, and return its secret, which is not stored. The audit trail uses its `name`.

        The `role` "investigator" randomises and loads, and "statistician" only loads. If the trial has sites, hold it
        to one `site` or give it `all_sites`. `expires` is the last day on which it works.

            secret = trial.add_token("Leeds EDC", "investigator", site="Leeds", expires="2031-03-31", user="admin")
        """
        name, secret = checked_text(name, "The token's name", _LONGEST_NAME), _PREFIX + secrets.token_urlsafe(32)
        if role not in TOKEN_ROLES:
            raise InputError(f"A token's --role should be {' or '.join(TOKEN_ROLES)} (found {role!r}).")
        with self._ledger.writing(user) as writer:
            state = writer.state
            if folded(name) in _index(state).made:
                raise InputError(f"There has been a token '{name}', and a name is never used again; choose another.")
            if site is not None and all_sites:
                raise InputError("Give either --site or --all-sites, not both.")
            if site is None and not all_sites and site_names(state):
                raise InputError("The trial has sites. Hold the token to one with --site, or give --all-sites.")
            scope = {"site": None if site is None else known_site(state, site), "all_sites": bool(all_sites)}
            details = {"change": _MADE, "name": name, "role": role, "expires": _last_day(expires), **scope}
            writer.record("token", details | {"hash": _hashed(secret)})
        return secret

    def revoke_token(self, name: str, *, user: str, reason: str | None = None) -> Token:
        """Refuse the token `name` from now on, for good, and return it. `reason` goes into the audit trail.

        trial.revoke_token("Leeds EDC", user="admin", reason="It was sent by email")
        """
        with self._ledger.writing(user) as writer:
            made = _index(writer.state).made
            if folded(name) not in made:
                hint = suggestion(name, (entry.details["name"] for entry in made.values()))
                raise InputError(f"There is no token '{name}'. {hint}")
            if (token := _token(writer.state, name)).revoked:
                raise InputError(f"The token '{token.name}' was revoked on {token.revoked}.")
            return replace(token, revoked=writer.record("token", {"change": _REVOKED, "name": token.name}, reason).day)
