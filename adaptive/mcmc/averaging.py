"""Parametric curves, and their average with the NDLM, for a continuous outcome."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.mcmc.continuous import Scaled, priors
from adaptive.mcmc.families import Families, add_up, curve_parts, ndlm_part
from adaptive.mcmc.fit import Fit
from adaptive.mcmc.regression import Observations
from adaptive.mcmc.sampler import Tensors, pm, pt, sample

DRAWS = 5000  # they are nearly independent


def _averaged(data: Tensors, steps: int, terms: int, families: int) -> None:
    sigma, coefficients = priors(data, terms)
    left = data["outcome"] - pt.dot(data["by_term"], coefficients)
    shape, effect, of_curves = curve_parts(data, steps, families, sigma)
    coordinates, of_ndlm = ndlm_part(data, steps, sigma)
    columns = pt.dot(shape, data["by_dose"].T)
    squares = (
        (left**2).sum() - 2 * effect * pt.dot(columns, left)[:, None] + effect**2 * (columns**2).sum(axis=1)[:, None]
    )
    of_curves -= squares / (2 * sigma**2)
    of_ndlm -= ((left - pt.dot(data["by_curve"], coordinates)) ** 2).sum() / (2 * sigma**2)
    add_up(pt.concatenate([of_curves.flatten(), of_ndlm[None]]))
    pm.Potential("normal", -data["patients"] * pt.log(sigma) - data["within"] / (2 * sigma**2))


def fit_averaged(design: Design, observed: Observations, seed: int) -> Fit:
    """The design's own model, if it has parametric curves. The coordinate `family` is each draw's place among them."""
    scaled = Scaled(design, observed)
    steps, terms, active = scaled.curve.steps, scaled.nuisance.shape[1], scaled.arms - 1
    root = np.sqrt(observed.count)[:, None]
    arms, nuisance = root * observed.centred_arms(scaled.arms)[:, 1:], root * scaled.nuisance
    carried = np.linalg.lstsq(nuisance, arms)[0]  # the part of a curve that the coefficients take up, and give back
    rows = np.linalg.qr(np.column_stack([arms - nuisance @ carried, nuisance, root[:, 0] * scaled.value])).R
    families = Families(design, scaled.curve, rows[:, :active], rows[:, -1])
    data = {
        **{name: value for name, value in scaled.data.items() if name not in scaled.curve.data},
        **families.data,
        "by_curve": rows[:, :active] @ scaled.curve.loading[1:],
        "by_term": rows[:, active:-1],
    }

    def report(draws: Mapping[str, Floats]) -> xr.Dataset:
        curve, family = families.chosen(draws, seed)
        found = scaled.report({**draws, "coefficients": draws["coefficients"] - curve[..., 1:] @ carried.T}, curve)
        return found.assign_coords(family=(("chain", "draw"), family))

    return sample(_averaged, (steps, terms, families.room), data, report, DRAWS, seed)
