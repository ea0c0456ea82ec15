"""The maximum of the pseudo-likelihood, its sandwich variance by couple, and whether it can be trusted."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import optimize
from scipy.special import logit

from adaptive.arrays import Flags, Floats
from adaptive.companions.barrier.likelihood import Derivatives, Exposure, log_likelihood
from adaptive.companions.gee import sums_by
from adaptive.companions.inference import Coefficients, inverse_root, sandwich

USUAL_VIABILITY = 0.35
_STARTS = ((1.0, -3.0, -0.5, -1.0), (-2.0, -1.0, -0.1, -0.1), (4.0, -6.0, -1.5, -3.0))  # β0, each method, αF, αL
_GRADIENT, _MOST_STEPS = 1e-7, 150
_UNBOUNDED_SE = 50.0


@dataclass(frozen=True)
class Fit:
    """`unbounded` marks the parameters that ran off, or that the data say nothing about."""

    coefficients: Coefficients
    log_likelihood: float
    is_maximum: bool
    unbounded: Flags


def fit_acts(data: Exposure, methods: int, viability: float | None) -> Fit:
    """The terms are the intercept, the methods, Z⁻, Z⁺ and any standardised covariates.

    The surface can have several peaks, so the highest from a few starts is taken.
    """

    @lru_cache(maxsize=2)
    def evaluated(point: bytes) -> Derivatives:
        return log_likelihood(data, np.frombuffer(point), viability)

    def climb(intercept: float, method: float, before: float, after: float) -> Floats:
        start = [intercept, *[method] * methods, before, after, *[0.0] * (data.terms.shape[1] - methods - 3)]
        found = optimize.minimize(
            lambda point: -evaluated(point.tobytes()).value,
            np.array([*start, *[logit(USUAL_VIABILITY)] * (viability is None)]),
            jac=lambda point: -evaluated(point.tobytes()).scores.sum(axis=0),
            hess=lambda point: -evaluated(point.tobytes()).hessian,
            method="trust-exact",
            options={"gtol": _GRADIENT, "maxiter": _MOST_STEPS, "max_trust_radius": 20.0},
        )
        return np.asarray(found.x)

    with np.errstate(all="ignore"):
        best = max((climb(*start) for start in _STARTS), key=lambda point: evaluated(point.tobytes()).value)
    top = evaluated(best.tobytes())
    information, root = -top.hessian, inverse_root(-top.hessian)
    is_maximum = np.abs(top.scores.sum(axis=0)).max() < 1e-3 and np.linalg.eigvalsh(information)[0] > -1e-5
    # The sandwich can't show a parameter that ran off, as its scores vanish as fast as its information.
    unbounded = np.linalg.norm(root, axis=1) > _UNBOUNDED_SE
    covariance = sandwich(information, sums_by(data.couple, top.scores))
    return Fit(Coefficients(best, covariance), top.value, bool(is_maximum), unbounded)
