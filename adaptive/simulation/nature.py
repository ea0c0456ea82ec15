"""What a scenario does: who arrives when, and how she would respond."""

import math
from typing import Any

import numpy as np

from adaptive.arrays import Floats
from adaptive.compiled import inline_kernel
from adaptive.design.design import Design
from adaptive.design.outcome import Outcome
from adaptive.design.scenario import Scenario
from adaptive.errors import InputError
from adaptive.models.prior import ROOM
from adaptive.outcomes.generating import draw_events
from adaptive.outcomes.kinds import EVENT_KINDS
from adaptive.records import Record, sized
from adaptive.simulation.population import arrivals_in_pieces, month_in_pieces
from adaptive.simulation.randomness import Key, normal, uniform
from adaptive.simulation.recruitment import Recruitment

_RAREST_ENTRY = 0.001
_LARGEST_EFFECT = 10_000  # in SDs; far beyond this the fit would lose digits
_LARGEST_LOG_RATIO = 10
_KEYS_OF_EVENTS = ("rates",)
_KEYS_BY_KIND = {"sd", *_KEYS_OF_EVENTS, *(key for kind in EVENT_KINDS.values() for key in kind.scenario_keys)}


class Nature(Record):
    """A scenario under a design, as plain numbers. Effects are turned so that higher is good."""

    benefit: Floats = sized(ROOM)
    dropout: Floats = sized(ROOM)
    sign: float
    noise_sd: float  # of the mean of the readings or, with no screening, of the outcome
    screened: int
    median: float
    log_sd: float
    entry_minimum: float
    is_plain: int  # so the `Population` plays no part
    accrual: float
    ramp_months: float
    drift: float
    control: float  # for events, its θ at the start at the median baseline; otherwise what is added to every outcome
    slope: float


def nature_of(design: Design, scenario: Scenario, recruitment: Recruitment) -> Nature:
    """Translate a scenario, or raise InputError if the design can't run against it."""
    outcome, baseline = design.outcome, scenario.baseline
    _check_kind(outcome, scenario)
    kind, control = outcome._events, scenario.rates[0] if scenario.rates else scenario.control
    nature = Nature.new(
        benefit=[*scenario._benefit_under(design.doses, outcome), *_comparator_benefit(design, scenario)],
        dropout=scenario.dropout_by_arm(design._arm_labels),
        sign=outcome.sign,
        noise_sd=(scenario.sd or 0) / math.sqrt(outcome.readings if baseline else 1),
        screened=baseline is not None,
        median=baseline.median if baseline else 0.0,
        log_sd=baseline.log_sd if baseline else 0.0,
        entry_minimum=-math.inf if outcome.entry_minimum is None else outcome.entry_minimum,
        is_plain=recruitment.is_plain,
        accrual=recruitment.rates[0],
        ramp_months=scenario.accrual_ramp_months,
        drift=outcome.sign * scenario.drift_per_month,
        control=kind.link.of(control) if kind else 0.0,
        slope=baseline.slope if baseline else 0.0,
    )
    eligible, screening_error = _entry(nature) if baseline else (1.0, 0.0)
    if eligible < _RAREST_ENTRY:
        raise InputError(
            f"fewer than 1 in {1 / _RAREST_ENTRY:.0f} candidates reach outcome.entry_minimum = "
            f"{outcome.entry_minimum:g}; lower it, or raise baseline.median."
        )
    for one, key, values in (
        ("a benefit", "benefit", nature.benefit),
        ("the effect of a site or a factor", "effects", recruitment.population.effects),
    ):
        if kind and np.abs(values).max() > _LARGEST_LOG_RATIO:
            raise InputError(f"{one} is over {_LARGEST_LOG_RATIO}, but it is a log {kind.ratio.title.lower()}.")
        if np.abs(values).max() > _LARGEST_EFFECT * max(nature.noise_sd, outcome.planning_sd):
            raise InputError(f"{one} is over {_LARGEST_EFFECT:,} SDs; give {key} and sd in the same unit.")
    if not kind and (control is not None or design.control):
        mean = design.control.mean if control is None and design.control else control
        nature.control = outcome.sign * ((mean or 0) + screening_error)
    return nature


def _comparator_benefit(design: Design, scenario: Scenario) -> list[float]:
    if design.comparator and scenario.comparator_benefit is None:
        raise InputError(f"comparator_benefit is missing; give the true benefit of {design.comparator.name}.")
    return [scenario.comparator_benefit or 0] if design.comparator else []


