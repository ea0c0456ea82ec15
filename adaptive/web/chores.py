"""What a running site does unasked: mail and backups. Neither can hold up a request, or the other."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from adaptive.conduct.mail.notices import Notice
from adaptive.conduct.mail.sending import Mailer
from adaptive.conduct.trial import Trial
from adaptive.errors import InputError
from adaptive.web.backups import Backups
from adaptive.web.jobs import Jobs

ROUND_SECONDS = 5.0
_RETRY = timedelta(hours=1)
_LOG = logging.getLogger(__name__)


class Chores:
    """Each method is one round."""

    def __init__(self, trial: Trial, backups: Backups | None) -> None:
        self._mailer, self._backups = Mailer(trial._ledger), backups
        self._untold: deque[Notice] = deque()
        self._jobs: Jobs | None = None  # verifying is slow, so it has a process to itself while it lasts
        self._began = datetime.min.replace(tzinfo=UTC)

    def send_mail(self) -> None:
        """Whatever has become due, by whichever way it came."""
        untold = list(self._untold)
        done = self._mailer.send(untold)
        for _ in untold:
            self._untold.popleft()
        for problem in done.problems if done else ():
            _LOG.warning("%s %s It will be tried again.", _stamp(), problem)

    def back_up(self) -> None:
        """Start one that is due, or see how the last has ended."""
        now = datetime.now(UTC)
        if self._jobs and not self._jobs.is_running("backup"):
            _, problem = self._jobs.outcome("backup")
            self.close()
            if problem:
                _LOG.error("%s A scheduled backup failed. %s", _stamp(), problem)
                body = f"The backup at {self._began:%H:%M} UTC on {self._began:%Y-%m-%d} failed. {problem}"
                key = f"backup {self._began:%Y-%m-%d}"  # so once a day
                self._untold.append(Notice(key, "A backup failed", body, ("statistician",), for_administrator=True))
        elif not self._jobs and (plan := self._backups):
            if abs(now - self._began) < min(plan.every, _RETRY) or not plan.is_due(now):
                return
            self._began, self._jobs = now, Jobs()
            self._jobs.start("backup", plan.make, now)

    def close(self) -> None:
        """End a backup that is under way; its copy stays unverified."""
        jobs, self._jobs = self._jobs, None
        if jobs:
            jobs.close()


@contextmanager
def doing_chores(trial: Trial, backups: Backups | None) -> Iterator[None]:
    """Until the block ends."""
    chores, ended = Chores(trial, backups), threading.Event()
    for what, work in (("Mail", chores.send_mail), ("Backups", chores.back_up)):
        threading.Thread(target=_repeat, args=(what, work, ended), name=what, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        chores.close()


def _repeat(what: str, work: Callable[[], None], ended: threading.Event) -> None:
    last = None
    while not ended.is_set():
        try:
            work()
            last = None
        except Exception as error:
            # Another exception's own words could hold unblinded data.
            words = str(error) if isinstance(error, InputError) else type(error).__name__
            if words != last:
                _LOG.error("%s %s held up: %s", _stamp(), what, words)
            last = words
        ended.wait(ROUND_SECONDS)


def _stamp() -> str:
    return f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"
