"""A design against a scenario, checked and ready to run."""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import filterfalse
from typing import Any

import numpy as np

from adaptive.allocation.blocks import empty_strata
from adaptive.allocation.interim import CONTINUE, empty_workspace, starting_probabilities
from adaptive.allocation.policy import Policy, policy_of
from adaptive.allocation.rule_table import Rules, quantities_in, rules_of
from adaptive.allocation.state import empty_state
from adaptive.arrays import Floats, Records
from adaptive.design.design import Design
from adaptive.design.rulebook import FullRule
from adaptive.design.rules import WITH_MARGIN
from adaptive.design.scenario import Scenario
from adaptive.errors import InputError, fault_list
from adaptive.models.events.structures import AnyPrior
from adaptive.models.fitting import plain_part, prior_of, room_for_data
from adaptive.models.targets import effective_dose
from adaptive.models.visits.patterns import with_visits
from adaptive.seeds import checked_seed
from adaptive.simulation import loop
from adaptive.simulation.follow_up import (
    BY_ENROLMENT,
    BY_MONTHS,
    BY_OUTCOMES,
    LINEAR_TREND,
    NO_TREND,
    PHASE_TREND,
    Schedule,
    Trial,
)
from adaptive.simulation.history import TrialResults, empty_adaptations, empty_enrolment, empty_results
from adaptive.simulation.nature import Nature, nature_of
from adaptive.simulation.recruitment import Recruitment, recruitment_of
from adaptive.simulation.visits import VisitTruth, visit_truth

SIMULATOR_VERSION = 1
"""Goes up whenever a seed would give other trials than before, so that old and new are never mixed."""

_CACHE_LINE = 128
_NOT_SIMULATED = ("secondary", "planned_per_month", "data", "keep_safety_data")
_FRESH_TRIALS = 2**40
_PILOT_TRIALS = 100
_LOOKS = {"enrolled": BY_ENROLMENT, "outcomes": BY_OUTCOMES, "events": BY_OUTCOMES, "months": BY_MONTHS}
_TRENDS = {"none": NO_TREND, "linear": LINEAR_TREND, "phase": PHASE_TREND}


