"""Whether the chosen shape of curve fits the arms."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import chdtrc, kl_div, stdtr

from adaptive.analysis.data import TrialData
from adaptive.analysis.event_checks import sample_of
from adaptive.analysis.least_squares import least_squares
from adaptive.arrays import Floats
from adaptive.design.design import Design, listed
from adaptive.design.families import AVERAGE, AVERAGE_WEIGHTS, NDLM, title_of
from adaptive.errors import InputError
from adaptive.models.estimates import Estimates
from adaptive.models.mixture import Marginals, fitted

_LEAST_PROBABILITY = 0.05
_WEIGHT_OF_A_NEWCOMER = 0.25  # for a family that `average` leaves out; the others keep theirs
_FAR = 0.01  # the predictive probability of lying so far out, on either side


def lack_of_fit(design: Design, data: TrialData, estimates: Estimates) -> Iterator[str]:
    """At most one warning."""
    model = design.model
    if not model._borrows:
        return
    reasons = [*_outweighed(design, data), *_arms_missed(design, data, estimates)]
    if reasons:
        other = "unpooled" if model.kind == AVERAGE else AVERAGE
        yield (
            f"The {title_of(model.kind)}{'' if model.kind in (NDLM, AVERAGE) else ' model'} fits these data badly: "
            f"{', and '.join(reasons)}. Compare `analyse --model {other}` and `adaptive sensitivity`."
        )


def family_probabilities(
    design: Design, data: TrialData, weights: Mapping[str, float], first_step_sd: float | None
) -> dict[str, float]:
    """In a model average with these prior weights. Empty if one can't be fitted, which says nothing of the others."""
    changes = {"model.kind": AVERAGE, "model.weights": weights, "model.first_step_sd": first_step_sd}
    wider = design.changed(changes)
    try:
        return fitted(wider, data.summary).family_probabilities(wider)
    except InputError:
        return {}


def _outweighed(design: Design, data: TrialData) -> Iterator[str]:
    """The chosen model takes its family's place in `average`."""
    kind = design.model.kind
    if kind == AVERAGE:
        return
    first_step = design.model._first_step if kind == NDLM else design.model.first_step_sd
    found = family_probabilities(design, data, {kind: _WEIGHT_OF_A_NEWCOMER} | AVERAGE_WEIGHTS, first_step)
    if found and found[kind] < _LEAST_PROBABILITY:
        share, best = "under 0.1%" if found[kind] < 0.001 else f"{found[kind]:.1%}", max(found, key=found.__getitem__)
        yield f"a model average gives it a probability of {share} ({title_of(best)}: {found[best]:.0%})"


def _arms_missed(design: Design, data: TrialData, estimates: Estimates) -> Iterator[str]:
    """Each arm, adjusted for the covariates, against what the fit predicts of another arm like it."""
    counts, kind = data.summary.n, design.outcome._events
    seen = np.flatnonzero(counts[: len(design.doses)])
    counts = np.where(np.arange(len(counts)) < len(design.doses), counts, 0)  # a comparator is off the curve
    contrasts = (np.eye(len(counts)) - counts / counts.sum())[seen]
    is_far = (_tails_of_events if kind else _tails_of_means)(design, data, estimates, contrasts) < _FAR
    if is_far.any():
        doses, what = (
            listed(design.doses[arm] for arm in seen[is_far]),
            kind.rate_name(design.outcome) if kind else "mean",
        )
        subject = f"{what} at dose {doses} is" if is_far.sum() == 1 else f"{what}s at doses {doses} are"
        yield f"the raw {subject} outside the 99% predictive interval"


def _model_sd(estimates: Estimates, contrasts: Floats) -> Floats:
    return Marginals(estimates.mixture, contrasts[:, : estimates.mixture.location.shape[1]]).sd()


def _tails_of_means(design: Design, data: TrialData, estimates: Estimates, contrasts: Floats) -> Floats:
    raw = least_squares(data.moments)
    if not raw.sd > 0:
        return np.ones(len(contrasts))
    means, errors = np.transpose([raw.contrast(contrast) for contrast in contrasts])
    spread = np.hypot(errors, _model_sd(estimates, contrasts)) + 1e-300
    return np.asarray(
        2 * stdtr(raw.dof, -np.abs(means - contrasts[:, : len(estimates.benefit)] @ estimates.benefit) / spread)
    )


def _tails_of_events(design: Design, data: TrialData, estimates: Estimates, contrasts: Floats) -> Floats:
    """By each arm's deviance from the events that the model's benefits give it, which suits small numbers too."""
    outcome, link = design.outcome, design.outcome._event_kind.link
    rows = sample_of(data).split(outcome.cut_points)
    if not 0 < rows.events.sum() < rows.exposure.sum() * link.highest:
        return np.ones(len(contrasts))
    fit = rows.fit(link, offset=outcome.sign * estimates.benefit[rows.arms])
    means = fit.fittedvalues * (rows.exposure if link.is_logit else 1)
    events, expected, exposure, variance = (
        np.bincount(rows.arms, each, design._arms)[np.flatnonzero(data.summary.n[: len(design.doses)])]
        for each in (rows.events, means, rows.exposure, means * (1 - means / rows.exposure / link.highest))
    )
    deviance = 2 * kl_div(events, expected)
    deviance += 2 * kl_div(exposure - events, np.maximum(exposure - expected, 0)) if link.is_logit else 0
    spread = outcome.dispersion + variance * _model_sd(estimates, contrasts) ** 2
    return np.asarray(chdtrc(1, deviance.clip(min=0) / spread))
