"""Finished batches on disk, so that no trial is run twice."""

import io
import re
import zlib
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import numpy as np

from adaptive.output import replacing
from adaptive.parallel.workers import Results

_BATCH_FILE = re.compile(r"(\d+)-(\d+)\.npy")
_CHECK_BYTES = 4


class BatchStore:
    """One folder for each function's key, and in it one file a batch, named by its range of trials.

    A file appears whole or not at all, so a kill at any moment leaves the store sound. It holds one NumPy record and
    then its CRC: a zip of arrays takes several times as long to read, which a second core does nothing for.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stops: dict[str, dict[int, int]] = {}

    def stop_of(self, key: str, start: int) -> int:
        """Where the stored batch that begins at `start` ends; `start` itself if there is none."""
        if key not in self._stops:
            matches = (_BATCH_FILE.fullmatch(path.name) for path in (self._folder / key).glob("*.npy"))
            self._stops[key] = dict(sorted((int(match[1]), int(match[2])) for match in matches if match))
        return self._stops[key].get(start, start)

    def read(self, key: str, start: int, stop: int, names: Collection[str] | None = None) -> Results | None:
        """Trials start…stop − 1 of a stored batch, or None if its file is damaged."""
        try:
            content = self._path(key, start, self.stop_of(key, start)).read_bytes()
        except OSError:
            return None
        if len(content) <= _CHECK_BYTES or _check(content[:-_CHECK_BYTES]) != content[-_CHECK_BYTES:]:
            return None
        record = np.load(io.BytesIO(content))
        return {name: record[name][: stop - start] for name in names or record.dtype.names}

    def save(self, key: str, start: int, stop: int, results: Results) -> None:
        """Keep a batch, in place of any other that begins at the same trial."""
        earlier = self.stop_of(key, start)
        record = np.zeros((), np.dtype([(name, each.dtype, each.shape) for name, each in results.items()], align=True))
        for name, values in results.items():
            record[name] = values
        np.save(buffer := io.BytesIO(), record, allow_pickle=False)
        with replacing(self._path(key, start, stop)) as scratch:
            scratch.write_bytes(buffer.getvalue() + _check(buffer.getvalue()))
        self._stops[key][start] = stop
        if earlier not in (start, stop):
            with suppress(OSError):
                self._path(key, start, earlier).unlink()

    def _path(self, key: str, start: int, stop: int) -> Path:
        return self._folder / key / f"{start}-{stop}.npy"


def _check(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECK_BYTES)
