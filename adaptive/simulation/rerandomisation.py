"""The re-randomisation test that no dose has any effect. It needs no assumption about drift."""

from dataclasses import dataclass

import numpy as np

from adaptive.allocation.interim import starting_probabilities
from adaptive.allocation.policy import policy_of
from adaptive.design.design import Design
from adaptive.simulation.case import Case
from adaptive.simulation.course import ADAPT, Course, Step, course_of, run_course

_NUMBERS_AT_ONCE = 2**20
_TIE = 1e-6  # the compiled t distribution is good to about 1e-7, and a tie must count as at least as large


@dataclass(frozen=True)
class Rerandomisation:
    """`statistic` is the trial's largest Pr(benefit), which `as_large` of the `reruns` matched or beat."""

    statistic: float
    as_large: int
    reruns: int
    notes: tuple[str, ...] = ()

    @property
    def p_value(self) -> float:
        """One-sided."""
        return (1 + self.as_large) / (1 + self.reruns)


def rerandomise(design: Design, course: Course, statistic: float, reruns: int, seed: int) -> Rerandomisation:
    """Allocate the same patients again with fresh uniform numbers, and analyse each rerun."""
    generator, patients, as_large = np.random.default_rng(seed), len(course.arm), 0
    batch = max(_NUMBERS_AT_ONCE // patients, 1)
    for start in range(0, reruns, batch):
        runs = run_course(design, course, generator.random((min(batch, reruns - start), patients)))
        as_large += int((runs.evidence >= statistic - _TIE).sum())
    return Rerandomisation(statistic, as_large, reruns)


def rerandomise_simulated(case: Case, index: int, reruns: int) -> Rerandomisation:
    """The test of one simulated trial of a design with no time trend, to measure its level or power."""
    assert case.design.model.time_trend == "none"
    results, trial = case.run(index, index + 1)
    patients, log, enrolment = int(results.patients.sum()), trial.adaptations, trial.enrolment
    values = np.column_stack([enrolment.outcome, enrolment.baseline])[:patients, : 1 + case.schedule.covariates]
    values[enrolment.withdrawn[:patients]] = np.nan
    phases, firsts = np.unique(enrolment.phase[:patients], return_index=True)
    steps = [
        Step(ADAPT, first, case.schedule.adapt_after[phase - 1], values[: log.followed_up[phase]])
        for phase, first in zip(phases[1:], firsts[1:], strict=True)
    ]
    start = starting_probabilities(policy_of(case.design)).tolist(), [False] * len(case.design.doses)
    course = course_of(steps, values, case.schedule.covariates, start)
    return rerandomise(case.design, course, float(results.evidence[0]), reruns, index)
