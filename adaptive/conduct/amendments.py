"""New versions of a live trial's design. One user proposes an amendment, and another puts it in force."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from adaptive.conduct.actions import Action
from adaptive.conduct.amendment_checks import amendment_conflicts, amendment_notes
from adaptive.conduct.chain import Entry
from adaptive.conduct.commands import Commands
from adaptive.conduct.ledger import Writer, checked_reason
from adaptive.conduct.lists import LONGEST_LIST, are_sound, draw_codes, places_for
from adaptive.conduct.setup import extend_lists
from adaptive.conduct.state import State, none_open
from adaptive.conduct.versions import AmendmentFate, Proposed, by_new_arms, stored_design
from adaptive.design.design import Design
from adaptive.design.differences import Difference, differences
from adaptive.design.files import as_design
from adaptive.errors import InputError, fault_list
from adaptive.intake.cells import folded
from adaptive.version import __version__


@dataclass(frozen=True, kw_only=True)
class Amendment:
    """Blinded. `version` is the one that it makes, and `after` the patients randomised by its decision, or so far.

    Each of its `changes` has a `key`, what it `was` and what it is `now`.
    """

    number: int
    version: int
    fate: AmendmentFate
    proposed_by: str
    day: str
    reason: str
    decided_by: str | None
    decided_on: str | None
    after: int
    changes: tuple[Difference, ...]
    notes: tuple[str, ...]
    rehearsal: bool

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)


def amendments_of(state: State) -> tuple[Amendment, ...]:
    """All that were proposed, in order."""
    return tuple(_described(state, number, each) for number, each in enumerate(state.versions.proposed, 1))


def _described(state: State, number: int, own: Proposed) -> Amendment:
    return Amendment(
        number=number,
        version=own.version,
        fate=own.fate,
        proposed_by=own.entry.user,
        day=own.entry.day,
        reason=own.entry.reason,
        decided_by=own.decision.user if own.decision else None,
        decided_on=own.decision.day if own.decision else None,
        after=len(state.patients) if own.fate == "pending" else own.after,
        changes=differences(own.before, own.design),
        notes=tuple(amendment_notes(own.before, own.design)),
        rehearsal=state.rehearsal,
    )


def after_amendment(
    old: Design, new: Design, probabilities: Sequence[float], closed: Sequence[bool]
) -> tuple[list[float], list[bool]]:
    """The probabilities and the closed doses that follow, by the new version's arms.

    A new dose starts with an equal share, and the others keep their proportions, within the new limits.
    """
    from adaptive.allocation.policy import policy_of
    from adaptive.allocation.shares import share_out

    shares = [probabilities[arm] for arm in range(1, len(old.doses)) if not closed[arm]]
    policy, after = policy_of(new), np.zeros(new._arms)
    weights = np.array(by_new_arms(old, new, probabilities, float(np.mean(shares or [1.0]))))
    now_closed = by_new_arms(old, new, closed, False)
    if not none_open(new, now_closed):
        flags = np.array(now_closed, np.bool_)
        share_out(policy.ratios if new.allocation.rule == "fixed" else weights, flags, policy, ~flags, after)
    return after.tolist(), [bool(each) for each in now_closed]


def _check(state: State, new: Design) -> None:
    if state.stopped:
        raise InputError(f"The trial is {state.stage}, so its design can't be amended.")
    if state.is_backup:
        raise InputError("This is a backup. Amend the trial itself or, if that is lost, restore this first.")
    if faults := [f"{key}: {problem}" for key, problem in amendment_conflicts(state, new)]:
        raise fault_list("The amendment", faults)
    if places_for(new) > LONGEST_LIST:
        raise InputError(
            f"patients: the lists would need {places_for(new):,} places, and the limit is {LONGEST_LIST:,}."
        )
    if not differences(state.design, new):
        raise InputError("That design is the same as the one in force.")


def _pending(state: State, number: int | None, user: str, is_approval: bool) -> Proposed:
    pending, latest = state.versions.pending, len(state.versions.proposed)
    if not pending:
        raise InputError("No amendment is pending.")
    if number not in (None, latest):
        raise InputError(f"Amendment {number} is not the one that is pending; read amendment {latest} first.")
    if is_approval and folded(pending.entry.user) == folded(user):
        raise InputError(f"'{user}' proposed this amendment, so a different user must approve it.")
    if is_approval:
        _check(state, pending.design)  # the trial has moved on since it was proposed
    # To the blinded team a voided proposal still seems pending, so an approval meanwhile would tell of a closed dose.
    if is_approval and (state.pending or (state.fates[-1:] == ["voided"] and not state.none_open)):
        raise InputError(
            "A proposed adaptation is pending under the present design. It must be approved or rejected first, and "
            "before that made again if it is void."
        )
    return pending


def _approve(writer: Writer, number: int | None, reason: str | None) -> None:
    state = writer.state
    old, new = state.design, _pending(state, number, writer.user, is_approval=True).design
    if (new.patients or 0) > state.target and (short := places_for(new) - len(state.numbers)) > 0:
        extend_lists(writer, short, f"Amendment {len(state.versions.proposed)} raises the number of patients")
    probabilities, closed = after_amendment(old, new, state.probabilities, state.closed)
    codes = draw_codes(new._arms - old._arms, len(state.numbers), state.rehearsal, chain(*state.codes))
    details = {"amendment": len(state.versions.proposed), "probabilities": probabilities, "closed": closed}
    writer.record("approve-amendment", details | {"codes": codes}, reason)


def _verify_proposal(state: State, entry: Entry) -> str | None:
    try:
        _check(state, stored_design(entry))
    except InputError:
        return "the design could not be amended so"
    return None if entry.reason else "it has no reason"


def _verify_decision(state: State, entry: Entry) -> str | None:
    details, is_approval = entry.details, entry.action == "approve-amendment"
    try:
        new = _pending(state, details["amendment"], entry.user, is_approval).design
    except InputError:
        return "that amendment could not be decided on then, or not by that user"
    if not is_approval:
        return None
    probabilities, closed = after_amendment(state.design, new, state.probabilities, state.closed)
    if details["closed"] != closed or not np.allclose(details["probabilities"], probabilities, rtol=0, atol=1e-9):
        return "the probabilities are not those that follow from it"
    codes = state.codes + details["codes"]
    return None if len(codes) == new._arms and are_sound(state.numbers, codes) else "the lists are not sound"


ACTIONS = {
    "amend": Action("Proposed amendment {amendment}", _verify_proposal, open_reason=True),
    "approve-amendment": Action("Put amendment {amendment} in force", _verify_decision),
    "reject-amendment": Action("Rejected amendment {amendment}", _verify_decision),
}


class AmendmentCommands(Commands):
    """Those about amendments."""

    def amendments(self) -> tuple[Amendment, ...]:
        """All that were proposed, in order, each with its `fate`, its `reason` and its `changes`.

        [each.changes for each in trial.amendments() if each.fate == "approved"]
        """
        with self._ledger.reading() as state:
            return amendments_of(state)

    def propose_amendment(
        self, design: Design | str | Path, *, user: str, reason: str, dry_run: bool = False
    ) -> Amendment:
        """Propose `design`, the whole new version, in place of any amendment that is pending.

        Nothing changes until another user approves it. The trial team can read `reason`. A `dry_run` stores nothing.

            trial.propose_amendment(trial.design.changed({"patients": 120}), user="ann", reason="The SD is larger")
        """
        new, reason = as_design(design), checked_reason(reason)
        with self._ledger.writing(user) as writer:
            state, number = writer.state, len(writer.state.versions.proposed) + 1
            _check(state, new)
            if dry_run:
                entry = Entry(0, "", writer.day.isoformat(), writer.user, "amend", reason, "{}", "", "")
                version = len(state.versions.approved) + 2
                return _described(state, number, Proposed(entry, state.design, new, version, len(state.patients)))
            details = {"amendment": number, "design": new.model_dump(mode="json"), "software": __version__}
            writer.record("amend", details, reason)
            return amendments_of(state)[-1]

    def approve_amendment(self, number: int | None = None, *, user: str, reason: str | None = None) -> Amendment:
        """Put the pending amendment in force. Give its `number` to be sure that it is the one that was read.

        trial.approve_amendment(1, user="chair")
        """
        with self._ledger.writing(user) as writer:
            _approve(writer, number, reason)
            return amendments_of(writer.state)[-1]

    def reject_amendment(self, number: int | None = None, *, user: str, reason: str) -> Amendment:
        """Turn down the pending amendment, whose `number` this must be, or withdraw one's own.

        trial.reject_amendment(1, user="chair", reason="The ethics committee has not agreed")
        """
        with self._ledger.writing(user) as writer:
            _pending(writer.state, number, writer.user, is_approval=False)
            writer.record(
                "reject-amendment", {"amendment": len(writer.state.versions.proposed)}, checked_reason(reason)
            )
            return amendments_of(writer.state)[-1]
