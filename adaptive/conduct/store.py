"""The SQLite file: its format, its transactions and its copies."""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import astuple
from pathlib import Path

from adaptive.conduct.chain import Entry
from adaptive.errors import InputError
from adaptive.output import replacing

FILE_NAME = "trial.sqlite"
STORE_FORMAT = 4
_BACKUP_MARK = "CREATE TABLE backup_mark (head TEXT NOT NULL)"  # a backup has a row here, until it is restored
MIGRATIONS: dict[int, Callable[[sqlite3.Connection], object]] = {
    1: lambda _: None,  # format 2 has entries for accounts and dispensing, which an older version would take for damage
    2: lambda connection: connection.execute(_BACKUP_MARK),
    3: lambda _: None,  # format 4 has entries for sites, amendments, deviations, tokens and signatures
}
"""The step from each older format to the next. None may change an entry, or published heads would be lost."""

_APPLICATION_ID = int.from_bytes(b"ADFT")
_WAIT_SECONDS = 60
_SCHEMA = (
    # AUTOINCREMENT makes SQLite remember the highest number, which shows a careless cut of the tail.
    "CREATE TABLE entries (number INTEGER PRIMARY KEY AUTOINCREMENT, at TEXT NOT NULL, day TEXT NOT NULL, "
    "user TEXT NOT NULL, action TEXT NOT NULL, reason TEXT NOT NULL, details TEXT NOT NULL, salt TEXT NOT NULL, "
    "hash TEXT NOT NULL)",
    "CREATE TRIGGER no_update BEFORE UPDATE ON entries BEGIN SELECT RAISE(ABORT, 'entries are append-only'); END",
    "CREATE TRIGGER no_delete BEFORE DELETE ON entries BEGIN SELECT RAISE(ABORT, 'entries are append-only'); END",
    _BACKUP_MARK,
    f"PRAGMA application_id = {_APPLICATION_ID}",
)
_CAUSES = {
    sqlite3.SQLITE_FULL: "the disk is full. Free some space",
    sqlite3.SQLITE_IOERR: "the disk failed to read or write, or is full. Check it",
    sqlite3.SQLITE_BUSY: f"another command has held the trial for {_WAIT_SECONDS} seconds. Let it finish",
    sqlite3.SQLITE_READONLY: "the file or its folder is read-only. Check their permissions",
    sqlite3.SQLITE_CANTOPEN: "the file or its journal can't be opened. Check their permissions and the disk's space",
}


class DamagedStoreError(InputError):
    """The file is not as this software left it."""

    def __init__(self, path: Path, finding: str) -> None:
        super().__init__(f"{path} is damaged. {finding} Keep the file as it is, and restore the latest backup.")
        self.finding = finding


@contextmanager
def transaction(folder: Path, write: bool) -> Iterator[sqlite3.Connection]:
    """All or nothing, and on the disk when the block ends. Writers take turns from the start."""
    path = folder / FILE_NAME
    with _connected(path) as connection:
        version = _format(connection, path)
        if version < STORE_FORMAT and not write:  # reading changes nothing, so an old backup can be verified
            with closing(sqlite3.connect(":memory:", isolation_level=None)) as copied:
                connection.backup(copied)
                copied.text_factory = connection.text_factory
                for step in range(version, STORE_FORMAT):
                    MIGRATIONS[step](copied)
                yield copied
            return
        if version < STORE_FORMAT:
            _migrate(connection, path)
        connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        yield connection
        connection.execute("COMMIT")


def create(folder: Path, first: Entry) -> None:
    """Never over a trial. A file left empty by an interrupted attempt is no trial."""
    path = folder / FILE_NAME
    with _os_errors(path):
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if not path.exists():  # closing a file drops every lock that this process holds on it
            os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
    with _connected(path) as connection:
        connection.execute("BEGIN IMMEDIATE")
        if not _is_empty(connection):
            raise InputError(f"{folder} already holds a trial, which is never overwritten; choose another folder.")
        path.chmod(0o600)
        for statement in (*_SCHEMA, f"PRAGMA user_version = {STORE_FORMAT}"):
            connection.execute(statement)
        append(connection, first)
        connection.execute("COMMIT")


