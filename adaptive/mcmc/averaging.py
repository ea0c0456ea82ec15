"""Parametric curves, and their average with the NDLM, in PyMC.

A sampler of continuous quantities can't choose among families, so the density is their sum, and each draw's family is
chosen afterwards. For the chain to pass between families, each one's effects are written as a guess at their posterior
mean plus a guess at their SD times shared standard normals. That is only a change of variables, with its Jacobian.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial import chebyshev
from scipy.linalg import block_diag

from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.design.families import CURVES, EFFECT_PROBABILITIES, EFFECT_SDS, NDLM, Family
from adaptive.mcmc.continuous import Scaled, priors
from adaptive.mcmc.fit import Fit
from adaptive.mcmc.regression import Observations
from adaptive.mcmc.sampler import Tensors, padded, pm, pt, sample

DRAWS = 5000  # they are nearly independent
_FAMILY_ROOM = 5
_DEGREE = 31  # of the polynomial in its parameter that stands for a curve, so that all curves compile as one
_NEVER = -1e12  # a log weight


def _averaged(data: Tensors, steps: int, terms: int, families: int) -> None:
    sigma, coefficients = priors(data, terms)
    left = data["outcome"] - pt.dot(data["by_term"], coefficients)
    by_family = [_curves(data, steps, families, sigma, left), _ndlm(data, steps, sigma, left)[None]]
    parts = pm.Deterministic("parts", pt.concatenate(by_family))
    largest = pt.max(parts)
    pm.Potential("families", largest + pt.log(pt.exp(parts - largest).sum()))
    pm.Potential("normal", -data["patients"] * pt.log(sigma) - data["within"] / (2 * sigma**2))


def _curves(data: Tensors, steps: int, families: int, sigma: Any, left: Any) -> Any:
    """For each family and c: the log of prior × likelihood × Jacobian, over the shared normal's density."""
    angle, normal = pm.Uniform("angle", 0, np.pi, shape=families), pm.Normal("effect_score")
    pm.Potential("uniform_quantile", pt.log(pt.sin(angle)).sum())  # the quantile is (1 + cos angle) / 2
    multiples = np.kron(np.eye(families), np.arange(_DEGREE + 1.0))
    shape = pt.dot(data["polynomials"], pt.cos(pt.dot(angle, multiples))).reshape((families, steps))
    columns = pt.dot(shape / shape.max(axis=1, keepdims=True), data["by_dose"].T)
    information, sds = (columns**2).sum(axis=1)[:, None], np.array(EFFECT_SDS)
    variance = 1 / (1 / sds**2 + information)
    effect = variance * pt.dot(columns, data["outcome"])[:, None] + sigma * pt.sqrt(variance) * normal
    pm.Deterministic("effects", effect)
    squares = (left**2).sum() - 2 * effect * pt.dot(columns, left)[:, None] + effect**2 * information
    log_prior = data["log_weights"][:, None] + np.log(np.divide(EFFECT_PROBABILITIES, sds))
    return (log_prior + (pt.log(variance) + normal**2 - ((effect / sds) ** 2 + squares) / sigma**2) / 2).flatten()


def _ndlm(data: Tensors, steps: int, sigma: Any, left: Any) -> Any:
    """The same for the NDLM: its first step, then its first slope, then the shocks."""
    normals = pm.Normal("scores", shape=3 + steps)
    of_tau, of_step, of_slope, of_shocks = normals[0], normals[1], normals[2], normals[3:]
    tau, precision = pt.exp(data["log_tau_mean"] + data["log_tau_sd"] * of_tau), data["precision"]
    shrink = 1 / (1 + tau**2 * precision)
    sums = pt.dot(data["products"], shrink)
    slope_variance, overlap, slope_score = 1 / (1 + sums[0]), sums[1], sums[3]
    step_variance = 1 / (1 + sums[2] - slope_variance * overlap**2)
    first_step = step_variance * (sums[4] - slope_variance * overlap * slope_score)
    first_step += sigma * pt.sqrt(step_variance) * of_step
    first_slope = slope_variance * (slope_score - overlap * first_step) + sigma * pt.sqrt(slope_variance) * of_slope
    trend = data["step"] * first_step + data["slope"] * first_slope
    shocks = tau * shrink * (data["score"] - precision * trend) + sigma * pt.sqrt(shrink) * of_shocks
    curve = pm.Deterministic("coordinates", trend + tau * shocks)
    squares = first_step**2 + first_slope**2 + ((left - pt.dot(data["by_curve"], curve)) ** 2).sum()
    of_first = pt.log(step_variance * slope_variance) + of_step**2 + of_slope**2 - squares / sigma**2
    return data["log_ndlm_weight"] + (of_first + (pt.log(shrink) + of_shocks**2 - (shocks / sigma) ** 2).sum()) / 2


