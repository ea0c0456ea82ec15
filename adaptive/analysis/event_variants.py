"""What a sensitivity analysis of events changes, besides the curve and the time trend."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adaptive.analysis.data import Term, TrialData, from_patients
from adaptive.analysis.event_checks import sample_of
from adaptive.design.design import Design, listed
from adaptive.outcomes.sample import FEWEST_EVENTS

CONTROL_FACTOR = 4
_PIECES, _EVENTS_A_PIECE = 3, 5


class Change(NamedTuple):
    """A model to try, if there are `data` to try it on. `note` says what was taken from the data, or what they lack."""

    name: str
    settings: dict[str, object]
    data: TrialData | None
    note: str = ""


def event_changes(design: Design, data: TrialData) -> Iterator[Change]:
    """Each differs from the primary analysis in one way."""
    outcome, kind = design.outcome, design.outcome._event_kind
    for name, factor in (("Lower planning control", 1 / CONTROL_FACTOR), ("Higher planning control", CONTROL_FACTOR)):
        control = float(kind.link.inverse(kind.link.of(outcome.control) + np.log(factor)))
        yield Change(name, {"outcome.control": control}, data)
    if data.interim_terms:
        yield Change("Without covariates", {}, _without_covariates(design, data))
    if "dispersion" in kind.design_keys:
        yield _estimated_dispersion(design, data)
    if "cut_points" in kind.design_keys:
        yield _other_hazard(design, data)


def _without_covariates(design: Design, data: TrialData) -> TrialData:
    """The same patients, with their time terms."""
    observed = data.observed
    trend = list(map(Term, data.terms, observed.covariates.T))[data.interim_terms :]
    found = from_patients(design, observed.arm, observed.value, (), trend, exposure=observed.exposure)
    if rows := data.visits:
        trend = list(map(Term, data.terms, rows.covariates.T))[data.interim_terms :]
        ones = np.ones(len(rows.arm))
        found = from_patients(design, rows.arm, rows.value[:, -1], (), trend, exposure=ones, early=rows.value[:, :-1])
    return replace(found, randomised=data.randomised)


def _estimated_dispersion(design: Design, data: TrialData) -> Change:
    name, estimate = "Estimated dispersion", sample_of(data).dispersion()
    if not estimate:
        return Change(name, {}, None, f"It needs a file of patients, with {FEWEST_EVENTS} events and few covariates.")
    dispersion = float(f"{estimate[0]:.3g}")
    note = f"The estimated dispersion is {dispersion:g}, and the design's is {design.outcome.dispersion:g}."
    return Change(name, {"outcome.dispersion": dispersion}, data, note)


def _other_hazard(design: Design, data: TrialData) -> Change:
    """A constant one if the design has pieces, or else pieces with equal shares of the events."""
    outcome, observed = design.outcome, data.observed
    name = "Constant hazard" if outcome.cut_points else "Piecewise hazard"
    if not data.by_patient:
        return Change(name, {}, None, "It needs a file of patients.")
    if outcome.cut_points:
        return Change(name, {"outcome.cut_points": ()}, data)
    assert observed.exposure is not None
    months = observed.exposure[observed.value > 0]
    if len(months) < _PIECES * _EVENTS_A_PIECE:
        return Change(name, {}, None, f"It needs {_PIECES * _EVENTS_A_PIECE} events.")
    rounded = {float(f"{month:.2g}") for month in np.quantile(months, np.arange(1, _PIECES) / _PIECES)}
    cuts = sorted(month for month in rounded if 0 < month < min(outcome.lag_months or np.inf, observed.exposure.max()))
    if not cuts:
        return Change(name, {}, None, "The events' times hardly differ.")
    note = f"The piecewise hazard changes where the events divide into thirds, in months: {listed(cuts)}."
    return Change(name, {"outcome.cut_points": cuts}, data, note)
