"""The entries of the audit trail, and the hashes that chain them."""

import hashlib
import json
import secrets
from dataclasses import astuple, dataclass, replace
from datetime import UTC, date, datetime
from functools import cached_property
from typing import Any

Details = dict[str, Any]


@dataclass(frozen=True)
class Entry:
    """One row of the store."""

    number: int
    at: str  # UTC
    day: str  # the local date or, among simulated patients, the simulated one
    user: str
    action: str
    reason: str
    details_json: str
    salt: str  # secret, so that nobody can try each arm against a published hash
    hash: str

    @cached_property
    def details(self) -> Details:
        """What was done. These are unblinded."""
        details: Details = json.loads(self.details_json)
        return details


def sealed(previous: Entry | None, day: date, user: str, action: str, reason: str, details: Details) -> Entry:
    """The entry that follows `previous`."""
    entry = Entry(
        number=previous.number + 1 if previous else 1,
        at=datetime.now(UTC).isoformat(timespec="seconds"),
        day=day.isoformat(),
        user=user,
        action=action,
        reason=reason,
        details_json=json.dumps(details, allow_nan=False, separators=(",", ":")),
        salt=secrets.token_hex(32),
        hash="",
    )
    return replace(entry, hash=hash_of(previous, entry))


def hash_of(previous: Entry | None, entry: Entry) -> str:
    """SHA-256 of a JSON array: the hash before, then every column but the entry's own hash."""
    parts = [previous.hash if previous else "", *astuple(entry)[:-1]]
    return hashlib.sha256(json.dumps(parts, default=lambda blob: {"not text": repr(blob)}).encode()).hexdigest()


def break_between(previous: Entry | None, entry: Entry) -> str | None:
    """What is wrong with this link of the chain, if anything."""
    expected = previous.number + 1 if previous else 1
    if entry.number != expected:
        return f"Entry {expected} is missing or has been moved."
    if entry.hash != hash_of(previous, entry):
        return f"Entry {expected} does not match its hash: it has been changed or moved."
    return None
