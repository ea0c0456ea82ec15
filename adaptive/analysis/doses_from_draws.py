"""What an analysis reports, worked out plainly from draws. This shares no code with the exact engine."""

import numpy as np
from scipy.special import ndtr

from adaptive.arrays import Flags, Floats, Integers
from adaptive.design.design import Design


def effective_arm(benefit: Floats, closed: Flags, fraction: float) -> Integers:
    """Along the last axis, the first open dose whose benefit is at least m − (1 − fraction)·|m|."""
    open_only = np.where(closed[1:], -np.inf, benefit[..., 1:])
    largest = open_only.max(axis=-1, keepdims=True)
    return np.asarray(1 + (open_only >= largest - (1 - fraction) * np.abs(largest)).argmax(axis=-1))


def target_arm(design: Design, benefit: Floats, closed: Flags) -> int:
    """Of one curve: the MED, if the allocation aims at that and there is one; otherwise the best dose."""
    if design.allocation.target == "med" and (
        med := int(minimum_effective_arm(benefit, closed, design.targets.med or 0))
    ):
        return med
    return int(effective_arm(benefit, closed, 1.0))


def minimum_effective_arm(benefit: Floats, closed: Flags, enough: float) -> Integers:
    """Along the last axis, the first open dose with this benefit, which is above zero; or else the control."""
    return np.asarray(((benefit >= enough) & ~closed).argmax(axis=-1))


def further_targets(design: Design, benefit: Floats, variance: Floats, closed: Flags) -> dict[str, Floats]:
    """Those of the design's `targets`, by arm. `variance` is a patient's, as draws × arms."""
    found, med, patients = {}, design.targets.med, design.targets.phase3_patients
    if med:
        found["p_med"] = np.bincount(minimum_effective_arm(benefit, closed, med), minlength=len(closed)) / len(benefit)
    if patients:
        found["p_phase3"] = ndtr(benefit / np.sqrt((variance + variance[:, :1]) / patients) - 1.96).mean(axis=0)
    return found


def event_variance(design: Design, theta: Floats, mean_exposure: float) -> Floats:
    """The inverse of what one more patient tells of θ. With no planned follow-up, she gives the mean exposure."""
    outcome, kind = design.outcome, design.outcome._event_kind
    if outcome.lag_months or not kind.has_exposure:
        information = kind.information(theta, outcome.lag_months)
    else:
        information = mean_exposure * kind.link.inverse(theta)
    return np.asarray(outcome.dispersion / np.maximum(information, 1e-100))


def summarise(design: Design, benefit: Floats, closed: Flags) -> dict[str, Floats]:
    """By arm, from draws × arms."""
    lower, upper = np.quantile(benefit, [0.025, 0.975], axis=0)
    fractions = {"p_ed95": design.model.ed_percent / 100, "p_best": 1.0}
    return {
        "benefit": benefit.mean(axis=0),
        "benefit_sd": benefit.std(axis=0),
        "lower": lower,
        "upper": upper,
        "p_benefit": (benefit > design._final_margin).mean(axis=0),
        **{
            name: np.bincount(effective_arm(benefit, closed, fraction), minlength=len(closed)) / len(benefit)
            for name, fraction in fractions.items()
        },
    }


def next_probabilities(
    design: Design,
    found: dict[str, Floats],
    mean: Floats,
    variance: Floats,
    estimate: Floats,
    ed95: int,
    randomised: Floats,
    closed: Flags,
) -> Floats:
    """By the design's rule, before any floor or cap. `mean` is draws × arms, and `variance` a patient's, by arm.

    `estimate` and `ed95` are the exact benefits and their ED95, since near doses can swap within Monte Carlo error.
    """
    target = design.allocation.target
    aim = ed95 if target == "ed95" else target_arm(design, estimate, closed)
    chances = found[f"p_{target}"].copy()
    chances[effective_arm(estimate, closed, 1.0)] += chances[0]  # that no dose is the MED
    chances[0] = 0.0
    covariance = np.cov(mean.T)
    gain = covariance**2 / (np.diag(covariance) + variance)
    weights = {
        "ed95-variance": gain[aim],
        "ed95-posterior": chances @ gain,
        "best-dose": (found["p_best"] if target == "ed95" else chances) ** design.allocation.gamma,
        "information": np.sqrt(chances * np.diag(covariance) / (randomised + 1)),
    }[design.allocation.rule][1:] * ~closed[1:]
    return np.array(
        [design.placebo_share, *(1 - design.placebo_share - design._comparator_share) * weights / weights.sum()]
    )
