"""Filling a rehearsal with simulated patients, through the live trial's own commands."""

from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from adaptive.conduct import store
from adaptive.conduct.dummy_data import DummyData
from adaptive.conduct.enrolment import needs_baseline
from adaptive.conduct.patient import Patient
from adaptive.conduct.state import State
from adaptive.conduct.trial import Trial, init_trial
from adaptive.design.design import Design
from adaptive.design.files import as_design, load_design, load_scenarios, shipped_file
from adaptive.design.scenario import Scenario
from adaptive.errors import InputError
from adaptive.queries.timing import DAYS_A_MONTH
from adaptive.simulation.case import Case, case_of
from adaptive.simulation.patients import SimulatedPatients

_LONGEST_YEARS = 100
_NURSE, _STATISTICIAN, _COMMITTEE = "simulated nurse", "simulated statistician", "simulated committee"


def rehearse(
    folder: str | Path,
    design: Design | str | Path | None = None,
    scenario: Scenario | None = None,
    *,
    seed: int | None = None,
    until: int | None = None,
) -> Trial:
    """Start or go on with a rehearsal, until so many are randomised or else until every outcome is in.

    Left alone, it is trial 1 of `simulate` with this seed. By default it is DexFEM with the sigmoid truth and seed 1.
    """
    if until is not None and until < 0:
        raise InputError(f"--until should be a number of patients (found {until}).")
    trial = Trial(folder)
    if not store.holds_trial(trial.folder):
        design = load_design(shipped_file("dexfem.toml")) if design is None else as_design(design)
        case = _case(design, scenario, 1 if seed is None else seed)
        init_trial(folder, design, user=_STATISTICIAN, rehearsal=True, seed=case.seed)
    with trial._ledger.writing(_STATISTICIAN) as writer:
        case = _case_of_trial(writer.state, design, scenario, seed)
        if not writer.state.scenario:
            writer.day = _first_day(case)
            writer.record("rehearse", {"scenario": case.scenario.model_dump(mode="json")})
    _Rehearsal(trial, case).run(until)
    return Trial(folder)


def _first_day(case: Case) -> date:
    """Early enough for the whole trial to lie in the past, where data queries expect its dates."""
    most = 1.1 * case.schedule.patients / (1 - case.nature.dropout.max())
    days = (SimulatedPatients(case).month(int(most)) + case.schedule.lag_months) * DAYS_A_MONTH
    if days > _LONGEST_YEARS * 12 * DAYS_A_MONTH:
        raise InputError(f"This trial would take over {_LONGEST_YEARS} years; raise accrual_per_month.")
    return date.today() - timedelta(days)


def _case(design: Design, scenario: Scenario | None, seed: int) -> Case:
    if scenario is None:
        if design.doses != load_design(shipped_file("dexfem.toml")).doses:
            raise InputError("Give --scenarios FILE, to say how this design's simulated patients respond.")
        scenario = next(each for each in load_scenarios(shipped_file("dexfem_truths.toml")) if each.name == "sigmoid")
    if needs_baseline(design) and not scenario.baseline:
        raise InputError(f"The design needs screening readings, so scenario '{scenario.name}' needs a baseline.")
    return case_of(design, scenario, seed)


def _case_of_trial(
    state: State, design: Design | str | Path | None, scenario: Scenario | None, seed: int | None
) -> Case:
    if not state.rehearsal:
        raise InputError(
            "This is a real trial, and simulated patients go only into a rehearsal; choose another folder."
        )
    own_seed, own_scenario = (
        1 if state.seed is None else state.seed,
        state.scenario and Scenario.model_validate(state.scenario),
    )
    differing = {
        "design": design is not None and as_design(design).written_out() != state.design.written_out(),
        "scenario": scenario and own_scenario and scenario.written_out() != own_scenario.written_out(),
        "seed": seed not in (None, own_seed),
    }
    if names := [name for name, differs in differing.items() if differs]:
        raise InputError(
            f"This rehearsal began with another {' and '.join(names)}; leave that out, or use a new folder."
        )
    return _case(state.design, own_scenario or scenario, own_seed)


