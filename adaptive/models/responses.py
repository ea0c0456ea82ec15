"""Each arm's response on the scale that people read, and what follows for a confirmatory trial."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtr

from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.models.mixture import Marginals, Mixture, grand_mean
from adaptive.models.summary import AnySummary, EventSummary, Summary

_PHASE3_CRITICAL = 1.96
_POINTS_OF_SIGMA = 96
_DRAWS = 65_536
_LARGEST_LOG = 300.0


class Responses(NamedTuple):
    """`mean` and each of `measures` is three rows by arm: the estimate, and its lower and upper 95% limits."""

    mean: Floats
    measures: dict[str, Floats]
    p_phase3: Floats | None
    residual_sd: float | None


def responses_of(design: Design, summary: AnySummary, mixture: Mixture, limits: Floats) -> Responses:
    """`limits` are the benefits'."""
    if isinstance(summary, EventSummary):
        return _of_events(design, summary, mixture, limits)
    return _of_measurements(design, summary, mixture)


def _of_measurements(design: Design, summary: Summary, mixture: Mixture) -> Responses:
    arms, sign, phase3 = np.eye(len(design.doses)), design.outcome.sign, design.targets.phase3_patients
    overall, shares, level = mixture.posterior.overall, summary.n / summary.n.sum(), grand_mean(summary)
    benefit, responses = overall.benefit[: len(arms)], Marginals(mixture, arms - shares, 1 / overall.outcomes)
    mean = [sign * (level + benefit - shares @ benefit), *np.sort(sign * (level + responses.interval()), axis=0)]
    p_phase3 = np.pad(_phase3_success(mixture, Marginals(mixture, arms[1:]), phase3), (1, 0)) if phase3 else None
    return Responses(np.array(mean), {}, p_phase3, math.sqrt(overall.residual_variance))


def _phase3_success(mixture: Mixture, benefits: Marginals, patients: int) -> Floats:
    """E Φ(benefit/σ · √(n/2) − 1.96): in closed form given σ, and then by Gauss–Legendre over σ's quantiles."""
    points, weights = np.polynomial.legendre.leggauss(_POINTS_OF_SIGMA)
    inverse_sigma = np.sqrt(chdtri(mixture.dof, (points + 1) / 2) / mixture.dof / mixture.scale_squared[:, None])
    centre = benefits.location[..., None] * inverse_sigma * math.sqrt(patients / 2) - _PHASE3_CRITICAL
    power = ndtr(centre / np.sqrt(1 + benefits.variance * patients / 2)[..., None])
    return np.asarray(np.minimum(power @ (weights / 2) @ mixture.weight, 1.0))


def _of_events(design: Design, summary: EventSummary, mixture: Mixture, limits: Floats) -> Responses:
    """Estimates are taken at the mean θ, so that a table's rates give its differences and ratios."""
    outcome, kind, turned = design.outcome, design.outcome._event_kind, mixture.with_control()
    theta = outcome.sign * (turned.weight @ turned.location)
    of_theta = np.sort(outcome.sign * Marginals(turned, np.eye(len(theta))).interval(), axis=0)
    draws = (outcome.sign * turned.values_at(*turned.fixed_draws(_DRAWS)[:3])).clip(-_LARGEST_LOG, _LARGEST_LOG)
    measures = {}
    for measure in kind.measures(outcome):
        if measure == kind.ratio:
            ends = measure.of(np.sort(outcome.sign * limits, axis=0).clip(max=_LARGEST_LOG), np.zeros(1))
        else:
            ends = np.quantile(measure.of(draws, draws[:, :1]), (0.025, 0.975), axis=0)
        measures[measure.key] = np.vstack([measure.of(theta, theta[:1]), ends])
    p_phase3 = _wald_success(design, summary, draws) if design.targets.phase3_patients else None
    return Responses(kind.link.inverse(np.vstack([theta, of_theta])), measures, p_phase3, None)


def _wald_success(design: Design, summary: EventSummary, theta: Floats) -> Floats:
    """With no planned follow-up, each patient of the confirmatory trial gives this one's mean exposure."""
    outcome, kind = design.outcome, design.outcome._event_kind
    if outcome.lag_months or not kind.has_exposure:
        information = kind.information(theta, outcome.lag_months)
    else:
        information = kind.link.inverse(theta) * summary.exposure.sum() / summary.n.sum()
    variance = outcome.dispersion / np.maximum(information, 1e-100) / (design.targets.phase3_patients or 1)
    statistic = outcome.sign * (theta - theta[:, :1]) / np.sqrt(variance + variance[:, :1])
    return np.pad(ndtr(statistic[:, 1:] - _PHASE3_CRITICAL).mean(axis=0), (1, 0))
