"""The re-randomisation test that no dose has any effect. It needs no assumption about drift."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from adaptive.allocation.interim import starting_probabilities
from adaptive.allocation.policy import policy_of
from adaptive.analysis.data import follow_up_left
from adaptive.arrays import Floats
from adaptive.simulation.case import Case
from adaptive.simulation.course import ADAPT, Runs, Step, course_of, run_course
from adaptive.simulation.population import stratum_number
from adaptive.simulation.replay import covariates_seen, outcomes_seen

_NUMBERS_AT_ONCE = 2**20
_TIE = 1e-6  # the compiled t distribution is good to about 1e-7, and a tie must count as at least as large


@dataclass(frozen=True)
class Rerandomisation:
    """`statistic` is the trial's evidence, by default its largest Pr(benefit). `as_large` reruns matched or beat it."""

    statistic: float
    as_large: int
    reruns: int
    notes: tuple[str, ...] = ()

    @property
    def p_value(self) -> float:
        """One-sided."""
        return (1 + self.as_large) / (1 + self.reruns)


def rerandomise(
    rerun: Callable[[Floats], Runs], patients: int, statistic: float, reruns: int, seed: int
) -> Rerandomisation:
    """Allocate the same patients again with fresh uniform numbers, and analyse each rerun."""
    generator, as_large = np.random.default_rng(seed), 0
    batch = max(_NUMBERS_AT_ONCE // patients, 1)
    for start in range(0, reruns, batch):
        runs = rerun(generator.random((min(batch, reruns - start), patients)))
        as_large += int((runs.evidence >= statistic - _TIE).sum())
    return Rerandomisation(statistic, as_large, reruns)


def rerandomise_simulated(case: Case, index: int, reruns: int) -> Rerandomisation:
    """The test of one simulated trial of a design with no time trend, to measure its level or power."""
    assert case.design.model.time_trend == "none"
    results, trial = case.run(index, index + 1)
    patients, log, enrolment = int(results.patients.sum()), trial.adaptations, trial.enrolment

    def seen(randomised: int, followed_up: int, month: float) -> tuple[Floats, Floats, Floats]:
        outcome, exposure, has_left, early = known = outcomes_seen(case, enrolment, randomised, followed_up, month)
        values = np.column_stack([outcome, *(term.values for term in covariates_seen(case, enrolment, known)), early])
        return values, exposure, follow_up_left(case.design, outcome, exposure, has_left)

    def step(look: int, at: int) -> Step:
        made = log.randomised[look]
        return Step(ADAPT, at, made, *seen(made, log.followed_up[look], log.month[look]), look=look)

    phases, firsts = np.unique(enrolment.phase[:patients], return_index=True)
    steps = [step(phase, first) for phase, first in zip(phases, firsts, strict=True) if phase]
    start = starting_probabilities(policy_of(case.design)).tolist(), [False] * case.design._arms
    values, exposure, _ = seen(patients, patients, np.inf)
    early, population = len(case.design._early_visits), case.recruitment.population
    stratum = np.array(
        [stratum_number(population, enrolment.levels[n], enrolment.baseline[n]) for n in range(patients)]
    )
    covariates = values.shape[1] - 1 - early
    course = course_of(steps, values, covariates, start, exposure=exposure, early_visits=early, stratum=stratum)
    return rerandomise(partial(run_course, case.design, course), patients, float(results.evidence[0]), reruns, index)
