"""Adding patients to a summary with visits. Their early visits follow their covariates, and NaN is a missed one."""

import math
from typing import Any

from adaptive.arrays import Floats, Integers
from adaptive.compiled import entry_kernel, generic_kernel, inline_kernel, kernel, kernel_for
from adaptive.design.design import Design
from adaptive.models.summary import (
    AnySummary,
    EventSummary,
    Summary,
    add_outcome,
    add_patient,
    covariates_in,
    forget_outcomes,
)
from adaptive.models.visits.structures import STALE, VisitFit, VisitSummary, empty_visit_summary

_RESPONSE_RIDGE = 0.5  # half a patient who changes, so that responses that never differ are not taken as sure


def with_visits(
    design: Design, empty: AnySummary, patients_with_gaps: int | None = None, visits: int = 0
) -> AnySummary:
    """The summary of no patients, with room for the design's visits if it has any, or for the first so many."""
    if not design.visits:
        return empty
    visits, ridge = visits or len(design.visits.labels), _RESPONSE_RIDGE * isinstance(empty, EventSummary)
    fit = VisitFit.new(visits=visits, room=covariates_in(empty), on_curve=len(design.doses), ridge=ridge)
    gaps = None if patients_with_gaps is None else min(patients_with_gaps, 2**visits - 1 - visits)
    summary = empty_visit_summary(empty, fit, gaps)
    _forget_patterns(summary, visits)
    return summary


@generic_kernel
def forget_incomplete(summary: Any) -> None:
    """Keep only the patients who have every visit. No patient may have had a gap."""


@kernel_for(forget_incomplete, Summary)
@kernel_for(forget_incomplete, EventSummary)
def _has_none(summary: Any) -> None:
    pass


@kernel_for(forget_incomplete, VisitSummary)
def _forget_incomplete(summary: VisitSummary) -> None:
    _forget_patterns(summary, summary.fit.visits - 1)


@kernel_for(forget_outcomes, VisitSummary)
def _forget_visits(summary: VisitSummary) -> None:
    _forget_last(summary.last)
    _forget_patterns(summary, max(summary.fit.patterns, summary.fit.visits))


@kernel
def _forget_last(last: Any) -> None:
    forget_outcomes(last)


@kernel
def _forget_patterns(summary: VisitSummary, count: int) -> None:
    fit, patterns = summary.fit, summary.patterns
    patterns.n[:count] = 0
    patterns.mean[:count] = 0.0
    patterns.scatter[:count] = 0.0
    fit.patterns, fit.covariates = fit.visits, STALE
    for visit in range(fit.room, fit.room + fit.visits * (count >= fit.visits)):
        patterns.scatter[fit.visits - 1, visit, visit] = fit.ridge


@kernel_for(add_outcome, VisitSummary)
def _add_visits(summary: VisitSummary, arm: int, values: Floats, exposure: float) -> None:
    if not math.isnan(values[0]):
        _add_last(summary.last, arm, values[: 1 + summary.fit.room], exposure)
    _add_to_pattern(summary, arm, values)


@inline_kernel
def _add_last(last: Any, arm: int, values: Floats, exposure: float) -> None:
    add_outcome(last, arm, values, exposure)


@inline_kernel
def _add_to_pattern(summary: VisitSummary, arm: int, values: Floats) -> None:
    fit, row, seen, reached = summary.fit, summary.space.row, 0, 0
    for covariate in range(fit.room):
        row[covariate] = values[1 + covariate]
    for visit in range(fit.visits):
        value = values[0] if visit == fit.visits - 1 else values[1 + fit.room + visit]
        row[fit.room + visit] = 0.0 if math.isnan(value) else value
        if not math.isnan(value):
            seen, reached = seen | 1 << visit, visit + 1
    if not seen:
        return
    place = reached - 1 if seen == summary.seen[reached - 1] else _place_with_gaps(summary.seen, fit, seen)
    patterns, fit.covariates = summary.patterns, STALE
    add_patient(
        Summary(patterns.n[place], patterns.mean[place], patterns.scatter[place]), arm, row[: fit.room + reached]
    )


@kernel
def _place_with_gaps(known: Integers, fit: VisitFit, seen: int) -> int:
    for place in range(fit.visits, fit.patterns):
        if known[place] == seen:
            return place
    if fit.patterns == len(known):
        raise IndexError("there is no room for another pattern of visits")
    known[fit.patterns] = seen
    fit.patterns += 1
    return fit.patterns - 1


@entry_kernel
def add_visits(summary: Any, arms: Integers, values: Floats) -> None:
    """Add one patient for each row of `values`."""
    for patient in range(len(arms)):
        add_outcome(summary, arms[patient], values[patient], 1.0)
