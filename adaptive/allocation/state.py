"""What a trial knows when it looks at its data."""

from typing import NamedTuple

import numpy as np

from adaptive.arrays import Flags, Floats, Integers
from adaptive.models.summary import AnySummary

PATIENTS, MONTHS = range(2)


class TrialState(NamedTuple):
    """By arm, with a comparator last. The interim step updates `closed` and `probabilities`."""

    summary: AnySummary
    randomised: Integers
    closed: Flags
    probabilities: Floats
    awaited: (
        Floats  # two rows: the patients still followed up, and for a time to an event the months that they have left
    )


def empty_state(summary: AnySummary) -> TrialState:
    """Of a trial with this summary's arms."""
    arms = len(summary.n)
    return TrialState(summary, np.zeros(arms, np.int64), np.zeros(arms, np.bool_), np.zeros(arms), np.zeros((2, arms)))
