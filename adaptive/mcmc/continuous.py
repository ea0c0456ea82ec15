"""The NDLM in PyMC, and what its alternatives share with it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.mcmc.fit import Fit
from adaptive.mcmc.regression import Observations
from adaptive.mcmc.sampler import Data, Tensors, padded, pm, pt, sample
from adaptive.mcmc.states import coordinates, curve_of, tau_of

DRAWS = 10_000


class Scaled:
    """The outcome, centred and in units of about its residual SD, which suits the sampler's first steps."""

    def __init__(self, design: Design, observed: Observations, may_be_flat: bool = False) -> None:
        self.design, self.observed, self.arms = design, observed, len(design.doses)
        self.covariates, self.terms, self._sds = observed.standardised
        self.curve = curve_of(design, observed.information(self.arms), may_be_flat)
        self.centre = float(np.average(observed.value, weights=observed.count))
        root, weight = np.sqrt(observed.count), design.model.sd_weight
        columns = root[:, None] * np.column_stack([np.eye(self.arms)[observed.arm], self.covariates])
        centred = root * (observed.value - self.centre)
        fitted, _, rank, _ = np.linalg.lstsq(columns, centred)
        squares = ((centred - columns @ fitted) ** 2).sum() + observed.within + weight * design.outcome.planning_sd**2
        self.unit = float(np.sqrt(squares / (observed.count.sum() - rank + weight)))
        self.value = (observed.value - self.centre) / self.unit
        self.nuisance = padded(np.column_stack([np.ones(len(root)), self.covariates]))

    @property
    def data(self) -> Data:
        """What `priors` needs."""
        weight = self.design.model.sd_weight
        return {
            **self.curve.data,
            "prior_shape": weight / 2,
            "prior_scale": weight * (self.design.outcome.planning_sd / self.unit) ** 2 / 2,
            "padding": (~self.nuisance.any(axis=0)).astype(float),
            "patients": float(self.observed.count.sum()),
            "within": self.observed.within / self.unit**2,
        }

    def report(self, draws: Mapping[str, Floats], curve: Floats) -> xr.Dataset:
        """In the outcome's own unit, from draws of θ − θ_0."""
        level = draws["coefficients"][..., :1] - (curve @ self.observed.shares(self.arms))[..., None]
        slopes = draws["coefficients"][..., 1 : 1 + len(self.terms)]
        by_draw = ("chain", "draw")
        variables = {
            "mean": ((*by_draw, "dose"), self.centre + self.unit * (level + curve)),
            "benefit": ((*by_draw, "dose"), self.design.outcome.sign * self.unit * curve),
            "coefficient": ((*by_draw, "term"), self.unit * slopes / self._sds),
            "residual_sd": (by_draw, self.unit * np.sqrt(draws["variance"])),
        }
        return xr.Dataset(variables, {"dose": np.array(self.design.doses, float), "term": np.array(self.terms, str)})


def priors(data: Tensors, terms: int) -> tuple[Any, Any]:
    """Declare σ, and the flat mean and covariates' coefficients. Those that only pad get a standard normal."""
    sigma = pt.sqrt(pm.InverseGamma("variance", data["prior_shape"], data["prior_scale"], initval=np.float64(1)))
    coefficients = pm.Flat("coefficients", shape=terms)
    pm.Potential("padded", -0.5 * (data["padding"] * coefficients**2).sum())
    return sigma, coefficients


def _ndlm(data: Tensors, steps: int, terms: int) -> None:
    sigma, coefficients = priors(data, terms)
    curve = pm.Deterministic("coordinates", coordinates(data, steps, sigma))
    residuals = data["outcome"] - pt.dot(data["by_curve"], curve) - pt.dot(data["by_term"], coefficients)
    pm.Potential("normal", -data["patients"] * pt.log(sigma) - ((residuals**2).sum() + data["within"]) / (2 * sigma**2))


def fit_ndlm(design: Design, observed: Observations, seed: int) -> Fit:
    """The design's own model, if it has no parametric curves."""
    scaled = Scaled(design, observed, may_be_flat=True)
    steps, terms = scaled.curve.steps, scaled.nuisance.shape[1]
    rows = np.column_stack([observed.centred_arms(scaled.arms) @ scaled.curve.loading, scaled.nuisance, scaled.value])
    # Rotating the rows leaves every sum of squares as it is, and so few rows that the patients' number costs nothing.
    rows = np.linalg.qr(np.sqrt(observed.count)[:, None] * rows).R
    data = {**scaled.data, "by_curve": rows[:, :steps], "by_term": rows[:, steps:-1], "outcome": rows[:, -1]}
    data["patients"] -= scaled.curve.flat  # a wide normal prior has a factor 1/σ that a flat one lacks

    def report(draws: Mapping[str, Floats]) -> xr.Dataset:
        found = scaled.report(draws, draws["coordinates"] @ scaled.curve.loading.T)
        return found.assign(tau=(("chain", "draw"), tau_of(scaled.curve, draws["tau_score"])))

    return sample(_ndlm, (steps, terms), data, report, DRAWS, seed)
