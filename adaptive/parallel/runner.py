"""Many trials of many functions, in batches on a fixed grid."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from adaptive.errors import InputError
from adaptive.parallel.workers import Batch, BatchFunction, Results, Workers

BATCH_SIZE = 2000
MOST_TRIALS = 10**9

Progress = Callable[[int, int], None]
"""Told the trials run so far and the trials to run, as each batch ends."""


def check_trials(trials: int) -> None:
    """Refuse a number of trials that can't be run."""
    if isinstance(trials, bool) or trials != int(trials) or not 1 <= trials <= MOST_TRIALS:
        raise InputError(f"trials should be a whole number from 1 to {MOST_TRIALS:,} (found {trials}).")


def run_trials(
    functions: Sequence[BatchFunction],
    trials: int,
    workers: Workers,
    progress: Progress | None = None,
    batch_size: int = BATCH_SIZE,
) -> Iterator[tuple[int, Results]]:
    """Yield (function's index, results): every function's first batch, then every second, and so on.

    The batches are the same however the work was shared out, so sums over them agree to the last digit.
    """
    check_trials(trials)

    def grid() -> Iterator[tuple[int, int, int]]:
        for start in range(0, int(trials), batch_size):
            for index in range(len(functions)):
                yield index, start, min(start + batch_size, int(trials))

    done = 0
    with closing(workers.run(Batch(functions[index], start, stop) for index, start, stop in grid())) as fresh:
        for (index, start, stop), results in zip(grid(), fresh, strict=True):
            done += stop - start
            if progress:
                progress(done, trials * len(functions))
            yield index, results
