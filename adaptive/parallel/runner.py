"""Many trials of many functions, in batches on a fixed grid."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from adaptive.errors import InputError
from adaptive.parallel.store import BatchStore
from adaptive.parallel.workers import Batch, BatchFunction, Results, Workers

BATCH_SIZE = 2000
MOST_TRIALS = 10**9

Progress = Callable[[int, int], None]
"""Told the trials run so far and the trials to run, as each batch ends. Stored trials are in neither."""


def check_trials(trials: int) -> None:
    """Refuse a number of trials that can't be run."""
    if isinstance(trials, bool) or not isinstance(trials, int | np.integer) or not 1 <= trials <= MOST_TRIALS:
        raise InputError(f"trials should be a whole number from 1 to {MOST_TRIALS:,} (found {trials}).")


@dataclass(frozen=True)
class Runner:
    """Runs `trials` trials of functions. A function's key names it in the store, so must say all that it does.

    The batches are the same however the work was shared out or interrupted, so sums over them agree
    to the last digit.
    """

    trials: int
    workers: Workers
    store: BatchStore | None = None
    progress: Progress | None = None
    batch_size: int = BATCH_SIZE

    def __post_init__(self) -> None:
        check_trials(self.trials)

    def ranges(self) -> Iterator[tuple[int, int]]:
        """The (start, stop) of each batch."""
        for start in range(0, self.trials, self.batch_size):
            yield start, min(start + self.batch_size, self.trials)

    def run(self, functions: Mapping[str, BatchFunction]) -> Iterator[tuple[str, Results]]:
        """Yield (key, results): every function's first batch, then every second, and so on."""
        done, total = 0, sum(stop - have for _, _, have, stop in self._plan(functions))
        wanted = (Batch(functions[key], have, stop) for key, _, have, stop in self._plan(functions) if have < stop)
        self._report(done, total)
        with closing(self.workers.run(wanted)) as fresh:
            for key, start, have, stop in self._plan(functions):
                results = self.stored(key, functions[key], start, have) if have > start else {}
                if have < stop:
                    new = next(fresh)
                    results = {name: np.concatenate([results[name], new[name]]) for name in new} if results else new
                    if self.store:
                        self.store.save(key, start, stop, results)
                    done += stop - have
                    self._report(done, total)
                yield key, results
            if total:
                next(fresh, None)  # lets the workers wind up in the ordinary way

    def gather(self, key: str, function: BatchFunction) -> Results:
        """All the trials of one function at once, for results small enough to hold."""
        batches = [results for _, results in self.run({key: function})]
        return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}

    def stored(
        self, key: str, function: BatchFunction, start: int, stop: int, names: Collection[str] | None = None
    ) -> Results:
        """A batch that `run` has been through. Should its file be damaged, it is run again."""
        assert self.store
        results = self.store.read(key, start, stop, names)
        if results is None:
            results = function(start, stop)
            self.store.save(key, start, stop, results)
        return results

    def _plan(self, keys: Collection[str]) -> Iterator[tuple[str, int, int, int]]:
        """(key, start, the end of what is stored, stop) for each batch."""
        for start, stop in self.ranges():
            for key in keys:
                yield key, start, min(self.store.stop_of(key, start), stop) if self.store else start, stop

    def _report(self, done: int, total: int) -> None:
        if self.progress:
            self.progress(done, total)
