"""The dynamic linear model's state equations, in coordinates that a sampler finds easy.

    θ_j = θ_{j−1} + h_j δ_{j−1} + ω_j        δ_j = δ_{j−1} + η_j        ω_j, η_j ~ N(0, τ² h_j σ²)

Sampling the shocks gives a funnel at small τ, and sampling them over τ gives one at large τ. So they are rotated to
the directions that the data inform separately, and each is scaled by about its posterior SD at that τ. This is only a
change of variables: a poor guess at the data's information would cost speed, and not accuracy.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.design.families import UNPOOLED
from adaptive.mcmc.sampler import Data, Tensors, padded, pm, pt

STEP_ROOM = 7
_AS_GOOD_AS_FLAT = 1e5  # a prior SD, in residual SDs


@dataclass(frozen=True)
class Curve:
    """θ − θ_0 = loading · coordinates. `data` is what `coordinates` needs."""

    loading: Floats
    data: Data
    flat: int = 0  # how many of the coordinates have a flat prior

    @property
    def steps(self) -> int:
        """The number of coordinates, padding included."""
        return int(self.loading.shape[1])


def curve_of(design: Design, information: Floats, may_be_flat: bool = False) -> Curve:
    """`information` is roughly the data's precision for the arms' θ, times σ². Parametric curves play no part."""
    model, steps = design.model, len(design.doses) - 1
    if not model._borrows:
        shocks, slope, median, spread = np.eye(steps + 1, steps, -1), np.zeros(steps + 1), model.independent_sd, 0.0
    else:
        (shocks, slope), median, spread = _unroll(design), model.tau_median, model.tau_log_sd
    directions, sizes, _ = np.linalg.svd(shocks, full_matrices=False)
    root = directions[:, :steps] * sizes[:steps]  # the other combinations of shocks move no θ
    precision, rotation = np.linalg.eigh(root.T @ information @ root)
    loading = root @ rotation
    loading[0] = 0.0
    is_flat = (precision > 1e-10 * np.abs(information).max()) & (may_be_flat and model.kind == UNPOOLED)
    widening = np.where(is_flat, _AS_GOOD_AS_FLAT / median, 1.0)
    loading, precision = loading * widening, precision * widening**2
    by_step = padded(np.array([precision.clip(0), np.linalg.solve(loading[1:], slope[1:]), np.ones(steps)]), STEP_ROOM)
    data = dict(zip(("precision", "slope", "is_step"), by_step, strict=True))
    if model._first_step:
        data["first_step"] = padded(np.linalg.solve(loading[1:], np.full(steps, model._first_step))[None], STEP_ROOM)[0]
    priors = {"log_tau_mean": float(np.log(median)), "log_tau_sd": float(spread)}
    return Curve(padded(loading, STEP_ROOM), {**data, **priors}, int(is_flat.sum()))


def _unroll(design: Design) -> tuple[Floats, Floats]:
    """By arm, the effect of each standard shock at τ = 1, and of a standard first slope."""
    model, steps = design.model, len(design.doses) - 1
    gaps = np.diff(design.doses) / np.diff(design.doses).mean() if model.spacing == "dose" else np.ones(steps)
    first_slope, *shocks = np.eye(1 + 2 * steps)
    has_slope = model.order == 2
    theta, delta = [np.zeros(1 + 2 * steps)], has_slope * model.slope_sd * first_slope
    for gap, omega, eta in zip(gaps, shocks[:steps], shocks[steps:], strict=True):
        theta.append(theta[-1] + gap * delta + np.sqrt(gap) * omega)
        delta = delta + has_slope * np.sqrt(gap) * eta
    return np.array(theta)[:, 1:], np.array(theta)[:, 0]


def coordinates(data: Tensors, steps: int, sigma: Any = 1.0) -> Any:
    """Declare slope · δ + N(0, τ² σ²) for each coordinate, with δ ~ N(0, σ²)."""
    tau = pt.exp(data["log_tau_mean"] + data["log_tau_sd"] * pm.Normal("tau_score"))
    sloped = data["slope"] * sigma * pm.Normal("first_slope")
    if "first_step" in data:
        sloped += data["first_step"] * sigma * pm.Normal("first_step_score")
    shrink = 1 / pt.sqrt(1 + tau**2 * data["precision"])
    spread = 1 + data["is_step"] * (sigma / shrink - 1)  # the coordinates that only pad are standard normals
    scaled = pm.Normal("scaled_shocks", tau * data["precision"] * shrink * sloped, spread, shape=steps)
    return shrink**2 * sloped + tau * shrink * scaled


def tau_of(curve: Curve, tau_score: Floats) -> Floats:
    """τ at each draw."""
    tau: Floats = np.exp(curve.data["log_tau_mean"] + curve.data["log_tau_sd"] * tau_score)
    return tau
