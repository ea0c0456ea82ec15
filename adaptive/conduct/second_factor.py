"""An account's second factor: the codes of an authenticator app (RFC 6238), and recovery codes that serve once."""

import hashlib
import secrets
from dataclasses import dataclass
from time import time
from unicodedata import normalize

import pyotp

from adaptive.conduct.accounts import latest_entry
from adaptive.conduct.actions import Action
from adaptive.conduct.chain import Details, Entry
from adaptive.conduct.ledger import Writer
from adaptive.conduct.state import State
from adaptive.errors import InputError
from adaptive.intake.cells import folded

_STEP_SECONDS, _DRIFT_STEPS = 30, 1
_RECOVERY_CODES, _CODES_WITHOUT_AN_APP = 10, 3


@dataclass(frozen=True)
class SecondFactor:
    """`version` is the hash of the entry that set it up. `key` is None if there are only recovery codes."""

    version: str
    key: str | None
    unused: frozenset[str]  # the hashes of recovery codes


def factor_of(state: State, name: str) -> SecondFactor | None:
    """That of the account `name`, unless it has none or it was reset."""
    used = set[str]()
    for entry in reversed(state.recorded["second-factor"]):
        details = entry.details
        if details["name"] != name:
            continue
        if details["change"] == "reset":
            return None
        if details["change"] == "set up":
            return SecondFactor(entry.hash, details["key"], frozenset(details["recovery"]) - used)
        used.add(details["used"])
    return None


def new_key() -> str:
    """160 random bits, in base 32."""
    return pyotp.random_base32()


def app_link(key: str, name: str, trial_name: str) -> str:
    """What the QR code holds. In its label a colon divides the trial from the account."""
    name, trial_name = (each.replace(":", " ")[:60] for each in (name, trial_name))
    return pyotp.TOTP(key).provisioning_uri(name, issuer_name=trial_name)


def _as_meant(code: str) -> bytes:
    return "".join(filter(str.isalnum, normalize("NFKC", code))).lower().encode()


def _digest(code: str) -> str:
    """A recovery code has 80 random bits, so its hash need not be slow."""
    return hashlib.sha256(_as_meant(code)).hexdigest()


def _step_of(key: str, code: str) -> int | None:
    now, codes = int(time() // _STEP_SECONDS), pyotp.TOTP(key)
    steps = range(now + _DRIFT_STEPS, now - _DRIFT_STEPS - 1, -1)
    return next(
        (step for step in steps if secrets.compare_digest(codes.generate_otp(step).encode(), _as_meant(code))), None
    )


def _is_spent(state: State, name: str, step: int) -> bool:
    """Whether this code or a later one has been used. Only the last minutes of the trail need be read."""
    for entry in reversed(state.entries):
        if entry.action == "web" and (used := entry.details.get("step")):
            if used < step - 4 * _DRIFT_STEPS:
                return False
            if entry.user == name and used >= step:
                return True
    return False


def set_up(writer: Writer, key: str | None, code: str, replaces: SecondFactor | None) -> list[str]:
    """Give the writer's own account `key`, which `code` shows to be in an app. Returns the new recovery codes."""
    if factor_of(writer.state, writer.user) != replaces:
        raise InputError("This account's second factor has just been set up elsewhere. Sign in again.")
    step = _step_of(key, code) if key else None
    if key and step is None:
        raise InputError("That is not the app's present code. Check that the phone's clock is right, and try again.")
    count = _RECOVERY_CODES if key else _CODES_WITHOUT_AN_APP
    codes = ["-".join(secrets.token_hex(2) for _ in range(5)) for _ in range(count)]
    details = {"name": writer.user, "change": "set up", "key": key, "recovery": list(map(_digest, codes))}
    writer.record("second-factor", details)
    if step:
        writer.record("web", {"what": "Gave the app's code", "step": step})
    return codes


def is_recovery_code(factor: SecondFactor | None, code: str) -> bool:
    """One that is still to be used."""
    return factor is not None and _digest(code) in factor.unused


def use_code(writer: Writer, code: str) -> bool:
    """Spend one of the writer's own codes, of either kind. A wrong one goes on the record."""
    factor = factor_of(writer.state, writer.user)
    if is_recovery_code(factor, code):
        writer.record("second-factor", {"name": writer.user, "change": "recovered", "used": _digest(code)})
        return True
    step = _step_of(factor.key, code) if factor and factor.key else None
    if step and not _is_spent(writer.state, writer.user, step):
        writer.record("web", {"what": "Gave the app's code", "step": step})
        return True
    writer.record("web", {"what": "Failed to sign in, with a wrong or used code"})
    return False


def reset(writer: Writer, name: str, reason: str) -> None:
    """The account sets one up again when it next signs in."""
    name = latest_entry(writer.state, name).details["name"]
    if not factor_of(writer.state, name):
        raise InputError(f"'{name}' has no second factor, and sets one up on signing in.")
    writer.record("second-factor", {"name": name, "change": "reset"}, reason)


def _in_words(details: Details) -> str:
    if details["change"] == "set up":
        return "Set up a second factor" if details["key"] else "Took recovery codes, with no app to hand"
    return f"Reset the second factor of '{details['name']}'" if details["change"] == "reset" else "Used a recovery code"


def _check(state: State, entry: Entry) -> str | None:
    details = entry.details
    factor = factor_of(state, details["name"])
    if folded(details["name"]) not in state.accounts:
        return "there was no such account"
    if details["change"] == "reset":
        return None if factor and entry.reason else "there was nothing to reset, or no reason"
    if details["name"] != entry.user:
        return "the account was not the user's own"
    is_sound = details["change"] == "set up" or (factor and details["used"] in factor.unused)
    return None if is_sound else "the recovery code was not one still to be used"


ACTION = Action(_in_words, _check, while_locked=True, open_reason=True)
