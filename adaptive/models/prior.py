"""The prior of a design: a weighted list of Gaussian priors ("nodes") on the doses' benefits."""

from typing import NamedTuple

import numpy as np

from adaptive.arrays import Floats
from adaptive.design.design import MOST_ARMS, Design
from adaptive.design.families import UNPOOLED
from adaptive.models.curve_grid import CurvePrior, curve_prior
from adaptive.records import Record, sized

ROOM = MOST_ARMS


class Basis(Record):
    """What all nodes share: the coordinates that they are written in, and the prior of σ²."""

    root: Floats = sized(ROOM, ROOM)  # benefit = root · coordinates: arms × active doses; the control's row is zero
    variance: Floats = sized(ROOM)  # by arm: the sum of squares of its row
    dof: float  # n₀
    sum_of_squares: float  # n₀ s₀²
    active: int  # doses; a summary's arm beyond them is a comparator
    control_mean: float  # the control's prior is N(mean, σ² / patients), turned so that higher is good,
    control_patients: float  # or flat if that is zero


class NdlmPrior(Record):
    """coordinates = slope · s + first_step · t + τ · e, where s, t and each e are independent N(0, σ²).

    Independent arms are the case of a fixed τ. So are unpooled ones, whose τ holds only where there are no data.
    """

    probability: float
    slope: Floats = sized(ROOM)
    first_step: Floats = sized(ROOM)
    has_first_step: int
    log_tau_mean: float
    log_tau_sd: float  # zero fixes τ
    is_flat: int


class Prior(NamedTuple):
    """With no parametric curves, no code for them is compiled."""

    basis: Basis
    ndlm: NdlmPrior
    curves: CurvePrior | None


def nodes_of(design: Design, extra_levels: int, control_patients: float) -> Prior:
    """In units of σ. `extra_levels` is as in `fitting.prior_of`; earlier controls are worth so many patients."""
    model, active = design.model, len(design.doses) - 1
    probability = sum(weight for name, weight in model._families.items() if name not in model._curves)
    if model._borrows and probability:
        root, ndlm = _unrolled(design, probability)
    else:
        log_tau, is_flat = np.log(model.independent_sd), model.kind == UNPOOLED
        root, ndlm = np.eye(active), NdlmPrior.new(probability=probability, log_tau_mean=log_tau, is_flat=is_flat)
    curves = curve_prior(design, root, extra_levels) if model._curves else None
    root = np.vstack([np.zeros(active), root])
    squares = model.sd_weight * design.outcome.planning_sd**2
    basis = Basis.new(root=root, variance=(root**2).sum(axis=1), dof=model.sd_weight, sum_of_squares=squares)
    basis.active, basis.control_patients = active, control_patients
    basis.control_mean = design.outcome.sign * design.control.mean if design.control else 0.0
    return Prior(basis, ndlm, curves)


def _unrolled(design: Design, probability: float) -> tuple[Floats, NdlmPrior]:
    """The state equations as one covariance for the benefits."""
    model, active = design.model, len(design.doses) - 1
    gaps = np.diff(design.doses) if model.spacing == "dose" else np.ones(active)
    gaps = gaps / gaps.mean()
    position = np.cumsum(gaps)
    # Each column is the effect on every dose of one shock: to the level, and then to the slope.
    shocks = np.tri(active) * np.sqrt(gaps)
    if model.order == 2:
        shocks = np.hstack([shocks, np.tril(position[:, None] - position) * np.sqrt(gaps)])
    # QR gives a triangular root without squaring the condition number of very uneven doses.
    root = np.linalg.qr(shocks.T).R.T
    root *= np.sign(np.diag(root))
    return root, NdlmPrior.new(
        probability=probability,
        slope=np.linalg.solve(root, (model.order == 2) * model.slope_sd * position),
        first_step=np.linalg.solve(root, np.full(active, model._first_step)),
        has_first_step=model._first_step > 0,
        log_tau_mean=np.log(model.tau_median),
        log_tau_sd=model.tau_log_sd,
    )
