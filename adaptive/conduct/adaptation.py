"""Proposals for new probabilities, and the decisions on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any, Literal

from adaptive.analysis.result import Analysis, restored_analysis
from adaptive.conduct.chain import Entry
from adaptive.conduct.last_contacts import stale_warnings
from adaptive.conduct.ledger import Writer, checked_reason
from adaptive.conduct.state import Fate, State
from adaptive.design.design import Design
from adaptive.errors import InputError, counted
from adaptive.intake.cells import folded
from adaptive.version import __version__


@dataclass(frozen=True, kw_only=True)
class Proposal:
    """An adaptation, unblinded. `analysis` is None if there was no outcome to analyse."""

    design: Design
    number: int
    fate: Fate
    proposed_by: str
    day: str
    points: tuple[int, ...]
    """The adaptation points that it settles; none if it is off the schedule."""
    randomised: int
    outcomes: int
    current: tuple[float, ...]
    probabilities: tuple[float, ...]
    closed: tuple[float, ...]
    held: bool
    stop: Literal["success", "futility"] | None
    analysis: Analysis | None
    notes: tuple[str, ...]
    rehearsal: bool
    in_force: tuple[float, ...]
    """The probabilities now, whatever has been decided since."""
    since: tuple[str, ...]
    """Those of the notes that tell of what happened after it was made."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: the keys of an analysis, which are None if there is none, and the proposal's own."""
        if self.analysis:
            found = self.analysis.to_dict()
        else:
            unknown = dict.fromkeys(("benefit", "benefit_sd", "lower", "upper", "p_benefit", "p_ed95", "p_best"))
            arms = [
                {"dose": dose, "n": 0, "mean": None, "next_probability": share} | (unknown if arm else {})
                for arm, (dose, share) in enumerate(zip(self.design.doses, self.probabilities, strict=True))
            ]
            found = {"arms": arms, "ed95": None, "optimal_dose": None, "residual_sd": None, "success": False}
        for arm, share, now in zip(found["arms"], self.current, self.in_force, strict=True):
            arm |= {"current_probability": share, "probability_in_force": now}
        own = ("fate", "proposed_by", "day", "points", "randomised", "outcomes", "closed", "held", "stop", "rehearsal")
        return found | {"proposal": self.number, "warnings": self.notes} | {key: getattr(self, key) for key in own}


def proposal_of(state: State, number: int) -> Proposal:
    """As it was stored; they are numbered from 1."""
    if not 1 <= number <= len(state.proposals):
        raise InputError(f"There is no proposal {number}." if state.proposals else "There is no proposal yet.")
    entry, design, fate = state.proposals[number - 1], state.design, state.fates[number - 1]
    details, since = entry.details, (*(_staleness(state) if fate == "pending" else ()), *_dose_changes(state, entry))
    return Proposal(
        design=design,
        number=number,
        fate=fate,
        proposed_by=entry.user,
        day=entry.day,
        closed=tuple(compress(design.doses, details["closed"])),
        analysis=details["analysis"] and restored_analysis(design, details["analysis"]),
        notes=(*details["notes"], *since),
        since=since,
        in_force=tuple(state.probabilities),
        rehearsal=state.rehearsal,
        points=tuple(details["points"]),
        current=tuple(details["current"]),
        probabilities=tuple(details["probabilities"]),
        **{key: details[key] for key in ("randomised", "outcomes", "held", "stop")},
    )


def _staleness(state: State) -> tuple[str, ...]:
    for later in state.entries[state.proposals[-1].number :]:
        if later.action in ("withdraw", "reinstate") or (later.action == "load" and later.details["changed"]):
            return ("There have been corrections or withdrawals since this proposal; adapting again would use them.",)
    return ()


def _dose_changes(state: State, proposal: Entry) -> Iterator[str]:
    for later in state.entries[proposal.number :]:
        if later.action in ("close-dose", "reopen-dose"):
            dose, verb = (
                state.design.doses[later.details["arm"]],
                "closed" if later.action == "close-dose" else "reopened",
            )
            yield f"Since this proposal, dose {dose:g} was {verb}, on {later.day}. That changed the probabilities."


