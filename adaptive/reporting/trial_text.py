"""A live trial's status and proposals in words."""

from collections.abc import Iterator

from adaptive.conduct.adaptation import Proposal
from adaptive.conduct.status import Status
from adaptive.errors import counted
from adaptive.reporting.formats import TextTable, allocation_share, axis_title

STAGES = {
    "enrolling": "enrolling",
    "paused": "paused",
    "full": "at its target",
    "stopped": "closed to enrolment",
    "locked": "locked",
}


def status_lines(status: Status) -> Iterator[str]:
    """Blinded."""
    yield f"{status.name} is {STAGES[status.stage]}."
    replaced = f", plus {counted(status.replaced, 'replacement')}" * bool(status.replaced)
    yield f"Randomised: {status.randomised} of {status.target}{replaced}"
    yield f"Outcomes:   {status.outcomes} in, {status.awaited} to come"
    yield f"Withdrawn:  {', '.join(f'{count} from {kind}' for kind, count in status.withdrawn.items())}"
    if status.adaptation_due:
        yield f"Adaptation: due, with an overrun of {counted(status.overrun, 'patient')}"
    elif status.next_adaptation:
        yield f"Adaptation: next after {status.next_adaptation} patients"
    yield from (f"Next, the {task.who}: {task.what}" for task in status.tasks)
    yield f"Head of the audit trail, at entry {status.entries}: {status.head}"


def proposal_table(proposal: Proposal) -> TextTable:
    """One row an arm."""
    design = proposal.design
    rows = [
        [f"{dose:g}", allocation_share(before), "closed" if dose in proposal.closed else allocation_share(after)]
        for dose, before, after in zip(design.doses, proposal.current, proposal.probabilities, strict=True)
    ]
    return TextTable(
        f"Proposal {proposal.number}: randomisation probabilities",
        [axis_title("Dose", design.dose_unit), "Before", "Proposed"],
        rows,
    )


def proposal_summary(proposal: Proposal) -> str:
    """What it rests on, and what has become of it."""
    schedule = f"for the adaptation after {proposal.points[-1]}" if proposal.points else "off the schedule"
    made = (
        f"Proposal {proposal.number} was made by {proposal.proposed_by} on {proposal.day}, {schedule}, from "
        f"{counted(proposal.outcomes, 'outcome')} among {counted(proposal.randomised, 'patient')}."
    )
    if proposal.fate != "pending":
        return f"{made} It was {proposal.fate}."
    stops = f" Approving it stops the trial for {proposal.stop}." if proposal.stop else ""
    return f"{made} Nothing changes until a different user approves it.{stops}"
