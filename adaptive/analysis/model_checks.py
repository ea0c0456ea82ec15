"""Whether the model suits the data. Each check is set so that a clean trial seldom trips it."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from scipy.special import chdtr, chdtrc, fdtrc, stdtr

from adaptive.analysis.data import TrialData
from adaptive.analysis.least_squares import LeastSquares, least_squares, least_squares_of
from adaptive.analysis.wild_outcomes import wild_outcomes
from adaptive.arrays import Floats, Integers
from adaptive.design.design import Design
from adaptive.intake.suspects import categories_doubt, doubts_about, looks_like_categories
from adaptive.mcmc.regression import Observations

Check = Literal["wild value", "unequal spread", "planning SD", "coded covariate", "prior"]

_SIGNIFICANCE = 0.002
_SPREAD_RATIO = 2
_FEWEST_FOR_A_SPREAD = 3
_PLANNING_RATIO = 1.5
_MOST_CODES = 30
_MOVED_SDS, _MOVED_ERRORS, _MOVED_SHARE, _MOVED_SIGNIFICANCE = 0.5, 1.1, 0.45, 0.03
_CONFLICT = 0.01


def model_checks(design: Design, data: TrialData, benefit: Floats) -> Iterator[tuple[Check, str]]:
    """Each warning with its check. `benefit` is the model's, by arm. Wild values are left out of the other checks."""
    observed, fit, arm_sd = data.observed, least_squares(data.moments), data.arm_sd
    counts, residuals, arms = data.summary.n, None, observed.arm
    yield from (("wild value", words) for words in data.doubts)
    if data.by_patient:
        values = np.column_stack([observed.value, observed.covariates])
        wild = wild_outcomes(design._arms, arms, values, design.outcome.planning_sd if data.is_planned else None)
        yield from (("wild value", words) for words in doubts_about("The outcome", observed.value, data.name_of, wild))
        arms, values = arms[~wild], values[~wild]
        fit = least_squares_of(design._arms, arms, values)
        counts, residuals = fit.summary.n, fit.residuals(arms, values)
        arm_sd = np.sqrt(np.bincount(arms, residuals**2, len(counts)) / np.maximum(counts - 1, 1))
        yield from covariate_checks(design, data)
        yield from (("coded covariate", words) for words in _not_a_slope(design, data, arms, values, fit))
    if words := _unequal_spread(design, counts, arm_sd, arms, residuals):
        yield "unequal spread", words
    if data.is_planned and (words := _far_from_plan(design, fit)):
        yield "planning SD", words
    if words := _moved_by_prior(design, least_squares(data.moments), benefit):
        yield "prior", words


def _numeric_covariates(design: Design, observed: Observations) -> Iterator[tuple[str, int]]:
    for name in design.outcome.covariates:
        if name in observed.terms:
            yield name, observed.terms.index(name)


def covariate_checks(design: Design, data: TrialData) -> Iterator[tuple[Check, str]]:
    """Those that hold for any kind of outcome."""
    for name, place in _numeric_covariates(design, data.observed):
        values = data.observed.covariates[:, place]
        if not design.is_baseline(name) and looks_like_categories(name, values):
            yield "coded covariate", categories_doubt(name, values, _categorical_remedy(name))
        else:
            yield from (("wild value", words) for words in doubts_about(f"Covariate '{name}'", values, data.name_of))


def _categorical_remedy(name: str) -> str:
    return f"If its values are labels, give --categorical {name}, or list it under outcome.categorical in the design."


def _not_a_slope(design: Design, data: TrialData, arms: Integers, values: Floats, fit: LeastSquares) -> Iterator[str]:
    """A few whole numbers with an innocent name, which fit far better as categories: an F test."""
    for name, place in _numeric_covariates(design, data.observed):
        own = values[:, 1 + place]
        levels = np.unique(own)
        if not 3 <= len(levels) <= min(_MOST_CODES, len(own) / 4) or (levels % 1).any() or design.is_baseline(name):
            continue
        wider = least_squares_of(design._arms, arms, np.column_stack([values, own[:, None] == levels]))
        if 0 < wider.dof < fit.dof and wider.sd > 0 and not looks_like_categories(name, own):
            gain = (fit.dof * fit.sd**2 - wider.dof * wider.sd**2) / (fit.dof - wider.dof)
            if fdtrc(fit.dof - wider.dof, wider.dof, gain / wider.sd**2) < _SIGNIFICANCE:
                yield categories_doubt(name, own, f"It fits far better as categories. {_categorical_remedy(name)}")