def warm_up(design: Design) -> None:
    """Load or compile the engine before the trial is held, so that no randomisation waits for that."""
    from adaptive.conduct.snapshot import interim_result

    arms = len(design.doses)
    made_up = {"numbers": [1], "arms": [0], "outcomes": [0.0], "exposure": [1.0], "covariates": {}}
    interim_result(design, made_up, [False] * arms, [1 / arms] * arms)


def adapt(writer: Writer, reason: str | None) -> Proposal:
    """Fit the data in hand, and store a proposal in place of any that is pending."""
    from adaptive.conduct.snapshot import interim_result, take_snapshot

    state = writer.state
    if state.stopped:
        raise InputError(f"The trial is {state.stage}, so there is nothing to adapt.")
    if all(state.closed[1:]):
        raise writer.unblinded_refusal("Every dose is closed. The committee must reopen one, or stop the trial.")
    if not state.due and not (reason and reason.strip()):
        raise InputError(f"No adaptation is due: {_why_not_due(state)}. One off the schedule needs --reason.")
    snapshot = take_snapshot(state)
    details = {"software": __version__, "points": state.due, "randomised": len(state.patients)}
    details |= {"current": state.probabilities, "snapshot": snapshot}
    result = interim_result(state.design, snapshot, state.closed, state.probabilities, state.ids)
    if stale := stale_warnings(state, writer.day):
        result["notes"] = [*stale, *result["notes"]]
        result["analysis"] = result["analysis"] and result["analysis"] | {"warnings": result["notes"]}
    writer.record("adapt", details | result, reason)
    return proposal_of(state, len(state.proposals))


def _why_not_due(state: State) -> str:
    when = f"the next is after {state.next_point}" if state.next_point else "the schedule has no more"
    if not state.design.looks.events:
        return f"{len(state.patients)} are randomised, and {when}"
    return (
        f"the record has {counted(state.progress, 'event')}, and {when}" if state.places_left else "enrolment is over"
    )


@dataclass(frozen=True)
class Review:
    """A decision on a proposal. `overrun` were randomised between its adaptation point and the decision."""

    proposal: int
    approved: bool
    overrun: int
    notes: tuple[str, ...]
    rehearsal: bool


def review(writer: Writer, approve: bool, number: int | None, reason: str | None) -> Review:
    """`number` guards against deciding on a newer proposal than the one that was read."""
    state, pending, latest = writer.state, writer.state.pending, len(writer.state.proposals)
    if pending is None:
        last = f" `adaptive trial proposal` shows what became of proposal {latest}." if latest else ""
        raise InputError(f"No proposal is pending.{last}")
    if number not in (None, latest):
        raise InputError(f"Proposal {number} is not the one that is pending; read proposal {latest} first.")
    if folded(pending.user) == folded(writer.user):
        raise InputError(f"'{writer.user}' made this proposal, so a different user must approve or reject it.")
    made = pending.details
    if (
        approve
        and made["analysis"]
        and not made["analysis"]["arms"][0]["n"]
        and (made["stop"] or made["closed"] != state.closed)
    ):
        raise writer.unblinded_refusal(
            f"Proposal {latest} applies a stopping rule though the control has no outcome, as version 0.1.0 did. The "
            "statistician must adapt again."
        )
    details = {"proposal": latest, "overrun": overrun(state)}
    writer.record("approve" if approve else "reject", details, reason if approve else checked_reason(reason))
    return Review(latest, approve, details["overrun"], _staleness(state), state.rehearsal)


def overrun(state: State) -> int:
    """Since the latest proposal's first adaptation point or, off the schedule, since it was made."""
    details = state.proposals[-1].details
    return len(state.patients) - int(min([details["randomised"], *map(state.randomised_at, details["points"])]))
