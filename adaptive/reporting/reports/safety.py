"""Adverse events, pooled or by arm."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import date

from adaptive.conduct.adverse_events import events_of
from adaptive.conduct.deviations import WRONG_KIT, deviations_of, patients_with
from adaptive.conduct.monitoring import patients_by_term
from adaptive.conduct.patient import EVENT, Patient, Values, value_in_words
from adaptive.conduct.state import State
from adaptive.errors import counted
from adaptive.intake.cells import folded
from adaptive.reporting.arms import arm_labels
from adaptive.reporting.clinic_text import treatment_name
from adaptive.reporting.documents.model import Block, Bullets, Paragraph
from adaptive.reporting.formats import NO_VALUE, TextTable, axis_title, share
from adaptive.reporting.reports.frame import Groups

_NOT_GIVEN = "not given"
_AS_RANDOMISED = (
    "In every safety table, a patient who was given a wrong kit counts on the arm that she was randomised to."
)
_USUAL_ORDER = {
    "severity": ("mild", "moderate", "severe", "life-threatening", "life threatening", "fatal"),
    "related": (
        "no",
        "n",
        "none",
        "unrelated",
        "not related",
        "remote",
        "unlikely",
        "possibl",
        "probabl",
        "defin",
        "y",
    ),
}


def safety_in_scope(state: State) -> list[Patient]:
    """A site is told only of its own patients' events, since a rare term would point to one elsewhere."""
    return [patient for patient in state.safety_population if state.find(patient.id)]


def safety_words(state: State) -> str:
    """Pooled."""
    patients, here = safety_in_scope(state), f" at {state.scope}" if state.scope else ""
    affected, serious = (sum(bool(events_of(patient, only)) for patient in patients) for only in (False, True))
    words = (
        f"{affected:,} of {counted(len(patients), 'patient')}{here} had an adverse event, and {serious or 'none'} a "
        "serious one."
    )
    return f"{words if affected else 'No adverse events have been loaded.'} {_withdrawn_words(state)}".strip()


def _withdrawn_words(state: State) -> str:
    if not (withdrawn := sum(patient.withdrawal == "data" for patient in state.visible)):
        return ""
    fate = "are still counted" if state.design.keep_safety_data else "are left out, as the design asks"
    return f"{counted(withdrawn, 'patient')} withdrew their data; their adverse events until then {fate}."


def adverse_events(state: State, groups: Groups) -> Iterator[Block]:
    """By arm only if the groups are."""
    columns, is_by_arm = list(groups.values()), len(groups) > 1
    if any(map(events_of, columns[-1])):
        yield from _tables(state, groups)
    else:
        words = "No adverse events have been loaded. That may mean that there were none, or that none was sent."
        yield Paragraph(f"{words} {_withdrawn_words(state)}".strip())
    if is_by_arm and (mistreated := _wrong_kits(state)).rows:
        yield mistreated
    if is_by_arm and (listed := _serious_listing(state)).rows:
        yield listed
    if is_by_arm and (points := list(_no_longer_serious(state))):
        yield Bullets(points)


def _tables(state: State, groups: Groups) -> Iterator[TextTable]:
    columns = list(groups.values())
    rows = [["Patients", *(f"{len(group):,}" for group in columns)]]
    for serious, kind in ((False, "event"), (True, "serious event")):
        counts = [[len(events_of(patient, serious)) for patient in group] for group in columns]
        rows.append([f"With any {kind}", *(share(sum(map(bool, own)), len(own)) for own in counts)])
        rows.append([f"{kind.capitalize()}s", *(f"{sum(own):,}" for own in counts)])
    note = f"Of all who were randomised, however long they have been followed. {_withdrawn_words(state)}"
    if len(groups) > 1 and patients_with(state, WRONG_KIT):
        note = f"{note.strip()} {_AS_RANDOMISED}"
    yield TextTable("Adverse events", ["", *groups], rows, note.strip())
    for key, title in (("severity", "severity"), ("related", "relation to treatment")):
        note = "A patient counts once in each row that she has an event in."
        yield TextTable(f"Patients with an event, by {title}", ["", *groups], list(_by_detail(columns, key)), note)
    for serious, title in ((True, "Patients with a serious event"), (False, "Patients with any event")):
        by_term = [[term, *map(share, own, map(len, columns))] for term, own in patients_by_term(columns, serious)]
        if by_term:
            yield TextTable(f"{title}, by term", ["Term", *groups], by_term)


