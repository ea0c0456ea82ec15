"""The open report. Nothing in it may depend on an arm or a probability."""

from adaptive.analysis.raw_means import raw_rate
from adaptive.conduct.entry_checks import all_queries
from adaptive.conduct.state import State
from adaptive.conduct.status import status_of
from adaptive.errors import counted
from adaptive.outcomes.rates import rate_number
from adaptive.reporting.documents.model import Bullets, Document, Paragraph, Section
from adaptive.reporting.event_text import event_cells, event_headings, rate_cell
from adaptive.reporting.formats import TextTable, control_name, with_unit
from adaptive.reporting.reports import population
from adaptive.reporting.reports.frame import pooled, rules_sections, trial_document
from adaptive.reporting.reports.protocol import amendments_sections, deviations_sections, protocol_points
from adaptive.reporting.reports.safety import adverse_events, safety_in_scope, safety_words
from adaptive.reporting.reports.sites import sites_sections
from adaptive.reporting.scales import rate_title
from adaptive.reporting.trial_text import STAGES


def open_report(state: State) -> Document:
    """Progress, data quality and safety, all pooled."""
    status, queries = status_of(state), all_queries(state)
    withdrawn, here = sum(status.withdrawn.values()), f" at {state.scope}" if state.scope else ""
    points = [
        f"{counted(status.outcomes, 'outcome')} in, and {status.awaited:,} to come."
        if status.events is None
        else f"{counted(status.events, 'event')} so far, with {counted(status.awaited, 'patient')} still followed up.",
        f"{counted(withdrawn, 'withdrawal')}, and {counted(status.replaced, 'patient')} to be replaced."
        if withdrawn
        else "Nobody has withdrawn.",
        f"Open data queries{here}: {sum(each.status != 'closed' for each in queries) or 'none'}.",
        *protocol_points(state, with_approved=True),
        safety_words(state),
        *(f"Next, the {task.who}: {task.what}" for task in status.tasks if task.who == "investigators"),
    ]
    lead = Paragraph(f"The trial is {STAGES[status.stage]}. {population.recruitment_words(state)}", "lead")
    sections = [
        Section("Summary", [lead, Bullets(points), *population.recruitment(state)]),
        *sites_sections(state),
        Section("Participant flow", [population.flow_table(state)]),
        *([Section("The primary outcome", [_pooled_outcome(state)])] if state.design.outcome._events else []),
        Section("Baseline characteristics", [population.baseline_table(state, pooled(state.consenting))]),
        Section("Data completeness", [population.completeness_table(state)]),
        Section("Open queries", list(population.queries_blocks(queries))),
        *deviations_sections(state, unblinded=False),
        Section(f"Adverse events{here}", list(adverse_events(state, pooled(safety_in_scope(state))))),
        *rules_sections(state),
        *amendments_sections(state),
    ]
    return trial_document(state, "Open report: blinded, with all patients pooled", "", sections)


def _pooled_outcome(state: State) -> TextTable:
    design, outcome, kind = state.design, state.design.outcome, state.design.outcome._event_kind
    known = [patient for patient in state.consenting if state.outcome(patient) is not None]
    events, exposure = (sum(of(patient) or 0 for patient in known) for of in (state.outcome, state.exposure))
    rate = rate_cell(design, *(raw_rate(outcome, events, exposure) if exposure else ()))
    planned = with_unit(control_name(design), kind.rate_period(outcome))
    return TextTable(
        f"{outcome.name}, with all arms pooled",
        [*event_headings(design), f"{rate_title(outcome)}\n(95% interval)", f"Planned on\n{planned}"],
        [[*event_cells(design, len(known), events, exposure), rate, rate_number(outcome, outcome.control or 0)]],
        f"A gap between the two may come from the doses, or from a {kind.rate_name(outcome)} on {control_name(design)} "
        "that is not the planned one. Pooled data can't tell which.",
        labels=0,
    )
