"""How patients have been shared among the arms, unblinded."""

from collections.abc import Iterator, Sequence

import numpy as np

from adaptive.conduct.adaptation import Proposal, proposal_of
from adaptive.conduct.chain import Entry
from adaptive.conduct.monitoring import probabilities_by_patient
from adaptive.conduct.state import State
from adaptive.errors import counted
from adaptive.reporting.arms import arm_in_words, arm_labels
from adaptive.reporting.documents.model import Block, Bullets, Picture
from adaptive.reporting.event_text import events_of
from adaptive.reporting.figures.trial import plot_probabilities
from adaptive.reporting.formats import TextTable, allocation_share, axis_title, dose_name, ed_name
from adaptive.reporting.reports.design_words import rule_words

_NOTABLE_SHIFT = 0.01
_DECISIONS = {"close-dose": "closed", "reopen-dose": "reopened"}
_OTHER_DECISIONS = {
    "pause": "the trial was paused",
    "resume": "the trial was resumed",
    "stop": "enrolment was stopped",
    "unlock": "the data were unlocked",
    "unblind": "patient {patient} was unblinded",
    "approve-amendment": "amendment {amendment} was put in force",
    "reject-amendment": "amendment {amendment} was rejected",
    "restore": "the records were restored from a backup",
}


def drivers(state: State, proposal: Proposal) -> Iterator[str]:
    """What moved the probabilities, or why nothing did."""
    design, analysis = state.design, proposal.analysis
    if proposal.held or not analysis:
        yield (
            "The probabilities stay as they are: "
            f"with {counted(*_amount_of(proposal))}, the data are too thin to adapt on."
        )
        return
    approved = [proposal_of(state, number) for number, fate in enumerate(state.fates, 1) if fate == "approved"]
    before = approved[-1].analysis if approved and not approved[-1].held else None
    estimate = f"the {ed_name(design)} is estimated at {dose_name(design, analysis.ed95)}"
    if before:
        was = "as it was" if before.ed95 == analysis.ed95 else f"against {dose_name(design, before.ed95)}"
        estimate += f", {was} at the last adaptation, when there were {_amount_of(approved[-1])[0]}"
    if design.allocation.target == "med":
        estimate += (
            f", and the MED at {dose_name(design, analysis.med)}"
            if analysis.med
            else ", and with no MED the aim is the best dose"
        )
    yield f"With {counted(*_amount_of(proposal))}, {estimate}. The rule {rule_words(design)}."
    shifts = np.subtract(proposal.probabilities, proposal.current)
    moves = [
        f"{arm_in_words(design, arm)} {verb}, from {allocation_share(proposal.current[arm])} to "
        f"{allocation_share(proposal.probabilities[arm])}"
        for arm, verb in ((int(shifts.argmax()), "gains most"), (int(shifts.argmin()), "loses most"))
    ]
    yield (
        f"So {moves[0]}, and {moves[1]}."
        if np.abs(shifts).max() >= _NOTABLE_SHIFT
        else "No probability moves by as much as 0.01."
    )


def _amount_of(proposal: Proposal) -> tuple[int, str]:
    """What it rests on, and of what. Everyone followed for a time to an event has an outcome, so events say more."""
    if proposal.design.outcome._ends_at_event:
        return events_of(proposal.analysis) if proposal.analysis else 0, "event"
    return proposal.outcomes, "outcome"


def allocation_history(state: State, proposal: Proposal | None) -> Iterator[Block]:
    """The probabilities phase by phase, what became of each proposal, and expected against actual numbers."""
    design, rows = state.design, []
    for phase in state.phases:
        source = phase.source
        if source.action in _DECISIONS:
            cause = f"Dose {state.design_at(source).doses[source.details['arm']]:g} {_DECISIONS[source.action]}"
        elif source.action == "approve-amendment":
            cause = f"Amendment {source.details['amendment']}"
        else:
            cause = "Start" if source.action == "init" else f"Proposal {state.proposals.index(source) + 1}"
        rows.append([cause, str(phase.after + 1), *map(allocation_share, phase.probabilities)])
    if proposal:
        rows.append([f"Proposal {proposal.number}", "pending", *map(allocation_share, proposal.probabilities)])
    doses, unit = arm_labels(design), axis_title("dose", design.dose_unit)
    yield TextTable(f"Probability of each {unit}", ["Set by", "From\npatient", *doses], rows)
    if state.patients:
        figure = plot_probabilities(state, proposal.probabilities if proposal else None)
        alt = "Stacked bands of each dose's probability from patient to patient; the table above has the same figures."
        yield Picture.of(figure, "The height of each band is the chance that the patient got that dose.", alt)
        yield _expected_table(state, doses, unit)
    if points := list(decisions(state, state.entries)):
        yield Bullets(points)


def _expected_table(state: State, doses: list[str], unit: str) -> TextTable:
    shares = probabilities_by_patient(state)
    rows = [
        ["Expected", *(f"{n:.1f}" for n in shares.sum(axis=0))],
        ["SD by chance", *(f"{sd:.1f}" for sd in np.sqrt((shares * (1 - shares)).sum(axis=0)))],
        ["Actual", *map(str, state.allocated)],
    ]
    note = "Expected is the sum of the probabilities that each patient met. Most arms lie within two SDs of it."
    if state.design.allocation.blocks:
        del rows[1]
        note = "Expected is the sum of the probabilities in force. Blocks keep each arm within two of it in each phase"
        note += " and stratum." if state.design.stratify else "."
    return TextTable(f"Patients allocated to each {unit}", ["", *doses], rows, note)


def decisions(state: State, entries: Sequence[Entry]) -> Iterator[str]:
    """Those among these entries, each with who made it and why."""
    for entry in entries:
        details, why = entry.details, f" Reason: {entry.reason}" * bool(entry.reason)
        if entry.action in ("approve", "reject"):
            made = state.proposals[details["proposal"] - 1]
            amount = _amount_of(proposal_of(state, details["proposal"]))
            schedule = "" if made.details["points"] else f", off the schedule ({made.reason})"
            yield (
                f"{entry.day}: "
                f"proposal {details['proposal']}, on {counted(*amount)}{schedule}, "
                f"was {'approved' if entry.action == 'approve' else 'rejected'} by {entry.user}; "
                f"overrun {details['overrun']}.{why}"
            )
        elif entry.action in _DECISIONS:
            dose = dose_name(state.design, state.design_at(entry).doses[details["arm"]])
            yield f"{entry.day}: {dose} was {_DECISIONS[entry.action]} by {entry.user}.{why}"
        elif entry.action in _OTHER_DECISIONS:
            yield f"{entry.day}: {_OTHER_DECISIONS[entry.action].format_map(details)} by {entry.user}.{why}"
