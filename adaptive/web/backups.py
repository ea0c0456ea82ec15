"""Verified backups on a schedule. Their folder's names say when the last was made, so a restart changes nothing."""

import os
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from numbers import Real
from pathlib import Path

from adaptive.conduct import store
from adaptive.conduct.trial import Trial
from adaptive.errors import InputError

USER = "scheduled backup"
_STAMP = "%Y-%m-%d-%H%M%S"
_FEWEST_HOURS, _MOST_HOURS = 0.01, 24 * 366


@dataclass(frozen=True)
class Backups:
    """Of the trial in `source`. `mark` tells its backups from those of another trial in the same `folder`."""

    source: Path
    folder: Path
    mark: str
    every: timedelta
    kept: int | None

    def made(self) -> dict[datetime, Path]:
        """The verified ones, the oldest first."""
        found = {}
        for path in sorted(self.folder.glob(f"backup-{self.mark}-*")):
            with suppress(ValueError):
                found[datetime.strptime(path.name, f"backup-{self.mark}-{_STAMP}").replace(tzinfo=UTC)] = path
        return found

    def is_due(self, now: datetime) -> bool:
        """One that a wrong clock dated in the future puts off no other."""
        return not any(now - self.every < time <= now for time in self.made())

    def make(self, now: datetime) -> Path:
        """It has its name only once it has verified, and only then is any other removed."""
        if not self.folder.is_dir():  # making it again could hide that a disk is no longer mounted
            raise InputError(f"The folder {self.folder} is no longer there.")
        name, trial = f"{self.mark}-{now:{_STAMP}}", Trial(self.source)
        head, copy = trial.status().head, self.folder / f"unverified-{name}"
        found = trial.backup(copy, user=USER).verify(head)
        if not found.ok:
            # The finding is left out, since this is mailed and could name the closing of a dose.
            raise InputError(f"The copy in {copy} does not verify. Run `adaptive trial verify` on it and on the trial.")
        try:
            made = copy.rename(self.folder / f"backup-{name}")
            others = [path for path in self.made().values() if path != made and _is_untouched(path)]
            for old in others[: max(len(others) + 1 - self.kept, 0)] if self.kept else ():
                (old / store.FILE_NAME).unlink()
                old.rmdir()
        except OSError as error:
            raise InputError(f"{error.filename} can't be renamed or removed: {error.strerror}.") from None
        return made


def _is_untouched(folder: Path) -> bool:
    """A backup that has been restored is the live trial, and one with other files in it is somebody's work."""
    with suppress(InputError, OSError), store.transaction(folder, write=False) as connection:
        return store.is_backup(connection) and [each.name for each in folder.iterdir()] == [store.FILE_NAME]
    return False


def planned_backups(trial: Trial, folder: str | Path | None, hours: float | None, kept: int | None) -> Backups | None:
    """Makes the folder, so that one which can't be used is found before the site starts."""
    if folder is None:
        if hours is not None or kept is not None:
            raise InputError("--backup-every and --backups-kept need --backup-to, the folder for the backups.")
        return None
    if hours is not None and not (isinstance(hours, Real) and _FEWEST_HOURS <= hours <= _MOST_HOURS):
        raise InputError(f"--backup-every should be from {_FEWEST_HOURS} to {_MOST_HOURS} hours (found {hours!r}).")
    if kept is not None and not (isinstance(kept, int) and kept > 0):
        raise InputError(f"--backups-kept should be 1 or more (found {kept!r}); leave it out to keep them all.")
    with trial._ledger.reading() as state:
        mark = state.entries[0].hash[:8]
    try:
        (target := Path(folder).absolute()).mkdir(0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--backup-to {folder} can't be made a folder: {error.strerror}.") from None
    if not os.access(target, os.W_OK | os.X_OK):
        raise InputError(f"--backup-to {folder} can't be written to; check its permissions.")
    return Backups(trial.folder.absolute(), target, mark, timedelta(hours=hours or 24), kept)
