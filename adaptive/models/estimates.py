"""Everything that is reported from a fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adaptive.arrays import Flags, Floats
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.models.ndlm import INTERVAL_TAIL, benefit_cdf, estimated_effective_dose, find_covariance, fit
from adaptive.models.posterior import Posterior, empty_posterior
from adaptive.models.prior import prior_of
from adaptive.models.ranking import empty_ranking, rank_doses
from adaptive.models.summary import Summary

ANALYSIS_DRAWS = 65_536
_BISECTIONS = 80
# Beyond this ratio of total to residual sum of squares, subtracting one from the other loses the answer.
_LARGEST_SIGNAL = 1e10


@dataclass(frozen=True)
class Estimates:
    """Arrays are by arm, with zeros where the control has no value; `ed95` and `optimal` are arms."""

    mean: Floats
    mean_lower: Floats
    mean_upper: Floats
    benefit: Floats
    benefit_sd: Floats
    lower: Floats
    upper: Floats
    p_benefit: Floats
    p_ed95: Floats
    p_best: Floats
    ed95: int
    optimal: int
    residual_sd: float
    dropped: Flags  # by covariate


def fitted(design: Design, summary: Summary) -> Posterior:
    """The posterior, adjusted for every covariate of the summary."""
    covariates = summary.mean.shape[1] - 1
    posterior = empty_posterior(len(design.doses), covariates)
    try:
        fit(prior_of(design), summary, covariates, posterior)
    except ArithmeticError as error:
        raise InputError(f"The model can't be fitted: {error}.") from None
    if posterior.dof[0] < 1:
        raise InputError("There are too few outcomes for a model.sd_weight under 1; raise it to 1.")
    residual = posterior.mixture.scale_squared[: posterior.mixture.size[0]].min() * posterior.dof[0]
    total = summary.scatter[0, 0] + summary.n @ (summary.mean[:, 0] - _grand_mean(summary)) ** 2
    if total > _LARGEST_SIGNAL * residual:
        raise InputError(
            "The doses and covariates explain the outcome almost exactly, and outcome.sd is tiny beside it. "
            "Check the outcome column and the unit of outcome.sd."
        )
    return posterior


def estimate(design: Design, summary: Summary, closed: Sequence[bool]) -> Estimates:
    """Fit one or more outcomes and work out what is reported."""
    posterior, is_closed = fitted(design, summary), np.array(closed, np.bool_)
    arms, fraction, benefit = len(design.doses), design.model.ed_percent / 100, posterior.benefit
    active = range(1, arms)
    ranking = empty_ranking(arms, ANALYSIS_DRAWS)
    rank_doses(posterior, is_closed, fraction, ranking)
    p_no_benefit = [1.0, *(benefit_cdf(posterior, arm, float(design.success.margin)) for arm in active)]
    shares, loading = summary.n / summary.n.sum(), posterior.regression.loading
    lower, upper = np.pad(_intervals(posterior, loading[1:], 0.0), ((0, 0), (1, 0)))
    limits = _grand_mean(summary) + _intervals(posterior, loading - shares @ loading, 1 / summary.n.sum())
    mean_lower, mean_upper = np.sort(design.outcome.sign * limits, axis=0)
    return Estimates(
        mean=design.outcome.sign * (_grand_mean(summary) + benefit - shares @ benefit),
        mean_lower=mean_lower,
        mean_upper=mean_upper,
        benefit=benefit,
        benefit_sd=_benefit_sd(posterior),
        lower=lower,
        upper=upper,
        p_benefit=1 - np.array(p_no_benefit),
        p_ed95=ranking.p_ed95,
        p_best=ranking.p_best,
        ed95=estimated_effective_dose(posterior, is_closed, fraction),
        optimal=_optimal_arm(p_no_benefit, benefit, closed),
        residual_sd=math.sqrt(posterior.residual_variance[0]),
        dropped=posterior.regression.dropped,
    )


def _grand_mean(summary: Summary) -> float:
    return float(summary.n @ summary.mean[:, 0] / summary.n.sum())


def _benefit_sd(posterior: Posterior) -> Floats:
    loading = posterior.regression.loading
    if posterior.dof[0] <= 2:
        return np.array([0.0, *[math.inf] * (len(loading) - 1)])
    find_covariance(posterior)
    sd: Floats = np.sqrt(((loading @ posterior.covariance) * loading).sum(axis=1))
    return sd


def _intervals(posterior: Posterior, loadings: Floats, extra_variance: float) -> Floats:
    """The 95% limits of each row of loadings · u + N(0, extra_variance · σ²), by bisection of the mixture."""
    from scipy.special import stdtr, stdtrit

    mixture, nodes, dof = posterior.mixture, posterior.mixture.size[0], posterior.dof[0]
    location = loadings @ mixture.location[:nodes].T
    variance = loadings**2 @ mixture.own[:nodes].T + (loadings @ mixture.common[:nodes].T) ** 2 + extra_variance
    scale = np.sqrt(mixture.scale_squared[:nodes] * variance)
    tails = np.array([[INTERVAL_TAIL], [1 - INTERVAL_TAIL]])
    # A mixture's quantile lies between those of its components.
    of_components = location + scale * stdtrit(dof, tails)[..., None]
    low, high = of_components.min(axis=-1), of_components.max(axis=-1)
    for _ in range(_BISECTIONS):
        middle: Floats = (low + high) / 2
        below = stdtr(dof, (middle[..., None] - location) / scale) @ mixture.weight[:nodes] < tails
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return middle


def _optimal_arm(p_no_benefit: Sequence[float], benefit: Floats, closed: Sequence[bool]) -> int:
    """The highest Pr(benefit), compared in the tail, where doses still differ when it rounds to 1.

    Ties go to the lowest dose; those too certain even for the tail, to the largest benefit.
    """
    open_arms = [arm for arm in range(1, len(closed)) if not closed[arm]]
    least = min(p_no_benefit[arm] for arm in open_arms)
    tied = [arm for arm in open_arms if p_no_benefit[arm] <= least * (1 + 1e-9)]
    return tied[0] if 0 < least < 1 - 1e-9 else max(tied, key=lambda arm: benefit[arm])
