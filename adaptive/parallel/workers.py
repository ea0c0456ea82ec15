"""Where batches run. Results come back in the order of the batches, wherever they ran."""

import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import joblib

from adaptive.arrays import Records
from adaptive.errors import InputError
from adaptive.parallel.cluster import run_on_cluster

Results = Mapping[str, Records]
"""Arrays with one entry a trial along their first axis."""

BatchFunction = Callable[[int, int], Results]
"""Runs trials start…stop − 1. What a trial gives must depend on its index alone."""


class Batch(NamedTuple):
    """Some trials of one function."""

    function: BatchFunction
    start: int
    stop: int


@dataclass(frozen=True)
class Workers:
    """`jobs` cores of this machine, by default all; or the Dask cluster at the address `scheduler`.

    `threads` suits functions that release the interpreter lock; the others need processes.
    """

    jobs: int | None = None
    scheduler: str | None = None
    threads: bool = False

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise InputError(f"jobs should be 1 or more, or left out to use every core (found {self.jobs}).")

    def run(self, batches: Iterable[Batch]) -> Generator[Results, None, None]:
        """Each batch's results, in order."""
        if self.scheduler:
            yield from run_on_cluster(self.scheduler, batches)
            return
        jobs = min(self.jobs or -1, 4 * joblib.cpu_count())
        backend = "threading" if self.threads else "loky"
        parallel = joblib.Parallel(jobs, backend=backend, return_as="generator", batch_size=1)
        results = parallel(joblib.delayed(function)(start, stop) for function, start, stop in batches)
        try:
            # Not `yield from`, which would close the generator itself, outside the filter below.
            for result in results:  # noqa: UP028
                yield result
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib objects to being left early, as on Ctrl-C
                results.close()
