"""Everything that is reported from a fit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from adaptive.arrays import Flags, Floats
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.models.ndlm import INTERVAL_TAIL, estimated_effective_dose, find_covariances, fit
from adaptive.models.posterior import Posterior, empty_regression
from adaptive.models.prior import prior_of
from adaptive.models.ranking import Ranking, fixed_draws, rank_doses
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


def fitted(design: Design, summary: Summary) -> tuple[Posterior, Flags]:
    """The posterior, adjusted for every covariate of the summary, and which of those were dropped."""
    covariates = summary.mean.shape[1] - 1
    posterior, regression = Posterior.new(), empty_regression(len(design.doses), covariates)
    prior = prior_of(design)
    _check_signal(summary, prior.sum_of_squares + summary.scatter[0, 0])
    try:
        fit(prior, summary, covariates, regression, posterior)
    except ArithmeticError as error:
        raise InputError(f"The model can't be fitted: {error}.") from None
    if posterior.dof < 1:
        raise InputError("There are too few outcomes for a model.sd_weight under 1; raise it to 1.")
    _check_signal(summary, posterior.scale_squared[posterior.nodes - 1] * posterior.dof)
    return posterior, regression.dropped


def _check_signal(summary: Summary, residual: float) -> None:
    total = summary.scatter[0, 0] + summary.n @ (summary.mean[:, 0] - _grand_mean(summary)) ** 2
    if total > _LARGEST_SIGNAL * residual:
        raise InputError(
            "The doses and covariates explain the outcome almost exactly, and outcome.sd is tiny beside it. "
            "Check the outcome column and the unit of outcome.sd."
        )


class Marginals:
    """The distribution of each row of loadings · u + N(0, extra_variance · σ²): a mixture of t's."""

    def __init__(self, posterior: Posterior, loadings: Floats, extra_variance: float = 0.0) -> None:
        used = np.s_[: posterior.active, : posterior.nodes]
        variance = loadings**2 @ posterior.own[used] + (loadings @ posterior.common[used]) ** 2 + extra_variance
        self.location = loadings @ posterior.location[used]
        self.scale = np.sqrt(posterior.scale_squared[: posterior.nodes] * variance)
        self.weight, self.dof = posterior.weight[: posterior.nodes], posterior.dof

    def cdf(self, values: Floats) -> Floats:
        """The last axis of `values` runs over the rows."""
        by_node: Floats = stdtr(self.dof, (values[..., None] - self.location) / self.scale)
        return np.minimum(by_node @ self.weight, 1.0)

    def interval(self) -> Floats:
        """The lower and the upper 95% limits, by bisection between those of the components."""
        tails = np.array([[INTERVAL_TAIL], [1 - INTERVAL_TAIL]])
        of_components = self.location + self.scale * stdtrit(self.dof, tails)[..., None]
        low, high = of_components.min(axis=-1), of_components.max(axis=-1)
        for _ in range(_BISECTIONS):
            middle: Floats = (low + high) / 2
            below = self.cdf(middle) < tails
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return middle


def estimate(design: Design, summary: Summary, closed: Sequence[bool]) -> Estimates:
    """Fit one or more outcomes and work out what is reported."""
    (posterior, dropped), is_closed = fitted(design, summary), np.array(closed, np.bool_)
    arms, fraction, sign = len(design.doses), design.model.ed_percent / 100, design.outcome.sign
    benefit, loading, shares = (
        posterior.benefit[:arms],
        posterior.loading[:arms, : arms - 1],
        summary.n / summary.n.sum(),
    )
    benefits = Marginals(posterior, loading[1:])
    responses = Marginals(posterior, loading - shares @ loading, 1 / posterior.outcomes)
    lower, upper = np.pad(benefits.interval(), ((0, 0), (1, 0)))
    mean_lower, mean_upper = np.sort(sign * (_grand_mean(summary) + responses.interval()), axis=0)
    p_no_benefit = [1.0, *benefits.cdf(np.array(design.success.margin))]
    p_ed95, p_best = _rankings(posterior, is_closed, (fraction, 1.0))
    return Estimates(
        mean=sign * (_grand_mean(summary) + benefit - shares @ benefit),
        mean_lower=mean_lower,
        mean_upper=mean_upper,
        benefit=benefit,
        benefit_sd=_benefit_sd(posterior, summary, loading),
        lower=lower,
        upper=upper,
        p_benefit=1 - np.array(p_no_benefit),
        p_ed95=p_ed95,
        p_best=p_best,
        ed95=estimated_effective_dose(posterior, is_closed, fraction),
        optimal=_optimal_arm(p_no_benefit, benefit, closed),
        residual_sd=math.sqrt(posterior.residual_variance),
        dropped=dropped,
    )


def _grand_mean(summary: Summary) -> float:
    return float(summary.n @ summary.mean[:, 0] / summary.n.sum())


def _rankings(posterior: Posterior, closed: Flags, fractions: Sequence[float]) -> Iterator[Floats]:
    draws, ranking = fixed_draws(len(closed), ANALYSIS_DRAWS), Ranking.new()
    for fraction in fractions:
        rank_doses(posterior, closed, fraction, draws, ranking)
        yield ranking.probability[: len(closed)].copy()


def _benefit_sd(posterior: Posterior, summary: Summary, loading: Floats) -> Floats:
    active = posterior.active
    if posterior.dof <= 2:
        return np.array([0.0, *[math.inf] * active])
    find_covariances(posterior, summary.n)
    sd: Floats = np.sqrt(((loading @ posterior.covariance[:active, :active]) * loading).sum(axis=1))
    return sd


def _optimal_arm(p_no_benefit: Sequence[float], benefit: Floats, closed: Sequence[bool]) -> int:
    """The highest Pr(benefit), compared in the tail, where doses still differ when it rounds to 1.

    Ties go to the lowest dose; those too certain even for the tail, to the largest benefit.
    """
    open_arms = [arm for arm in range(1, len(closed)) if not closed[arm]]
    least = min(p_no_benefit[arm] for arm in open_arms)
    tied = [arm for arm in open_arms if p_no_benefit[arm] <= least * (1 + 1e-9)]
    return tied[0] if 0 < least < 1 - 1e-9 else max(tied, key=lambda arm: benefit[arm])
