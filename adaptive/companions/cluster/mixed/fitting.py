"""The maximum of the likelihood, and its covariance."""

import math
from dataclasses import dataclass

import numpy as np

from adaptive.arrays import Floats
from adaptive.companions.cluster.mixed.likelihood import Evaluation, Likelihood
from adaptive.companions.cluster.mixed.nesting import Nesting
from adaptive.companions.gee import Family
from adaptive.companions.inference import FitError, inverse_root, sandwich

_MOST_STEPS, _LONGEST_STEP, _HALVINGS = 100, 2.0, 20
_CONVERGED, _NEARLY = 1e-9, 0.02
_ZERO_SD, _RUNAWAY_SD = 1e-3, 15.0


@dataclass(frozen=True)
class MixedFit:
    """`dispersion` is the residual SD or the negative binomial's α. A variance that is zero is exactly so."""

    beta: Floats
    covariance: Floats
    log_likelihood: float
    cluster_sd: float
    participant_sd: float
    dispersion: float
    points: int


def fit_mixed(data: Nesting, family: Family, points: int, robust: bool, like: MixedFit | None = None) -> MixedFit:
    """By Newton's method, perhaps from a similar fit. A continuous outcome should be standardised. Raises FitError."""
    likelihood, weight = Likelihood(data, family, points), data.cluster_weight
    with np.errstate(all="ignore"):
        at = likelihood.at(_start(likelihood, family, like))
        for _ in range(_MOST_STEPS):
            scores, hessians = likelihood.derivatives(at)
            gradient, information = weight @ scores, -np.tensordot(weight, hessians, 1)
            if not np.isfinite(information).all():
                raise FitError("the likelihood could not be evaluated")
            curvature, axes = np.linalg.eigh(information)
            # Where the surface curves upward, going against the curvature still climbs.
            inverse = axes / np.maximum(np.abs(curvature), 1e-13 * np.abs(curvature).max()) @ axes.T
            step = inverse @ gradient
            if gradient @ step < _CONVERGED:
                break
            at = _climb(likelihood, at, step, is_near=gradient @ step < _NEARLY and curvature[0] > 0)
            if max(map(abs, likelihood.split(at.parameters)[1:3])) > _RUNAWAY_SD:
                raise FitError("a variance grew without limit")
        else:
            raise FitError("it did not converge")
    if curvature[0] < -1e-6 * curvature[-1]:
        raise FitError("it stopped short of a maximum")
    (beta, sd_v, sd_u, t), width = likelihood.split(at.parameters), data.terms.shape[1]
    if robust:
        inverse = _robust(information, weight[:, None] * scores, -weight[:, None, None] * hessians, width)
    elif family == "continuous":  # β is independent of the variances, so only noise would come from them
        inverse = (root := inverse_root(information[:width, :width])) @ root.T
    sd_v, sd_u = (abs(float(sd)) if abs(sd) > _ZERO_SD else 0.0 for sd in (sd_v, sd_u))
    dispersion = math.exp(t) if likelihood.density.has_dispersion else 0.0
    return MixedFit(beta, inverse[:width, :width], float(weight @ at.by_cluster), sd_v, sd_u, dispersion, points)


def _start(likelihood: Likelihood, family: Family, like: MixedFit | None) -> Floats:
    """An SD never starts at 0, where its gradient vanishes. `like` may have further terms after these."""
    data = likelihood.data
    beta, mean = np.zeros(data.terms.shape[1]), float(np.average(data.outcome, weights=data.count))
    beta[0] = mean if family == "continuous" else math.log(mean / (1 - mean) if family == "binary" else mean)
    sds, dispersion = [0.3, 0.7], 0.9 if family == "continuous" else 0.2
    if like:
        beta, sds = like.beta[: len(beta)], [like.cluster_sd or 0.1, like.participant_sd or 0.1]
        dispersion = max(like.dispersion, 1e-4) if like.dispersion else dispersion
    rest = [math.log(dispersion)] if likelihood.density.has_dispersion else []
    return np.array([*beta, *sds[: 1 + data.has_participants], *rest])


def _climb(likelihood: Likelihood, at: Evaluation, step: Floats, is_near: bool) -> Evaluation:
    """Near the top a step is taken on trust, since what it gains is less than the quadrature's error."""
    step, weight = step * min(1, _LONGEST_STEP / np.abs(step).max()), likelihood.data.cluster_weight
    for _ in range(_HALVINGS):
        tried = likelihood.at(at.parameters + step)
        if weight @ (tried.by_cluster - at.by_cluster) > (-_NEARLY if is_near else 0):
            return tried
        step = step / 2
    raise FitError("it did not converge")


def _robust(information: Floats, scores: Floats, shares: Floats, width: int) -> Floats:
    """The sandwich of the profile scores for β."""
    through = np.vstack(
        [
            np.eye(width),
            -np.linalg.pinv(information[width:, width:], 1e-9, hermitian=True) @ information[width:, :width],
        ]
    )
    return sandwich(through.T @ information @ through, scores @ through, through.T @ shares @ through)
