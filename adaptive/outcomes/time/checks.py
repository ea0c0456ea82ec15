"""Whether the hazard is constant within the design's pieces, and the arms' hazards proportional."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import chdtrc

from adaptive.outcomes.links import LOG
from adaptive.outcomes.sample import SIGNIFICANCE, Sample

if TYPE_CHECKING:
    from adaptive.design.outcome import Outcome

_FEWEST_EVENTS, _FEWEST_AN_ARM = 24, 10
_LEAST_LOG_RATIO = np.log(1.5)


def hazard_checks(outcome: "Outcome", sample: Sample) -> Iterator[tuple[str, str]]:
    """Likelihood-ratio tests against piecewise exponential models, each with a least size that matters."""
    if sample.events.sum() < _FEWEST_EVENTS:
        return
    finer = sorted({*outcome.cut_points, *_thirds(outcome, sample)})
    if words := _not_constant(outcome, sample, finer):
        yield "constant hazard", words
    if words := _not_proportional(sample, finer):
        yield "proportional hazards", words


def _quantiles(sample: Sample, shares: Sequence[float], start: float = 0, end: float = np.inf) -> list[float]:
    """Of the events' times in a piece, as round numbers with events on both sides."""
    times = sample.exposure[(sample.events > 0) & (sample.exposure > start) & (sample.exposure <= end)]
    if len(times) < _FEWEST_EVENTS:
        return []
    return [cut for each in np.quantile(times, shares) if times.min() <= (cut := float(f"{each:.2g}")) < times.max()]


def _thirds(outcome: "Outcome", sample: Sample) -> Iterator[float]:
    for start, end in pairwise((0, *outcome.cut_points, np.inf)):
        yield from _quantiles(sample, (1 / 3, 2 / 3), start, end)


def _p_value(simpler: Any, wider: Any) -> float:
    """Both are fits to the same rows."""
    dof = simpler.df_resid - wider.df_resid
    return float(chdtrc(dof, max(simpler.deviance - wider.deviance, 0))) if dof > 0 else 1.0


def _not_constant(outcome: "Outcome", sample: Sample, finer: Sequence[float]) -> str:
    rows = sample.split(finer)
    starts = np.array([0, *finer])[np.unique(rows.pieces)]
    planned = np.searchsorted(outcome.cut_points, starts, side="right")
    coarse = Sample(rows.arms, rows.events, rows.exposure, rows.covariates, planned[rows.pieces])
    wider = rows.fit(LOG, rows.arm_terms)
    levels = wider.params[-len(starts) :]
    spread, piece = max((np.ptp(levels[planned == each]), each) for each in np.unique(planned))
    if spread < _LEAST_LOG_RATIO or _p_value(coarse.fit(LOG, rows.arm_terms), wider) > SIGNIFICANCE:
        return ""
    first, *later = np.flatnonzero(planned == piece)
    ratios = " and ".join(f"{np.exp(levels[at] - levels[first]):.2g} from month {starts[at]:g}" for at in later)
    cuts = ", ".join(f"{month:g}" for month in sorted({*outcome.cut_points, *starts[later]}))
    return (
        f"The hazard is plainly not constant{' between the cut points' * bool(outcome.cut_points)}: its value before "
        f"month {starts[later[0]]:g} is multiplied by {ratios}. That biases the hazard ratios, most of all where arms "
        f"differ in their follow-up. Set outcome.cut_points = [{cuts}] in the design."
    )


def _not_proportional(sample: Sample, finer: Sequence[float]) -> str:
    """Before the median event against after it: for the doses together, and arm by arm."""
    events = np.bincount(sample.arms, sample.events)
    if not (middle := _quantiles(sample, (0.5,))) or not 0 < events[0] < events.sum():
        return ""
    cuts = sorted({*finer, *middle})
    rows = sample.split(cuts)
    is_late = 1.0 * (rows.pieces > cuts.index(middle[0]))[:, None]
    changes = {"the doses' hazard ratio": is_late * (rows.arms > 0)[:, None]}
    if rows.arm_terms.shape[1] > 1 and events[np.unique(sample.arms)].min() >= _FEWEST_AN_ARM:
        changes["one dose's hazard ratio"] = is_late * rows.arm_terms
    simpler = rows.fit(LOG, rows.arm_terms)
    for what, terms in changes.items():
        wider = rows.fit(LOG, terms, rows.arm_terms)
        change = max(wider.params[: terms.shape[1]], key=abs)
        if abs(change) > _LEAST_LOG_RATIO and _p_value(simpler, wider) < SIGNIFICANCE / len(changes):
            factor = f"{np.exp(abs(change)):.2g} times" if abs(change) < np.log(50) else "far"
            return (
                f"The hazards are plainly not proportional: {what} is {factor} {'higher' if change > 0 else 'lower'} "
                f"after month {middle[0]:g} than before. Each ratio shown is an average over the follow-up so far, and "
                "will drift as that grows. Read the Kaplan–Meier curves beside it."
            )
    return ""
