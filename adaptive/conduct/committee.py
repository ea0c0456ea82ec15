"""The committee's other decisions, and the lock."""

from dataclasses import dataclass

import numpy as np

from adaptive.conduct.chain import Details
from adaptive.conduct.ledger import Writer, checked_reason
from adaptive.conduct.state import State
from adaptive.design.design import listed
from adaptive.errors import InputError, counted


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


def change_dose(writer: Writer, dose: float, close: bool, reason: str) -> DoseChange:
    """Either voids a pending proposal."""
    state, doses = writer.state, writer.state.design.doses
    writer.refuse_if_locked()
    if dose not in doses[1:]:
        raise InputError(f"--dose {dose} is not an active dose; those are {listed(doses[1:])}.")
    arm = doses.index(dose)
    if state.closed[arm] == close:
        raise writer.unblinded_refusal(f"Dose {dose:g} is {'already' if close else 'not'} closed.")
    notes = [f"Proposal {len(state.proposals)} is void; the statistician must adapt again."] if state.pending else []
    details = after_dose_change(state, arm, close)
    writer.record("close-dose" if close else "reopen-dose", details, checked_reason(reason))
    if details["cap_relaxed"]:
        notes.append("Too few doses are open to keep the design's cap, so it was relaxed.")
    if all(state.closed[1:]):
        notes.append("Every dose is closed, so the trial is paused. Stop it, or reopen a dose and resume.")
    treated = (patient.id for patient in state.awaited if close and patient.arm == arm and not patient.withdrawal)
    return DoseChange(
        doses[arm], close, tuple(state.probabilities), tuple(treated), state.paused, tuple(notes), state.rehearsal
    )


def after_dose_change(state: State, arm: int, close: bool) -> Details:
    """The open doses share a closed one's probability in proportion. Reopening goes back to the starting ratios."""
    from adaptive.allocation.policy import policy_of
    from adaptive.allocation.shares import share_out

    policy, closed = policy_of(state.design), np.array(state.closed)
    closed[arm], probabilities, relaxed = close, np.zeros(len(closed)), False
    if not closed[1:].all():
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
        raise InputError(f"The committee has not paused the trial.{waiting}")
    if all(state.closed[1:]):
        raise writer.unblinded_refusal("Every dose is closed. Reopen one first, or stop the trial.")
    writer.record("resume", reason=checked_reason(reason))


def stop(writer: Writer, reason: str) -> None:
    """End enrolment for good. Follow-up goes on."""
    _refuse_if_over(writer.state)
    writer.record("stop", reason=checked_reason(reason))


def _refuse_if_over(state: State) -> None:
    if state.stopped:
        raise InputError(f"The trial is already {state.stage}.")


def lock(writer: Writer, reason: str | None) -> None:
    """Freeze the data. Anything left undone needs a reason."""
    state = writer.state
    if state.locked:
        raise InputError("The trial is already locked.")
    if state.stage not in ("full", "stopped"):
        raise InputError(f"The trial is {counted(state.places_left, 'patient')} short of its target; stop it first.")
    undone = [f"{counted(len(state.awaited), 'outcome')} to come"] * bool(state.awaited)
    undone += ["a proposal to approve or reject"] * bool(state.pending)
    if undone and not (reason and reason.strip()):
        raise InputError(f"The trial still has {' and '.join(undone)}. To lock it all the same, give --reason.")
    writer.record("lock", {"awaited": len(state.awaited)}, reason)


def unlock(writer: Writer, reason: str) -> None:
    """Let the data be corrected. Enrolment stays closed."""
    if not writer.state.locked:
        raise InputError("The trial is not locked.")
    writer.record("unlock", reason=checked_reason(reason))