def holds_trial(folder: Path) -> bool:
    """Whether `create` would refuse."""
    if not (folder / FILE_NAME).is_file():
        return False
    with _connected(folder / FILE_NAME) as connection:
        return not _is_empty(connection)


def append(connection: sqlite3.Connection, entry: Entry) -> None:
    """Add an entry."""
    connection.execute("INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", astuple(entry))


def read_entries(connection: sqlite3.Connection, start: int | None = None) -> list[Entry]:
    """All of them, or those from number `start` on."""
    rows = connection.execute(
        "SELECT number, at, day, user, action, reason, details, salt, hash FROM entries "
        "WHERE number >= ? ORDER BY number",
        (-(2**63) if start is None else start,),
    )
    return [Entry(*row) for row in rows]


def highest_number(connection: sqlite3.Connection) -> object:
    """Of any entry ever added."""
    row = connection.execute("SELECT seq FROM sqlite_sequence WHERE name = 'entries'").fetchone()
    return row and row[0]


def is_backup(connection: sqlite3.Connection) -> bool:
    """The mark is no entry, so that a backup has the same head as its trial."""
    return bool(connection.execute("SELECT 1 FROM backup_mark").fetchone())


def unmark_backup(connection: sqlite3.Connection) -> None:
    """Make it the live trial."""
    connection.execute("DELETE FROM backup_mark")


def copy(folder: Path, target: Path, as_backup: bool = False) -> None:
    """A consistent copy of the file, even while others write to it."""
    with (
        _connected(folder / FILE_NAME) as source,
        replacing(target, private=True) as scratch,
        _connected(scratch, shown_as=target) as copied,
    ):
        source.backup(copied)
        if as_backup:  # before the copy has its name, so that no kill leaves it unmarked
            copied.execute("INSERT INTO backup_mark SELECT hash FROM entries ORDER BY number DESC LIMIT 1")


@contextmanager
def _connected(path: Path, shown_as: Path | None = None) -> Iterator[sqlite3.Connection]:
    """Closing the connection rolls back whatever was not committed."""
    with _os_errors(path):
        if not path.is_file():
            raise _no_trial(path)
    try:
        address = f"{path.absolute().as_uri()}?mode=rw"
        with closing(sqlite3.connect(address, timeout=_WAIT_SECONDS, isolation_level=None, uri=True)) as connection:
            connection.text_factory = lambda text: text.decode(errors="replace")
            connection.execute("PRAGMA synchronous = EXTRA")  # FULL can lose the last commit in a power cut
            connection.execute("PRAGMA fullfsync = ON")  # the same, on macOS
            yield connection
    except sqlite3.DatabaseError as error:
        if cause := _CAUSES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF):
            raise InputError(f"{shown_as or path}: {cause}, then run the command again. Nothing was changed.") from None
        raise DamagedStoreError(shown_as or path, f"SQLite says: {error}.") from None


@contextmanager
def _os_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} can't be opened: {error.strerror}.") from None


def _no_trial(path: Path) -> InputError:
    return InputError(f"{path.parent} holds no trial; check the path, or start one with: adaptive trial init")


def _is_empty(connection: sqlite3.Connection) -> bool:
    return not connection.execute("SELECT 1 FROM sqlite_master").fetchone()


def _format(connection: sqlite3.Connection, path: Path) -> int:
    if _is_empty(connection):
        raise _no_trial(path)
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID or version < 1:
        raise DamagedStoreError(path, "It is not marked as a trial.")
    if version > STORE_FORMAT:
        raise InputError(
            f"{path} has format {version}, and this version reads up to {STORE_FORMAT}; upgrade adaptive-dose-finding."
        )
    return version


def _migrate(connection: sqlite3.Connection, path: Path) -> None:
    """In one transaction, after keeping a copy beside the file."""
    connection.execute("BEGIN IMMEDIATE")
    version = _format(connection, path)  # another process may have got here first
    if version < STORE_FORMAT:
        copy(path.parent, path.with_name(f"trial.format-{version}.sqlite"))
    for step in range(version, STORE_FORMAT):
        MIGRATIONS[step](connection)
    connection.execute(f"PRAGMA user_version = {STORE_FORMAT}")
    connection.execute("COMMIT")
