"""Whether the chosen shape of curve fits the arms."""

from collections.abc import Iterator

import numpy as np
from scipy.special import stdtr

from adaptive.analysis.data import TrialData
from adaptive.analysis.least_squares import least_squares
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


def _outweighed(design: Design, data: TrialData) -> Iterator[str]:
    """The chosen model takes its family's place in `average`."""
    kind = design.model.kind
    if kind == AVERAGE:
        return
    changes = {"model.kind": AVERAGE, "model.weights": {kind: _WEIGHT_OF_A_NEWCOMER} | AVERAGE_WEIGHTS}
    wider = design.changed(changes | ({"model.first_step_sd": design.model._first_step} if kind == NDLM else {}))
    try:
        found = fitted(wider, data.summary).family_probabilities(wider)
    except InputError:  # another family can't be fitted, which says nothing against this one
        return
    if found[kind] < _LEAST_PROBABILITY:
        share, best = "under 0.1%" if found[kind] < 0.001 else f"{found[kind]:.1%}", max(found, key=found.__getitem__)
        yield f"a model average gives it a probability of {share} ({title_of(best)}: {found[best]:.0%})"


def _arms_missed(design: Design, data: TrialData, estimates: Estimates) -> Iterator[str]:
    """Each arm's mean, adjusted for the covariates, against what the fit predicts of another arm like it."""
    if design.outcome._events:
        return
    counts, raw = data.summary.n, least_squares(data.moments)
    if not raw.sd > 0:
        return
    seen = np.flatnonzero(counts)
    contrasts = (np.eye(len(counts)) - counts / counts.sum())[seen]
    means, errors = np.transpose([raw.contrast(contrast) for contrast in contrasts])
    spread = np.hypot(errors, Marginals(estimates.mixture, contrasts).sd()) + 1e-300
    is_far = 2 * stdtr(raw.dof, -np.abs(means - contrasts @ estimates.benefit) / spread) < _FAR
    if is_far.any():
        doses = listed(design.doses[arm] for arm in seen[is_far])
        subject = f"mean at dose {doses} is" if is_far.sum() == 1 else f"means at doses {doses} are"
        yield f"the raw {subject} outside the 99% predictive interval"
