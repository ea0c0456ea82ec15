"""Whether the model suits a trial's events. Checks of one kind's likelihood are in its own package."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from adaptive.analysis.data import TrialData
from adaptive.analysis.model_checks import covariate_checks
from adaptive.arrays import Flags, Floats
from adaptive.design.design import Design, listed
from adaptive.intake.suspects import doubts_about, missing_codes, wild_values
from adaptive.models.summary import EventSummary
from adaptive.outcomes.rates import rate_words
from adaptive.outcomes.sample import SIGNIFICANCE, Sample

_FEW_PATIENTS = 4
_FAR_ODDS, _FAR_RATE = 3, 2
_LONG_FOLLOW_UP = 2  # times the planned one


def event_checks(design: Design, data: TrialData) -> Iterator[tuple[str, str]]:
    """Each warning with its check."""
    kind, sample = design.outcome._event_kind, sample_of(data)
    if data.by_patient:
        yield from (("wild value", words) for words in _wild_values(design, data))
        yield from covariate_checks(design, data)
        yield from kind.checks(design.outcome, sample)
    if data.is_planned and (words := _far_from_plan(design, sample)):
        yield "planning control", words
    if words := rough_intervals(design, data):
        yield "rough interval", words


def sample_of(data: TrialData) -> Sample:
    """Of a trial whose outcomes are events."""
    observed = data.observed
    assert observed.exposure is not None
    return Sample.of(observed.arm, observed.value, observed.exposure, observed.covariates)


def doubtful_counts(events: Floats) -> tuple[Flags, Flags]:
    """The codes for no value, and the other wild values. Counts have long tails, in which a 9 is no code."""
    is_large = events > 9
    codes = missing_codes(events) & is_large
    return codes, wild_values(events) & is_large & ~codes


def _wild_values(design: Design, data: TrialData) -> Iterator[str]:
    events, months, lag = data.observed.value, data.observed.exposure, design.outcome.lag_months
    codes, wild = doubtful_counts(events)
    if (codes | wild).any():
        yield from doubts_about("The count", events, data.name_of, wild)
    if months is not None and design.outcome._event_kind.has_exposure:
        is_long = months > _LONG_FOLLOW_UP * lag if lag else wild_values(months) & (months > np.median(months))
        if is_long.any():
            yield from doubts_about("The follow-up, in months,", months, data.name_of, is_long)


def _far_from_plan(design: Design, sample: Sample) -> str:
    """With cut points, the planning value is the average hazard."""
    outcome, kind, own = design.outcome, design.outcome._event_kind, sample.arms == 0
    events, exposure, planned = sample.events[own].sum(), sample.exposure[own].sum(), outcome.control or 0
    if not exposure:
        return ""
    lower, upper = kind.link.exact_interval(
        events / outcome.dispersion, exposure / outcome.dispersion, SIGNIFICANCE / 2
    )
    margin = np.log(_FAR_ODDS if kind.link.is_logit else _FAR_RATE)
    least, most = kind.link.inverse(kind.link.of(planned) + np.array([-margin, margin]))
    if lower <= planned <= upper or least < events / exposure < most:
        return ""
    suspects = "the unit of time, that outcome.control is by the month, and " * kind.has_exposure
    return (
        f"The control arm's {kind.rate_name(outcome)}, {rate_words(outcome, events / exposure)}, is far from the "
        f"planning value, {rate_words(outcome, planned)}. Check {suspects}that the events are coded the right way "
        "round. If all is in order, the trial's power is not what was planned."
    )


def rough_intervals(design: Design, data: TrialData) -> str:
    """Where the posterior is skewed, and so far from the normal that stands in for it."""
    summary = data.last_visit
    assert isinstance(summary, EventSummary)
    arms = {
        "no events": summary.events == 0,
        "an event for every patient": (summary.events == summary.exposure) & design.outcome._event_kind.link.is_logit,
        f"{_FEW_PATIENTS} outcomes or fewer": summary.n <= _FEW_PATIENTS,
    }
    reasons = [
        f"{what} {'in any arm' if what == 'no events' and marked.all() else _at(design, marked & (summary.n > 0))}"
        for what, marked in arms.items()
        if (marked & (summary.n > 0)).any()
    ]
    if not reasons:
        return ""
    return (
        f"The intervals are rough, with {', and '.join(reasons)}: the posterior is an approximation, and leans on the "
        "prior there. The probabilities suffer less than the limits; `adaptive validate` compares both with MCMC."
    )


def _at(design: Design, marked: Flags) -> str:
    doses = list(compress(design.doses, marked))
    places = [f"at dose{'s' * (len(doses) > 1)} {listed(doses)}"] if doses else []
    return " and ".join([*places, f"on {design.comparator.name}"] if design.comparator and marked[-1] else places)
