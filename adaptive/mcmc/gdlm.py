"""The generalised dynamic linear model: logit Pr(y ≤ c) = α_c − θ_arm − β'z, with θ_0 = 0."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.mcmc.fit import Fit
from adaptive.mcmc.regression import Observations
from adaptive.mcmc.sampler import Tensors, padded, pm, pt, sample
from adaptive.mcmc.states import coordinates, curve_of, tau_of

DRAWS = 4000
LOGISTIC_SD = math.pi / math.sqrt(3)
CUT_SD, COEFFICIENT_SD = 5.0, 2.5
_CUT_ROOM = 6
_FAR = 1e4  # a cut point that nothing is beyond


def _gdlm(data: Tensors, steps: int, terms: int, cuts: int) -> None:
    curve = pm.Deterministic("coordinates", coordinates(data, steps))
    coefficients = pm.Normal("coefficients", 0, COEFFICIENT_SD, shape=terms)
    # The first cut point at the patients' mean θ, then the logs of the gaps. The rest only pad.
    free = pm.Flat("free_cuts", shape=cuts)
    centred = pt.dot(np.tri(cuts), data["is_first"] * free + pt.exp(data["is_gap"] * free) - (1 - data["is_gap"]))
    alpha = pm.Deterministic("alpha", centred + pt.dot(data["mean_theta"], curve))
    is_used = data["is_first"] + data["is_gap"]
    sorted_normals = data["is_gap"] * free - 0.5 * is_used * (alpha / CUT_SD) ** 2
    pm.Potential("cuts", (sorted_normals - 0.5 * (1 - is_used) * free**2).sum())
    linear = pt.dot(data["by_curve"], curve) + pt.dot(data["by_term"], coefficients)
    below = pt.dot(data["cut_below"], centred) - _FAR * data["is_lowest"] - linear
    above = pt.dot(data["cut_above"], centred) + _FAR * data["is_highest"] - linear
    # expit(b) − expit(a) = expit(b) · expit(−a) · (1 − e^(a−b)), which loses no digits in either tail.
    log_probability = pt.log1mexp(below - above) - pt.softplus(-above) - pt.softplus(below)
    pm.Potential("levels", (data["count"] * log_probability).sum())


def fit_gdlm(design: Design, observed: Observations, levels: Sequence[str], seed: int) -> Fit:
    """`observed.value` is each row's place among `levels`, which run from worst to best and all occur."""
    arms, cuts, level = len(design.doses), len(levels) - 1, observed.value.astype(np.int64)
    curve = curve_of(design, LOGISTIC_SD**2 * observed.information(arms, _information(observed, arms, len(levels))))
    loading, (covariates, terms, sds) = LOGISTIC_SD * curve.loading, observed.standardised
    rows, row_of = np.unique(np.column_stack([observed.arm, level, covariates]), axis=0, return_inverse=True)
    arm, level = rows[:, 0].astype(np.int64), rows[:, 1].astype(np.int64)
    above = padded(np.eye(cuts + 1, cuts)[level], _CUT_ROOM)
    place, by_term, mean_theta = np.arange(above.shape[1]), padded(rows[:, 2:]), observed.shares(arms) @ loading
    data = {
        **curve.data,
        "by_curve": loading[arm] - mean_theta,
        "by_term": by_term,
        "mean_theta": mean_theta,
        "count": np.bincount(row_of.ravel(), observed.count).astype(float),
        "cut_above": above,
        "cut_below": padded(np.eye(cuts + 1, cuts, -1)[level], _CUT_ROOM),
        "is_lowest": 1.0 * (level == 0),
        "is_highest": 1.0 * (level == cuts),
        "is_first": 1.0 * (place < min(cuts, 1)),
        "is_gap": 1.0 * ((place > 0) & (place < cuts)),
    }

    def report(draws: Mapping[str, Floats]) -> xr.Dataset:
        by_draw = ("chain", "draw")
        variables = {
            "log_odds_ratio": ((*by_draw, "dose"), draws["coordinates"] @ loading.T),
            "cut_point": ((*by_draw, "level"), draws["alpha"][..., :cuts]),
            "coefficient": ((*by_draw, "term"), draws["coefficients"][..., : len(terms)] / sds),
            "tau": (by_draw, tau_of(curve, draws["tau_score"])),
        }
        names = {"level": np.array(levels[:-1], str), "term": np.array(terms, str)}
        return xr.Dataset(variables, {"dose": np.array(design.doses, float), **names})

    return sample(_gdlm, (curve.steps, by_term.shape[1], len(place)), data, report, DRAWS, seed)


def _information(observed: Observations, arms: int, levels: int) -> Floats:
    """What a patient tells of her arm's log odds, by row: (1 − Σ p³) / 3 at the arm's smoothed shares."""
    counts = np.full((arms, levels), 0.25 / levels)
    np.add.at(counts, (observed.arm, observed.value.astype(np.int64)), observed.count)
    by_arm: Floats = (1 - ((counts / counts.sum(axis=1, keepdims=True)) ** 3).sum(axis=1)) / 3
    return by_arm[observed.arm].clip(0)
