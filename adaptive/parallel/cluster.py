"""Batches on a Dask distributed cluster."""

import logging
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import Any

from adaptive.compiled import source_digest
from adaptive.errors import InputError
from adaptive.version import __version__

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5
_BATCHES_A_THREAD = 4  # in hand at once: enough to keep every worker busy, few enough to bound memory

_log = logging.getLogger(__name__)


def run_on_cluster(address: str, calls: Iterable[tuple[Callable[..., Any], int, int]]) -> Generator[Any, None, None]:
    """Each call's result, in order. Dask runs again whatever a lost worker had."""
    with _connect(address) as client:
        pending: deque[Any] = deque()
        window, counted_at = 0, -float("inf")
        for call in calls:
            if time.monotonic() - counted_at > _RECOUNT_SECONDS:  # workers may join at any time
                window, counted_at = _BATCHES_A_THREAD * max(_threads(client), 1), time.monotonic()
            pending.append(client.submit(_run_if_same_engine, _engine(), *call, pure=False))
            while len(pending) >= window:
                yield _result(client, pending.popleft())
        while pending:
            yield _result(client, pending.popleft())


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: in the project\'s folder, run pip install ".[dask]".') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Give it as tcp://HOST:PORT.") from None


def _threads(client: Any) -> int:
    return sum(client.nthreads().values())


def _result(client: Any, future: Any) -> Any:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    warned = False
    try:
        while True:
            try:
                return future.result(timeout=_RECOUNT_SECONDS)
            except TimeoutError:
                if not warned and not _threads(client):
                    _log.warning("The cluster has no workers; waiting for one to join.")
                    warned = True
    except (CancelledError, KilledWorker, OSError, ImportError) as error:
        raise InputError(
            f"The cluster could not finish a batch ({error!r}). Check that the scheduler is up and that it and "
            "every worker have adaptive-dose-finding installed; with --out, the same command then resumes."
        ) from None


def _engine() -> str:
    return f"{__version__} ({source_digest()})"


def _run_if_same_engine(engine: str, function: Callable[..., Any], start: int, stop: int) -> Any:
    if engine != _engine():
        raise InputError(f"A worker has adaptive-dose-finding {_engine()}, but this is {engine}; install the same.")
    return function(start, stop)
