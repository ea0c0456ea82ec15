"""What an analysis reports, worked out plainly from draws. This shares no code with the exact engine."""

import numpy as np

from adaptive.arrays import Flags, Floats, Integers
from adaptive.design.design import Design


def effective_arm(benefit: Floats, closed: Flags, fraction: float) -> Integers:
    """Along the last axis, the first open dose whose benefit is at least m − (1 − fraction)·|m|."""
    open_only = np.where(closed[1:], -np.inf, benefit[..., 1:])
    largest = open_only.max(axis=-1, keepdims=True)
    return np.asarray(1 + (open_only >= largest - (1 - fraction) * np.abs(largest)).argmax(axis=-1))


def summarise(design: Design, benefit: Floats, closed: Flags) -> dict[str, Floats]:
    """By arm, from draws × arms."""
    lower, upper = np.quantile(benefit, [0.025, 0.975], axis=0)
    fractions = {"p_ed95": design.model.ed_percent / 100, "p_best": 1.0}
    return {
        "benefit": benefit.mean(axis=0),
        "benefit_sd": benefit.std(axis=0),
        "lower": lower,
        "upper": upper,
        "p_benefit": (benefit > design.success.margin).mean(axis=0),
        **{
            name: np.bincount(effective_arm(benefit, closed, fraction), minlength=len(closed)) / len(benefit)
            for name, fraction in fractions.items()
        },
    }


def next_probabilities(
    design: Design,
    found: dict[str, Floats],
    mean: Floats,
    variance: float,
    ed95: int,
    randomised: Floats,
    closed: Flags,
) -> Floats:
    """By the design's rule, before any floor or cap. `mean` is draws × arms, and `variance` is E σ²."""
    covariance = np.cov(mean.T)
    gain = covariance**2 / (np.diag(covariance) + variance)
    weights = {
        "ed95-variance": gain[ed95],
        "ed95-posterior": found["p_ed95"] @ gain,
        "best-dose": found["p_best"] ** design.allocation.gamma,
        "information": np.sqrt(found["p_ed95"] * np.diag(covariance) / (randomised + 1)),
    }[design.allocation.rule][1:] * ~closed[1:]
    return np.array([design.placebo_share, *(1 - design.placebo_share) * weights / weights.sum()])
