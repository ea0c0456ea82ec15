"""Sufficient statistics, updated one patient at a time."""

from typing import Any, NamedTuple

import numpy as np

from adaptive.arrays import Floats, Integers
from adaptive.compiled import entry_kernel, generic_kernel, inline_kernel, kernel_for
from adaptive.models.visits.structures import VisitSummary


class Summary(NamedTuple):
    """Variable 0 is the outcome, turned so that higher is good; covariates follow, time terms last."""

    n: Integers  # by arm
    mean: Floats  # arms × variables
    scatter: Floats  # variables × variables, lower triangle: products of deviations from the arm means


class EventSummary(NamedTuple):
    """Events over exposure, which is patients for a binary outcome and otherwise months.

    Only covariates and a piecewise hazard need the `rows`, so a table of arms has none.
    """

    n: Integers  # by arm
    events: Floats
    exposure: Floats
    rows: Floats  # a patient's arm, events and exposure; then her covariates, time terms last
    used: Integers  # one value: how many rows


PlainSummary = Summary | EventSummary
AnySummary = PlainSummary | VisitSummary
ARM, EVENTS, EXPOSURE, FIRST_COVARIATE = range(4)


def empty_event_summary(arms: int, covariates: int, capacity: int) -> EventSummary:
    """The summary of no patients, with room for `capacity`."""
    rows = np.zeros((capacity, FIRST_COVARIATE + covariates))
    return EventSummary(np.zeros(arms, np.int64), np.zeros(arms), np.zeros(arms), rows, np.zeros(1, np.int64))


def without_visits(summary: AnySummary) -> PlainSummary:
    """That of the last visit alone."""
    return summary.last if isinstance(summary, VisitSummary) else summary


def covariates_in(summary: AnySummary) -> int:
    """Time terms included."""
    summary = without_visits(summary)
    if isinstance(summary, EventSummary):
        return int(summary.rows.shape[1] - FIRST_COVARIATE)
    return int(summary.mean.shape[1] - 1)


@generic_kernel
def add_outcome(summary: Any, arm: int, values: Floats, exposure: float) -> None:
    """`values` are a patient's outcome and then her covariates. A measurement's exposure plays no part."""


@generic_kernel
def forget_outcomes(summary: Any) -> None:
    """Back to no patients."""


@kernel_for(add_outcome, Summary)
def _add_measurement(summary: Summary, arm: int, values: Floats, exposure: float) -> None:
    add_patient(summary, arm, values)


@kernel_for(add_outcome, EventSummary)
def _add_events(summary: EventSummary, arm: int, values: Floats, exposure: float) -> None:
    summary.n[arm] += 1
    summary.events[arm] += values[0]
    summary.exposure[arm] += exposure
    row = summary.rows[summary.used[0]]
    row[ARM], row[EVENTS], row[EXPOSURE] = arm, values[0], exposure
    for covariate in range(len(values) - 1):
        row[FIRST_COVARIATE + covariate] = values[1 + covariate]
    summary.used[0] += 1


@kernel_for(forget_outcomes, Summary)
def _forget_measurements(summary: Summary) -> None:
    summary.scatter[:] = 0.0
    summary.mean[:] = 0.0
    summary.n[:] = 0


@kernel_for(forget_outcomes, EventSummary)
def _forget_events(summary: EventSummary) -> None:
    summary.used[0] = 0
    for arm in range(len(summary.n)):
        summary.n[arm], summary.events[arm], summary.exposure[arm] = 0, 0.0, 0.0


def empty_summary(arms: int, covariates: int) -> Summary:
    """The summary of no patients."""
    variables = 1 + covariates
    return Summary(np.zeros(arms, np.int64), np.zeros((arms, variables)), np.zeros((variables, variables)))


@inline_kernel
def add_patient(summary: Summary, arm: int, values: Floats) -> None:
    """Welford's update, which loses no digits however far the values are from zero."""
    count, mean, scatter = summary
    count[arm] += 1
    step = 1.0 / count[arm]
    for row in range(len(values) - 1, -1, -1):  # last first: a row needs the old means of those before it
        deviation = values[row] - mean[arm, row]
        for column in range(row + 1):
            scatter[row, column] += (1 - step) * deviation * (values[column] - mean[arm, column])
        mean[arm, row] += step * deviation


@entry_kernel
def add_patients(summary: Summary, arms: Integers, values: Floats) -> None:
    """Add one patient for each row of `values`."""
    for patient in range(len(arms)):
        add_patient(summary, arms[patient], values[patient])


@inline_kernel
def has_comparison(n: Integers) -> bool:
    """Whether the control and some dose both have outcomes. Without that a benefit is the prior's, and no evidence."""
    treated = 0
    for arm in range(1, len(n)):
        treated += n[arm]
    return bool(n[0] > 0 and treated > 0)
