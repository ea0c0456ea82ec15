"""The sensitivity models that have no exact posterior. Switches choose among them, so that all compile as one."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import xarray as xr

from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.mcmc.continuous import Scaled, priors
from adaptive.mcmc.fit import Fit
from adaptive.mcmc.regression import Observations
from adaptive.mcmc.sampler import Tensors, padded, pm, pt, sample
from adaptive.mcmc.states import coordinates

Alternative = Literal["student", "monotone", "emax"]

DRAWS = 2500
_TOP_BENEFIT_SD = 10  # in residual SDs
_ED50_MEDIAN, _ED50_LOG_SD = 0.25, 1.5  # as a share of the range of doses


def _alternatives(data: Tensors, steps: int, terms: int) -> None:
    sigma, coefficients = priors(data, terms)
    top = pm.Normal("top", 0, _TOP_BENEFIT_SD * sigma)
    rises = pm.Exponential("rises", 1, shape=steps)  # over their sum, these are Dirichlet(1, …, 1)
    ed50 = _ED50_MEDIAN * pt.exp(_ED50_LOG_SD * pm.Normal("ed50_score"))
    curve = pm.Deterministic(
        "curve",
        data["student"] * pt.dot(data["loading"], coordinates(data, steps, sigma))
        + data["monotone"] * top * pt.dot(np.tri(steps + 1, steps, -1), rises) / pt.dot(data["is_step"], rises)
        + data["emax"] * top * data["doses"] * (1 + ed50) / (data["doses"] + ed50),
    )
    squares = (data["outcome"] - pt.dot(data["by_arm"], curve) - pt.dot(data["by_term"], coefficients)) ** 2 / sigma**2
    nu = pm.Gamma("nu", 2, 0.1)
    normal = -0.5 * ((data["count"] * squares).sum() + data["within"] / sigma**2)
    student = data["patients"] * (pt.gammaln((nu + 1) / 2) - pt.gammaln(nu / 2) - 0.5 * pt.log(nu))
    student -= 0.5 * (nu + 1) * pt.log1p(squares / nu).sum()
    errors = data["student"] * student + (1 - data["student"]) * normal
    pm.Potential("errors", errors - data["patients"] * pt.log(sigma))


def fit_alternative(design: Design, observed: Observations, which: Alternative, seed: int) -> Fit:
    """Student-t errors on the design's own curve, which need rows of patients; or normal ones on another curve."""
    scaled, doses = Scaled(design, observed), np.array(design.doses, float) - design.doses[0]
    steps = scaled.curve.steps
    data = {
        **scaled.data,
        **{name: float(name == which) for name in ("student", "monotone", "emax")},
        "loading": padded(scaled.curve.loading.T, steps + 1).T,
        "doses": padded(doses[None] / doses[-1], steps + 1)[0],
        "by_arm": padded(observed.centred_arms(scaled.arms), steps + 1),
        "by_term": scaled.nuisance,
        "outcome": scaled.value,
        "count": observed.count,
    }
    if which != "student":
        data["precision"] = np.zeros(steps)  # no data inform the NDLM's shocks

    def report(draws: Mapping[str, Floats]) -> xr.Dataset:
        ed50 = design.doses[0] + doses[-1] * _ED50_MEDIAN * np.exp(_ED50_LOG_SD * draws["ed50_score"])
        own = {"student": {"nu": draws["nu"]}, "emax": {"ed50": ed50}}.get(which, {})
        return scaled.report(draws, draws["curve"][..., : scaled.arms]).assign(
            {name: (("chain", "draw"), own[name]) for name in own}
        )

    return sample(_alternatives, (steps, scaled.nuisance.shape[1]), data, report, DRAWS, seed)
