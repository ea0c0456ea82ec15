"""What all of a live trial's reports share."""

from collections.abc import Sequence

from adaptive.conduct.patient import Patient
from adaptive.conduct.state import State
from adaptive.reporting.arms import comparator_label
from adaptive.reporting.documents.model import Bullets, Document, Section
from adaptive.reporting.formats import SOFTWARE
from adaptive.reporting.rule_text import goes_beyond_shorthand, rules_in_words

Groups = dict[str, list[Patient]]
"""The columns of a table: the patients under each header. The last is everyone."""


def trial_document(state: State, subtitle: str, marking: str, sections: Sequence[Section]) -> Document:
    """With the data cut-off and the software. The trail's length could tell of a decision, so needs a `marking`."""
    loads = [entry.day for entry in state.entries if entry.action == "load"]
    cut_off = state.today.isoformat() + (f"; data last loaded on {loads[-1]}" if loads else "; no data loaded yet")
    facts = [("Data cut-off", cut_off), SOFTWARE]
    facts += [(f"Audit trail, entry {len(state.entries)}", state.head)] * bool(marking)
    rehearsal = "REHEARSAL" + " with simulated patients" * bool(state.scenario) if state.rehearsal else ""
    return Document(
        state.design.name,
        subtitle,
        " · ".join(filter(None, [marking, rehearsal, "BACKUP" * state.is_backup])),
        facts,
        sections,
    )


def rules_sections(state: State) -> list[Section]:
    """The rules as the protocol has them, so blinded readers may see this. Shorthand alone gets no section."""
    return [Section("The design's rules", [Bullets(rules_in_words(state.design))])] * goes_beyond_shorthand(
        state.design
    )


def pooled(patients: list[Patient]) -> Groups:
    """One column, with no arm."""
    return {"All patients": patients}


def by_arm(state: State, patients: list[Patient]) -> Groups:
    """A column for each arm, and one for all."""
    design = state.design
    headers = [f"{dose:g}\n{design.dose_unit}".strip() if dose else "Placebo" for dose in design.doses]
    if design.comparator:
        label = comparator_label(design)
        headers.append(f"{label} (comparator)" if label in (*headers, "All") else label)
    return {header: [each for each in patients if each.arm == arm] for arm, header in enumerate(headers)} | {
        "All": patients
    }
