"""The primary result under other models, side by side."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import TrialData
from adaptive.analysis.doses_from_draws import effective_arm, summarise
from adaptive.analysis.event_predictions import EventPredictions
from adaptive.analysis.event_variants import Change, event_changes
from adaptive.analysis.inference import exact_fit, save_fit
from adaptive.analysis.lack_of_fit import family_probabilities
from adaptive.analysis.predictive import KEPT_DRAWS, Predictions, PredictiveCheck
from adaptive.analysis.result import Analysis
from adaptive.analysis.visits import uses_visits
from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.design.families import AVERAGE, CURVES, INDEPENDENT, NDLM, UNPOOLED, title_of
from adaptive.errors import InputError
from adaptive.mcmc.diagnostics import Diagnostics
from adaptive.mcmc.fit import Fit
from adaptive.mcmc.regression import Observations

if TYPE_CHECKING:
    from adaptive.mcmc.alternatives import Alternative

PRIMARY, STUDENT, LAST_VISIT = "Primary", "Student-t errors", "Last visit alone"
TAU_FACTOR = 4
PARETO_LIMIT = 0.7
_FEWEST_PREDICTED, _MOST_PREDICTED = 5, 10_000
_ALTERNATIVES: dict[str, "Alternative"] = {STUDENT: "student", "Monotone curve": "monotone", "Emax curve": "emax"}
_TRENDS = {"none": "No time trend", "linear": "Linear time trend", "phase": "Time trend by phase"}
_NOT_TRIED = "{} was not tried. {}"
_BY_ARM = ("benefit", "lower", "upper", "p_benefit")


@dataclass(frozen=True, kw_only=True)
class Variant:
    """One model's result. The four tuples are by arm, with zeros for the control.

    `loo_difference` is its leave-one-out log predictive density minus the primary model's; above zero is better.
    """

    name: str
    benefit: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    p_benefit: tuple[float, ...]
    optimal_dose: float
    ed95: float
    success: bool
    loo_difference: float | None = None
    loo_error: float | None = None
    loo_unsure: int = 0
    """How many patients have a Pareto k too large for their density to be trusted."""
    checks: tuple[PredictiveCheck, ...] = ()
    diagnostics: Diagnostics | None = None
    _fit: Fit = field(repr=False, compare=False)
    _observed: Observations = field(repr=False, compare=False)
    _design: Design = field(repr=False, compare=False)

    @property
    def reliable(self) -> bool:
        """False if MCMC failed its checks."""
        return self.diagnostics is None or self.diagnostics.ok

    def to_dict(self) -> dict[str, Any]:
        """Its part of what `--json` prints."""
        plain = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return plain | {
            "checks": list(map(asdict, self.checks)),
            "diagnostics": self.diagnostics and self.diagnostics.to_dict(),
        }

    def to_arviz(self) -> Any:
        """The draws in ArviZ's structure, with each patient's log likelihood and predictions if there are patients."""
        return self._whole_fit().to_arviz()

    def save(self, path: str | Path) -> None:
        """The same, as NetCDF."""
        save_fit(self._whole_fit(), path)

    def _predictions(self) -> Predictions | EventPredictions:
        if self._design.outcome._events:
            return EventPredictions(self._design, self._fit, self._observed)
        return Predictions(self._fit, self._observed, self._fit.posterior.attrs["seed"])

    def _whole_fit(self) -> Fit:
        return self._predictions().added_to(self._fit) if self.checks else self._fit


@dataclass(frozen=True)
class Sensitivity:
    """The primary model comes first. `notes` says what could not be tried."""

    analysis: Analysis
    variants: tuple[Variant, ...]
    notes: tuple[str, ...]
    model_probabilities: dict[str, float] = field(default_factory=dict, hash=False)
    """Each family's posterior probability, from equal prior ones."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        variants = [variant.to_dict() for variant in self.variants]
        return {
            "doses": list(self.analysis.design.doses),
            "variants": variants,
            "notes": list(self.notes),
            "model_probabilities": self.model_probabilities,
        }