def _polynomials(family: Family, doses: tuple[float, ...], steps: int) -> Floats:
    """Doses × Chebyshev coefficients, of the shape over its sum, which unlike its peak is smooth."""
    points = chebyshev.chebpts1(_DEGREE + 1)
    shapes = family.shapes(doses, (1 + points) / 2)
    return padded(chebyshev.chebfit(points, shapes / shapes.sum(axis=1, keepdims=True), _DEGREE), steps).T


def fit_averaged(design: Design, observed: Observations, seed: int) -> Fit:
    """The design's own model, if it has parametric curves. The coordinate `family` is each draw's place among them."""
    scaled, weights = Scaled(design, observed), design.model._curves
    steps, terms, active = scaled.curve.steps, scaled.nuisance.shape[1], scaled.arms - 1
    spare = -len(weights) % _FAMILY_ROOM
    families = [CURVES[name] for name in (*weights, *[next(iter(weights))] * spare)]
    root = np.sqrt(observed.count)[:, None]
    arms, nuisance = root * observed.centred_arms(scaled.arms)[:, 1:], root * scaled.nuisance
    carried = np.linalg.lstsq(nuisance, arms)[0]  # the part of a curve that the coefficients take up, and give back
    rows = np.linalg.qr(np.column_stack([arms - nuisance @ carried, nuisance, root[:, 0] * scaled.value])).R
    ndlm_weight = design.model._families.get(NDLM, 0)
    shared, by_curve = dict(scaled.data), rows[:, :active] @ scaled.curve.loading[1:]
    step, slope, score = shared.pop("first_step", np.zeros(steps)), shared["slope"], rows[:, -1] @ by_curve
    del shared["is_step"]
    data = {
        **shared,
        "step": step,
        "score": score,
        "products": np.vstack(
            [shared["precision"] * np.array([slope**2, slope * step, step**2]), slope * score, step * score]
        ),
        "polynomials": block_diag(*(_polynomials(family, design.doses, steps) for family in families)),
        "log_weights": np.array([*np.log(list(weights.values())), *[_NEVER] * spare]),
        "log_ndlm_weight": float(np.log(ndlm_weight)) if ndlm_weight else _NEVER,
        "by_dose": padded(rows[:, :active], steps),
        "by_curve": by_curve,
        "by_term": rows[:, active:-1],
        "outcome": rows[:, -1],
    }

    def report(draws: Mapping[str, Floats]) -> xr.Dataset:
        part = (draws["parts"] + np.random.default_rng(seed).gumbel(size=draws["parts"].shape)).argmax(axis=-1)
        curve, (family, scale) = draws["coordinates"] @ scaled.curve.loading.T, np.divmod(part, len(EFFECT_SDS))
        for place in range(len(weights)):
            own = family == place
            shapes = families[place].shapes(design.doses, (1 + np.cos(draws["angle"][own, place])) / 2)
            curve[own, 1:] = draws["effects"][own, place, scale[own]][:, None] * shapes
        found = scaled.report({**draws, "coefficients": draws["coefficients"] - curve[..., 1:] @ carried.T}, curve)
        return found.assign_coords(family=(("chain", "draw"), np.minimum(family, len(weights))))

    return sample(_averaged, (steps, terms, len(families)), data, report, DRAWS, seed)
