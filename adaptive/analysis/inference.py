"""Fits as draws with named coordinates: ArviZ's structure, and NetCDF."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from adaptive.analysis.data import TrialData
from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.mcmc.event_rows import event_draws, with_measures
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
    drawn = draw_posterior(design, data.summary, _CHAINS * _DRAWS, np.random.default_rng(seed))
    sign, arms, terms = design.outcome.sign, len(design.doses), np.array(data.terms, str)[drawn.kept]
    mean, coefficient = _dealt(sign * drawn.mean[:, :arms]), _dealt(sign * drawn.coefficient)
    if drawn.residual_sd is None:
        assert drawn.pieces is not None
        found = event_draws(design, mean, coefficient, terms.tolist(), _dealt(sign * drawn.pieces))
        posterior, source = with_measures(design, found), "deterministic approximation to the"
    else:
        by_draw, source = ("chain", "draw"), "exact"
        variables = {
            "mean": ((*by_draw, "dose"), mean),
            "benefit": ((*by_draw, "dose"), _dealt(drawn.benefit[:, :arms])),
            "coefficient": ((*by_draw, "term"), coefficient),
            "residual_sd": (by_draw, _dealt(drawn.residual_sd)),
        }
        posterior = xr.Dataset(variables, {"dose": np.array(design.doses, float), "term": terms})
    if design.comparator and data.summary.n[-1]:
        posterior["comparator_benefit"] = (("chain", "draw"), _dealt(drawn.benefit[:, -1]))
    posterior = posterior.assign_attrs(diagnostics=f"Independent draws from the {source} posterior.", seed=int(seed))
    return Fit(posterior.assign_coords(chain=range(_CHAINS), draw=range(_DRAWS)))


def _dealt(values: Floats) -> Floats:
    return values.reshape(_CHAINS, _DRAWS, *values.shape[1:])


def save_fit(fit: Fit, path: str | Path) -> None:
    """As `arviz.from_netcdf` reads it."""
    check_draws_name(Path(path))
    marked = replace(fit, posterior=fit.posterior.assign_attrs(format=DRAWS_FORMAT, software=__version__))
    with replacing(Path(path)) as scratch:
        xr.DataTree.from_dict(marked.groups()).to_netcdf(scratch, engine="h5netcdf")
