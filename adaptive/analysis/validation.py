"""The engine's answer beside that of the same model in PyMC."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from adaptive.analysis.core import analyse_data
from adaptive.analysis.doses_from_draws import (
    effective_arm,
    event_variance,
    further_targets,
    minimum_effective_arm,
    next_probabilities,
    summarise,
)
from adaptive.analysis.event_checks import rough_intervals
from adaptive.analysis.inference import save_fit
from adaptive.analysis.result import Analysis
from adaptive.analysis.visits import uses_visits
from adaptive.arrays import Floats
from adaptive.design.families import UNPOOLED
from adaptive.mcmc.diagnostics import Diagnostics
from adaptive.mcmc.fit import Fit
from adaptive.outcomes.links import Link

STANDARD_ERRORS = 5
_LAST_VISIT_ALONE = (
    "Both fits are of the last visit alone: this checks the dose–response model, and not that of the visits."
)
_BATCHES = 40
_DOF_FOR_MEANS, _DOF_FOR_SDS = 6, 10  # with fewer, the tails are too heavy for a Monte Carlo error to mean much
# What the exact engine's own draws may be off by, and a few draws' worth for a probability near 0 or 1.
_ALLOWANCE = {"p_ed95": 0.003, "p_best": 0.003, "p_benefit": 0.0003, "next_probability": 0.002}
_ALLOWANCE |= {"p_med": 0.003, "p_phase3": 0.0003, "model_probability": 0.003}
_ALLOWANCE_OF_A_GRID = 0.01  # with a dose closed, a curve's ED95 can change within a cell
_ALLOWANCE_OF_DRAWN_RULES = 0.02
# The posterior of events is an approximation. The first two are in posterior SDs.
EVENTS_ESTIMATE, EVENTS_LIMIT, EVENTS_P_BENEFIT, EVENTS_PROBABILITY = 0.05, 0.15, 0.01, 0.02
THIN_FACTOR = 3
_RATES = ("mean", "mean_lower", "mean_upper")
_SDS_ALLOWED = dict.fromkeys(("mean", "benefit", "benefit_sd"), EVENTS_ESTIMATE)
_SDS_ALLOWED |= dict.fromkeys(("mean_lower", "mean_upper", "lower", "upper"), EVENTS_LIMIT)


@dataclass(frozen=True)
class Comparison:
    """One quantity both ways. `tolerance` is five Monte Carlo errors, and what the engine may be off by."""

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
    if uses_visits(data := analysis._fitted_data):
        closed = [arm.dose for arm, is_out in zip(analysis.arms, analysis._unranked, strict=True) if is_out]
        alone = validate(analyse_data(analysis.design._without_visits(), data.without_visits(), closed), seed=seed)
        return replace(alone, notes=(_LAST_VISIT_ALONE, *alone.notes))
    fit = _sampled(analysis, seed)
    assert fit.diagnostics
    skipped = dict(_not_comparable(analysis, fit))
    names = ("theta", "benefit") if analysis.design.outcome._events else ("mean", "benefit", "residual_sd")
    draws = [fit.posterior[name].stack(all=("chain", "draw")).to_numpy().T for name in names]
    overall = _quantities(analysis, *draws)
    batches = [
        _quantities(analysis, *parts) for parts in zip(*(np.split(each, _BATCHES) for each in draws), strict=True)
    ]
    errors = {name: np.std([batch[name] for batch in batches], axis=0, ddof=1) / np.sqrt(_BATCHES) for name in overall}
    comparisons = [
        each
        for name in overall
        if name not in skipped
        for each in _compare(analysis, name, overall[name], errors[name], fit)
    ]
    comparisons += [*_compare_families(analysis, fit), *_compare_controls(analysis, fit)]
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


def _sampled(analysis: Analysis, seed: int) -> Fit:
    from adaptive.mcmc.averaging import fit_averaged
    from adaptive.mcmc.continuous import fit_ndlm
    from adaptive.mcmc.controls import with_comparator, with_earlier_controls
    from adaptive.mcmc.events import fit_events

    design, data = analysis.design, analysis._fitted_data
    if design.outcome._events:
        fit = fit_events(design, data.observed, data.by_patient, seed)
    else:
        fit_model = fit_averaged if design.model._curves else fit_ndlm
        fit = with_comparator(design, data.observed, lambda observed: fit_model(design, observed, seed))
    return with_earlier_controls(design, fit, seed)


def _quantities(analysis: Analysis, mean: Floats, benefit: Floats, sd: Floats | None = None) -> dict[str, Floats]:
    """For events there is no `sd`, and `mean` is θ."""
    design, closed, observed = analysis.design, np.array(analysis._unranked), analysis._fitted_data.observed
    found = {"mean": mean.mean(axis=0), **summarise(design, benefit, closed)}
    if sd is None:
        assert observed.exposure is not None
        exposure = observed.exposure.sum() / observed.count.sum()
        by_draw, variance = (event_variance(design, theta, exposure) for theta in (mean, found["mean"]))
        found["mean_lower"], found["mean_upper"] = np.quantile(mean, [0.025, 0.975], axis=0)
    else:
        by_draw, variance = sd[:, None] ** 2, np.mean(sd**2, keepdims=True)
        found["residual_sd"] = np.sqrt(variance)
    found |= further_targets(design, benefit, by_draw, closed)
    if design.allocation.rule != "fixed":
        randomised, ed95 = np.array([arm.randomised for arm in analysis.arms], float), design.doses.index(analysis.ed95)
        estimate = np.array([arm.benefit or 0.0 for arm in analysis.arms])
        found["next_probability"] = next_probabilities(
            design, found, mean, variance, estimate, ed95, randomised, closed
        )
    return found


def _degrees_of_freedom(analysis: Analysis, fit: Fit) -> float:
    design, observed = analysis.design, analysis._fitted_data.observed
    if design.outcome._events:
        return np.inf
    dof = float(observed.count.sum()) + design.model.sd_weight - 1 - fit.posterior.sizes["term"]
    return dof - (len(np.unique(observed.arm)) - 1) * (design.model.kind == UNPOOLED)


def _not_comparable(analysis: Analysis, fit: Fit) -> Iterator[tuple[str, str]]:
    design, limits, data = analysis.design, analysis.design.allocation, analysis._fitted_data
    dof = _degrees_of_freedom(analysis, fit)
    heavy = ["benefit_sd", "residual_sd", "next_probability"] * (dof < _DOF_FOR_SDS)
    for name in heavy + ["mean", "benefit"] * (dof < _DOF_FOR_MEANS):
        yield name, "which MCMC can't pin down from so few outcomes"
    if analysis.held or len(data.terms) > data.interim_terms:
        yield "next_probability", "which does not come from this fit"
    elif limits.floor or limits.cap or limits.zero_below or design._drops or limits.rule == "fixed":
        yield "next_probability", "which the design's limits or ratios set"


def _allowance(analysis: Analysis, name: str, fit: Fit) -> Floats | float:
    """What the engine may be off by, beyond Monte Carlo error."""
    design, allowance = analysis.design, _ALLOWANCE.get(name, 0.0)
    if design.outcome._events and name in _SDS_ALLOWED:
        sd = fit.posterior["theta" if name in _RATES else "benefit"].std(("chain", "draw")).to_numpy()
        return np.asarray(_SDS_ALLOWED[name] * (THIN_FACTOR if is_thin(analysis) else 1) * sd)
    if design.outcome._events:
        allowance = EVENTS_P_BENEFIT if name == "p_benefit" else EVENTS_PROBABILITY
    if name == "next_probability" and design.allocation.rule != "ed95-variance":
        allowance = _ALLOWANCE_OF_DRAWN_RULES
    if name in ("p_ed95", "p_best") and design.model._curves and any(analysis._unranked):
        allowance += _ALLOWANCE_OF_A_GRID
    return allowance


def is_thin(analysis: Analysis) -> bool:
    """Whether an arm has few patients, no events or every event. The approximation is then rougher."""
    return bool(rough_intervals(analysis.design, analysis._fitted_data))


def _compare(analysis: Analysis, name: str, values: Floats, errors: Floats, fit: Fit) -> Iterator[Comparison]:
    tolerances, kind = STANDARD_ERRORS * errors + _allowance(analysis, name, fit), analysis.design.outcome._events
    for place, figures in enumerate(np.column_stack([values, errors, tolerances]).tolist()):
        arm = None if name == "residual_sd" else analysis.arms[place]
        if (exact := getattr(arm or analysis, name)) is not None:
            shown = _as_rates(kind.link, exact, *figures) if kind and name in _RATES else figures
            yield Comparison(name, arm.dose if arm else None, exact, *shown)


def _as_rates(link: Link, exact: float, theta: float, error: float, tolerance: float) -> list[float]:
    """From the scale of θ, with the error and the tolerance on the side where the engine's rate lies."""
    rate = float(link.inverse(theta))
    return [rate, *np.abs(link.inverse(theta + np.copysign([error, tolerance], exact - rate)) - rate).tolist()]


