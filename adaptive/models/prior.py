"""The prior of a design, in the form that the exact fit uses."""

import numpy as np

from adaptive.arrays import Floats
from adaptive.design.design import MOST_ARMS, Design
from adaptive.records import Record, sized

ROOM = MOST_ARMS


class Prior(Record):
    """benefit = root · (slope · s + τ · e), where s and each e are independent N(0, σ²)."""

    root: Floats = sized(ROOM, ROOM)  # arms × active doses; the control's row is zero
    variance: Floats = sized(ROOM)  # by arm: the sum of squares of its row
    slope: Floats = sized(ROOM)
    log_tau_mean: float
    log_tau_sd: float  # zero fixes τ
    dof: float  # n₀
    sum_of_squares: float  # n₀ s₀²


def prior_of(design: Design) -> Prior:
    """Unroll the state equations into one covariance for the benefits."""
    model, active = design.model, len(design.doses) - 1
    slope = np.zeros(active)
    if model.kind == "independent":
        root, tau, log_tau_sd = np.eye(active), model.independent_sd, 0.0
    else:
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
        if model.order == 2:
            slope = np.linalg.solve(root, model.slope_sd * position)
        tau, log_tau_sd = model.tau_median, model.tau_log_sd
    root = np.vstack([np.zeros(active), root])
    return Prior.new(
        root=root,
        variance=(root**2).sum(axis=1),
        slope=slope,
        log_tau_mean=np.log(tau),
        log_tau_sd=log_tau_sd,
        dof=model.sd_weight,
        sum_of_squares=model.sd_weight * design.outcome.sd**2,
    )
