"""Each arm's response on the scale that people read, and what follows for a confirmatory trial."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtr

from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.models.contrasts import PHASE3_CRITICAL, Contrast, find_p_phase3
from adaptive.models.mixture import Marginals, Mixture
from adaptive.models.spreads import Spreads

_POINTS_OF_SIGMA = 96
_DRAWS = 65_536
_LARGEST_LOG = 300.0


class Responses(NamedTuple):
    """`mean` and each of `measures` is three rows by arm: the estimate, and its lower and upper 95% limits."""

    mean: Floats
    measures: dict[str, Floats]
    p_phase3: Floats | None
    residual_sd: float | None


def responses_of(design: Design, mixture: Mixture, limits: Floats) -> Responses:
    """`limits` are the benefits'. A comparator is the last arm."""
    turned, sign, doses, phase3 = (
        mixture.with_control(),
        design.outcome.sign,
        len(design.doses),
        design.targets.phase3_patients,
    )
    ends = np.sort(sign * Marginals(turned, np.eye(turned.location.shape[1])).interval(), axis=0)
    theta = np.vstack([sign * (turned.weight @ turned.location), ends])
    if design.outcome._events:
        p_phase3 = _wald_success(design, mixture) if phase3 else None
        return Responses(
            design.outcome._event_kind.link.inverse(theta), _measures(design, turned, limits), p_phase3, None
        )
    p_phase3 = (
        np.pad(_phase3_success(mixture, Marginals(mixture, np.eye(doses)[1:]), phase3), (1, 0)) if phase3 else None
    )
    return Responses(theta, {}, p_phase3, math.sqrt(mixture.posterior.overall.residual_variance))


def _phase3_success(mixture: Mixture, benefits: Marginals, patients: int) -> Floats:
    """E Φ(benefit/σ · √(n/2) − 1.96): in closed form given σ, and then by Gauss–Legendre over σ's quantiles."""
    points, weights = np.polynomial.legendre.leggauss(_POINTS_OF_SIGMA)
    inverse_sigma = np.sqrt(chdtri(mixture.dof, (points + 1) / 2) / mixture.dof / mixture.scale_squared[:, None])
    centre = benefits.location[..., None] * inverse_sigma * math.sqrt(patients / 2) - PHASE3_CRITICAL
    power = ndtr(centre / np.sqrt(1 + benefits.variance * patients / 2)[..., None])
    return np.asarray(np.minimum(power @ (weights / 2) @ mixture.weight, 1.0))


def _measures(design: Design, turned: Mixture, limits: Floats) -> dict[str, Floats]:
    """Estimates are taken at the mean θ, so that a table's rates give its differences and ratios."""
    outcome, kind = design.outcome, design.outcome._event_kind
    theta = outcome.sign * (turned.weight @ turned.location)
    draws = (outcome.sign * turned.values_at(*turned.fixed_draws(_DRAWS)[:3])).clip(-_LARGEST_LOG, _LARGEST_LOG)
    measures = {}
    for measure in kind.measures(outcome):
        if measure == kind.ratio:
            ends = measure.of(np.sort(outcome.sign * limits, axis=0).clip(max=_LARGEST_LOG), np.zeros(1))
        else:
            ends = np.quantile(measure.of(draws, draws[:, :1]), (0.025, 0.975), axis=0)
        measures[measure.key] = np.vstack([measure.of(theta, theta[:1]), ends])
    return measures


def _wald_success(design: Design, mixture: Mixture) -> Floats:
    found = np.zeros(len(design.doses))
    find_p_phase3(mixture.posterior, design.targets.phase3_patients or 1, Contrast.new(), Spreads.new(), found)
    return found
