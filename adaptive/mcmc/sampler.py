"""Compiling a model once, and sampling it with more care until its diagnostics pass."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
import xarray as xr

from adaptive.arrays import Floats
from adaptive.mcmc.diagnostics import Diagnostics
from adaptive.mcmc.fit import Fit
from adaptive.mcmc.libraries import az, quietly
from adaptive.seeds import checked_seed

with quietly():
    import nutpie
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

__all__ = ["Data", "Tensors", "padded", "pm", "pt", "sample"]

CHAINS = 4
ATTEMPTS = ((1000, 0.9), (2000, 0.99), (4000, 0.999))
"""Tuning steps and target acceptance."""

_ROOM = 4
_UNDEFINED_R_HAT = 99.0  # of a chain that never moved

Data = Mapping[str, Floats | float]
Tensors = Mapping[str, Any]
Builder = Callable[..., None]

_compiled: dict[tuple[object, ...], Any] = {}
_compiling = threading.Lock()


def padded(columns: Floats, room: int = _ROOM) -> Floats:
    """With columns of zeros, up to a multiple of `room`, so that models of like size share their machine code."""
    return np.pad(columns, ((0, 0), (0, max(-columns.shape[1] % room, room - columns.shape[1]))))


def sample(
    build: Builder,
    sizes: tuple[int, ...],
    data: Data,
    report: Callable[[Mapping[str, Floats]], xr.Dataset],
    draws: int,
    seed: int,
) -> Fit:
    """`build(tensors, *sizes)` declares the model, and `report` turns its draws into the quantities to judge and keep.

    All else about a fit is `data`, so a builder is compiled only once for each `sizes` and set of names.
    """
    seed = checked_seed(seed)
    model = _compile(build, sizes, data).with_data(**data)
    for attempt, (tune, acceptance) in enumerate(ATTEMPTS, 1):
        options = {"tune": tune, "target_accept": acceptance, "save_warmup": False, "progress_bar": False}
        with quietly():
            trace = nutpie.sample(model, draws=draws, chains=CHAINS, seed=int(seed) + attempt, **options)
        posterior = report({str(name): values.to_numpy() for name, values in trace.posterior.data_vars.items()})
        posterior = posterior.assign_coords(chain=range(CHAINS), draw=range(draws))
        statistics = xr.Dataset({name: trace.sample_stats[name] for name in ("diverging", "energy", "n_steps")})
        diagnostics = _diagnose(posterior, int(statistics["diverging"].sum()), attempt)
        if diagnostics.ok:
            break
    return Fit(
        posterior.assign_attrs(diagnostics=str(diagnostics), seed=int(seed)), {"sample_stats": statistics}, diagnostics
    )


def _compile(build: Builder, sizes: tuple[int, ...], data: Data) -> Any:
    # PyTensor would otherwise start a C compiler, if there is one, just to fold constants.
    with _compiling, quietly(), pytensor.config.change_flags(cxx=""), _lightly_optimised():
        if (key := (build, sizes, *sorted(data))) not in _compiled:
            with pm.Model() as model:
                build({name: pm.Data(name, np.asarray(value, float)) for name, value in data.items()}, *sizes)
            _compiled[key] = nutpie.compile_pymc_model(model, freeze_model=False)
        return _compiled[key]


@contextmanager
def _lightly_optimised() -> Iterator[None]:
    """Optimising fully takes longer than it ever saves in sampling."""
    level, numba.config.OPT = numba.config.OPT, type(numba.config.OPT)(1)
    try:
        yield
    finally:
        numba.config.OPT = level


def _diagnose(posterior: xr.Dataset, divergences: int, attempt: int) -> Diagnostics:
    """Constants, such as the control's benefit, have nothing to judge."""
    series = np.concatenate(
        [np.atleast_3d(values).reshape(*values.shape[:2], -1) for values in posterior.values() if values.size], 2
    )
    varying = xr.Dataset({"all": (("chain", "draw", "which"), series[..., np.ptp(series, axis=(0, 1)) != 0])})
    with quietly():
        r_hat, bulk, tail = az.rhat(varying), az.ess(varying, method="bulk"), az.ess(varying, method="tail")
    return Diagnostics(
        r_hat=float(np.nan_to_num(r_hat["all"], nan=_UNDEFINED_R_HAT, posinf=_UNDEFINED_R_HAT).max()),
        ess_bulk=float(np.nan_to_num(bulk["all"]).min()),
        ess_tail=float(np.nan_to_num(tail["all"]).min()),
        divergences=divergences,
        draws=series.shape[0] * series.shape[1],
        attempts=attempt,
    )
