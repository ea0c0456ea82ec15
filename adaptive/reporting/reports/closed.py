"""The closed report, for the data monitoring committee."""

from collections.abc import Iterator

from adaptive.analysis.result import Analysis
from adaptive.conduct.adaptation import Proposal, proposal_of
from adaptive.conduct.analyses import interim_analysis, standing_proposal
from adaptive.conduct.prediction import predict_success
from adaptive.conduct.state import State
from adaptive.conduct.verification import Verification
from adaptive.errors import InputError, counted
from adaptive.reporting.analysis_text import analysis_summary
from adaptive.reporting.arms import all_arms, arm_labels
from adaptive.reporting.documents.model import Block, Bullets, Document, Paragraph, Section, Signatures
from adaptive.reporting.event_text import events_of
from adaptive.reporting.formats import (
    TextTable,
    allocation_share,
    axis_title,
    dose_name,
    probability,
)
from adaptive.reporting.reports import population, results
from adaptive.reporting.reports.alerts import alerts
from adaptive.reporting.reports.allocation import allocation_history, drivers
from adaptive.reporting.reports.assumptions import against_the_plan, drift_blocks, drifts_of
from adaptive.reporting.reports.changes import at_last_report, changes, changes_in_brief
from adaptive.reporting.reports.departures import adherence, withdrawals
from adaptive.reporting.reports.frame import by_arm, rules_sections, trial_document
from adaptive.reporting.reports.protocol import (
    amendments_sections,
    deviations_sections,
    per_protocol_sections,
    protocol_points,
)
from adaptive.reporting.reports.safety import adverse_events, safety_words
from adaptive.reporting.reports.sites import sites_sections
from adaptive.reporting.rule_text import goes_beyond_shorthand

MARKING = "CONFIDENTIAL: unblinded, for the data monitoring committee only"


def closed_report(state: State, verification: Verification, mcmc: bool, seed: int) -> Document:
    """The decision that is asked for and why, then the evidence."""
    proposal = proposal_of(state, len(state.proposals)) if state.pending else None
    try:
        analysis, absent = interim_analysis(state), ""
    except InputError as error:
        analysis, absent = None, str(error)
    checks, drifts = results.Checks.of(verification, analysis, mcmc, seed), drifts_of(state)
    secondary = results.secondary_blocks(state, "none", mcmc, seed)
    outlook, outlook_detail = _outlook(state, seed)
    (question, choices), then = _decision(state, proposal), at_last_report(state)
    reasons = [
        f"{analysis_summary(analysis)}{' This is an interim result, and no verdict.' * (not state.locked)}"
        if analysis
        else absent,
        *([" ".join(drivers(state, proposal))] if proposal else []),
        outlook,
        *([changes_in_brief(state, then)] if then else []),
        f"{population.recruitment_words(state)} {safety_words(state)}",
        *([" ".join(points)] if (points := protocol_points(state)) else []),
        *(f"There is a sign of drift in the {name[0].lower()}{name[1:]}." for name, drift in drifts if drift.is_clear),
        checks.in_brief,
    ]
    first: list[Block] = [
        *checks.alerts(),
        Paragraph(question, "lead"),
        *alerts(state, analysis),
        *_proposal_blocks(state, proposal),
        Bullets(reasons),
    ]
    first += [block for block in secondary if isinstance(block, Paragraph) and block.style == "alert"]
    sections = [
        Section("Decision asked of the committee", first),
        Section("Since the last report", list(changes(state, then, analysis))),
        Section("Adverse events", list(adverse_events(state, by_arm(state, state.safety_population)))),
        Section("Withdrawals and adherence", [*withdrawals(state), adherence(state)]),
        *deviations_sections(state, unblinded=True),
        Section(
            "Dose–response",
            [*_basis(state, analysis), *results.dose_response(analysis)] if analysis else [Paragraph(absent)],
        ),
        *per_protocol_sections(state),
        *rules_sections(state),
        *amendments_sections(state),
        *sites_sections(state),
        Section("Randomisation", list(allocation_history(state, proposal))),
        Section("Baseline balance", [population.baseline_table(state, by_arm(state, state.consenting))]),
        Section(
            f"{'The control arm' if state.design.outcome._events else 'Variability'} and drift",
            [against_the_plan(state.design, analysis, seed), *drift_blocks(state.design, drifts)],
        ),
        Section("Chance of success", [Paragraph(f"{outlook} {outlook_detail}")]),
        Section("Secondary endpoints", secondary),
        Section("Checks", list(checks.blocks())),
        Section(
            "The committee's decision",
            [Signatures(choices, ["Chair", "Unblinded statistician", "Validating statistician"])],
        ),
    ]
    return trial_document(state, "Closed report to the data monitoring committee", MARKING, sections)


