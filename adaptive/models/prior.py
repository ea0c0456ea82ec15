"""The prior of a design, in the form that the exact fit uses."""

from typing import NamedTuple

import numpy as np

from adaptive.arrays import Floats
from adaptive.design.design import Design


class Prior(NamedTuple):
    """benefit = root · (slope · s + τ · e), where s and each e are independent N(0, σ²)."""

    root: Floats  # arms × active doses; the control's row is zero
    slope: Floats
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
    return Prior(
        root=np.ascontiguousarray(np.vstack([np.zeros(active), root])),
        slope=slope,
        log_tau_mean=float(np.log(tau)),
        log_tau_sd=float(log_tau_sd),
        dof=float(model.sd_weight),
        sum_of_squares=float(model.sd_weight * design.outcome.sd**2),
    )
