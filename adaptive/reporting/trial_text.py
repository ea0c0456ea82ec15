"""A live trial's status and proposals in words."""

from collections.abc import Iterator, Sequence

from adaptive.analysis.result import Analysis
from adaptive.conduct.adaptation import Proposal
from adaptive.conduct.committee import DoseChange
from adaptive.conduct.schedule import look_number
from adaptive.conduct.state import State
from adaptive.conduct.status import Status, point_in_words
from adaptive.conduct.visits import OverdueVisit
from adaptive.design.design import Design
from adaptive.errors import counted
from adaptive.reporting.formats import TextTable, allocation_share, axis_title, dose_name
from adaptive.reporting.rule_findings import fired_sentences

_MOST_VISITS_LISTED = 10
STAGES = {
    "enrolling": "enrolling",
    "paused": "paused",
    "full": "at its target",
    "stopped": "closed to enrolment",
    "locked": "locked",
}


def status_lines(status: Status) -> Iterator[str]:
    """Blinded."""
    yield f"This is a backup of {status.name}." if status.backup else f"{status.name} is {STAGES[status.stage]}."
    replaced = f", plus {counted(status.replaced, 'replacement')}" * bool(status.replaced)
    yield f"Randomised: {status.randomised} of {status.target}{replaced}"
    yield f"Outcomes:   {status.outcomes} in, {status.awaited} to come"
    if status.events is not None:
        yield f"Events:     {status.events}, over all arms"
    yield f"Withdrawn:  {', '.join(f'{count} from {kind}' for kind, count in status.withdrawn.items())}"
    if status.adaptation_due:
        yield f"Adaptation: due, with an overrun of {counted(status.overrun, 'patient')}"
    elif status.next_adaptation:
        point = point_in_words(status.next_adaptation, status.adapts_after, status.next_adaptation_day)
        yield f"Adaptation: next after {point}"
    if status.overdue_visits is not None:
        yield from _overdue_lines(status.overdue_visits)
    yield from (f"Next, the {task.who}: {task.what}" for task in status.tasks)
    yield f"Head of the audit trail, at entry {status.entries}: {status.head}"


def _overdue_lines(overdue: Sequence[OverdueVisit]) -> Iterator[str]:
    yield f"Overdue:    {counted(len(overdue), 'visit') if overdue else 'no visit'}"
    for each in overdue[:_MOST_VISITS_LISTED]:
        yield f"  {each.patient}, {each.visit}: due on {each.due}, {counted(each.days_late, 'day')} ago"
    if len(overdue) > _MOST_VISITS_LISTED:
        yield f"  and {len(overdue) - _MOST_VISITS_LISTED:,} more, which --json and the open report list"


def allocation_in_words(dose: float | str, unit: str) -> str:
    """'1.8 mg', or the comparator's name."""
    return dose if isinstance(dose, str) else f"{dose:g} {unit}".strip()


def _label(dose: float | str) -> str:
    return allocation_in_words(dose, "")


def proposal_table(proposal: Proposal) -> TextTable:
    """One row an arm."""
    design = proposal.design
    rows = [
        [_label(dose), allocation_share(before), "closed" if dose in proposal.closed else allocation_share(after)]
        for dose, before, after in zip(design._arm_labels, proposal.current, proposal.probabilities, strict=True)
    ]
    header = [axis_title("Dose", design.dose_unit), "Before", "Proposed"]
    if proposal.fate != "pending":
        header.append("In force now")
        rows = [[*row, allocation_share(now)] for row, now in zip(rows, proposal.in_force, strict=True)]
    return TextTable(f"Proposal {proposal.number}: randomisation probabilities", header, rows)


def dose_change_table(design: Design, change: DoseChange) -> TextTable:
    """One row an arm."""
    shares = zip(design._arm_labels, change.before, change.probabilities, strict=True)
    return TextTable(
        f"Probabilities on {'closing' if change.closed else 'reopening'} {dose_name(design, change.dose)}",
        [axis_title("Dose", design.dose_unit), "Before", "After"],
        [[_label(dose), allocation_share(before), allocation_share(after)] for dose, before, after in shares],
    )


def dose_change_points(design: Design, change: DoseChange) -> list[str]:
    """The largest move among the other doses, and all else that follows."""
    shares = zip(design.doses, change.before, change.probabilities, strict=False)
    dose, before, after = max(shares, key=lambda each: abs(each[2] - each[1]) * (each[0] != change.dose))
    points = [f"The probability of {dose_name(design, dose)} goes from {before:.2f} to {after:.2f}."]
    points += [f"These patients may still be taking the dose: {', '.join(change.on_treatment)}."] * bool(
        change.on_treatment
    )
    return [*points, *change.notes]


def proposal_summary(proposal: Proposal) -> str:
    """What it rests on, and what has become of it."""
    design, among = proposal.design, counted(proposal.randomised, "patient")
    points = [
        each if design._looks_by == "enrolled" else point_in_words(each, design._look_unit) for each in proposal.points
    ]
    schedule = f"for the adaptation after {points[-1]}" if points else "off the schedule"
    schedule += f" (look {look_number(design, proposal.points)})" * bool(points and design.rule)
    data = f"{counted(proposal.outcomes, 'outcome')} among {among}"
    if design.outcome._ends_at_event:
        events = (
            sum(arm.events or 0 for arm in (*found.arms, found.comparator) if arm)
            if (found := proposal.analysis)
            else 0
        )
        data = f"{counted(int(events), 'event')} in the follow-up so far of {proposal.outcomes:,} of {among}"
    made = f"Proposal {proposal.number} was made by {proposal.proposed_by} on {proposal.day}, {schedule}, from {data}."
    if proposal.fate != "pending":
        return f"{made} It was {proposal.fate}{', and never took effect' * (proposal.fate != 'approved')}."
    stops = f" Approving it stops the trial for {proposal.stop}." if proposal.stop else ""
    return f"{made} Nothing changes until a different user approves it.{stops}"


def stop_sentences(state: State, final: Analysis) -> Iterator[str]:
    """The look at which a rule stopped the trial, if one did, and what followed."""
    if not state.stopped_by:
        return
    design, points = state.design, state.stopped_by.details["points"]
    look = "a look off the schedule"
    if points:
        look = f"look {look_number(design, points)}, after {point_in_words(max(points), design._look_unit)}"
    yield f"The trial stopped for {state.stopped} at {look}."
    if not final._stop_is_verdict:  # or else its own summary has them
        yield from fired_sentences(final)
    if state.stopped == "success" and design.stopping.follow_up:
        yield "Those enrolled were followed up, and the final analysis decides."
