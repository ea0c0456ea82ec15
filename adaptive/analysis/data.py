"""A trial's data, reduced to what the model needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from adaptive.arrays import Flags, Floats, Integers
from adaptive.design.design import Design
from adaptive.mcmc.regression import Observations
from adaptive.models.summary import (
    AnySummary,
    EventSummary,
    PlainSummary,
    Summary,
    add_patients,
    empty_event_summary,
    empty_summary,
    without_visits,
)
from adaptive.models.visits.patterns import add_visits, with_visits
from adaptive.models.visits.structures import VisitSummary


class Term(NamedTuple):
    """One column of the regression: a numeric covariate, one level of a category, or a time term."""

    label: str
    values: Floats


@dataclass(frozen=True, eq=False)
class VisitRows:
    """A row for each patient who has any visit. `value` is by visit too, as in the file, and NaN for a missed one."""

    arm: Integers
    value: Floats
    covariates: Floats

    def summary(self, design: Design, last: int) -> VisitSummary:
        """Of the visits up to this one, counted from 0, as if it were the outcome."""
        arms, terms, patients = design._arms, self.covariates.shape[1], len(self.arm)
        empty = empty_event_summary(arms, terms, patients) if design.outcome._events else empty_summary(arms, terms)
        summary, value = with_visits(design, empty, patients, last + 1), design.outcome._summary_sign * self.value
        assert isinstance(summary, VisitSummary)
        add_visits(
            summary, self.arm, np.ascontiguousarray(np.column_stack([value[:, last], self.covariates, value[:, :last]]))
        )
        return summary


@dataclass(frozen=True)
class TrialData:
    """Sufficient statistics, and the rows that they came from.

    The first `interim_terms` of the terms are covariates; time terms follow.
    """

    summary: AnySummary
    observed: Observations
    randomised: Integers
    interim_terms: int = 0
    notes: tuple[str, ...] = ()
    by_patient: bool = True
    with_trend: Callable[[str], "TrialData"] | None = None
    """Gives the same patients with another time trend, or raises InputError."""
    arm_sd: Floats = field(kw_only=True)
    """NaN for an arm of fewer than two, and for events."""
    name_of: Callable[[int], str] = str
    """From a row of `observed` to its patient, in words."""
    doubts: tuple[str, ...] = ()
    """Warnings on the readings behind the outcomes."""
    awaited: Floats | None = None
    """As in a TrialState. None if the data don't say."""
    is_planned: bool = True
    """False if the design's SD came from these data."""
    visits: VisitRows | None = None
    """With early visits. `observed` and `arm_sd` are still of the last visit alone."""

    @property
    def last_visit(self) -> PlainSummary:
        """The summary of the outcome alone."""
        return without_visits(self.summary)

    def without_visits(self) -> "TrialData":
        """For a design without them."""
        return replace(self, summary=self.last_visit, visits=None)

    @property
    def moments(self) -> Summary:
        """The summary, for code that is about continuous outcomes alone."""
        assert isinstance(self.last_visit, Summary)
        return self.last_visit

    @property
    def terms(self) -> tuple[str, ...]:
        """Their labels."""
        return self.observed.terms


def from_patients(
    design: Design,
    arms: Integers,
    outcomes: Floats,
    covariates: Sequence[Term] = (),
    time_terms: Sequence[Term] = (),
    notes: Sequence[str] = (),
    name_of: Callable[[int], str] | None = None,
    exposure: Floats | None = None,
    has_left: Flags | None = None,
    early: Floats | None = None,
) -> TrialData:
    """From one entry for each patient randomised. Those with a NaN anywhere count only as randomised.

    Where outcomes are events, `exposure` is in months, or one for a binary outcome. Nothing more is awaited from a
    patient who `has_left`. `early` has a column for each early visit, and any one of them is enough for her to count.
    """
    left = follow_up_left(design, outcomes, exposure, has_left)
    terms = [*covariates, *time_terms]
    values = np.column_stack([design.outcome.sign * outcomes, *(term.values for term in terms)])
    complete, count = ~np.isnan(values).any(axis=1), design._arms
    exposure = None if exposure is None else exposure[complete]
    labels, ones = tuple(term.label for term in terms), np.ones(complete.sum())
    observed = Observations(arms[complete], outcomes[complete], values[complete, 1:], labels, ones, exposure=exposure)
    summary, arm_sd = (
        _events(count, observed) if design.outcome._events else _moments(count, observed, values[complete])
    )
    visits = None
    if design.visits:
        early = np.full((len(arms), len(design._early_visits)), np.nan) if early is None else early
        value = np.column_stack([early, outcomes])
        used = ~np.isnan(value).all(axis=1) & ~np.isnan(values[:, 1:]).any(axis=1)
        visits = VisitRows(arms[used].astype(np.int64), value[used], values[used, 1:])
    return TrialData(
        visits.summary(design, len(design._early_visits)) if visits else summary,
        observed,
        np.bincount(arms, minlength=count).astype(np.int64),
        len(covariates),
        tuple(notes),
        arm_sd=arm_sd,
        awaited=np.array([np.bincount(arms, each, count) for each in (left > 0, left)]),
        name_of=partial(_name, name_of, np.flatnonzero(complete)),
        visits=visits,
    )


