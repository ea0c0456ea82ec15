"""The open report. Nothing in it may depend on an arm or a probability."""

from adaptive.conduct.entry_checks import open_queries
from adaptive.conduct.state import State
from adaptive.conduct.status import status_of
from adaptive.errors import counted
from adaptive.reporting.documents.model import Bullets, Document, Paragraph, Section
from adaptive.reporting.reports import population
from adaptive.reporting.reports.frame import pooled, trial_document
from adaptive.reporting.reports.safety import adverse_events, safety_words
from adaptive.reporting.trial_text import STAGES


def open_report(state: State) -> Document:
    """Progress, data quality and safety, all pooled."""
    status, queries = status_of(state), open_queries(state)
    withdrawn = sum(status.withdrawn.values())
    points = [
        f"{counted(status.outcomes, 'outcome')} in, and {status.awaited:,} to come.",
        f"{counted(withdrawn, 'withdrawal')}, and {counted(status.replaced, 'patient')} to be replaced."
        if withdrawn
        else "Nobody has withdrawn.",
        f"Open data queries: {len(queries) or 'none'}.",
        safety_words(state),
        *(f"Next, the {task.who}: {task.what}" for task in status.tasks if task.who == "investigators"),
    ]
    lead = Paragraph(f"The trial is {STAGES[status.stage]}. {population.recruitment_words(state)}", "lead")
    sections = [
        Section("Summary", [lead, Bullets(points), *population.recruitment(state)]),
        Section("Participant flow", [population.flow_table(state)]),
        Section("Baseline characteristics", [population.baseline_table(state, pooled(state.consenting))]),
        Section("Data completeness", [population.completeness_table(state)]),
        Section("Open queries", list(population.queries_blocks(queries))),
        Section("Adverse events", list(adverse_events(state, pooled(state.safety_population)))),
    ]
    return trial_document(state, "Open report: blinded, with all patients pooled", "", sections)