def _check_kind(outcome: Outcome, scenario: Scenario) -> None:
    kind = outcome._events
    own = (*_KEYS_OF_EVENTS, *kind.scenario_keys) if kind else ("sd",)
    if not kind and scenario.sd is None:
        raise InputError("sd is missing; add it, or set the design's outcome.kind.")
    if kind and scenario.control is None and not scenario.rates:
        raise InputError(f"control is missing; in place of sd, give the control arm's true {kind.control_words}.")
    given = [key for key in sorted(_KEYS_BY_KIND) if getattr(scenario, key) != Scenario.model_fields[key].default]
    given += ["baseline.slope"] * bool(not kind and scenario.baseline and scenario.baseline.slope)
    if foreign := [key for key in given if key not in own]:
        raise InputError(f'{foreign[0]} is not for an outcome of kind "{outcome.kind}"; remove it.')
    if kind and scenario.control is not None and scenario.control <= 0:
        raise InputError(f"control should be above zero: it is the control arm's true {kind.control_words}.")
    if kind and max(scenario.rates or [scenario.control or 0]) >= kind.link.highest:
        raise InputError("control and rates should be probabilities under 1, such as 0.3 for 30%.")
    if kind and (
        doubt := kind.doubt_about_rate(scenario.rates[0] if scenario.rates else scenario.control or 0, outcome)
    ):
        raise InputError(f"control: {doubt}")
    if kind and kind.has_exposure and not outcome.lag_months:
        raise InputError("the design needs outcome.lag_months, which is each patient's follow-up.")


def _entry(nature: Nature) -> tuple[float, float]:
    """The share of candidates who are eligible, and the mean error of their baselines, to which they regress."""
    deviates = np.linspace(-6, 6, 241)
    shortfall = (nature.entry_minimum - nature.median * np.exp(nature.log_sd * deviates)) / (nature.noise_sd or 1e-12)
    passes = [0.5 * math.erfc(gap / math.sqrt(2)) if gap or nature.noise_sd else 1.0 for gap in shortfall]
    density = np.exp(-0.5 * shortfall.clip(-30, 30) ** 2) / math.sqrt(2 * math.pi)
    eligible, error = np.average([passes, density], axis=1, weights=np.exp(-0.5 * deviates**2)).tolist()
    return eligible, nature.noise_sd * error / max(eligible, _RAREST_ENTRY)


@inline_kernel
def arrival_gap(key: Key, patient: int) -> float:
    """The wait for this patient, in units of the mean wait at the full rate."""
    return -math.log(uniform(key, patient))


@inline_kernel
def arrival_month(nature: Nature, pieces: Floats, expected_arrivals: float) -> float:
    """When that many are expected, if the rate climbs in a straight line from zero over the ramp."""
    if not nature.is_plain:
        return month_in_pieces(pieces, expected_arrivals)
    at_full_rate = expected_arrivals / nature.accrual
    if 2 * at_full_rate < nature.ramp_months:
        return math.sqrt(2 * at_full_rate * nature.ramp_months)
    return at_full_rate + 0.5 * nature.ramp_months


@inline_kernel
def arrivals_by(nature: Nature, pieces: Floats, month: float) -> float:
    """The inverse of `arrival_month`."""
    if not nature.is_plain:
        return arrivals_in_pieces(pieces, month)
    if month < nature.ramp_months:
        return 0.5 * nature.accrual * month**2 / nature.ramp_months
    return nature.accrual * (month - 0.5 * nature.ramp_months)


@inline_kernel
def draw_outcome(nature: Nature, truth: Any, key: Key, arm: int, shift: float) -> tuple[float, float, float]:
    """A patient's baseline, outcome and exposure on an arm. `truth` is her kind's, or None for a measurement.

    `shift` is what drift, her site and her factors add, turned as a benefit is.
    """
    baseline, untreated = draw_patient(nature, key)
    if truth is None:
        return baseline, untreated + nature.benefit[arm] + shift + nature.control, 1.0
    untreated = untreated_theta(nature, baseline, shift)
    events, exposure = draw_events(truth, untreated, nature.sign * nature.benefit[arm], uniform(key, 1))
    return baseline, events, exposure


@inline_kernel
def untreated_theta(nature: Nature, baseline: float, shift: float) -> float:
    """Her log odds or log rate on the control."""
    return nature.control + nature.slope * (baseline - nature.median) + nature.sign * shift


@inline_kernel
def withdrawal(nature: Nature, key: Key, patient: int, arm: int) -> float:
    """How far through her follow-up she would withdraw, as a share of it; infinite if she stays."""
    number = uniform(key, patient) if nature.dropout[arm] > 0 else 1.0
    share: float = number / nature.dropout[arm] if number < nature.dropout[arm] else math.inf
    return share


@inline_kernel
def draw_patient(nature: Nature, key: Key) -> tuple[float, float]:
    """An eligible patient's baseline, and her outcome without treatment or drift.

    The mean of several normal readings is drawn as one normal.
    """
    treated_noise = nature.noise_sd * normal(key, 0)
    if not nature.screened:
        return 0.0, nature.sign * treated_noise
    candidate = 1
    while True:
        level, noise = normal(key, 2 * candidate), normal(key, 2 * candidate + 1)
        baseline = nature.median * math.exp(nature.log_sd * level) + nature.noise_sd * noise
        if baseline >= nature.entry_minimum:
            return baseline, nature.sign * (treated_noise - nature.noise_sd * noise)
        candidate += 1