def follow_up_left(design: Design, outcomes: Floats, exposure: Floats | None, has_left: Flags | None) -> Floats:
    """By patient: zero if nothing is awaited. Otherwise one, or for a time to an event the months to come."""
    left = 1.0 * np.isnan(outcomes)
    if design.outcome._ends_at_event and exposure is not None:
        left = (outcomes != 1) * (design.outcome.lag_months - np.nan_to_num(exposure)).clip(min=0)
    return np.asarray(left if has_left is None else left * ~has_left)


def _moments(arms: int, observed: Observations, values: Floats) -> tuple[AnySummary, Floats]:
    summary = empty_summary(arms, len(observed.terms))
    add_patients(summary, observed.arm.astype(np.int64), np.ascontiguousarray(values))
    squares = np.bincount(observed.arm, (values[:, 0] - summary.mean[observed.arm, 0]) ** 2, arms)
    return summary, np.sqrt(squares / np.where(summary.n > 1, summary.n - 1, np.nan))


def _events(arms: int, observed: Observations, by_patient: bool = True) -> tuple[AnySummary, Floats]:
    assert observed.exposure is not None
    n, events, exposure = (
        np.bincount(observed.arm, each, arms).astype(float)
        for each in (observed.count, observed.value, observed.exposure)
    )
    rows = np.column_stack([observed.arm, observed.value, observed.exposure, observed.covariates]).astype(float)
    used = np.array([len(rows) * by_patient], np.int64)
    return EventSummary(n.astype(np.int64), events, exposure, np.ascontiguousarray(rows), used), np.full(arms, np.nan)


def from_arm_events(count: Integers, events: Floats, exposure: Floats, notes: Sequence[str] = ()) -> TrialData:
    """From each arm's n, events and exposure, which for a binary outcome is its n."""
    arms = np.flatnonzero(count)
    observed = Observations(
        arms, events[arms], np.empty((len(arms), 0)), (), count[arms].astype(float), exposure=exposure[arms]
    )
    summary, arm_sd = _events(len(count), observed, by_patient=False)
    return TrialData(summary, observed, summary.n.copy(), notes=tuple(notes), by_patient=False, arm_sd=arm_sd)


def _name(name_of: Callable[[int], str] | None, places: Integers, row: int) -> str:
    return name_of(int(places[row])) if name_of else f"patient number {places[row] + 1}"


def from_arms(design: Design, count: Integers, mean: Floats, sd: Floats, notes: Sequence[str] = ()) -> TrialData:
    """From each arm's n, mean and SD."""
    summary = empty_summary(design._arms, 0)
    summary.n[:] = count
    summary.mean[:, 0] = np.where(count > 0, design.outcome.sign * mean, 0.0)
    summary.scatter[0, 0] = np.where(count > 1, (count - 1) * sd**2, 0.0).sum()
    arms = np.flatnonzero(count)
    observed = Observations(
        arms, mean[arms], np.empty((len(arms), 0)), (), count[arms].astype(float), summary.scatter[0, 0]
    )
    arm_sd = np.where(count > 1, sd, np.nan)
    return TrialData(summary, observed, summary.n.copy(), notes=tuple(notes), by_patient=False, arm_sd=arm_sd)


def indicators(name: str, levels: Sequence[str], codes: Integers) -> list[Term]:
    """One term for each level after the first; a code of −1 is missing.

    A single level gives one constant term, so that the fit drops it and says so.
    """
    unknown = np.where(codes < 0, np.nan, 0.0)
    if len(levels) < 2:
        return [Term(name, unknown)]
    return [Term(f"{name} = {level}", unknown + (codes == code)) for code, level in enumerate(levels) if code]


def phase_terms(phases: Integers) -> list[Term]:
    """One term for each phase after the first that has patients."""
    used, codes = np.unique(phases, return_inverse=True)
    return indicators("phase", list(map(str, used)), codes) if len(used) > 1 else []