def _by_detail(columns: list[list[Patient]], key: str) -> Iterator[list[str]]:
    """In the files' own words, the usual ones in their usual order."""
    counts = [
        Counter(word for each in group for word in {folded(event.get(key) or _NOT_GIVEN) for event in events_of(each)})
        for group in columns
    ]

    def rank(word: str) -> tuple[bool, int, str]:
        places = [place for place, usual in enumerate(_USUAL_ORDER[key]) if word.startswith(usual)]
        return word == _NOT_GIVEN, min(places, default=len(_USUAL_ORDER[key])), word

    for word in sorted(counts[-1], key=rank):
        yield [word.capitalize(), *(share(own[word], len(group)) for own, group in zip(counts, columns, strict=True))]


def _wrong_kits(state: State) -> TextTable:
    design, reported, rows = state.design, {each.id: each for each in state.safety_population}, []
    for kit in deviations_of(state, unblinded=True):
        if kit.kind == WRONG_KIT and (patient := reported.get(kit.patient)):
            given = "not known" if kit.dose is None else treatment_name(design, kit.dose)
            events = "; ".join(map(value_in_words, events_of(patient))) or "none"
            rows.append([patient.id, treatment_name(design, design._arm_labels[patient.arm]), given, kit.date, events])
    header = ["Patient", "Randomised to", "Given", "On", "Her adverse events"]
    return TextTable("Patients who were given a wrong kit", header, rows, _AS_RANDOMISED, labels=5)


def _serious_listing(state: State) -> TextTable:
    mistreated = patients_with(state, WRONG_KIT)
    rows = [
        [
            patient.id + " (unblinded)" * bool(patient.unblinded_on) + " (wrong kit)" * (patient.id in mistreated),
            *(arm_labels(state.design)[patient.arm], event["term"], _onset(patient, event)),
            *(event.get(key) or NO_VALUE for key in ("severity", "related")),
            f"withdrew from {patient.withdrawal}" if patient.withdrawal else NO_VALUE,
        ]
        for patient in state.safety_population
        for event in events_of(patient, serious_only=True)
    ]
    header = ["Patient", axis_title("Dose", state.design.dose_unit), "Term", "Onset", "Severity", "Related", "Since"]
    return TextTable("Each serious event", header, rows, "Day 1 is the day of her randomisation.", labels=7)


def _onset(patient: Patient, event: Values) -> str:
    with suppress(ValueError):  # only its month or its year is known
        days = (date.fromisoformat(event.get("onset") or "") - date.fromisoformat(patient.day)).days
        return f"{event['onset']} (day {days + (days >= 0)})"
    return event.get("onset") or NO_VALUE


def _no_longer_serious(state: State) -> Iterator[str]:
    """Version 0.1.0 moved an event to another field when it was coded, which is no removal."""
    reported = {patient.id for patient in state.safety_population}
    for entry in (entry for entry in state.entries if entry.action == "load"):
        events = [row for row in entry.details["values"] if row[1].startswith(EVENT) and row[0] in reported]
        moved = {name for name, _, old, new in events if not old and new["serious"]}
        for name, _, old, new in events:
            if old and old["serious"] and not (new["serious"] if new else name in moved):
                yield (
                    f"{entry.day}: {value_in_words(old)} of patient {name} was "
                    f"{'marked as not serious' if new else 'removed'} by {entry.user}. Reason: {entry.reason}"
                )
