"""Everything that is reported from a fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adaptive.arrays import Flags, Floats
from adaptive.design.design import Design
from adaptive.models.between_doses import CurveDraws, DoseInterval
from adaptive.models.mixture import Marginals, Mixture, fitted
from adaptive.models.ranking import Ranking, fixed_draws, rank_doses
from adaptive.models.responses import responses_of
from adaptive.models.summary import AnySummary
from adaptive.models.targets import estimated_effective_dose, first_to_reach

ANALYSIS_DRAWS = 65_536
EXTRA_LEVELS = 3
"""A shape has one ED95 and nearly one benefit at a low dose, so rankings and intervals come from a finer grid."""


@dataclass(frozen=True)
class Estimates:
    """Arrays are by arm, with zeros where the control has no value; `ed95`, `optimal` and `med` are arms.

    A comparator of which anything is known comes last in the means, measures and benefits.
    """

    mean: Floats
    mean_lower: Floats
    mean_upper: Floats
    measures: dict[str, Floats]  # as in Responses
    benefit: Floats
    benefit_sd: Floats
    lower: Floats
    upper: Floats
    p_benefit: Floats
    p_ed95: Floats
    p_best: Floats
    p_med: Floats | None
    p_phase3: Floats | None
    p_comparator: Floats | None
    ed95: int
    optimal: int
    med: int  # zero if there is none
    continuous_ed95: DoseInterval | None
    continuous_med: DoseInterval | None
    residual_sd: float | None
    mixture: Mixture

    @property
    def dropped(self) -> Flags:
        """By covariate."""
        return self.mixture.dropped


def estimate(design: Design, summary: AnySummary, closed: Sequence[bool]) -> Estimates:
    """Fit one or more outcomes and work out what is reported."""
    mixture, is_closed, med = (
        fitted(design, summary),
        np.array(closed[: len(design.doses)], np.bool_),
        design.targets.med,
    )
    fine = fitted(design, summary, EXTRA_LEVELS) if design.model._curves else mixture
    shows_a_shape = np.count_nonzero(summary.n[: len(is_closed)]) > 2  # with two arms it would be the prior's
    curves = CurveDraws(design, fine) if design.model._curves and shows_a_shape else None
    fraction, overall = design.model.ed_percent / 100, mixture.posterior.overall
    benefits, limits = _benefits(design, mixture), np.pad(_benefits(design, fine).interval(), ((0, 0), (1, 0)))
    benefit = overall.benefit[: limits.shape[1]]
    responses = responses_of(design, mixture, limits)
    p_no_benefit = [1.0, *benefits.cdf(np.array(design._final_margin))]
    p_ed95, p_best, *p_med = _rankings(fine, is_closed, [(fraction, 0.0), (1.0, 0.0), *([(1.0, med)] if med else [])])
    return Estimates(
        mean=responses.mean[0],
        mean_lower=responses.mean[1],
        mean_upper=responses.mean[2],
        measures=responses.measures,
        benefit=benefit,
        benefit_sd=np.pad(benefits.sd(), (1, 0)),
        lower=limits[0],
        upper=limits[1],
        p_benefit=1 - np.array(p_no_benefit),
        p_ed95=p_ed95,
        p_best=p_best,
        p_med=p_med[0] if med else None,
        p_phase3=responses.p_phase3,
        p_comparator=_p_comparator(design, fine) if design.comparator and summary.n[-1] else None,
        ed95=estimated_effective_dose(overall, is_closed, fraction),
        optimal=_optimal_arm(p_no_benefit, benefit, is_closed.tolist(), lowest_of_equals=not design.model._curves),
        med=first_to_reach(benefit, is_closed, med) if med else 0,
        continuous_ed95=curves.effective_dose(fraction) if curves else None,
        continuous_med=curves.minimum_effective_dose(med) if curves and med else None,
        residual_sd=responses.residual_sd,
        mixture=mixture,
    )


def _benefits(design: Design, mixture: Mixture) -> Marginals:
    """Of every arm but the control."""
    turned = mixture.with_control() if design.comparator else mixture
    arms = np.eye(turned.location.shape[1])
    return Marginals(turned, arms[1:] - arms[0])


def _p_comparator(design: Design, mixture: Mixture) -> Floats:
    arms, margin = np.eye(design._arms), design.comparator.margin if design.comparator else 0
    return 1 - Marginals(mixture.with_control(), arms[:-1] - arms[-1]).cdf(np.array(margin))


def _rankings(mixture: Mixture, closed: Flags, targets: Sequence[tuple[float, float]]) -> list[Floats]:
    draws, ranking, found = fixed_draws(len(closed), ANALYSIS_DRAWS), Ranking.new(), []
    for fraction, med in targets:
        rank_doses(mixture.posterior, closed, fraction, float(med), draws, ranking)
        found.append(ranking.probability[: len(closed)].clip(max=1))
    return found


def _optimal_arm(p_no_benefit: Sequence[float], benefit: Floats, closed: Sequence[bool], lowest_of_equals: bool) -> int:
    """The highest Pr(benefit), compared in the tail, where doses still differ when it rounds to 1.

    Ties go to the lowest dose. Those too certain even for the tail go to the largest benefit, and so do those on a
    parametric curve, where every dose has the same Pr(benefit > 0).
    """
    open_arms = [arm for arm in range(1, len(closed)) if not closed[arm]]
    least = min(p_no_benefit[arm] for arm in open_arms)
    tied = [arm for arm in open_arms if p_no_benefit[arm] <= least * (1 + 1e-9)]
    return tied[0] if lowest_of_equals and 0 < least < 1 - 1e-9 else max(tied, key=lambda arm: benefit[arm])
