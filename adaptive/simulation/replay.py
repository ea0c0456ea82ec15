"""One simulated trial, adaptation by adaptation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import Term, TrialData, from_patients, phase_terms
from adaptive.analysis.result import Analysis
from adaptive.design.design import Design
from adaptive.design.scenario import Scenario
from adaptive.errors import InputError
from adaptive.simulation.case import Case
from adaptive.simulation.characteristics import ENDINGS, ending_codes
from adaptive.simulation.history import Enrolment
from adaptive.simulation.loop import Trial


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
    final = _data(case, enrolment, enrolled, enrolled, with_trend=True)
    return Replay(
        design=case.design,
        scenario=case.scenario,
        seed=case.seed,
        trial=number,
        patients=_patient_table(case, enrolment),
        starting_probabilities=tuple(trial.adaptations.probabilities[0].tolist()),
        adaptations=tuple(_adaptation(case, trial, enrolment, step) for step in range(1, adapted + 1)),
        final=analyse_data(case.design, final, _closed(case, trial, adapted)),
        success=bool(results.evidence[0] > case.design.success.threshold),
        ending=ENDINGS[ending_codes(case, results)[0]],
        duration=float(results.duration[0]),
    )


def _adaptation(case: Case, trial: Trial, enrolment: Enrolment, step: int) -> Adaptation:
    log, randomised = trial.adaptations, case.design.allocation.adapt_after[step - 1]
    data = _data(case, enrolment, randomised, log.followed_up[step], with_trend=False)
    outcomes, in_force = int(data.summary.n.sum()), enrolment.phase[randomised - 1]
    before = log.probabilities[in_force].tolist()
    return Adaptation(
        randomised=randomised,
        month=float(log.month[step]),
        outcomes=outcomes,
        probabilities=tuple(log.probabilities[step].tolist()),
        closed=_closed(case, trial, step),
        analysis=analyse_data(case.design, data, _closed(case, trial, in_force), before) if outcomes else None,
    )


def _closed(case: Case, trial: Trial, step: int) -> tuple[float, ...]:
    return tuple(case.design.doses[arm] for arm in np.flatnonzero(trial.adaptations.closed[step]))


def _data(case: Case, enrolment: Enrolment, randomised: int, followed_up: int, with_trend: bool) -> TrialData:
    design, order = case.design, np.arange(randomised)
    known = (order < followed_up) & ~enrolment.withdrawn[:randomised]
    outcomes = np.where(known, design.outcome.sign * enrolment.outcome[:randomised], np.nan)
    covariates = [Term("baseline", enrolment.baseline[:randomised])][: case.schedule.covariates]
    trend = []
    if with_trend and design.model.time_trend == "linear":
        trend = [Term("order", (order + 1).astype(np.float64))]
    elif with_trend and design.model.time_trend == "phase":
        trend = phase_terms(enrolment.phase + 1)
    return from_patients(design, enrolment.arm[:randomised], outcomes, covariates, trend)


def _patient_table(case: Case, enrolment: Enrolment) -> pd.DataFrame:
    design, names, order = case.design, case.design.columns, np.arange(1, len(enrolment.arm) + 1)
    columns = {
        names.patient: [f"SIM{number:04}" for number in order],
        names.order: order,
        "month": enrolment.month,
        names.phase: enrolment.phase + 1,
        "uniform": enrolment.uniform,
        names.dose: np.array(design.doses, float)[enrolment.arm],
        names.baseline: enrolment.baseline,
        names.outcome: np.where(enrolment.withdrawn, np.nan, design.outcome.sign * enrolment.outcome),
        "withdrawn": enrolment.withdrawn,
    }
    if not case.nature.screened:
        del columns[names.baseline]
    return pd.DataFrame(columns)
