"""Slow work, done in another process so that it holds up no randomisation."""

import multiprocessing
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from adaptive.conduct.trial import Trial
from adaptive.errors import InputError
from adaptive.reporting.formats import TextTable
from adaptive.reporting.reports.writing import RERUNS, Report, write_report

REPORTS = "reports"  # the folder
REPORT, VALIDATION = "report", "validation"  # the jobs


class Jobs:
    """The latest job of each name. One worker stays up, so PyMC's models are compiled only once."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None
        self._latest: dict[str, Future[Any]] = {}
        self._turn = threading.Lock()

    def start(self, name: str, work: Callable[..., Any], *arguments: object) -> None:
        """Unless one of this name is still running, as after a double click."""
        with self._turn:
            if self.is_running(name):
                return
            try:
                self._latest[name] = self._worker().submit(work, *arguments)
            except BrokenProcessPool:  # the worker was killed
                self._pool = None
                self._latest[name] = self._worker().submit(work, *arguments)

    def _worker(self) -> ProcessPoolExecutor:
        self._pool = self._pool or ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        return self._pool

    def is_running(self, name: str) -> bool:
        """Or waiting its turn."""
        return name in self._latest and not self._latest[name].done()

    def outcome(self, name: str) -> tuple[Any, str]:
        """The result of the latest, if it has ended, and what went wrong, if anything."""
        if name not in self._latest or self.is_running(name):
            return None, ""
        if error := self._latest[name].exception():
            return None, str(error) if isinstance(
                error, InputError
            ) else f"It failed ({type(error).__name__}). Try again."
        return self._latest[name].result(), ""

    def close(self) -> None:
        """Don't wait for work in hand; whatever it writes is whole or absent."""
        if self._pool:
            workers = list((self._pool._processes or {}).values())
            self._pool.shutdown(wait=False, cancel_futures=True)
            for worker in workers:
                worker.terminate()


def write_unblinded_report(folder: Path, user: str, kind: Report, mcmc: bool, reruns: int = RERUNS) -> None:
    """Into the trial's own folder, in both forms."""
    stem = f"{kind}-{datetime.now(UTC):%Y-%m-%d-%H%M%S}{'' if mcmc else '-draft'}"
    paths = [folder / REPORTS / f"{stem}.{form}" for form in ("pdf", "html")]
    write_report(kind, folder, paths, user=user, mcmc=mcmc, reruns=reruns)


def run_validation(folder: Path, user: str) -> tuple[bool, str, TextTable]:
    """Whether it passed, a summary and the table."""
    from adaptive.analysis.validation import validate
    from adaptive.reporting.checking_text import validation_summary, validation_table

    trial = Trial(folder)
    status = trial.status(unblinded=True)
    found = validate(trial.analyse(user=user, interim=status.stage != "locked"))
    words = f"{validation_summary(found)} This was of the trial at entry {status.entries} of its audit trail."
    return found.passed, " ".join([words, *found.notes]), validation_table(found)
