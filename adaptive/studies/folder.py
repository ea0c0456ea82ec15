"""The folder of a run: what it is a run of, and its finished batches."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from adaptive.errors import InputError
from adaptive.output import write_text
from adaptive.parallel.runner import Progress, Runner, check_trials
from adaptive.parallel.store import BatchStore
from adaptive.parallel.workers import Workers
from adaptive.simulation.case import SIMULATOR_VERSION
from adaptive.studies.provenance import RESULTS_FORMAT

MANIFEST = "run.json"
_RESULT_NAMES = ("results", "doses", "endings", "stops", "trials", "effects", "ranking", "aliases", "batches")


@dataclass(frozen=True)
class Where:
    """Where a run's work is done and kept, and who hears of its progress."""

    out: str | Path | None
    jobs: int | None
    scheduler: str | None
    progress: Progress | None


@contextmanager
def open_run(where: Where, trials: int, identity: dict[str, Any], needs_store: bool = False) -> Iterator[Runner]:
    """A runner that keeps its batches in `where.out`, if that is new or holds a run of the same `identity`."""
    check_trials(trials)
    workers = Workers(where.jobs, where.scheduler, threads=True)
    if where.out is not None:
        _claim(Path(where.out), identity)
        yield Runner(trials, workers, BatchStore(Path(where.out) / "batches"), where.progress)
    elif needs_store:
        with TemporaryDirectory(prefix="adaptive-") as scratch:
            yield Runner(trials, workers, BatchStore(Path(scratch)), where.progress)
    else:
        yield Runner(trials, workers, None, where.progress)


def _claim(folder: Path, identity: dict[str, Any]) -> None:
    wanted = json.loads(json.dumps({"format": RESULTS_FORMAT, "simulator": SIMULATOR_VERSION, **identity}))
    manifest = folder / MANIFEST
    if not manifest.exists():
        if in_the_way := [path.name for path in folder.glob("*") if path.stem in _RESULT_NAMES]:
            raise InputError(f"{folder} already has {in_the_way[0]}, which is not from a run; choose another --out.")
        write_text(manifest, json.dumps(wanted, indent=1))
        return
    try:
        held = dict(json.loads(manifest.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        raise InputError(f"{manifest} can't be read as a run's record; choose another --out.") from None
    if held.get("format") != RESULTS_FORMAT or held.get("simulator") != SIMULATOR_VERSION:
        raise InputError(f"{folder} was made by another version of the simulator; choose another --out.")
    if different := [key for key in wanted | held if held.get(key) != wanted.get(key)]:
        what = (
            f"a {held.get('kind')}" if "kind" in different else f"a different {wanted['kind']} (other {different[0]})"
        )
        raise InputError(f"{folder} holds {what}, and runs are never mixed; choose another --out, or delete it.")
