"""Correcting or removing one adverse event, by its ID."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from adaptive.conduct import loading
from adaptive.conduct.adverse_events import event_id
from adaptive.conduct.ledger import Writer, checked_reason, checked_text
from adaptive.conduct.patient import EVENT, Patient
from adaptive.conduct.state import State
from adaptive.errors import InputError, suggestion
from adaptive.intake.cells import folded


def find_event(state: State, name: str, identifier: str) -> tuple[Patient, str]:
    """The patient, and the event's field."""
    patient = state.patient(checked_text(name, "--patient"))
    if patient.withdrawal == "data":
        raise InputError(f"Patient '{patient.id}' has withdrawn her data, so nothing more is stored.")
    fields = {
        event_id(patient.id, field, event): field for field, event in patient.values.items() if field.startswith(EVENT)
    }
    for known, field in fields.items():
        if folded(known) == folded(checked_text(identifier, "--event")):
            return patient, field
    raise InputError(f"Patient '{patient.id}' has no event '{identifier}'. {suggestion(identifier, fields)}")


def correct_event(
    writer: Writer, name: str, identifier: str, changes: Mapping[str, Any], reason: str, dry_run: bool
) -> loading.Loaded:
    """Through the checks of a file. A change to None leaves a detail as it is, and one to "" clears it."""
    how = loading.Loading(checked_reason(reason), True, dry_run, loading.FROM_CORRECTION)
    patient, field = find_event(writer.state, name, identifier)
    given = {key: value for key, value in changes.items() if value is not None}
    if not given:
        raise InputError("Say what to correct: the term, the onset, whether it was serious, its severity or relation.")
    if "term" in given:
        checked_text(given["term"], "--term", 200)
    event = {key: value for key, value in patient.values[field].items() if key != "id"}
    row = {writer.state.design.columns.patient: patient.id, "event id": identifier, **event, **given}
    return loading.load(writer, loading.read_file(pd.DataFrame([row]), writer.state.design, None), how)


def remove_event(writer: Writer, name: str, identifier: str, reason: str) -> None:
    """For one that never happened, or that was entered twice. It stays in the audit trail."""
    writer.refuse_if_locked()
    patient, field = find_event(writer.state, name, identifier)
    values = [[patient.id, field, patient.values[field], None]]
    writer.record(
        "load", {"source": loading.FROM_CORRECTION, "added": 0, "changed": 1, "values": values}, checked_reason(reason)
    )