def _unequal_spread(design: Design, counts: Integers, sd: Floats, arms: Integers, residuals: Floats | None) -> str:
    used = np.flatnonzero(counts >= _FEWEST_FOR_A_SPREAD)
    if not spreads_differ(counts[used], sd[used]) or (residuals is not None and not _distances_differ(arms, residuals)):
        return ""
    listed = ", ".join(f"{sd[arm]:.3g} at {design._arm_name(arm)}" for arm in used.tolist())
    return (
        f"The model assumes one SD for all arms, but theirs differ: {listed}. Its intervals are too narrow for the "
        "arms that vary most. Check those arms' values and units, compare the raw intervals, and consider a log scale."
    )


def spreads_differ(counts: Integers, sd: Floats) -> bool:
    """By Bartlett's test, and by enough to matter."""
    if len(counts) < 2 or not sd.max() > _SPREAD_RATIO * sd.min():
        return False
    dof = counts - 1
    variance = np.maximum(sd, sd.max() / 10) ** 2  # rounded values may all be tied in a small arm
    statistic = dof.sum() * np.log(dof @ variance / dof.sum()) - dof @ np.log(variance)
    correction = 1 + ((1 / dof).sum() - 1 / dof.sum()) / (3 * (len(dof) - 1))
    return bool(chdtrc(len(dof) - 1, statistic / correction) < _SIGNIFICANCE)


def _distances_differ(arms: Integers, residuals: Floats) -> bool:
    """Levene's test at 5%, since long tails alone mislead Bartlett's."""
    distances = np.abs(residuals)
    within = least_squares_of(int(arms.max()) + 1, arms, distances[:, None])
    between = len(distances) - 1 - within.dof
    gain = (len(distances) * distances.var() - within.dof * within.sd**2) / between
    return bool(within.sd == 0 or fdtrc(between, within.dof, gain / within.sd**2) < 0.05)


def _far_from_plan(design: Design, fit: LeastSquares) -> str:
    ratio = fit.sd / design.outcome.planning_sd
    if fit.dof < 1 or 1 / _PLANNING_RATIO < ratio < _PLANNING_RATIO or (ratio == 0 and fit.dof < 5):
        return ""
    if (chdtrc if ratio > 1 else chdtr)(fit.dof, fit.dof * ratio**2) > _SIGNIFICANCE / 2:
        return ""
    follows = (
        "the trial has less power than was planned" if ratio > 1 else "review outcome.sd before reusing the design"
    )
    return (
        f"The residual SD within the arms, {fit.sd:.3g}, is far from the planning SD, {design.outcome.sd:.3g}. Check "
        f"that both are in one unit, and that no standard error stands for an SD. If so, {follows}."
    )


def _moved_by_prior(design: Design, fit: LeastSquares, benefit: Floats) -> str:
    """A raw difference that is no fluke and has lost much of its size, or one that the estimate lies far outside."""
    counts = fit.summary.n
    active = np.flatnonzero(counts[1 : len(design.doses)]) + 1
    if not (counts[0] and len(active) and fit.sd > 0):
        return ""
    arms = np.eye(len(counts))
    # The allowance for many doses is more than Bonferroni's, since smoothing over them is the model's job.
    contrasts = [(f"dose {design.doses[arm]:g}", arms[arm] - arms[0], len(active) ** 2) for arm in active.tolist()]
    pooled = ("the doses together", counts[active] @ arms[active] / counts[active].sum() - arms[0], 1)
    moved = []
    for name, weights, tests in [*contrasts, *[pooled] * (len(active) > 1)]:
        (raw, error), fitted = fit.contrast(weights), float(weights[: len(benefit)] @ benefit)
        shift = abs(raw - fitted)
        is_far = shift > max(_MOVED_SDS * fit.sd, _MOVED_ERRORS * error, _MOVED_SHARE * abs(raw))
        is_firm = 2 * stdtr(fit.dof, -max(abs(raw), shift) / error) < _MOVED_SIGNIFICANCE / tests
        if (is_far and is_firm) or 2 * stdtr(fit.dof, -shift / error) < _CONFLICT:
            moved.append(f"{name} from the raw {raw:z.3g} to {fitted:z.3g}")
    if not moved:
        return ""
    return (
        f"The prior has moved the benefit of {', and of '.join(moved)}. The model expects a smoother or flatter curve "
        "than these data show. Read the raw means beside it, and run `adaptive sensitivity` before you rely on it."
    )
