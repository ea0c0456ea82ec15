"""The exact engine's answer beside that of the same model in PyMC."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from adaptive.analysis.doses_from_draws import (
    effective_arm,
    further_targets,
    minimum_effective_arm,
    next_probabilities,
    summarise,
)
from adaptive.analysis.inference import save_fit
from adaptive.analysis.result import Analysis
from adaptive.arrays import Floats
from adaptive.design.families import UNPOOLED
from adaptive.mcmc.diagnostics import Diagnostics
from adaptive.mcmc.fit import Fit

STANDARD_ERRORS = 5
_BATCHES = 40
_DOF_FOR_MEANS, _DOF_FOR_SDS = 6, 10  # with fewer, the tails are too heavy for a Monte Carlo error to mean much
# What the exact engine's own draws may be off by, and a few draws' worth for a probability near 0 or 1.
_ALLOWANCE = {"p_ed95": 0.003, "p_best": 0.003, "p_benefit": 0.0003, "next_probability": 0.002}
_ALLOWANCE |= {"p_med": 0.003, "p_phase3": 0.0003, "model_probability": 0.003}
_ALLOWANCE_OF_A_GRID = 0.01  # with a dose closed, a curve's ED95 can change within a cell
_ALLOWANCE_OF_DRAWN_RULES = 0.02


@dataclass(frozen=True)
class Comparison:
    """One quantity both ways. `tolerance` is five Monte Carlo errors, and a little more for a probability."""

    quantity: str
    dose: float | None
    exact: float
    mcmc: float
    error: float
    tolerance: float

    @property
    def agrees(self) -> bool:
        """Whether the two are within the tolerance."""
        return abs(self.exact - self.mcmc) <= self.tolerance


@dataclass(frozen=True, kw_only=True)
class Validation:
    """It passes if every quantity agrees, the choices of dose follow from them, and MCMC passed its own checks."""

    analysis: Analysis
    comparisons: tuple[Comparison, ...]
    wrong_choices: tuple[str, ...]
    diagnostics: Diagnostics
    notes: tuple[str, ...]
    _fit: Fit = field(repr=False, compare=False)

    @property
    def passed(self) -> bool:
        """The verdict."""
        return self.diagnostics.ok and not self.wrong_choices and all(each.agrees for each in self.comparisons)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "passed": self.passed,
            "comparisons": [asdict(each) | {"agrees": each.agrees} for each in self.comparisons],
            "wrong_choices": list(self.wrong_choices),
            "diagnostics": self.diagnostics.to_dict(),
            "notes": list(self.notes),
        }

    def to_arviz(self) -> Any:
        """PyMC's draws, in ArviZ's structure."""
        return self._fit.to_arviz()

    def save(self, path: str | Path) -> None:
        """PyMC's draws, as NetCDF."""
        save_fit(self._fit, path)


def validate(analysis: Analysis, *, seed: int = 1) -> Validation:
    """Fit an analysis's model to its data again, in PyMC, and compare everything that it reports."""
    from adaptive.mcmc.averaging import fit_averaged
    from adaptive.mcmc.continuous import fit_ndlm

    design, observed = analysis.design, analysis._fitted_data.observed
    fit = (fit_averaged if design.model._curves else fit_ndlm)(design, observed, seed)
    assert fit.diagnostics
    dof = float(observed.count.sum()) + design.model.sd_weight - 1 - fit.posterior.sizes["term"]
    dof -= (len(np.unique(observed.arm)) - 1) * (design.model.kind == UNPOOLED)
    skipped = dict(_not_comparable(analysis, dof))
    draws = [
        fit.posterior[name].stack(all=("chain", "draw")).to_numpy().T for name in ("mean", "benefit", "residual_sd")
    ]
    overall = _quantities(analysis, *draws)
    batches = [
        _quantities(analysis, *parts) for parts in zip(*(np.split(each, _BATCHES) for each in draws), strict=True)
    ]
    errors = {name: np.std([batch[name] for batch in batches], axis=0, ddof=1) / np.sqrt(_BATCHES) for name in overall}
    comparisons = [
        each
        for name in overall
        if name not in skipped
        for each in _compare(analysis, name, overall[name], errors[name])
    ]
    comparisons += _compare_families(analysis, fit)
    notes = [
        f"Not compared: {', '.join(name for name in skipped if skipped[name] == why)}, {why}."
        for why in dict.fromkeys(skipped.values())
    ]
    return Validation(
        analysis=analysis,
        comparisons=tuple(comparisons),
        wrong_choices=tuple(_wrong_choices(analysis)),
        diagnostics=fit.diagnostics,
        notes=tuple(notes),
        _fit=fit,
    )


