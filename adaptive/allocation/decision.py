"""The interim step for callers in Python, with its record in words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from adaptive.allocation import interim
from adaptive.allocation.explaining import RuleResult, rule_results
from adaptive.allocation.policy import policy_of
from adaptive.allocation.rule_table import rules_of
from adaptive.allocation.state import TrialState, empty_state
from adaptive.arrays import Floats, Integers
from adaptive.design.design import Design, listed
from adaptive.models.fitting import prior_of
from adaptive.models.summary import AnySummary, covariates_in
from adaptive.models.visits.fitting import with_visits_fitted
from adaptive.models.visits.reasons import fallback_notes

Stop = Literal["success", "futility"]

STOPS: dict[int, Stop] = {interim.STOP_FOR_SUCCESS: "success", interim.STOP_FOR_FUTILITY: "futility"}
HOLD_REASONS = {
    interim.FEW_OUTCOMES: f"there are fewer than {interim.FEWEST_OUTCOMES} outcomes",
    interim.ONE_ARM: "all outcomes are on one arm",
    interim.FEW_DOF: f"there are fewer than {interim.FEWEST_DOF} degrees of freedom",
}


@dataclass(frozen=True)
class Decision:
    """The result of one interim step."""

    probabilities: tuple[float, ...]
    closed: tuple[bool, ...]
    held: bool
    stop: Stop | None
    notes: tuple[str, ...]
    rules: tuple[RuleResult, ...] = ()


def decide(
    design: Design,
    summary: AnySummary,
    covariates: int,
    randomised: Integers,
    closed: Sequence[bool],
    current: Sequence[float] | None = None,
    needs_comparison: bool = True,
    *,
    look: int = 0,
    awaited: Floats | None = None,
) -> Decision:
    """Run the interim step. `current` is the probabilities in force; by default the starting ones.

    `look` counts from 1, and is 0 before the first. `awaited` is as in a TrialState; by default nobody is.
    """
    prior, policy, rules = prior_of(design), policy_of(design), rules_of(design)
    if look == rules.table.final:  # no interim rule applies
        look, rules.threshold[0] = 0, np.nan
    rules.table.needs_comparison, rules.table.explains = needs_comparison, True
    probabilities = interim.starting_probabilities(policy) if current is None else np.array(current, float)
    awaited = np.zeros((2, len(closed))) if awaited is None else np.ascontiguousarray(awaited, float)
    state = TrialState(
        with_visits_fitted(summary, covariates), randomised, np.array(closed, np.bool_), probabilities, awaited
    )
    space = interim.empty_workspace(prior, policy, rules, covariates)
    verdict = interim.interim_step(prior, policy, rules, look, covariates, state, space)
    notes = fallback_notes(summary, covariates)
    if verdict.held:
        notes.append(f"The probabilities stay as they are, because {HOLD_REASONS[verdict.held]}.")
    if verdict.cap_relaxed:
        notes.append(f"Too few doses are open to keep the cap of {policy.cap:g}, so it was relaxed.")
    if dropped := [dose for dose, was, now in zip(design.doses, closed, state.closed, strict=False) if now != was]:
        notes.append(f"The design's dropping rule closes {listed(dropped)}.")
    if verdict.stop:
        notes.append(f"The design's stopping rule for {STOPS[verdict.stop]} is met.")
    return Decision(
        probabilities=tuple(state.probabilities.tolist()),
        closed=tuple(state.closed.tolist()),
        held=bool(verdict.held),
        stop=STOPS.get(verdict.stop),
        notes=tuple(notes),
        rules=rule_results(design, look, list(closed), space.findings),
    )


def judge_final(design: Design, summary: AnySummary, closed: Sequence[bool]) -> tuple[float, tuple[RuleResult, ...]]:
    """The evidence, which is above the final threshold if the trial succeeds, and how the rules were judged."""
    prior, rules, covariates = prior_of(design), rules_of(design), covariates_in(summary)
    state = empty_state(with_visits_fitted(summary, covariates))
    rules.table.explains, state.closed[:] = True, closed
    space = interim.empty_workspace(prior, policy_of(design), rules, covariates)
    evidence = interim.final_step(prior, rules, covariates, state, space)
    return evidence, rule_results(design, rules.table.final, list(closed), space.findings)
