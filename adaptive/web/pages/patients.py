"""The investigators' pages about patients. All are blinded but the emergency page."""

from functools import partial

from flask import Blueprint, abort, render_template
from flask.typing import ResponseReturnValue
from wtforms import BooleanField
from wtforms.validators import DataRequired

from adaptive.conduct import consequences
from adaptive.conduct.enrolment import needs_baseline
from adaptive.conduct.follow_up import (
    duration_in_words,
    has_exposure,
    months_since_randomised,
    time_unit,
    visit_in_words,
)
from adaptive.conduct.last_contacts import stale_contacts
from adaptive.conduct.patient import ADHERENCE, BASELINE, OUTCOME, SCREENING, baseline_of, of_kind, screening_cycles
from adaptive.design.design import Design
from adaptive.outcomes.durations import UNIT_HEADER
from adaptive.reporting.formats import axis_title, with_unit
from adaptive.web.access import allow
from adaptive.web.entering import (
    CORRECTION,
    Blinded,
    blinded,
    blinded_patient,
    enter,
    load_answers,
    load_rows,
    reading_rows,
    spans_sites,
)
from adaptive.web.forms import Form, choice_field, done, number_field, number_in, reason_field
from adaptive.web.layout import in_menu, patient_parts
from adaptive.web.signing import SignedForm
from adaptive.web.site import state, trial, user

pages = Blueprint("patients", __name__)
_WITHDRAWALS = {
    "treatment": "Treatment only: she is still followed up",
    "follow-up": "Treatment and follow-up: her data so far may be used",
    "data": "Everything: her data may not be used",
}


@pages.get("/patients")
@allow("investigator")
@in_menu("Patients", 30)
def listing() -> ResponseReturnValue:
    with state() as found:
        patients = [blinded(found, patient) for patient in reversed(found.visible)]
        stale = stale_contacts(found, found.today)
        by_site = spans_sites(found)
    return render_template("patients.html", title="Patients", patients=patients, stale=stale, by_site=by_site)


@pages.get("/patients/<int:number>")
@allow("investigator")
def one(number: int) -> ResponseReturnValue:
    patient, design = blinded_patient(number), trial().design
    forms = {"outcome": design.outcome._events and _outcome_noun(design), "has_readings": _readings_of(patient, design)}
    return render_template(
        "patient.html",
        title=f"Patient {patient.id}",
        patient=patient,
        in_words=partial(visit_in_words, design),
        parts=patient_parts(number),
        **forms,
    )


def _outcome_noun(design: Design) -> str:
    return "follow-up" if has_exposure(design) else "outcome"


@pages.route("/patients/<int:number>/outcome", methods=["GET", "POST"])
@allow("investigator")
def outcome(number: int) -> ResponseReturnValue:
    """A continuous outcome is one of her readings."""
    patient, design = blinded_patient(number), trial().design
    if not design.outcome._events:
        return reading(number)
    entries, noun = design.outcome._events.reader.entries(design), _outcome_noun(design)
    fields = {
        f"answer_{place}": choice_field(entry.label, dict(entry.choices))
        if entry.choices
        else number_field(entry.label)
        for place, entry in enumerate(entries, 1)
    }
    needed = "Not needed to add later follow-up." if has_exposure(design) else CORRECTION
    reason = reason_field("Reason for a correction", required=False, description=needed)
    form: Form = type("Outcome", (Form,), fields | {"reason": reason})()
    if form.validate_on_submit():
        row = {
            entry.header: form[name].data if entry.choices else number_in(form[name].data)
            for name, entry in zip(fields, entries, strict=True)
        }
        row |= {UNIT_HEADER: time_unit(design)} if has_exposure(design) else {}
        with form.showing_refusals():
            return enter(form, patient, f"Her {noun}", partial(load_answers, patient, row, form.reason.data))
    return form.page(f"The {noun} of patient {patient.id}", "Save", _so_far(patient, design))