def _quantities(analysis: Analysis, mean: Floats, benefit: Floats, sd: Floats) -> dict[str, Floats]:
    design, closed, variance = analysis.design, np.array(analysis._unranked), float(np.mean(sd**2))
    found = {"mean": mean.mean(axis=0), **summarise(design, benefit, closed), "residual_sd": np.sqrt([variance])}
    found |= further_targets(design, benefit, sd, closed)
    if design.allocation.rule != "fixed":
        randomised, ed95 = np.array([arm.randomised for arm in analysis.arms], float), design.doses.index(analysis.ed95)
        estimate = np.array([arm.benefit or 0.0 for arm in analysis.arms])
        found["next_probability"] = next_probabilities(
            design, found, mean, variance, estimate, ed95, randomised, closed
        )
    return found


def _not_comparable(analysis: Analysis, dof: float) -> Iterator[tuple[str, str]]:
    design, limits, data = analysis.design, analysis.design.allocation, analysis._fitted_data
    heavy = ["benefit_sd", "residual_sd", "next_probability"] * (dof < _DOF_FOR_SDS)
    for name in heavy + ["mean", "benefit"] * (dof < _DOF_FOR_MEANS):
        yield name, "which MCMC can't pin down from so few outcomes"
    if analysis.held or len(data.terms) > data.interim_terms:
        yield "next_probability", "which does not come from this fit"
    elif limits.floor or limits.cap or limits.zero_below or design.stopping.drop_threshold or limits.rule == "fixed":
        yield "next_probability", "which the design's limits or ratios set"


def _compare(analysis: Analysis, name: str, values: Floats, errors: Floats) -> Iterator[Comparison]:
    allowance = _ALLOWANCE.get(name, 0.0)
    if name == "next_probability" and analysis.design.allocation.rule != "ed95-variance":
        allowance = _ALLOWANCE_OF_DRAWN_RULES
    if name in ("p_ed95", "p_best") and analysis.design.model._curves and any(analysis._unranked):
        allowance += _ALLOWANCE_OF_A_GRID
    for place, (value, error) in enumerate(zip(values.tolist(), errors.tolist(), strict=True)):
        arm = None if name == "residual_sd" else analysis.arms[place]
        if (exact := getattr(arm or analysis, name)) is not None:
            yield Comparison(name, arm.dose if arm else None, exact, value, error, STANDARD_ERRORS * error + allowance)


def _compare_families(analysis: Analysis, fit: Fit) -> Iterator[Comparison]:
    """Each is named `model_probability:` and its family."""
    for place, (name, exact) in enumerate((analysis.model_probabilities or {}).items()):
        drawn = fit.posterior["family"].to_numpy() == place if "family" in fit.posterior.coords else np.ones(_BATCHES)
        batches = drawn.reshape(_BATCHES, -1).mean(axis=1)
        error = float(batches.std(ddof=1) / np.sqrt(_BATCHES))
        tolerance = STANDARD_ERRORS * error + _ALLOWANCE["model_probability"]
        yield Comparison(f"model_probability:{name}", None, exact, float(batches.mean()), error, tolerance)


def _wrong_choices(analysis: Analysis) -> Iterator[str]:
    """Two near doses can swap places within Monte Carlo error, so choices are checked against the exact figures."""
    design, closed = analysis.design, np.array(analysis._unranked)
    benefit, evidence = (
        np.array([getattr(arm, name) or 0.0 for arm in analysis.arms]) for name in ("benefit", "p_benefit")
    )
    fraction, best = design.model.ed_percent / 100, evidence[~closed].max()
    ties = np.outer([-1, 0, 1], np.arange(len(benefit))) * 1e-8 * design.outcome.planning_sd
    if design.doses.index(analysis.ed95) not in effective_arm(benefit + ties, closed, fraction):
        yield "ed95"
    if (
        design.targets.med
        and (analysis.med or design.doses[0])
        != design.doses[minimum_effective_arm(benefit, closed, design.targets.med)]
    ):
        yield "med"
    optimal = design.doses.index(analysis.optimal_dose)
    if closed[optimal] or evidence[optimal] < best - 1e-9:
        yield "optimal_dose"
    if analysis.success != (best > design.success.threshold and not analysis._success_ruled_out):
        yield "success"
