"""Events as the rows of a binomial or Poisson regression, and draws of its posterior with their names."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.mcmc.regression import Observations

_LARGEST_LOG = 300.0


def by_piece(observed: Observations, cut_points: Sequence[float]) -> tuple[Floats, Floats]:
    """Events and exposure, as rows × pieces of the baseline hazard. An event at a cut point is in the earlier one."""
    assert observed.exposure is not None
    last = np.searchsorted(cut_points, observed.exposure)
    exposure = np.diff(np.minimum(observed.exposure[:, None], [0, *cut_points, np.inf]))
    return observed.value[:, None] * np.eye(len(cut_points) + 1)[last], exposure


def scaled_covariates(observed: Observations) -> tuple[Floats, tuple[str, ...], Floats]:
    """Those that vary, centred and over their units; their names; their units: two SDs, or the gap of two values."""
    varies = np.ptp(observed.covariates, axis=0) > 1e-12 * np.abs(observed.covariates).max(axis=0)
    values = observed.covariates[:, varies]
    units = np.array([np.ptp(column) if len(np.unique(column)) == 2 else 2 * column.std() for column in values.T])
    names = tuple(term for term, kept in zip(observed.terms, varies, strict=True) if kept)
    return (values - values.mean(axis=0)) / units, names, units


def event_draws(design: Design, theta: Floats, coefficient: Floats, terms: Sequence[str], pieces: Floats) -> xr.Dataset:
    """From arrays of chains × draws × arms, terms or pieces, none of them turned by `better`."""
    by_draw, cut_points = ("chain", "draw"), design.outcome.cut_points
    variables = {
        "theta": ((*by_draw, "dose"), theta),
        "benefit": ((*by_draw, "dose"), design.outcome.sign * (theta - theta[..., :1])),
        "coefficient": ((*by_draw, "term"), coefficient),
    }
    found = xr.Dataset(variables, {"dose": np.array(design.doses, float), "term": np.array(terms, str)})
    if not pieces.any():
        return found
    return found.assign(piece_effect=((*by_draw, "piece"), pieces)).assign_coords(piece=[0.0, *cut_points])


def with_measures(design: Design, draws: xr.Dataset) -> xr.Dataset:
    """With what people read in place of θ."""
    kind, dims = design.outcome._event_kind, draws["theta"].dims
    theta = draws["theta"].to_numpy().clip(-_LARGEST_LOG, _LARGEST_LOG)
    measures = {each.key: (dims, each.of(theta, theta[..., :1])) for each in kind.measures(design.outcome)}
    return draws.assign({"mean": (dims, kind.link.inverse(theta)), **measures})