def _compare_families(analysis: Analysis, fit: Fit) -> Iterator[Comparison]:
    """Each is named `model_probability:` and its family."""
    for place, (name, exact) in enumerate((analysis.model_probabilities or {}).items()):
        drawn = fit.posterior["family"].to_numpy() == place if "family" in fit.posterior.coords else np.ones(_BATCHES)
        yield _of_mean(f"model_probability:{name}", None, exact, drawn, _allowance(analysis, "model_probability", fit))


def _compare_controls(analysis: Analysis, fit: Fit) -> Iterator[Comparison]:
    drawn, comparator, allowance = (
        fit.posterior,
        analysis.design.comparator,
        _allowance(analysis, "model_probability", fit),
    )
    if analysis.control_weight is not None:
        yield _of_mean("control_weight", None, analysis.control_weight, drawn["control_weight"].to_numpy(), allowance)
    if comparator and analysis.comparator and analysis.comparator.benefit is not None:
        own = drawn["comparator_benefit"].to_numpy()
        rough = EVENTS_ESTIMATE * THIN_FACTOR ** is_thin(analysis) * own.std() if analysis.design.outcome._events else 0
        yield _of_mean("comparator_benefit", None, analysis.comparator.benefit, own, rough)
        for place, arm in enumerate(analysis.arms[1:], 1):
            is_beyond = drawn["benefit"].to_numpy()[..., place] - own > comparator.margin
            yield _of_mean("p_comparator", arm.dose, arm.p_comparator or 0, is_beyond, allowance)


def _of_mean(name: str, dose: float | None, exact: float, drawn: Floats, allowance: Floats | float) -> Comparison:
    batches = drawn.reshape(_BATCHES, -1).mean(axis=1)
    error = float(batches.std(ddof=1) / np.sqrt(_BATCHES))
    return Comparison(name, dose, exact, float(batches.mean()), error, float(STANDARD_ERRORS * error + allowance))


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
    if analysis._rests_on_p_benefit and analysis.success != (
        best > design._final_threshold and not analysis._success_ruled_out
    ):
        yield "success"
