"""Filling a rehearsal with simulated patients, through the live trial's own commands."""

import math
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from adaptive.analysis.visit_file import visit_header
from adaptive.conduct import store
from adaptive.conduct.chain import Entry
from adaptive.conduct.dummy_data import DummyData
from adaptive.conduct.exports import visit_cell
from adaptive.conduct.follow_up import is_complete, is_in
from adaptive.conduct.patient import EXPOSURE, Patient, early_visits_of
from adaptive.conduct.rehearsed_patients import RehearsedPatients, rehearsed_case
from adaptive.conduct.sites import is_open, site_names
from adaptive.conduct.state import State
from adaptive.conduct.trial import Trial, init_trial
from adaptive.design.design import Design
from adaptive.design.files import as_design, load_design, load_scenarios, shipped_file
from adaptive.design.scenario import Scenario
from adaptive.errors import InputError
from adaptive.intake.cells import folded
from adaptive.intake.dates import DAYS_A_MONTH
from adaptive.simulation.case import Case
from adaptive.simulation.follow_up import seen_by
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
        patients = RehearsedPatients(writer.state, case, _beginning(writer.state).number)
    _Rehearsal(trial, patients).run(until)
    return Trial(folder)


def _beginning(state: State) -> Entry:
    """The entry that gave the trial its scenario, or else its last."""
    return next((entry for entry in state.entries if entry.action == "rehearse"), state.entries[-1])


def _first_day(case: Case) -> date:
    """Early enough for the whole trial to lie in the past, where data queries expect its dates."""
    most = 1.1 * case.schedule.patients / (1 - case.worst_dropout)
    last = min(SimulatedPatients(case).month(int(most)), case.recruitment.last_month)
    days = (last + case.schedule.lag_months) * DAYS_A_MONTH
    if days > _LONGEST_YEARS * 12 * DAYS_A_MONTH:
        raise InputError(f"This trial would take over {_LONGEST_YEARS} years; raise accrual_per_month.")
    return date.today() - timedelta(days)


def _case(design: Design, scenario: Scenario | None, seed: int) -> Case:
    if scenario is None:
        if design.doses != load_design(shipped_file("dexfem.toml")).doses:
            raise InputError("Give --scenarios FILE, to say how this design's simulated patients respond.")
        scenario = next(each for each in load_scenarios(shipped_file("dexfem_truths.toml")) if each.name == "sigmoid")
    return rehearsed_case(design, scenario, seed)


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
    first = state.design_at(_beginning(state))
    versions = [each.written_out() for each in (first, state.design)]
    differing = {
        "design": design is not None and as_design(design).written_out() not in versions,
        "scenario": scenario and own_scenario and scenario.written_out() != own_scenario.written_out(),
        "seed": seed not in (None, own_seed),
    }
    if names := [name for name, differs in differing.items() if differs]:
        raise InputError(
            f"This rehearsal began with another {' and '.join(names)}; leave that out, or use a new folder."
        )
    return _case(first, own_scenario or scenario, own_seed)