def sensitivity(analysis: Analysis, *, seed: int = 1) -> Sensitivity:
    """Fit an analysis's data again under other errors, curves, priors and time trends."""
    design, data, notes = analysis.design, analysis._fitted_data, list[str]()
    variants, is_continuous = [_exact(PRIMARY, analysis, {}, data, seed)], not design.outcome._events
    is_sampled = is_continuous and analysis._rests_on_p_benefit and not design.control
    if is_continuous and not is_sampled:
        notes.append(f"{', '.join(_ALTERNATIVES)}: not tried, as they have no earlier controls or other final rules.")
    if design.comparator:
        notes.append(
            f"Predictive checks, and any model that needs MCMC, leave out the patients on {design.comparator.name}."
        )
    if uses_visits(data):
        variants.append(_exact(LAST_VISIT, analysis, {"visits": None}, data.without_visits(), seed))
        notes += [f"Models that need MCMC use the last visit alone, so compare them with “{LAST_VISIT}”."] * is_sampled
    for name, which in _ALTERNATIVES.items():
        if is_sampled and (name != STUDENT or data.by_patient):
            variants.append(_sampled(name, which, analysis, seed))
    for name, settings, own, note in _changes(analysis):
        if own is None:
            notes.append(_NOT_TRIED.format(name, note))
            continue
        try:
            variants.append(_exact(name, analysis, settings, own, seed))
            notes += [note] * bool(note)
        except InputError as error:
            notes.append(_NOT_TRIED.format(name, error))
    if is_sampled and data.by_patient and design.model._curves:
        notes.append("Student-t errors are tried with the NDLM for a curve.")
    if not data.by_patient and is_continuous:
        notes.append("Student-t errors, time trends, leave-one-out and predictive checks need a file of patients.")
    elif not data.by_patient:
        notes.append("Time trends and leave-one-out need a file of patients.")
        variants = [replace(variant, checks=variant._predictions().checks()) for variant in variants]
    elif uses_visits(data):
        notes.append("Leave-one-out and predictive checks are of one visit; for them, analyse the last alone.")
    elif not _FEWEST_PREDICTED <= len(data.observed.arm) <= _MOST_PREDICTED:
        notes.append(f"Leave-one-out and predictive checks need {_FEWEST_PREDICTED} to {_MOST_PREDICTED:,} patients.")
    else:
        variants = list(_with_predictions(variants))
    flags = [f"{variant.name}: {variant.diagnostics}" for variant in variants if not variant.reliable]
    families = family_probabilities(design, data, dict.fromkeys((*CURVES, NDLM), 1), design.model._first_step)
    return Sensitivity(analysis, tuple(variants), (*flags, *notes), families)


def name_of(kind: str) -> str:
    """Of the variant with this kind of model."""
    title = title_of(kind)
    return title[0].upper() + title[1:] + " family" * (kind in CURVES)


def _changes(analysis: Analysis) -> Iterator[Change]:
    """The models that need no MCMC."""
    design, data = analysis.design, analysis._fitted_data
    yield from (Change(name, settings, data) for name, settings in _settings(analysis))
    for trend, name in _TRENDS.items():
        if trend != design.model.time_trend and data.with_trend:
            try:
                yield Change(name, {"model.time_trend": trend}, data.with_trend(trend))
            except InputError as error:
                yield Change(name, {}, None, str(error))
    if design.outcome._events:
        yield from event_changes(design, data)
    for kind in (*CURVES, AVERAGE, UNPOOLED):
        if kind != design.model.kind:
            yield Change(name_of(kind), {"model.kind": kind, "model.weights": None}, data)


