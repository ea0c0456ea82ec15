"""Outcomes that are too far from the others for the model's normal errors."""

import numpy as np
from scipy.special import stdtrit

from adaptive.analysis.least_squares import least_squares_of
from adaptive.arrays import Flags, Floats, Integers
from adaptive.intake.suspects import missing_codes, robust_sd, wild_values

_SET_ASIDE_SDS = 4
_WILD_SDS = 5
_FALSE_ALARMS = 0.001
_PLANNING_SDS = 8
_FEWEST_FOR_A_MEDIAN, _FEWEST_FOR_A_SPREAD = 3, 5
_FEWEST_DOF = 3
_LARGEST_SHARE = 0.25


def wild_outcomes(arm_count: int, arms: Integers, values: Floats, planning_sd: float | None) -> Flags:
    """`values` has a row a patient: her outcome, then her covariates.

    Doubtful patients are set aside before the fit that judges them, so that two wild values can't hide each other.
    """
    codes, deviations = missing_codes(values[:, 0]), _from_arm_median(arms, values[:, 0])
    aside = codes | (np.abs(deviations) > _SET_ASIDE_SDS * robust_sd(deviations))
    for covariate in values[:, 1:].T:
        aside |= missing_codes(covariate) | wild_values(covariate)
    residuals = least_squares_of(arm_count, arms[~aside], values[~aside]).residuals(arms, values)
    if not aside.all():
        aside |= np.abs(residuals) > _SET_ASIDE_SDS * robust_sd(residuals[~aside])
    wild = _unpredictable(arm_count, arms, values, aside)
    if planning_sd:  # which can tell even among too few patients for a test
        wild |= np.abs(deviations) > _PLANNING_SDS * max(planning_sd, robust_sd(deviations))
    wild &= _far_within_arm(arms, deviations)
    return np.asarray(codes | (wild & (wild.sum() <= max(1, _LARGEST_SHARE * len(arms)))))


def _from_arm_median(arms: Integers, outcomes: Floats) -> Floats:
    """An arm of one or two is judged by the median of all."""
    deviations = outcomes - np.median(outcomes)
    for arm in np.flatnonzero(np.bincount(arms) >= _FEWEST_FOR_A_MEDIAN):
        deviations[arms == arm] -= np.median(deviations[arms == arm])
    return np.asarray(deviations)


def _unpredictable(arm_count: int, arms: Integers, values: Floats, aside: Flags) -> Flags:
    """By a t test of each against the fit to the rest, with Bonferroni's allowance for their number."""
    if not np.isin(arms[aside], arms[~aside]).all():  # nobody is left in her arm to compare her with
        arms = np.zeros_like(arms)
    fit, found = least_squares_of(arm_count, arms[~aside], values[~aside]), np.zeros(len(arms), np.bool_)
    if fit.dof >= _FEWEST_DOF and fit.sd > 0:
        errors = fit.sd * np.sqrt(fit.prediction_variance(arms[aside], values[aside]))
        limit = max(_WILD_SDS, -stdtrit(fit.dof, _FALSE_ALARMS / 2 / len(arms)))
        found[aside] = np.abs(fit.residuals(arms[aside], values[aside])) > limit * errors
    return found


def _far_within_arm(arms: Integers, deviations: Floats) -> Flags:
    """Where a whole arm is widely spread, that is the finding, and its patients are not wild."""
    far, usual = np.ones(len(arms), np.bool_), robust_sd(deviations)
    for arm in np.flatnonzero(np.bincount(arms) >= _FEWEST_FOR_A_SPREAD):
        own = deviations[arms == arm]
        if robust_sd(own) > 1.5 * usual:
            far[arms == arm] = np.abs(own) > _WILD_SDS * robust_sd(own)
    return far
