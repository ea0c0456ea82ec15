"""Fits as draws with named coordinates: ArviZ's structure, and NetCDF."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from adaptive.analysis.data import TrialData
from adaptive.design.design import Design
from adaptive.mcmc.fit import Fit
from adaptive.models.draws import draw_posterior
from adaptive.output import check_draws_name, replacing
from adaptive.seeds import checked_seed
from adaptive.version import __version__

DRAWS_FORMAT = 1
_CHAINS, _DRAWS = 4, 1000


def exact_fit(design: Design, data: TrialData, seed: int) -> Fit:
    """Independent draws, dealt into chains because ArviZ expects them."""
    seed = checked_seed(seed)
    drawn, sign = (
        draw_posterior(design, data.summary, _CHAINS * _DRAWS, np.random.default_rng(seed)),
        design.outcome.sign,
    )
    mean, kind = sign * drawn.mean, design.outcome._events
    variables = {
        "mean": (["dose"], kind.link.inverse(mean) if kind else mean),
        "benefit": (["dose"], drawn.benefit),
        "coefficient": (["term"], sign * drawn.coefficient),
        **({} if drawn.residual_sd is None else {"residual_sd": ([], drawn.residual_sd)}),
    }
    posterior = xr.Dataset(
        {
            name: (["chain", "draw", *dims], values.reshape(_CHAINS, _DRAWS, *values.shape[1:]))
            for name, (dims, values) in variables.items()
        },
        {"dose": np.array(design.doses, float), "term": np.array(data.terms, str)[drawn.kept]},
        {"diagnostics": "Independent draws from the exact posterior.", "seed": int(seed)},
    )
    return Fit(posterior.assign_coords(chain=range(_CHAINS), draw=range(_DRAWS)))


def save_fit(fit: Fit, path: str | Path) -> None:
    """As `arviz.from_netcdf` reads it."""
    check_draws_name(Path(path))
    marked = replace(fit, posterior=fit.posterior.assign_attrs(format=DRAWS_FORMAT, software=__version__))
    with replacing(Path(path)) as scratch:
        xr.DataTree.from_dict(marked.groups()).to_netcdf(scratch, engine="h5netcdf")
