"""Entering, correcting and removing adverse events. Blinded."""

from datetime import date
from functools import partial
from typing import Any

from flask import Blueprint, abort
from flask.typing import ResponseReturnValue
from wtforms import BooleanField, StringField
from wtforms.validators import DataRequired, InputRequired, Length

from adaptive.conduct import consequences
from adaptive.conduct.adverse_events import events_of
from adaptive.web.access import allow
from adaptive.web.entering import CORRECTION, blinded_patient, enter, load_rows
from adaptive.web.forms import Form, choice_field, done, optional_field, reason_field
from adaptive.web.site import state, trial, user

pages = Blueprint("events", __name__)
_DETAILS = ("term", "onset", "serious", "severity", "related")
_CHOICES = {"severity": ("mild", "moderate", "severe"), "related": ("unrelated", "possibly", "probably")}


def _event_form(stored: dict[str, Any] | None = None) -> Form:
    """A stored event may have a file's own words, or only the month of its onset."""
    known = stored or {}
    choices = {key: tuple(dict.fromkeys(filter(None, (*own, known.get(key))))) for key, own in _CHOICES.items()}
    is_day = not stored or len(known.get("onset") or "") == len(date.min.isoformat())
    needs_onset = [InputRequired("Give the date.")] * is_day

    class Event(Form):
        term = StringField("What happened", [DataRequired("Name the event."), Length(max=200)])
        onset = StringField(
            "Date of onset", needs_onset, render_kw={"class": "short", "type": "date" if is_day else "text"}
        )
        serious = choice_field("Was it serious?", {"no": "No", "yes": "Yes"})
        severity = optional_field("Severity", "Not known", choices["severity"])
        related = optional_field("Related to the trial's treatment", "Not known", choices["related"])
        if stored:
            remove = BooleanField("Remove it instead: it never happened, or was entered twice")
        reason = reason_field("Reason for a correction", bool(stored), "" if stored else CORRECTION)

    shown = {key: known.get(key) or "" for key in _DETAILS} | {"serious": "yes" if known.get("serious") else "no"}
    return Event(data=shown if stored else None)


@pages.route("/patients/<int:number>/event", methods=["GET", "POST"])
@allow("investigator")
def new(number: int) -> ResponseReturnValue:
    patient, form = blinded_patient(number), _event_form()
    if form.validate_on_submit():
        row = {name: form[name].data for name in _DETAILS}
        with form.showing_refusals():
            return enter(form, patient, "The event", partial(load_rows, patient, [row], form.reason.data))
    intro = "This does not replace your report of a serious event to the sponsor. To correct one, use her page."
    return form.page(f"An adverse event for patient {patient.id}", "Save", intro)


@pages.route("/patients/<int:number>/events/<path:event>", methods=["GET", "POST"])
@allow("investigator")
def correct(number: int, event: str) -> ResponseReturnValue:
    patient = blinded_patient(number)
    with state() as found:
        stored = next((each for each in events_of(found.patient(patient.id)) if each["id"] == event), None)
    if stored is None or patient.withdrawal == "data":
        abort(404)
    form = _event_form(stored)
    if form.validate_on_submit():
        why: dict[str, Any] = {"user": user(), "reason": form.reason.data}
        with form.showing_refusals():
            if not form.remove.data:
                details: dict[str, Any] = {name: form[name].data or "" for name in _DETAILS} | {
                    "serious": form.serious.data == "yes"
                }
                return enter(
                    form, patient, "The correction", partial(trial().correct_event, patient.id, event, **details, **why)
                )
            with state() as found:
                points = list(consequences.of_removing_event(found, patient.id, event))
            if asked := form.question("Remove this event?", points, "Remove it"):
                return asked
            trial().remove_event(patient.id, event, **why)
            return done("The event is removed.", "patients.one", number=number)
    return form.page(f"Correct event {event} of patient {patient.id}", "Save the correction")
