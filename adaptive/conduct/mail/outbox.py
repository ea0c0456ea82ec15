"""The file of messages that wait or have gone. It is apart from the trial's, so that sending never holds that."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from time import time

from adaptive.conduct.mail.notices import Notice
from adaptive.errors import InputError

FILE_NAME = "outbox.sqlite"
OUTBOX_FORMAT = 1
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 15, 600
_SCHEMA = (
    "CREATE TABLE start (entry INTEGER NOT NULL)",
    "CREATE TABLE notices (key TEXT PRIMARY KEY, subject TEXT NOT NULL, body TEXT NOT NULL, site TEXT)",
    # `due` is null once a message has gone, or its account may no longer have it.
    "CREATE TABLE messages (number INTEGER PRIMARY KEY, key TEXT NOT NULL, account TEXT NOT NULL, due REAL, "
    "failures INTEGER NOT NULL DEFAULT 0)",
    "CREATE INDEX waiting ON messages (due) WHERE due IS NOT NULL",
    f"PRAGMA user_version = {OUTBOX_FORMAT}",
)


@dataclass(frozen=True)
class Waiting:
    """A notice for one account. It has no address yet, so that correcting one delivers it."""

    number: int
    account: str
    due: float
    failures: int
    key: str
    subject: str
    body: str
    site: str | None


class Outbox:
    """An open file."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    @contextmanager
    def held(self) -> Iterator[None]:
        """One transaction, for which any other sender waits."""
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    @property
    def start(self) -> int:
        """Entries up to this were another copy's to tell of."""
        return int(self._connection.execute("SELECT entry FROM start").fetchone()[0])

    def add(self, notice: Notice, accounts: Sequence[str]) -> None:
        """Unless it has been added before."""
        row = notice.key, notice.subject, notice.body, notice.site
        if self._connection.execute("INSERT OR IGNORE INTO notices VALUES (?, ?, ?, ?)", row).rowcount:
            rows = [(notice.key, account) for account in accounts]
            self._connection.executemany("INSERT INTO messages (key, account, due) VALUES (?, ?, 0)", rows)

    def waiting(self) -> list[Waiting]:
        """The oldest first."""
        rows = self._connection.execute(
            "SELECT number, account, due, failures, key, subject, body, site FROM messages JOIN notices USING (key) "
            "WHERE due IS NOT NULL"
        )
        return [Waiting(*row) for row in sorted(rows)]

    def is_waiting(self, message: Waiting) -> bool:
        """Another process may have sent it since."""
        row = self._connection.execute("SELECT due FROM messages WHERE number = ?", (message.number,)).fetchone()
        return row[0] is not None

    def finish(self, message: Waiting) -> None:
        """It waits no longer."""
        self._connection.execute("UPDATE messages SET due = NULL WHERE number = ?", (message.number,))

    def put_off(self, message: Waiting) -> None:
        """For twice as long each time, and never for good."""
        due = time() + min(_FIRST_WAIT_SECONDS * 2 ** min(message.failures, 10), _LONGEST_WAIT_SECONDS)
        self._connection.execute(
            "UPDATE messages SET due = ?, failures = failures + 1 WHERE number = ? AND due IS NOT NULL",
            (due, message.number),
        )


@contextmanager
def opened_outbox(folder: Path, start: int) -> Iterator[Outbox]:
    """`start` is kept if there is no file yet."""
    path = folder / FILE_NAME
    try:
        if not path.exists():
            path.touch(0o600)
        with closing(sqlite3.connect(path, timeout=120, isolation_level=None)) as connection:
            with (outbox := Outbox(connection)).held():
                version = connection.execute("PRAGMA user_version").fetchone()[0]
                if version > OUTBOX_FORMAT:
                    raise InputError(
                        f"{path} has format {version}, and this version reads up to {OUTBOX_FORMAT}; "
                        "upgrade adaptive-dose-finding."
                    )
                if not version:
                    for statement in _SCHEMA:
                        connection.execute(statement)
                    connection.execute("INSERT INTO start VALUES (?)", (start,))
            yield outbox
    except (sqlite3.Error, OSError) as error:
        raise InputError(
            f"{path} can't be used ({error}). If it is damaged, remove it; mail that has gone will then go again."
        ) from None