def _so_far(patient: Blinded, design: Design) -> str:
    words = [f"On the record: {value}." for label, value in patient.values[:1] if label == design.outcome.name]
    if has_exposure(design):
        with state() as found:
            since = duration_in_words(design, months_since_randomised(found.patient(patient.id), found.today))
        words.append(f"She was randomised on {patient.day}, {since} ago. Count from that day.")
    return " ".join(words)


def _readings_of(patient: Blinded, design: Design) -> dict[str, str]:
    """What can be entered for her, by the form's key."""
    screened, has_baseline = of_kind(patient.stored, SCREENING), baseline_of(design, patient.stored) is not None
    choices = {
        str(cycle): f"Treatment cycle {cycle}" for cycle in range(1, 1 + max(design.cycles.treatment) * has_baseline)
    }
    choices = {} if design.outcome._events else choices | {OUTCOME: f"The outcome itself: {design.outcome.name}"}
    if BASELINE in patient.stored:
        choices[BASELINE] = "Her baseline"
    elif screened or needs_baseline(design):
        cycles = sorted({*screening_cycles(design), *map(int, screened)})
        choices |= {f"{SCREENING}{cycle}": f"Screening reading {cycle}, of her baseline" for cycle in cycles}
    return choices | (
        {ADHERENCE: "Doses taken, as a percentage of those prescribed"} if design.columns.adherence else {}
    )


@pages.route("/patients/<int:number>/reading", methods=["GET", "POST"])
@allow("investigator")
def reading(number: int) -> ResponseReturnValue:
    patient, design = blinded_patient(number), trial().design
    if not (choices := _readings_of(patient, design)):
        abort(404)

    class Reading(Form):
        which = choice_field("What is this?", choices)
        value = number_field(axis_title("Value", design.outcome.unit))
        reason = reason_field("Reason for a correction", required=False, description=CORRECTION)

    form = Reading()
    if form.validate_on_submit():
        value, which = number_in(form.value.data), form.which.data
        words = with_unit(f"{value:g}", "%" if which == ADHERENCE else design.outcome.unit)
        with form.showing_refusals():
            return enter(
                form,
                patient,
                words,
                partial(load_rows, patient, reading_rows(patient, design, which, value), form.reason.data),
            )
    return form.page(f"A reading for patient {patient.id}", "Save")


class Withdrawal(Form):
    kind = choice_field("She withdraws from", _WITHDRAWALS)
    reason = reason_field()


@pages.route("/patients/<int:number>/withdraw", methods=["GET", "POST"])
@allow("investigator")
def withdraw(number: int) -> ResponseReturnValue:
    patient, form = blinded_patient(number), Withdrawal()
    if form.validate_on_submit():
        with form.showing_refusals():
            with state() as found:
                points = list(consequences.of_withdrawal(found, patient.id, form.kind.data))
            if asked := form.question(f"Withdraw patient {patient.id} from {form.kind.data}?", points, "Withdraw her"):
                return asked
            trial().withdraw(patient.id, form.kind.data, user=user(), reason=form.reason.data)
            return done("The withdrawal is recorded.", ".one", number=number)
    return form.page(f"Withdraw patient {patient.id}", "Record the withdrawal")


class Emergency(SignedForm):
    meaning = "that you take responsibility for this unblinding"
    reason = reason_field()
    needed = BooleanField("Her care depends on knowing her treatment", [DataRequired("Unblind only if this is so.")])


@pages.route("/patients/<int:number>/emergency", methods=["GET", "POST"])
@allow("investigator")
def emergency(number: int) -> ResponseReturnValue:
    patient, form = blinded_patient(number), Emergency()
    if form.validate_on_submit():
        with form.showing_refusals():
            found = form.signing_trial().unblind(patient.id, user=user(), reason=form.reason.data)
            return render_template(
                "unblinded.html",
                title=f"Patient {patient.id}, unblinded",
                found=found,
                unit=trial().design.dose_unit,
                unblinded=True,
            )
    intro = "This can't be undone. Your name and your reason go on the record, and into the committee's next report."
    return form.page(f"Unblind patient {patient.id} in an emergency", "Unblind this patient", intro, danger=True)
