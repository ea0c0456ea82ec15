"""The investigators' pages about patients. All are blinded but the emergency page."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from flask import Blueprint, abort, render_template
from flask.typing import ResponseReturnValue
from wtforms import BooleanField, DateField, StringField
from wtforms.validators import DataRequired, InputRequired, Length

from adaptive.conduct.patient import EVENT, Patient, baseline_of, field_name, of_kind, value_in_words
from adaptive.conduct.state import State
from adaptive.errors import InputError
from adaptive.reporting.formats import axis_title, with_unit
from adaptive.reporting.reports.population import open_queries
from adaptive.web.access import allow
from adaptive.web.forms import Form, choice_field, done, number_field, number_in, optional_field, reason_field
from adaptive.web.site import site, state, user

pages = Blueprint("patients", __name__)
_OUTCOME = "outcome"
_CORRECTION = "Needed only to change what is already stored."
_WITHDRAWALS = {
    "treatment": "Treatment only: she is still followed up",
    "follow-up": "Treatment and follow-up: her data so far may be used",
    "data": "Everything: her data may not be used",
}


@dataclass(frozen=True)
class Blinded:
    """All that these pages know of a patient."""

    id: str
    number: int
    day: str
    standing: str
    withdrawal: str | None
    values: list[tuple[str, str]]
    events: list[str]


def _blinded(found: State, patient: Patient) -> Blinded:
    outcome, stored = found.outcome(patient), {} if patient.withdrawal == "data" else patient.values
    standing = "Outcome to come" if outcome is None else "Outcome in"
    if patient.withdrawal:
        standing = f"Withdrawn from {patient.withdrawal}"
    derived = {"baseline": baseline_of(found.design, stored), _OUTCOME: outcome if stored else None}
    shown = {**stored, **derived}
    values = [
        (field_name(field).capitalize(), f"{value:.6g}" if isinstance(value, float) else value)
        for field, value in shown.items()
        if value is not None and not field.startswith(EVENT)
    ]
    events = list(map(value_in_words, of_kind(stored, EVENT).values()))
    return Blinded(patient.id, patient.number, patient.day, standing, patient.withdrawal, values, events)


def _patient(number: int) -> Blinded:
    with state() as found:
        return _blinded(found, found.numbered(number) or abort(404))


def _load(patient: Blinded, row: dict[str, Any], reason: str) -> str:
    """Through the same checks as a file. Returns what to add to the confirmation."""
    if patient.withdrawal == "data":
        raise InputError("She has withdrawn her data, so nothing more is stored.")
    trial = site().trial
    loaded = trial.load(pd.DataFrame([{trial.design.columns.patient: patient.id, **row}]), user=user(), reason=reason)
    return "is saved." if loaded.added or loaded.changed else "was already stored."


@pages.get("/patients")
@allow("investigator")
def listing() -> ResponseReturnValue:
    with state() as found:
        patients = [_blinded(found, patient) for patient in reversed(found.patients.values())]
    return render_template("patients.html", title="Patients", patients=patients)


@pages.get("/patients/<int:number>")
@allow("investigator")
def one(number: int) -> ResponseReturnValue:
    patient = _patient(number)
    return render_template("patient.html", title=f"Patient {patient.id}", patient=patient)


@pages.route("/patients/<int:number>/reading", methods=["GET", "POST"])
@allow("investigator")
def reading(number: int) -> ResponseReturnValue:
    patient, design = _patient(number), site().trial.design
    names, has_cycles = design.columns, any(label == "Baseline" for label, _ in patient.values)
    choices = [
        (str(cycle), f"Treatment cycle {cycle}") for cycle in range(1, 1 + max(design.cycles.treatment) * has_cycles)
    ]

    class Reading(Form):
        which = choice_field("What is this?", dict(choices) | {_OUTCOME: f"The outcome itself: {design.outcome.name}"})
        value = number_field(axis_title("Value", design.outcome.unit))
        reason = reason_field("Reason for a correction", required=False, description=_CORRECTION)

    form = Reading()
    if form.validate_on_submit():
        value, which = number_in(form.value.data), form.which.data
        row = (
            {names.outcome: value}
            if which == _OUTCOME
            else {names.stage: "treatment", names.cycle: int(which), names.value: value}
        )
        with form.showing_refusals():
            return done(
                f"{with_unit(f'{value:g}', design.outcome.unit)} {_load(patient, row, form.reason.data)}",
                ".one",
                number=number,
            )
    return form.page(f"A reading for patient {patient.id}", "Save")


class AdverseEvent(Form):
    term = StringField("What happened", [DataRequired("Name the event."), Length(max=200)])
    onset = DateField("Date of onset", [InputRequired("Give the date.")], render_kw={"class": "short"})
    serious = choice_field("Was it serious?", {"no": "No", "yes": "Yes"})
    severity = optional_field("Severity", "Not known", ("mild", "moderate", "severe"))
    related = optional_field("Related to the trial's treatment", "Not known", ("unrelated", "possibly", "probably"))
    reason = reason_field("Reason for a correction", required=False, description=_CORRECTION)


@pages.route("/patients/<int:number>/event", methods=["GET", "POST"])
@allow("investigator")
def event(number: int) -> ResponseReturnValue:
    patient, form = _patient(number), AdverseEvent()
    if form.validate_on_submit():
        row = {name: form[name].data for name in ("term", "onset", "serious", "severity", "related")}
        with form.showing_refusals():
            return done(f"The event {_load(patient, row, form.reason.data)}", ".one", number=number)
    return form.page(
        f"An adverse event for patient {patient.id}",
        "Save",
        "This does not replace your report of a serious event to the sponsor.",
    )


class Withdrawal(Form):
    kind = choice_field("She withdraws from", _WITHDRAWALS)
    reason = reason_field()


@pages.route("/patients/<int:number>/withdraw", methods=["GET", "POST"])
@allow("investigator")
def withdraw(number: int) -> ResponseReturnValue:
    patient, form = _patient(number), Withdrawal()
    if form.validate_on_submit():
        with form.showing_refusals():
            site().trial.withdraw(patient.id, form.kind.data, user=user(), reason=form.reason.data)
            return done("The withdrawal is recorded.", ".one", number=number)
    return form.page(f"Withdraw patient {patient.id}", "Record the withdrawal")


class Emergency(Form):
    reason = reason_field()
    needed = BooleanField("Her care depends on knowing her treatment", [DataRequired("Unblind only if this is so.")])


@pages.route("/patients/<int:number>/emergency", methods=["GET", "POST"])
@allow("investigator")
def emergency(number: int) -> ResponseReturnValue:
    patient, form = _patient(number), Emergency()
    if form.validate_on_submit():
        with form.showing_refusals():
            found = site().trial.unblind(patient.id, user=user(), reason=form.reason.data)
            return render_template(
                "unblinded.html", title=f"Patient {patient.id}, unblinded", found=found, unblinded=True
            )
    intro = "This can't be undone. Your name and your reason go on the record, and into the committee's next report."
    return form.page(f"Unblind patient {patient.id} in an emergency", "Unblind this patient", intro, danger=True)


@pages.get("/queries")
@allow("investigator", "statistician")
def queries() -> ResponseReturnValue:
    with state() as found:
        listed = open_queries(found)
    return render_template("queries.html", title="Open queries", queries=listed)