def _settings(analysis: Analysis) -> Iterator[tuple[str, dict[str, object]]]:
    """Each differs from the design in one way."""
    model = analysis.design.model
    if analysis.design.control:
        yield "No earlier controls", {"control": None}
    if model.kind != NDLM:
        yield name_of(NDLM), {"model.kind": NDLM, "model.weights": None, "model.first_step_sd": model._first_step}
    if model.kind != INDEPENDENT:
        yield name_of(INDEPENDENT), {"model.kind": INDEPENDENT, "model.weights": None}
    if NDLM not in model._families:
        return
    yield ("First order", {"model.order": 1}) if model.order == 2 else ("Second order", {"model.order": 2})
    yield (
        ("Dose spacing", {"model.spacing": "dose"})
        if model.spacing == "index"
        else ("Index spacing", {"model.spacing": "index"})
    )
    yield "Tighter τ", {"model.tau_median": model.tau_median / TAU_FACTOR}
    yield "Looser τ", {"model.tau_median": model.tau_median * TAU_FACTOR}


def _exact(name: str, primary: Analysis, changes: dict[str, object], data: TrialData, seed: int) -> Variant:
    design = primary.design.changed(changes)
    found = primary if name == PRIMARY else analyse_data(design, data, compress(design.doses, primary._unranked))
    by_arm: dict[str, Any] = {key: tuple(getattr(arm, key) or 0.0 for arm in found.arms) for key in _BY_ARM}
    return Variant(
        name=name,
        optimal_dose=found.optimal_dose,
        ed95=found.ed95,
        success=found.success and not primary._success_ruled_out,
        _fit=exact_fit(design, data, seed),
        _observed=data.observed.on_curve(len(design.doses), data.arm_sd),
        _design=design,
        **by_arm,
    )


def _sampled(name: str, which: "Alternative", primary: Analysis, seed: int) -> Variant:
    from adaptive.mcmc.alternatives import fit_alternative

    design, data = primary.design, primary._fitted_data
    observed = data.observed.on_curve(len(design.doses), data.arm_sd)
    fit, closed = fit_alternative(design, observed, which, seed), np.array(primary._unranked)
    found = summarise(design, fit.posterior["benefit"].to_numpy().reshape(-1, len(closed)), closed)
    found["p_benefit"][0] = 0.0
    # On a monotone curve every dose has the same Pr(benefit), so the largest benefit decides.
    optimal = max(np.flatnonzero(~closed)[1:], key=lambda arm: (found["p_benefit"][arm], found["benefit"][arm]))
    by_arm: dict[str, Any] = {key: tuple((found[key] + 0.0).tolist()) for key in _BY_ARM}
    return Variant(
        name=name,
        optimal_dose=design.doses[optimal],
        ed95=design.doses[int(effective_arm(found["benefit"], closed, design.model.ed_percent / 100))],
        success=bool(found["p_benefit"][optimal] > design._final_threshold) and not primary._success_ruled_out,
        diagnostics=fit.diagnostics,
        _fit=fit,
        _observed=observed,
        _design=design,
        **by_arm,
    )


def _with_predictions(variants: list[Variant]) -> Iterator[Variant]:
    from adaptive.mcmc.libraries import leave_one_out

    primary: Floats | None = None
    for variant in variants:
        predictions, diagnostics = variant._predictions(), variant.diagnostics
        if variant._design.outcome.dispersion != variants[0]._design.outcome.dispersion:
            yield replace(variant, checks=predictions.checks())  # the two log likelihoods are on different scales
            continue
        efficiency = min(max(diagnostics.ess_bulk, 1) / (4 * KEPT_DRAWS), 1.0) if diagnostics else 1.0
        density, pareto = leave_one_out(predictions.log_likelihood, efficiency)
        primary = density if primary is None else primary
        yield replace(
            variant,
            loo_difference=float((density - primary).sum()),
            loo_error=float(np.sqrt(len(density) * np.var(density - primary, ddof=1))),
            loo_unsure=int((~(pareto <= PARETO_LIMIT)).sum()),
            checks=predictions.checks(),
        )
