"""Proposals for new probabilities, and the decisions on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any, Literal

from adaptive.analysis.result import Analysis, restored_analysis
from adaptive.conduct.chain import Entry
from adaptive.conduct.last_contacts import stale_warnings
from adaptive.conduct.ledger import Writer, checked_reason
from adaptive.conduct.schedule import look_number
from adaptive.conduct.state import Fate, State
from adaptive.conduct.status import point_in_words
from adaptive.conduct.versions import by_new_arms
from adaptive.design.design import Design
from adaptive.errors import InputError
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
    points: tuple[float, ...]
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
                for arm, (dose, share) in enumerate(zip(self.design.doses, self.probabilities, strict=False))
            ]
            found = {"arms": arms, "ed95": None, "optimal_dose": None, "residual_sd": None, "success": False}
            if comparator := self.design.comparator:
                record = {"name": comparator.name, "n": 0, "mean": None, "next_probability": self.probabilities[-1]}
                found["comparator"] = record | dict.fromkeys(("benefit", "lower", "upper"))
        every_arm = [*found["arms"], found["comparator"]] if self.design.comparator else found["arms"]
        for arm, share, now in zip(every_arm, self.current, self.in_force, strict=True):
            arm |= {"current_probability": share, "probability_in_force": now}
        own = ("fate", "proposed_by", "day", "points", "randomised", "outcomes", "closed", "held", "stop", "rehearsal")
        return found | {"proposal": self.number, "warnings": self.notes} | {key: getattr(self, key) for key in own}


def proposal_of(state: State, number: int) -> Proposal:
    """As it was stored; they are numbered from 1."""
    if not 1 <= number <= len(state.proposals):
        raise InputError(f"There is no proposal {number}." if state.proposals else "There is no proposal yet.")
    entry, fate = state.proposals[number - 1], state.fates[number - 1]
    design = state.design_at(entry)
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
        in_force=tuple(by_new_arms(state.design, design, state.probabilities, 0.0)),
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
                state.design_at(later).doses[later.details["arm"]],
                "closed" if later.action == "close-dose" else "reopened",
            )
            yield f"Since this proposal, dose {dose:g} was {verb}, on {later.day}. That changed the probabilities."
        elif later.action == "approve-amendment":
            yield f"Since this proposal, amendment {later.details['amendment']} came into force, on {later.day}."
    made = state.design_at(proposal)
    for arm, label in enumerate(state.design._arm_labels):
        if label not in made._arm_labels:
            share = state.probabilities[arm]
            yield f"It has no row for {state.design._arm_name(arm)}, whose probability is now {share:.3f}."


def warm_up(design: Design) -> None:
    """Load or compile the engine before the trial is held, so that no randomisation waits for that."""
    from adaptive.conduct.snapshot import interim_result

    arms = design._arms
    made_up = {"numbers": [1], "arms": [0], "outcomes": [0.0], "exposure": [1.0], "covariates": {}}
    made_up |= {"early": [[0.0] * len(design._early_visits)]} if design.visits else {}
    interim_result(design, made_up, [False] * arms, [1 / arms] * arms)


def adapt(writer: Writer, reason: str | None) -> Proposal:
    """Fit the data in hand, and store a proposal in place of any that is pending."""
    from adaptive.conduct.snapshot import interim_result, take_snapshot

    state = writer.state
    if state.stopped:
        raise InputError(f"The trial is {state.stage}, so there is nothing to adapt.")
    if state.none_open:
        raise writer.unblinded_refusal("Every dose is closed. The committee must reopen one, or stop the trial.")
    if not state.schedule.due and not (reason and reason.strip()):
        raise InputError(f"No adaptation is due: {_why_not_due(state)}. One off the schedule needs --reason.")
    snapshot = take_snapshot(state)
    details = {"software": __version__, "points": state.schedule.due, "randomised": len(state.patients)}
    details |= {"current": state.probabilities, "snapshot": snapshot}
    look = look_number(state.design, state.schedule.due)
    result = interim_result(state.design, snapshot, state.closed, state.probabilities, state.ids, look)
    if notes := [*stale_warnings(state, writer.day), *unapplied_rules(state.design, look)]:
        result["notes"] = [*notes, *result["notes"]]
        result["analysis"] = result["analysis"] and result["analysis"] | {"warnings": result["notes"]}
    writer.record("adapt", details | result, reason)
    return proposal_of(state, len(state.proposals))


def unapplied_rules(design: Design, look: int) -> Iterator[str]:
    """A note, off the schedule, if the design has interim rules that need a look's number."""
    final = (len(design._look_points) + 1,)
    if not look and any(0 not in rule.looks and rule.looks != final for rule in design._rules):
        yield "This is not one of the design's looks, so rules for particular looks were not applied."


def _why_not_due(state: State) -> str:
    point, unit = state.schedule.next_point, state.design._look_unit
    when = f"the next is after {point}" if point else "the schedule has no more"
    if not (state.schedule.is_looking or state.design.allocation.adapt_after or unit == "patients"):
        return "enrolment is over"
    if unit == "months":
        return f"the next is after {point_in_words(point, unit, state.schedule.day_of(point))}" if point else when
    if unit == "patients":
        return f"{len(state.patients)} are randomised, and {when}"
    return f"the record has {point_in_words(state.schedule.progress, unit)}, and {when}"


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
    return len(state.patients) - int(
        min([details["randomised"], *map(state.schedule.randomised_at, details["points"])])
    )