@dataclass(frozen=True, eq=False)
class Case:
    """Calling it with a range of trial indices runs those trials, here or on another machine."""

    design: Design
    scenario: Scenario
    seed: int
    prior: AnyPrior
    policy: Policy
    rules: Rules
    schedule: Schedule
    nature: Nature
    recruitment: Recruitment
    truth: Any  # for the generator of the outcome's kind; None if it is continuous
    visits: VisitTruth | None
    first: int = 0  # added to every trial's index

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the settings travel to a worker."""
        return case_of, (self.design, self.scenario, self.seed, self.first)

    @cached_property
    def key(self) -> str:
        """The same for cases whose trials are the same: names and an unpredicted final threshold play no part."""
        design, scenario = self.design.written_out(), self.scenario.written_out()
        design = {key: value for key, value in design.items() if key not in _NOT_SIMULATED}
        design["success"] = self.design.success.margin + 0.0
        settings = [SIMULATOR_VERSION, self.seed, self.first, design | {"name": ""}, scenario | {"name": ""}]
        settings += [self.design.success.threshold] * self.design._predicts
        settings += ["needs a control"] * self._may_lack_a_control  # trials stored without that rule are run again
        return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:24]

    @property
    def _may_lack_a_control(self) -> bool:
        """Whether, in one trial in a million, a verdict could be due before both sides have an outcome."""
        stopping, share = self.design.stopping, self.design.placebo_share
        outcomes = min(self.schedule.patients, (stopping.is_on and stopping.min_outcomes) or self.schedule.patients)
        return bool((1 - min(share, 1 - share) * (1 - self.worst_dropout)) ** outcomes > 1e-6)

    @property
    def worst_dropout(self) -> float:
        """No arm's chance of withdrawal is above this."""
        return _worst_dropout(self.nature, self.visits)

    def fresh(self) -> "Case":
        """The same case on trials that no ordinary run reaches."""
        return replace(self, first=_FRESH_TRIALS)

    def __call__(self, start: int, stop: int) -> dict[str, Records]:
        return self.run(start, stop)[0]._asdict()

    def run(self, start: int, stop: int) -> tuple[TrialResults, Trial]:
        """The trials' results, and the whole course of the last one."""
        trial, results = self._empty_trial(), empty_results(stop - start, self.design._arms)
        space = empty_workspace(self.prior, self.policy, self.rules, self.schedule.terms)
        trial, space = _apart((trial, space), {})
        try:
            loop.run_trials(
                self.prior,
                self.policy,
                self.rules,
                self.schedule,
                self.nature,
                self.recruitment.population,
                self.truth,
                self.visits,
                self.seed,
                self.first + start,
                trial,
                space,
                results,
            )
        except ArithmeticError as error:
            raise InputError(f"Scenario '{self.scenario.name}' can't be simulated: {error}.") from None
        return results, trial

    @property
    def true_benefit(self) -> Floats:
        """By arm."""
        return self.nature.benefit[: len(self.design.doses)]

    @property
    def is_null(self) -> bool:
        """Whether every success would be a type I error."""
        return not any(self._is_deserved(rule) for rule in self.design._rules if rule.action == "success")

    def _is_deserved(self, rule: FullRule) -> bool:
        """Whether some dose is truly beyond all the rule's margins. A rule with none claims what the final one does."""
        claims = [each for each in rule.criteria if each.quantity in WITH_MARGIN and each.is_favourable]
        if not claims and self.design._final_criterion not in rule.criteria:
            return False
        comparator, benefit = (
            self.nature.benefit[len(self.design.doses)] if self.design.comparator else 0,
            self.true_benefit[1:],
        )
        least = [each.margin + comparator * (each.quantity == "p_comparator") for each in claims]
        rounding = 1e-12 * abs(comparator)
        return bool((benefit > max(least, default=0) + rounding).any())

    @property
    def true_ed95(self) -> int:
        """The arm that is the ED95 of the true curve."""
        benefit = self.true_benefit
        tie = 1e-12 * np.abs(benefit).max()
        return effective_dose(benefit, np.zeros(len(benefit), np.bool_), self.policy.ed_fraction, tie)

    def _empty_trial(self) -> Trial:
        design, schedule, worst = self.design, self.schedule, self.worst_dropout
        # The number enrolled is negative binomial at worst; it passes this bound less than once in 1e20.
        capacity = int((schedule.patients + 12 * math.sqrt(schedule.patients * worst) + 60) / (1 - worst))
        state = empty_state(with_visits(design, room_for_data(self.prior, design._arms, schedule.terms, capacity)))
        adaptations = empty_adaptations(len(schedule.adapt_after), starting_probabilities(self.policy))
        events = np.zeros(capacity * (schedule.looks_by == BY_OUTCOMES)), np.zeros(1, np.int64)
        factors = len(self.recruitment.factors)
        enrolment = empty_enrolment(capacity, 0 if self.visits is None else int(self.visits.visits) - 1, factors)
        values = np.zeros(1 + schedule.terms + len(design._early_visits))
        strata, reference = empty_strata(self.recruitment.strata), np.zeros(factors, np.int64)
        return Trial(state, enrolment, adaptations, values, *events, strata, reference)


def _worst_dropout(nature: Nature, visits: VisitTruth | None) -> float:
    return float(nature.dropout.max() if visits is None else visits.worst_dropout)


def _apart(arrays: Any, moved: dict[int, Any]) -> Any:
    """Copy small arrays into cache lines of their own. Side by side with another thread's, they would slow both."""
    if isinstance(arrays, tuple):
        return getattr(arrays, "_make", tuple)(_apart(each, moved) for each in arrays)
    if not isinstance(arrays, np.ndarray) or arrays.nbytes > 32 * _CACHE_LINE:
        return arrays
    if id(arrays) not in moved:  # one that stands in two places stays one
        room = np.empty(arrays.nbytes + 2 * _CACHE_LINE, np.uint8)[_CACHE_LINE:-_CACHE_LINE]
        moved[id(arrays)] = room.view(arrays.dtype).reshape(arrays.shape)
        moved[id(arrays)][...] = arrays
    return moved[id(arrays)]