def _decision(state: State, proposal: Proposal | None) -> tuple[str, list[str]]:
    """The question, and the boxes to tick."""
    others = ["Close a dose:", "Pause the trial", "Stop the trial"]
    if proposal:
        design = state.design
        dropped = [
            dose_name(design, dose)
            for dose, was in zip(design.doses, state.closed, strict=False)
            if dose in proposal.closed and not was
        ]
        effect = (
            "keeps the randomisation probabilities as they are"
            if proposal.held
            else "changes the randomisation probabilities as below"
        )
        effect += f", and closes {', '.join(dropped)} by the design's rule" * bool(dropped)
        effect = f"stops the trial for {proposal.stop}, by the design's rule" if proposal.stop else effect
        choices = [f"Approve proposal {proposal.number}", f"Reject proposal {proposal.number}, because:", *others]
        return (
            (
                f"Approve or reject proposal {proposal.number}, which "
                f"{effect}.{' The trial is paused.' * (state.stage == 'paused')}"
            ),
            choices,
        )
    if state.stage not in ("enrolling", "paused"):
        return "Enrolment has ended, so no decision on randomisation is asked. Please review safety.", [
            "No concern",
            "Concern:",
        ]
    if state.paused:
        return "The trial is paused. Decide whether to resume it or to stop it.", [
            "Resume the trial",
            "Stay paused",
            "Stop the trial",
        ]
    unit = state.design._look_unit
    due = (
        f" The adaptation after {state.schedule.due[0]:g} {unit} is due, but has not been proposed yet."
        if state.schedule.due
        else ""
    )
    return f"No proposal is pending. Decide whether the trial should go on as it is.{due}", ["Go on as it is", *others]


def _proposal_blocks(state: State, proposal: Proposal | None) -> Iterator[Block]:
    rows = [["In force", *map(allocation_share, state.probabilities)]]
    rows += [["Proposed", *map(allocation_share, proposal.probabilities)]] if proposal and not proposal.stop else []
    header = [axis_title("Dose", state.design.dose_unit), *arm_labels(state.design)]
    if state.stage in ("enrolling", "paused") or proposal:
        yield TextTable("Randomisation probabilities", header, rows)
    if proposal:
        yield from (Paragraph(note, "alert") for note in proposal.since)


def _basis(state: State, analysis: Analysis) -> Iterator[Block]:
    standing, used = standing_proposal(state), sum(arm.n for arm in all_arms(analysis))
    what, known, in_hand = "outcome", "in", sum(state.outcome(patient) is not None for patient in state.consenting)
    if state.events is not None:
        what, known, used, in_hand = "event", "known", events_of(analysis), state.events
    if standing and standing.details["analysis"]:
        later = f" The trial now has {in_hand}, which the other sections use." * (in_hand != used)
        yield Paragraph(
            f"This is the proposal's own analysis, of the {counted(used, what)} {known} on {standing.day}.{later}"
        )
    elif state.pending:
        yield Paragraph("This is an analysis of the data now in hand, which are not those that the proposal saw.")


def _outlook(state: State, seed: int) -> tuple[str, str]:
    """A sentence for the first page, and how it was worked out."""
    try:
        found = predict_success(state, seed)
    except InputError as error:
        return f"The chance of success is not given. {error}", ""
    if found.probability and not found.trials:
        return "The stop for success is the trial's verdict, once it is approved.", ""
    if not found.trials:
        return "The trial can't succeed as it stands: it ends for futility, or has no open dose.", ""
    winning = f"with Pr(benefit) above {state.design._final_threshold:g} for some open dose"
    winning = "in success by the design's rules" if goes_beyond_shorthand(state.design) else winning
    assumed = " It takes the proposal as approved." * bool(state.pending)
    return f"The predictive probability that the trial will succeed is {probability(found.probability, 2)}.", (
        f"That is the share of {found.trials:,} simulated continuations (Monte Carlo error {probability(found.error)}) "
        f"that end {winning}. "
        f"Each draws a true curve{' and SD' * (not state.design.outcome._events)} "
        f"from the posterior, completes the {counted(len(state.awaited), 'outcome')} to come, and randomises "
        f"{counted(found.to_come, 'more patient')} at {found.per_month:.1f} a month under the design's own "
        f"rules.{assumed} "
        "It assumes no drift, and that new patients are like those so far."
    )
