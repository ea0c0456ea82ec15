"""What is recorded: the course of one trial, and a few results from each of many."""

from typing import NamedTuple

import numpy as np

from adaptive.arrays import Flags, Floats, Integers, Records


class Enrolment(NamedTuple):
    """By patient, in order of randomisation."""

    month: Floats
    baseline: Floats
    outcome: Floats  # a measurement turned so that higher is good, or events
    exposure: Floats
    uniform: Floats
    arm: Integers
    phase: Integers  # the adaptation in force, or 0
    withdrawn: Flags
    early: Floats  # by early visit too; NaN once she has left
    levels: Integers  # by factor too, as a `Population` numbers them


class Adaptations(NamedTuple):
    """By adaptation. Row 0 is the start of the trial, so row p holds what is in force in phase p."""

    month: Floats
    randomised: Integers
    in_force: Integers  # the phase when it was made
    followed_up: Integers  # the first so many patients had their outcome, unless they withdrew
    probabilities: Floats
    closed: Flags


class TrialResults(NamedTuple):
    """By trial, and the last four by arm too, a comparator included."""

    evidence: (
        Floats  # as in `judging.final_evidence`; zero after a stop for futility, one after a final stop for success
    )
    ed95: Records
    stop: Records
    adaptations: Records  # how many were run; the last is the one that stopped the trial
    duration: Floats
    patients: Records
    benefit: Floats
    covered: Flags
    dropped: Flags


def empty_enrolment(capacity: int, early_visits: int, factors: int) -> Enrolment:
    """Room for this many patients."""
    return Enrolment(
        month=np.empty(capacity),
        baseline=np.empty(capacity),
        outcome=np.empty(capacity),
        exposure=np.empty(capacity),
        uniform=np.empty(capacity),
        arm=np.empty(capacity, np.int64),
        phase=np.empty(capacity, np.int64),
        withdrawn=np.empty(capacity, np.bool_),
        early=np.empty((capacity, early_visits)),
        levels=np.zeros((capacity, factors), np.int64),
    )


def empty_adaptations(count: int, starting: Floats) -> Adaptations:
    """Room for this many adaptations after the start."""
    return Adaptations(
        month=np.zeros(count + 1),
        randomised=np.zeros(count + 1, np.int64),
        in_force=np.zeros(count + 1, np.int64),
        followed_up=np.zeros(count + 1, np.int64),
        probabilities=np.tile(starting, (count + 1, 1)),
        closed=np.zeros((count + 1, len(starting)), np.bool_),
    )


def empty_results(trials: int, arms: int) -> TrialResults:
    """Room for this many trials."""
    return TrialResults(
        evidence=np.zeros(trials),
        ed95=np.zeros(trials, np.int8),
        stop=np.zeros(trials, np.int8),
        adaptations=np.zeros(trials, np.int32),
        duration=np.zeros(trials),
        patients=np.zeros((trials, arms), np.int32),
        benefit=np.zeros((trials, arms)),
        covered=np.ones((trials, arms), np.bool_),
        dropped=np.zeros((trials, arms), np.bool_),
    )
