"""One simulated trial, adaptation by adaptation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from adaptive.allocation.decision import STOPS
from adaptive.analysis.core import analyse_data, as_ended
from adaptive.analysis.data import Term, TrialData, from_patients, indicators, phase_terms
from adaptive.analysis.result import Analysis
from adaptive.analysis.visit_file import visit_header
from adaptive.arrays import Flags, Floats
from adaptive.design.design import Design
from adaptive.design.scenario import Scenario
from adaptive.errors import InputError
from adaptive.simulation.case import Case
from adaptive.simulation.characteristics import ENDINGS, ending_codes
from adaptive.simulation.follow_up import Trial, seen_by
from adaptive.simulation.history import Enrolment

Seen = tuple[Floats, Floats, Flags, Floats]


@dataclass(frozen=True, kw_only=True)
class Adaptation:
    """One interim step. `analysis` is None if no outcome was in yet."""

    randomised: int
    month: float
    outcomes: int
    probabilities: tuple[float, ...]
    closed: tuple[float, ...]
    analysis: Analysis | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Replay:
    """The course of a simulated trial. `patients` can be analysed like any patient file."""

    design: Design
    scenario: Scenario
    seed: int
    trial: int
    patients: pd.DataFrame
    starting_probabilities: tuple[float, ...]
    adaptations: tuple[Adaptation, ...]
    final: Analysis
    success: bool
    ending: str
    duration: float

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        steps = [vars(step) | {"analysis": step.analysis and step.analysis.to_dict()} for step in self.adaptations]
        patients = self.patients.astype(object).where(self.patients.notna(), None)
        return {
            "scenario": self.scenario.name,
            "seed": self.seed,
            "trial": self.trial,
            "starting_probabilities": self.starting_probabilities,
            "adaptations": steps,
            "final": self.final.to_dict(),
            "success": self.success,
            "ending": self.ending,
            "duration": self.duration,
            "patients": patients.to_dict("records"),
        }


def replay_case(case: Case, number: int) -> Replay:
    """Run trial `number`, counted from 1, and analyse the data that each of its adaptations saw."""
    if not 1 <= number <= 2**62:
        raise InputError(f"Trials are numbered from 1 (found {number}).")
    results, trial = case.run(number - 1, number)
    enrolled, adapted = int(results.patients.sum()), int(results.adaptations[0])
    enrolment = Enrolment(*(values[:enrolled] for values in trial.enrolment))  # type: ignore[arg-type]
    stop, log = STOPS.get(int(results.stop[0])), trial.adaptations
    seen = outcomes_seen(case, enrolment, enrolled, enrolled, np.inf)
    if stop and not case.schedule.follows_up:
        seen = outcomes_seen(case, enrolment, enrolled, log.followed_up[adapted], log.month[adapted])
    final = analyse_data(case.design, _data(case, enrolment, seen, True), _closed(case, trial, adapted), look=adapted)
    return Replay(
        design=case.design,
        scenario=case.scenario,
        seed=case.seed,
        trial=number,
        patients=_patient_table(case, enrolment, seen),
        starting_probabilities=tuple(trial.adaptations.probabilities[0].tolist()),
        adaptations=tuple(_adaptation(case, trial, enrolment, step) for step in range(1, adapted + 1)),
        final=as_ended(final, stop),
        success=bool(results.evidence[0] > case.design._final_threshold),
        ending=ENDINGS[ending_codes(case, results)[0]],
        duration=float(results.duration[0]),
    )


def _adaptation(case: Case, trial: Trial, enrolment: Enrolment, step: int) -> Adaptation:
    log, randomised = trial.adaptations, int(trial.adaptations.randomised[step])
    seen = outcomes_seen(case, enrolment, randomised, log.followed_up[step], log.month[step])
    data = _data(case, enrolment, seen, with_trend=False)
    outcomes, in_force = int(data.summary.n.sum()), log.in_force[step]
    before = log.probabilities[in_force].tolist()
    return Adaptation(
        randomised=randomised,
        month=float(log.month[step]),
        outcomes=outcomes,
        probabilities=tuple(log.probabilities[step].tolist()),
        closed=_closed(case, trial, step),
        analysis=analyse_data(case.design, data, _closed(case, trial, in_force), before, step) if outcomes else None,
    )


def _closed(case: Case, trial: Trial, step: int) -> tuple[float, ...]:
    return tuple(case.design.doses[arm] for arm in np.flatnonzero(trial.adaptations.closed[step]))


def outcomes_seen(case: Case, enrolment: Enrolment, randomised: int, followed_up: int, month: float) -> Seen:
    """By that month: each patient's outcome as in `enrolment` and her exposure, or NaN; whether she has left; and her
    early visits.
    """
    seen = np.array([enrolment.outcome[:randomised], enrolment.exposure[:randomised]])
    known = (np.arange(randomised) < followed_up) & ~enrolment.withdrawn[:randomised]
    has_left = enrolment.withdrawn[:randomised]
    if case.schedule.ends_at_event:
        has_left = has_left & (enrolment.month[:randomised] + seen[1] <= month)
        seen = np.array([seen_by(month, *each) for each in zip(enrolment.month, *seen, strict=False)]).T
        known = (seen.sum(axis=0) > 0) & (np.arange(randomised) < followed_up)
    months = np.array(case.design.visits.months[:-1] if case.design.visits else ())
    early = np.where(
        enrolment.month[:randomised, None] + months <= month, enrolment.early[:randomised, : len(months)], np.nan
    )
    return np.where(known, seen[0], np.nan), np.where(known, seen[1], np.nan), has_left, early


def covariates_seen(case: Case, enrolment: Enrolment, seen: Seen) -> list[Term]:
    """As in a live trial, the levels of a factor are those of the patients analysed."""
    randomised, terms = len(seen[0]), []
    analysed = ~np.isnan(np.column_stack([seen[0], seen[3]])).all(axis=1)
    for name, place in case.recruitment.covariates.items():
        if place is None:
            terms += [Term("baseline", enrolment.baseline[:randomised])] * bool(case.nature.screened)
            continue
        own, levels = enrolment.levels[:randomised, place], case.recruitment.factors[place].in_order
        used = np.unique(own[analysed])
        codes = np.where(np.isin(own, used), np.searchsorted(used, own), -1)
        terms += indicators(name, [levels[level].label for level in used], codes)
    return terms


def _data(case: Case, enrolment: Enrolment, seen: Seen, with_trend: bool) -> TrialData:
    design, randomised = case.design, len(seen[0])
    order, outcomes = np.arange(randomised), design.outcome._summary_sign * seen[0]
    trend = []
    if with_trend and design.model.time_trend == "linear":
        trend = [Term("order", (order + 1).astype(np.float64))]
    elif with_trend and design.model.time_trend == "phase":
        trend = phase_terms(enrolment.phase + 1)
    exposure, early = seen[1] if design.outcome._events else None, design.outcome._summary_sign * seen[3]
    return from_patients(
        design,
        enrolment.arm[:randomised],
        outcomes,
        covariates_seen(case, enrolment, seen),
        trend,
        exposure=exposure,
        has_left=seen[2],
        early=early,
    )


def _patient_table(case: Case, enrolment: Enrolment, seen: Seen) -> pd.DataFrame:
    design, names, order = case.design, case.design.columns, np.arange(1, len(enrolment.arm) + 1)
    outcome, exposure, has_left, early = seen
    kind, outcome = design.outcome._events, design.outcome._summary_sign * outcome
    columns = {
        names.patient: [f"SIM{number:04}" for number in order],
        names.order: order,
        "month": enrolment.month,
        names.phase: enrolment.phase + 1,
        "uniform": enrolment.uniform,
        names.dose: np.array(design._arm_labels, object if design.comparator else float)[enrolment.arm],
        names.baseline: enrolment.baseline,
        **{visit_header(design, visit): design.outcome._summary_sign * own for visit, own in enumerate(early.T)},
        **(kind.reader.cells(design, outcome, exposure) if kind else {names.outcome: outcome}),
        "withdrawn": has_left,
    }
    if not case.nature.screened:
        del columns[names.baseline]
    for factor, own in zip(case.recruitment.factors, enrolment.levels.T, strict=True):
        if factor.levels:
            header = f"{factor.name} (factor)" if any(map(factor.is_named, columns)) else factor.name
            columns[header] = [factor.in_order[level].label for level in own]
    return pd.DataFrame(columns)
