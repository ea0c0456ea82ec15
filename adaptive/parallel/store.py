"""Finished batches on disk, so that no trial is run twice."""

import re
import zipfile
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import numpy as np

from adaptive.output import replacing
from adaptive.parallel.workers import Results

_BATCH_FILE = re.compile(r"(\d+)-(\d+)\.npz")


class BatchStore:
    """One folder for each function's key, and in it one file a batch, named by its range of trials.

    A file appears whole or not at all, so a kill at any moment leaves the store sound.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stops: dict[str, dict[int, int]] = {}

    def stop_of(self, key: str, start: int) -> int:
        """Where the stored batch that begins at `start` ends; `start` itself if there is none."""
        if key not in self._stops:
            matches = (_BATCH_FILE.fullmatch(path.name) for path in (self._folder / key).glob("*.npz"))
            self._stops[key] = dict(sorted((int(match[1]), int(match[2])) for match in matches if match))
        return self._stops[key].get(start, start)

    def read(self, key: str, start: int, stop: int, names: Collection[str] | None = None) -> Results | None:
        """Trials start…stop − 1 of a stored batch, or None if its file is damaged."""
        try:
            with self._path(key, start, self.stop_of(key, start)).open("rb") as file, np.load(file) as arrays:
                return {name: arrays[name][: stop - start] for name in names or arrays.files}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, key: str, start: int, stop: int, results: Results) -> None:
        """Keep a batch, in place of any other that begins at the same trial."""
        earlier = self.stop_of(key, start)
        with replacing(self._path(key, start, stop)) as scratch, scratch.open("wb") as file:
            np.savez(file, allow_pickle=False, **results)
        self._stops[key][start] = stop
        if earlier not in (start, stop):
            with suppress(OSError):
                self._path(key, start, earlier).unlink()

    def _path(self, key: str, start: int, stop: int) -> Path:
        return self._folder / key / f"{start}-{stop}.npz"