class _Rehearsal:
    """Works from the trial's state alone, so a trainee may give commands between runs."""

    def __init__(self, trial: Trial, patients: RehearsedPatients) -> None:
        self._trial, self._patients = trial, patients
        self._case = case = patients.case
        baseline = case.scenario.baseline
        reading_sd = (
            case.scenario.sd or case.design.outcome.sd or (baseline.median * baseline.log_sd / 2 if baseline else 0)
        )
        self._dummy, self._start = DummyData(case.design, case.seed, reading_sd), self._state.first_day
        sites = case.recruitment.sites
        changes = [(site.start_month, True, site.label) for site in sites if site.share]
        changes += [(site.close_month, False, site.label) for site in sites]
        self._site_changes = sorted(changes, key=lambda change: change[0])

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
            arrival = self._patients.month(enrolled) if self._state.places_left else math.inf
            look = self._next_look()
            self._approve_by(min(look, arrival))
            if look <= arrival and look < math.inf and not self._state.stopped:
                self._follow_up(max(look, now))
                self._trial.adapt(user=_STATISTICIAN)
                continue
            if self._state.stage in ("full", "stopped"):
                if not self._state.is_cut_short:
                    self._follow_up(now + schedule.lag_months)
                return
            if self._state.stage == "paused":  # a trainee's doings have put the review out of step
                self._approve_by(math.inf)
            else:
                self._randomise(enrolled)

    def _set_clock(self, month: float) -> None:
        """On the way, sites open and close."""
        while self._site_changes and self._site_changes[0][0] <= month:
            when, opens, site = self._site_changes.pop(0)
            self._set_day(when)
            self._change_site(site, opens)
        self._set_day(month)

    def _change_site(self, site: str, opens: bool) -> None:
        """Once, so that a trainee can undo it."""
        state = self._state
        done = [entry.action for entry in state.site_entries.get(folded(site), ())]
        if opens and not done and not state.stopped:
            self._trial.open_site(site, user=_STATISTICIAN, new=folded(site) not in site_names(state))
        elif not opens and done == ["open-site"]:
            self._trial.close_site(site, user=_STATISTICIAN, reason="Simulated closing")

    def _open_site(self, own: str | None, place: int) -> str | None:
        """Hers, or another if a trainee has closed that or given sites to a trial without any."""
        state = self._state
        if own and is_open(state, own):
            return own
        others = [site for site in site_names(state).values() if is_open(state, site)]
        return others[place % len(others)] if others else own

    def _set_day(self, month: float) -> None:
        """A look by months is due from the start of its day, so whatever precedes it is dated before that."""
        day = self._start + timedelta(month * DAYS_A_MONTH)
        later = [point for point in self._case.design.looks.months if self._month_of_look(point) > month]
        if later and (due := self._state.schedule.day_of(later[0])):
            day = min(day, due - timedelta(1))
        self._trial._ledger.simulated_day = day

    def _adapt_if_due(self, now: float) -> None:
        state, pending = self._state, self._state.pending
        is_covered = pending and (pending.details["points"] == state.schedule.due or pending.details["stop"])
        if state.schedule.due and not state.stopped and not is_covered:
            self._follow_up(now)
            self._trial.adapt(user=_STATISTICIAN)

    def _next_look(self) -> float:
        """Its month if nobody else is enrolled, which may be never."""
        state, pending = self._state, self._state.pending
        if not (state.schedule.is_looking and (point := state.schedule.next_point)) or (
            pending and pending.details["stop"]
        ):
            return math.inf
        month = self._month_of_look(point)
        return month if state.places_left or month <= self._end_of_follow_up(state) else math.inf

    def _end_of_follow_up(self, state: State) -> float:
        schedule = self._case.schedule
        return max(
            self._patients.month(patient.number - 1)
            + (self._patients.fate(patient).exposure if schedule.ends_at_event else schedule.lag_months)
            for patient in state.patients.values()
        )

    def _month_of_look(self, point: float) -> float:
        """Infinite for a look by enrolment, which comes with a patient."""
        looks = self._case.design.looks
        if looks.months:
            return self._patients.month(0) + point
        if looks.outcomes:
            return self._month_of_outcome(int(point))
        return self._month_of_event(int(point)) if looks.events else math.inf

    def _month_of_outcome(self, number: int) -> float:
        state = self._state
        giving = [each for each in state.consenting if _is_followed(each) or is_in(state.design, each, each.values)]
        if number > len(giving):
            return math.inf
        return self._patients.month(giving[number - 1].number - 1) + self._case.schedule.lag_months

    def _month_of_event(self, number: int) -> float:
        """Among those on the record, and those that the patients so far have coming."""
        state, months = self._state, []
        for patient in state.consenting:
            start = self._patients.month(patient.number - 1)
            if state.outcome(patient):
                months.append(start + patient.values[EXPOSURE])
            elif _is_followed(patient) and (fate := self._patients.fate(patient)).outcome:
                months.append(start + fate.exposure)
        return sorted(months)[number - 1] if number <= len(months) else math.inf

    def _approve_by(self, month: float) -> None:
        if pending := self._state.pending:
            made = self._patients.month(max(pending.details["randomised"] - 1, 0))
            if points := pending.details["points"]:
                reached = self._month_of_look(points[-1])
                made = max(made, reached) if reached < math.inf else made
            ready = made + self._case.schedule.review_months
            if ready <= month:
                self._set_clock(ready)
                self._trial.approve(user=_COMMITTEE)

    def _randomise(self, place: int) -> None:
        name, simulated = _name(place + 1), self._patients.new(place)
        self._set_clock(self._patients.month(place))
        if self._state.issued == len(self._state.numbers):
            self._trial.extend(self._state.target, user=_STATISTICIAN, reason="Simulated withdrawals used up the lists")
        if name.casefold() in self._state.patients:
            raise InputError(f"The next simulated patient is {name}, but that ID is taken; use a new folder.")
        readings = self._dummy.screening(place + 1, simulated.baseline) if self._case.nature.screened else []
        site = self._open_site(simulated.site, place)
        self._trial.randomise(name, readings, user=_NURSE, site=site, factors=simulated.factors)
        if simulated.withdraws[self._state.patient(name).arm] and not self._case.schedule.ends_at_event:
            self._withdraw(name)

    def _withdraw(self, name: str) -> None:
        self._trial.withdraw(name, "follow-up", user=_NURSE, reason="Simulated withdrawal")

    def _follow_up(self, now: float) -> None:
        """Load what has become known by this month."""
        self._set_clock(now)
        state, schedule, names = self._state, self._case.schedule, self._case.design.columns
        outcomes, events, leavers = [], list[dict[str, object]](), []
        for patient in filter(_is_followed, state.consenting):
            if not (seen := self._news_of(state, patient, now)):
                continue
            row, fate = {names.patient: patient.id}, self._patients.fate(patient)
            outcomes.append(row | self._cells(*seen) | self._dummy.covariates())
            if seen == (fate.outcome, fate.exposure):
                outcomes[-1] |= self._dummy.secondary(patient.number, *seen)
                days = int((fate.exposure if schedule.ends_at_event else schedule.lag_months) * DAYS_A_MONTH)
                events += [
                    row | each for each in self._dummy.events(patient.number, date.fromisoformat(patient.day), days)
                ]
                leavers += [patient.id] * (fate.withdraws and schedule.ends_at_event)
        for rows in filter(None, (self._visits_by(state, now), outcomes, events)):
            self._trial.load(pd.DataFrame(rows), user=_STATISTICIAN, reason="Simulated data")
        for name in leavers:
            self._withdraw(name)

    def _visits_by(self, state: State, now: float) -> list[dict[str, object]]:
        """A row for each patient with early visits to add. One who withdraws keeps those before she leaves."""
        design, rows = self._case.design, []
        if not design.visits:
            return []
        for patient in filter(_is_simulated, state.consenting):
            start, fate = self._patients.month(patient.number - 1), self._patients.fate(patient)
            stored = early_visits_of(design, patient.values)
            cells = {
                visit_header(design, place): visit_cell(design, value)
                for place, value in enumerate(fate.early)
                if stored[place] is None and start + design.visits.months[place] <= now and not math.isnan(value)
            }
            if cells and (fate.withdraws or _is_followed(patient)):
                rows.append({design.columns.patient: patient.id} | cells | self._dummy.covariates())
        return rows

    def _news_of(self, state: State, patient: Patient, now: float) -> tuple[float, float] | None:
        """Her outcome and exposure, if they add to what is stored."""
        schedule, start, fate = (
            self._case.schedule,
            self._patients.month(patient.number - 1),
            self._patients.fate(patient),
        )
        if not schedule.ends_at_event:
            is_news = start + schedule.lag_months <= now and not is_complete(state.design, patient.values)
            return (fate.outcome, fate.exposure) if is_news else None
        events, exposure = seen_by(now, start, fate.outcome, fate.exposure)
        is_news = not state.outcome(patient) and (events > 0 or exposure > patient.values.get(EXPOSURE, 0))
        return (events, exposure) if is_news else None

    def _cells(self, outcome: float, exposure: float) -> dict[str, object]:
        design, kind = self._case.design, self._case.design.outcome._events
        return kind.reader.cells(design, outcome, exposure) if kind else {design.columns.outcome: outcome}


def _is_simulated(patient: Patient) -> bool:
    """A trainee's own patients are left to the trainee."""
    return patient.id == _name(patient.number)


def _is_followed(patient: Patient) -> bool:
    return _is_simulated(patient) and patient.withdrawal in (None, "treatment")


def _name(number: int) -> str:
    return f"SIM{number:04}"
