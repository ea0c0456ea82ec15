"""The committee's decisions, other than those on proposals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from adaptive.conduct.chain import Details
from adaptive.conduct.deviations import deviations_of
from adaptive.conduct.ledger import Writer, checked_reason
from adaptive.conduct.state import DOSES_LOOK, State, none_open
from adaptive.design.design import listed
from adaptive.errors import InputError


@dataclass(frozen=True)
class DoseChange:
    """What follows from closing or reopening a dose, unblinded. `on_treatment` may still be taking a closed one."""

    dose: float
    closed: bool
    probabilities: tuple[float, ...]
    on_treatment: tuple[str, ...]
    paused: bool
    notes: tuple[str, ...]
    rehearsal: bool
    before: tuple[float, ...]
    """The probabilities until now."""


def change_dose(writer: Writer, dose: float, close: bool, reason: str, dry_run: bool) -> DoseChange:
    """Either voids a pending proposal. A `dry_run` is only a look."""
    state, doses = writer.state, writer.state.design.doses
    writer.refuse_if_locked()
    if dose not in doses[1:]:
        raise InputError(f"--dose {dose} is not an active dose; those are {listed(doses[1:])}.")
    arm, reason, before = doses.index(dose), checked_reason(reason), tuple(state.probabilities)
    if state.closed[arm] == close:
        raise writer.unblinded_refusal(f"Dose {dose:g} is {'already' if close else 'not'} closed.")
    details = after_dose_change(state, arm, close)
    notes, is_last = tuple(_notes(state, details, close)), none_open(state.design, details["closed"])
    if dry_run:
        writer.record("look", {"what": DOSES_LOOK})
    else:
        writer.record("close-dose" if close else "reopen-dose", details, reason)
    by_mistake = {each.patient for each in deviations_of(state, unblinded=True) if each.dose == doses[arm]}
    on_it = (patient for patient in state.unfinished if patient.arm == arm or patient.id in by_mistake)
    treated = (patient.id for patient in on_it if close and not patient.withdrawal)
    after, paused = tuple(details["probabilities"]), state.paused or is_last
    return DoseChange(doses[arm], close, after, tuple(treated), paused, notes, state.rehearsal, before)


def _notes(state: State, details: Details, close: bool) -> Iterator[str]:
    if state.pending:
        yield f"Proposal {len(state.proposals)} is void; the statistician must adapt again."
    if not close and "approved" in state.fates:
        yield "Reopening goes back to the starting ratios. To follow the data again, adapt with a reason."
    if details["cap_relaxed"]:
        yield "Too few doses are open to keep the design's cap, so it is relaxed."
    if none_open(state.design, details["closed"]):
        yield "Every dose is closed, so the trial is paused. Stop it, or reopen a dose and resume."


def after_dose_change(state: State, arm: int, close: bool) -> Details:
    """The open doses share a closed one's probability in proportion. Reopening goes back to the starting ratios."""
    from adaptive.allocation.policy import policy_of
    from adaptive.allocation.shares import share_out

    policy, closed = policy_of(state.design), np.array(state.closed)
    closed[arm], probabilities, relaxed = close, np.zeros(len(closed)), False
    if not none_open(state.design, closed.tolist()):
        weights = np.array(state.probabilities) if close else policy.ratios
        relaxed = bool(share_out(weights, closed, policy, np.zeros_like(closed), probabilities))
    return {"arm": arm, "closed": closed.tolist(), "probabilities": probabilities.tolist(), "cap_relaxed": relaxed}


def pause(writer: Writer, reason: str) -> None:
    """No randomisation until `resume`; all else goes on."""
    _refuse_if_over(writer.state)
    if writer.state.paused:
        raise InputError("The trial is already paused.")
    writer.record("pause", reason=checked_reason(reason))


def resume(writer: Writer, reason: str) -> None:
    """Lift the committee's pause."""
    state = writer.state
    _refuse_if_over(state)
    if not state.paused:
        waiting = " It is waiting for an adaptation to be approved or rejected." if state.stage == "paused" else ""
        waiting = " It is a backup, which `adaptive trial restore` makes live." if state.is_backup else waiting
        raise InputError(f"The committee has not paused the trial.{waiting}")
    if state.none_open:
        raise writer.unblinded_refusal("Every dose is closed. Reopen one first, or stop the trial.")
    writer.record("resume", reason=checked_reason(reason))


def stop(writer: Writer, reason: str) -> None:
    """End enrolment for good. Follow-up goes on."""
    _refuse_if_over(writer.state)
    writer.record("stop", reason=checked_reason(reason))


def _refuse_if_over(state: State) -> None:
    if state.stopped:
        raise InputError(f"The trial is already {state.stage}.")
