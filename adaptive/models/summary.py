"""Sufficient statistics, updated one patient at a time."""

from typing import NamedTuple

import numpy as np

from adaptive.arrays import Floats, Integers
from adaptive.compiled import entry_kernel, inline_kernel


class Summary(NamedTuple):
    """Variable 0 is the outcome, turned so that higher is good; covariates follow, time terms last."""

    n: Integers  # by arm
    mean: Floats  # arms × variables
    scatter: Floats  # variables × variables, lower triangle: products of deviations from the arm means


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
