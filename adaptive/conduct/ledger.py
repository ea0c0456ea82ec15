"""Reading a trial's state from its store, and adding to it."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from adaptive.conduct import store
from adaptive.conduct.chain import Details, Entry, break_between, sealed
from adaptive.conduct.signatures import needs_signature, signature_of
from adaptive.conduct.state import REFUSAL_LOOK, State
from adaptive.errors import InputError
from adaptive.intake.cells import folded, shown

_LONGEST_NAME = 100
_LONGEST_REASON = 5000


def checked_text(text: object, flag: str, longest: int = _LONGEST_NAME) -> str:
    """Text for the record, without stray spaces."""
    if not isinstance(text, str | None):
        raise InputError(f"{flag} should be text (found {text!r}).")
    tidy = shown(text or "")
    if not tidy:
        raise InputError(f"{flag} is needed, for the audit trail.")
    if len(tidy) > longest or not tidy.isprintable():
        raise InputError(f"{flag} should be at most {longest:,} printable characters.")
    return tidy


def checked_reason(reason: str | None) -> str:
    """A reason that must be given."""
    return checked_text(reason, "--reason", _LONGEST_REASON)


class RecordedRefusalError(InputError):
    """A refusal whose entry is kept."""


class UnsignedError(InputError):
    """The trial requires a signature for this, and no password was given."""


class Writer:
    """One user's transaction. `signer` is the entry of the account whose password was given for it."""

    def __init__(self, connection: sqlite3.Connection, state: State, user: str, signer: Entry | None = None) -> None:
        self.state, self.user, self._connection, self._signer = state, user, connection, signer
        self.day = state.today

    def record(self, action: str, details: Details | None = None, reason: str | None = None) -> Entry:
        """Append an entry, and its signature if the trial requires one, and move the state on."""
        reason = checked_reason(reason) if reason and reason.strip() else ""
        signer = self._checked_signer() if needs_signature(self.state, action, self.user) else None
        entry = self._append(action, details or {}, reason)
        if signer:
            self._append("signature", *signature_of(entry, signer))
        return entry

    def _checked_signer(self) -> Entry:
        if self._signer is None:
            raise UnsignedError(
                "This trial requires a signature for that, by an account's password, and nothing was done. "
                "In Python, use trial.signed(user=…, password=…)."
            )
        if self.state.accounts.get(folded(self.user)) != self._signer:
            raise InputError(f"The password that was given is not that of '{self.user}' as the account now stands.")
        return self._signer

    def _append(self, action: str, details: Details, reason: str) -> Entry:
        entry = sealed(self.state.entries[-1], self.day, self.user, action, reason, details)
        store.append(self._connection, entry)
        self.state.apply(entry)
        return entry

    def make_live(self) -> None:
        """Let a backup randomise."""
        store.unmark_backup(self._connection)
        self.state.is_backup = False

    def unblinded_refusal(self, message: str) -> RecordedRefusalError:
        """A refusal that tells which doses are closed is a look at unblinded data."""
        self.record("look", {"what": REFUSAL_LOOK})
        return RecordedRefusalError(message)

    def refuse_if_locked(self) -> None:
        """Most commands would change what the final analysis sees."""
        if self.state.locked:
            raise InputError("The trial is locked. To correct its data, unlock it first, with a reason.")


@dataclass
class _Shared:
    state: State | None = None
    turn: threading.Lock = field(default_factory=threading.Lock)


class Ledger:
    """Keeps the state between transactions, and reads only the entries added since. Threads take turns."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.simulated_day: date | None = None
        self.site: str | None = None
        self.signer: Entry | None = None
        self._shared = _Shared()

    def at_site(self, site: str | None) -> "Ledger":
        """The same ledger, whose states find only that site's patients by name or number."""
        held = copy(self)
        held.site = site
        return held

    @contextmanager
    def reading(self) -> Iterator[State]:
        """The state, which holds still until the block ends."""
        with self._transaction(write=False) as (_, state):
            yield state

    @contextmanager
    def writing(self, user: str) -> Iterator[Writer]:
        """What the block records is stored whole when it ends, or not at all."""
        user, refusal = checked_text(user, "--user"), None
        with self._transaction(write=True) as (connection, state):
            writer = Writer(connection, state, user, self.signer)
            writer.day = state.entry_day = max(writer.day, self.simulated_day or writer.day)
            try:
                yield writer
            except RecordedRefusalError as error:
                refusal = error
        if refusal:
            raise refusal

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[tuple[sqlite3.Connection, State]]:
        with self._shared.turn:
            known, self._shared.state = self._shared.state, None  # kept only if all goes well
            with store.transaction(self.folder, write) as connection:
                state = self._caught_up(connection, known)
                state.scope = self.site
                try:
                    yield connection, state
                except InputError:  # to replay a long trail after each plain refusal would hold everyone up
                    self._shared.state = None if connection.total_changes else state
                    raise
                finally:
                    state.scope = state.entry_day = None
            self._shared.state = state

    def _caught_up(self, connection: sqlite3.Connection, state: State | None) -> State:
        entries = store.read_entries(connection, state.entries[-1].number if state else None)
        if state and entries[:1] != state.entries[-1:]:  # a backup has been put in the file's place
            return self._caught_up(connection, None)
        for entry in entries[bool(state) :]:
            if finding := break_between(state.entries[-1] if state else None, entry):
                raise store.DamagedStoreError(self.folder / store.FILE_NAME, finding)
            state = advanced(state, entry, self.folder)
        if state is None or store.highest_number(connection) != state.entries[-1].number:
            raise store.DamagedStoreError(self.folder / store.FILE_NAME, "Entries are missing from the end.")
        state.is_backup = store.is_backup(connection)
        return state


def advanced(state: State | None, entry: Entry, folder: Path) -> State:
    """The state after one more entry."""
    try:
        if state is None:
            return State(entry)
        state.apply(entry)
    except (LookupError, TypeError, ValueError):
        finding = f"Entry {entry.number} is not one that this version could have written."
        raise store.DamagedStoreError(folder / store.FILE_NAME, finding) from None
    return state
