"""Simulated couples, by Appendix B of the paper. Phase lengths are rounded to whole days."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from adaptive.arrays import Flags, Floats, Integers
from adaptive.companions.barrier.timing import timing_terms
from adaptive.design.settings import Conflicts, Count, Number, Positive, Settings, Share

INTERCEPT, BEFORE, AFTER = 3.0, -1.25, -3.0
_COITAL_DAY, _SECOND_ACT = 10 / 33, 0.1  # ten acts in thirty days, with two on a tenth of the days that have any
_MOST_CYCLES = 300_000


class Scenario(Settings):
    """What is simulated. `viability_beta` gives each couple its own A, from that beta distribution."""

    per_group: Count
    beta_a: Number
    beta_b: Number
    compliance: Share
    cycles: Count = 6
    viability: Share = 0.35
    viability_beta: tuple[Positive, Positive] | None = None

    def _check_size(self) -> Conflicts:
        if 2 * self.per_group * self.cycles > _MOST_CYCLES:
            yield "per_group", f"makes a trial of over {_MOST_CYCLES:,} cycles."


@dataclass(frozen=True)
class Cohort:
    """Cycles up to each couple's first pregnancy, and their acts. Days count from 1."""

    age: Floats  # by couple
    couple: Integers  # by cycle, as are the next five
    arm: Integers
    number: Integers
    length: Integers
    follicular: Integers
    pregnant: Flags
    cycle: Integers  # by act, as are the next two
    day: Integers
    protected: Flags


def _phases(age: Floats, cycles: int, random: np.random.Generator) -> tuple[Integers, Integers]:
    """Each cycle's follicular and whole lengths."""
    shape = (len(age), cycles)
    follicular = np.exp(random.normal(random.normal(2.653 - 0.01 * (age - 20), 0.24)[:, None], 0.15, shape))
    mean = np.where(age < 25, 0.09, 0.04)
    size = mean * (1 - mean) / 0.005 - 1
    is_short = random.random(shape) < random.beta(mean * size, (1 - mean) * size)[:, None]
    luteal = random.normal(np.where(is_short, 9.21, 14.13), 1.41)
    first, second = (np.maximum(np.rint(each), 1).astype(np.int64).ravel() for each in (follicular, luteal))
    return first, first + 1 + second


def simulate_cohort(scenario: Scenario, random: np.random.Generator) -> Cohort:
    """The first half of the couples have method A."""
    couples, cycles = 2 * scenario.per_group, scenario.cycles
    age = random.uniform(20, 35, couples)
    shape = scenario.viability_beta
    viability = random.beta(shape[0], shape[1], couples) if shape else np.full(couples, scenario.viability)
    follicular, length = _phases(age, cycles, random)
    couple, number = np.divmod(np.arange(couples * cycles), cycles)
    arm, draw = couple // scenario.per_group, random.random(length.sum())
    on_day = np.arange(len(draw)).repeat((draw < _COITAL_DAY).astype(np.int64) + (draw < _COITAL_DAY * _SECOND_ACT))
    cycle = np.arange(len(length)).repeat(length)[on_day]
    day, protected = on_day - (np.cumsum(length) - length)[cycle] + 1, random.random(len(cycle)) < scenario.compliance
    before, after = timing_terms(day - follicular[cycle])
    eta = (
        INTERCEPT
        + np.array([scenario.beta_a, scenario.beta_b])[arm[cycle]] * protected
        + BEFORE * before
        + AFTER * after
    )
    with np.errstate(divide="ignore"):
        escaped = np.exp(np.bincount(cycle, np.log(expit(-eta)), len(length)))
    pregnant = random.random(len(length)) < viability[couple] * (1 - escaped)
    kept = pregnant.reshape(couples, cycles).cumsum(axis=1).ravel() - pregnant == 0
    of_cycles = (each[kept] for each in (couple, arm, number + 1, length, follicular, pregnant))
    of_acts = (each[kept[cycle]] for each in ((np.cumsum(kept) - 1)[cycle], day, protected))
    return Cohort(age, *of_cycles, *of_acts)
