"""The interim step for callers in Python, with its record in words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from adaptive.allocation import interim
from adaptive.allocation.policy import policy_of
from adaptive.arrays import Integers
from adaptive.design.design import Design, listed
from adaptive.models.fitting import prior_of
from adaptive.models.summary import AnySummary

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


def decide(
    design: Design,
    summary: AnySummary,
    covariates: int,
    randomised: Integers,
    closed: Sequence[bool],
    current: Sequence[float] | None = None,
    needs_comparison: bool = True,
) -> Decision:
    """Run the interim step. `current` is the probabilities in force; by default the starting ones."""
    prior, policy = prior_of(design), policy_of(design)
    policy.needs_comparison = needs_comparison
    probabilities = interim.starting_probabilities(policy) if current is None else np.array(current, float)
    state = interim.TrialState(summary, randomised, np.array(closed, np.bool_), probabilities)
    space = interim.empty_workspace(prior, policy, covariates)
    verdict = interim.interim_step(prior, policy, covariates, state, space)
    notes = []
    if verdict.held:
        notes.append(f"The probabilities stay as they are, because {HOLD_REASONS[verdict.held]}.")
    if verdict.cap_relaxed:
        notes.append(f"Too few doses are open to keep the cap of {policy.cap:g}, so it was relaxed.")
    if dropped := [dose for dose, was, now in zip(design.doses, closed, state.closed, strict=True) if now != was]:
        notes.append(f"The design's dropping rule closes {listed(dropped)}.")
    if verdict.stop:
        notes.append(f"The design's stopping rule for {STOPS[verdict.stop]} is met.")
    return Decision(
        probabilities=tuple(state.probabilities.tolist()),
        closed=tuple(state.closed.tolist()),
        held=bool(verdict.held),
        stop=STOPS.get(verdict.stop),
        notes=tuple(notes),
    )