def case_of(design: Design, scenario: Scenario, seed: int, first: int = 0) -> Case:
    """Raises InputError if the two don't go together."""
    if design.patients is None:
        raise InputError("The design has no `patients`; a simulation needs the number who complete.")
    seed = checked_seed(seed)
    try:
        recruitment = recruitment_of(design, scenario)
        nature = nature_of(design, scenario, recruitment)
        visits = visit_truth(design, scenario, nature)
        recruitment.check_it_fills(_worst_dropout(nature, visits))
    except InputError as error:
        raise InputError(f"Scenario '{scenario.name}': {error}") from None
    covariates, baseline_column, level_columns = recruitment.columns(bool(nature.screened))
    time_terms = {"none": 0, "linear": 1, "phase": len(design._look_points)}[design.model.time_trend]
    schedule = Schedule(
        patients=design.patients,
        replaces=design._replaces,
        blocks=design.allocation.blocks,
        adapt_after=np.array(design._look_points, float),
        looks_by=_LOOKS[design._looks_by],
        stops=design._stops,
        follows_up=design.stopping.follow_up,
        predicts=design._predicts,
        lag_months=float(design.outcome.lag_months),
        ends_at_event=design.outcome._ends_at_event,
        review_months=float(design.allocation.review_months),
        pauses=design.allocation.pause_for_review and design.allocation.review_months > 0,
        covariates=covariates,
        baseline_column=baseline_column,
        level_columns=level_columns if level_columns.any() else level_columns[:0],
        time_trend=_TRENDS[design.model.time_trend],
        terms=covariates + time_terms,
    )
    truth = design.outcome._events and design.outcome._events.truth(scenario, design.outcome)
    of_design = prior_of(design), policy_of(design), rules_of(design), schedule
    return Case(design, scenario, seed, *of_design, nature, recruitment, truth, visits, first)


def cases_of(design: Design, scenarios: Iterable[Scenario], seed: int) -> list[Case]:
    """One case for each scenario, or one error with the faults of them all."""
    cases, faults = [], []
    for scenario in scenarios:
        try:
            cases.append(case_of(design, scenario, seed))
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise fault_list("The simulation", list(dict.fromkeys(faults)))
    return cases


def by_key(cases: Iterable[Case]) -> dict[str, Case]:
    """The distinct cases, ready to run."""
    distinct = {case.key: case for case in cases}
    for case in {_variant(case): case for case in distinct.values()}.values():
        case(0, 0)  # compile in this thread, where Ctrl-C can interrupt it
    return distinct


def _variant(case: Case) -> tuple[object, ...]:
    """Cases with the same one share their compiled code."""
    forms: tuple[object, ...] = type(case.truth), type(case.prior), plain_part(case.prior).curves is None
    forms += case.visits is None, case.design.visits is None
    return *forms, case.design.allocation.rule, frozenset(quantities_in(case.rules))


def caveats(cases: Iterable[Case]) -> list[str]:
    """Where the simulated trial is simpler than the design."""
    return list(dict.fromkeys(note for case in cases for note in _caveats(case)))


def _unreached_looks(case: Case) -> Iterator[str]:
    results = case.run(0, _PILOT_TRIALS)[0]
    end = "end" if case.design._stops else "randomise their last patient"
    for place, point in enumerate(case.design._look_points):
        if np.mean((results.adaptations <= place) & (results.stop == CONTINUE)) > 0.5:
            yield (
                f"In scenario '{case.scenario.name}', most trials {end} before {point:g} "
                f"{case.design._look_unit}, so that look does not take place."
            )
            return


def _caveats(case: Case) -> Iterator[str]:
    design = case.design
    if design._looks_by != "enrolled":
        yield from _unreached_looks(case)
    if design._final_criterion.key == "success.threshold" and any(rule.action == "success" for rule in design.rule):
        yield (
            f"No [[rule]] for success applies at the final analysis, so there a trial needs only Pr(benefit) above "
            f'{design.success.threshold:g}. To ask the same as at the looks, give the rule at = "every".'
        )
    if case.scenario.visits and not design.outcome.lag_months:
        yield "A scenario has visits, but with no outcome.lag_months in the design each outcome comes at once."
    if design.control and not design.outcome._events and case.scenario.control is None:
        yield (
            "In a scenario with no `control`, the control's true mean is that of the earlier controls. "
            "Try others: type I error depends on it."
        )
    for name in filterfalse(design._is_given_at_entry, design.outcome.covariates):
        if not design.is_baseline(name) and design.outcome._events:
            yield f"Covariate '{name}' is not simulated: the patients are alike in it."
        elif not design.is_baseline(name):
            yield f"Covariate '{name}' is not simulated: take a scenario's sd as the SD after adjusting for it."
        elif not case.nature.screened:
            yield f"Scenario '{case.scenario.name}' has no baseline, so it runs with no screening and no covariate."