class _Rehearsal:
    """Works from the trial's state alone, so a trainee may give commands between runs."""

    def __init__(self, trial: Trial, case: Case) -> None:
        self._trial, self._case, self._patients = trial, case, SimulatedPatients(case)
        self._dummy = DummyData(case.design, case.seed, case.scenario.sd or case.design.outcome.planning_sd)
        self._start = self._state.first_day

    @property
    def _state(self) -> State:
        with self._trial._ledger.reading() as state:
            return state

    def run(self, until: int | None) -> None:
        schedule = self._case.schedule
        if self._state.is_backup:
            raise InputError("This is a backup. To go on with it, first run: adaptive trial restore")
        while not self._state.locked and not self._state.paused:
            enrolled = len(self._state.patients)
            now = self._patients.month(enrolled - 1) if enrolled else 0.0
            if until is not None and enrolled >= until:
                self._follow_up(now)
                return
            self._adapt_if_due(now)
            self._approve_by(self._patients.month(enrolled) if self._state.places_left else float("inf"))
            if self._state.stage in ("full", "stopped"):
                self._follow_up(now + schedule.lag_months)
                return
            if self._state.stage == "paused":  # a trainee's doings have put the review out of step
                self._approve_by(float("inf"))
            else:
                self._randomise(enrolled)

    def _set_clock(self, month: float) -> None:
        self._trial._ledger.simulated_day = self._start + timedelta(month * DAYS_A_MONTH)

    def _adapt_if_due(self, now: float) -> None:
        state, pending = self._state, self._state.pending
        is_covered = pending and (pending.details["points"] == state.due or pending.details["stop"])
        if state.due and not state.stopped and not is_covered:
            self._follow_up(now)
            self._trial.adapt(user=_STATISTICIAN)

    def _approve_by(self, month: float) -> None:
        if pending := self._state.pending:
            ready = self._patients.month(max(pending.details["randomised"] - 1, 0)) + self._case.schedule.review_months
            if ready <= month:
                self._set_clock(ready)
                self._trial.approve(user=_COMMITTEE)

    def _randomise(self, place: int) -> None:
        self._set_clock(self._patients.month(place))
        if self._state.issued == len(self._state.numbers):
            self._trial.extend(self._state.target, user=_STATISTICIAN, reason="Simulated withdrawals used up the lists")
        name, simulated = _name(place + 1), self._patients[place]
        if name.casefold() in self._state.patients:
            raise InputError(f"The next simulated patient is {name}, but that ID is taken; use a new folder.")
        readings = self._dummy.screening(place + 1, simulated.baseline) if self._case.nature.screened else []
        self._trial.randomise(name, readings, user=_NURSE)
        if simulated.withdraws[self._state.patient(name).arm]:
            self._trial.withdraw(name, "follow-up", user=_NURSE, reason="Simulated withdrawal")

    def _follow_up(self, now: float) -> None:
        self._set_clock(now)
        lag, names = self._case.schedule.lag_months, self._case.design.columns
        ready = [each for each in self._state.awaited if self._patients.month(each.number - 1) + lag <= now]
        ready = [each for each in ready if each.id == _name(each.number)]
        outcomes = [{names.patient: each.id, **self._outcomes(each)} for each in ready]
        events = [
            {names.patient: each.id, **event}
            for each in ready
            for event in self._dummy.events(each.number, date.fromisoformat(each.day), int(lag * DAYS_A_MONTH))
        ]
        for rows in filter(None, (outcomes, events)):
            self._trial.load(pd.DataFrame(rows), user=_STATISTICIAN, reason="Simulated data")

    def _outcomes(self, patient: Patient) -> dict[str, object]:
        outcome = self._patients[patient.number - 1].outcome[patient.arm]
        return {self._case.design.columns.outcome: outcome, **self._dummy.follow_up(patient.number, outcome)}


def _name(number: int) -> str:
    return f"SIM{number:04}"
