"""Adverse events, pooled or by arm."""

from collections.abc import Iterator

from adaptive.conduct.monitoring import events_of, patients_by_term
from adaptive.conduct.state import State
from adaptive.errors import counted
from adaptive.reporting.documents.model import Block, Paragraph
from adaptive.reporting.formats import NO_VALUE, TextTable, axis_title, share
from adaptive.reporting.reports.frame import Groups


def safety_words(state: State) -> str:
    """Pooled."""
    patients = state.consenting
    affected, serious = (sum(bool(events_of(patient, only)) for patient in patients) for only in (False, True))
    if not affected:
        return "No adverse events have been loaded."
    return (
        f"{affected:,} of {counted(len(patients), 'patient')} had an adverse event, and {serious or 'none'} a serious "
        "one."
    )


def adverse_events(state: State, groups: Groups) -> Iterator[Block]:
    """By arm only if the groups are."""
    columns = list(groups.values())
    if not any(map(events_of, columns[-1])):
        yield Paragraph(
            "No adverse events have been loaded. That may mean that there were none, or that none was sent."
        )
        return
    rows = [["Patients", *(f"{len(group):,}" for group in columns)]]
    for serious, kind in ((False, "event"), (True, "serious event")):
        counts = [[len(events_of(patient, serious)) for patient in group] for group in columns]
        rows.append([f"With any {kind}", *(share(sum(map(bool, own)), len(own)) for own in counts)])
        rows.append([f"{kind.capitalize()}s", *(f"{sum(own):,}" for own in counts)])
    note = "Of all who were randomised, however long they have been followed."
    yield TextTable("Adverse events", ["", *groups], rows, note)
    for serious, title in (
        (True, "Patients with a serious event, by term"),
        (False, "Patients with any event, by term"),
    ):
        by_term = [[term, *map(share, own, map(len, columns))] for term, own in patients_by_term(columns, serious)]
        if by_term:
            yield TextTable(title, ["Term", *groups], by_term)
    if len(groups) > 1 and (listed := _serious_listing(state)).rows:
        yield listed


def _serious_listing(state: State) -> TextTable:
    keys = ("term", "onset", "severity", "related")
    rows = [
        [patient.id, f"{state.design.doses[patient.arm]:g}", *(event.get(key) or NO_VALUE for key in keys)]
        for patient in state.consenting
        for event in events_of(patient, serious_only=True)
    ]
    header = ["Patient", axis_title("Dose", state.design.dose_unit), *map(str.capitalize, keys)]
    return TextTable("Each serious event", header, rows, labels=6)
