"""PyMC, nutpie and ArviZ, imported without their chatter, and whatever differs between ArviZ 0.23 and 1."""

import logging
import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from adaptive.arrays import Floats


@contextmanager
def quietly() -> Iterator[None]:
    """What these libraries would warn of is reported in the results."""
    logger = logging.getLogger("pytensor.configdefaults")  # says that there is no C compiler, which isn't needed
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


if not os.access(Path("~").expanduser(), os.W_OK):  # both libraries write there as they are imported
    _scratch = tempfile.TemporaryDirectory()
    os.environ.setdefault("PYTENSOR_FLAGS", f"base_compiledir={_scratch.name}")
    os.environ.setdefault("XDG_CACHE_HOME", _scratch.name)

with quietly():
    import arviz as az

__all__ = ["az", "inference_of", "leave_one_out", "quietly"]


def inference_of(groups: Mapping[str, xr.Dataset]) -> Any:
    """From a Dataset for each of ArviZ's groups."""
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def leave_one_out(log_likelihood: Floats, efficiency: float) -> tuple[Floats, Floats]:
    """From chains × draws × patients, each patient's log predictive density by PSIS, and its Pareto k."""
    dims = ("chain", "draw", "patient")
    places = {name: np.arange(size) for name, size in zip(dims, log_likelihood.shape, strict=True)}
    group = xr.Dataset({"outcome": (dims, log_likelihood)}, places)
    with quietly():
        found = az.loo(inference_of({"posterior": group, "log_likelihood": group}), pointwise=True, reff=efficiency)
    return np.asarray(found.elpd_i if hasattr(found, "elpd_i") else found.loo_i), np.asarray(found.pareto_k)
