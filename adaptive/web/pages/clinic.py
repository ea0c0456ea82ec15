"""Deviations and the answers to data queries. Blinded."""

from collections.abc import Callable
from functools import partial
from typing import Any

from flask import Blueprint, abort, render_template, request
from flask.typing import ResponseReturnValue
from flask_login import current_user
from wtforms import HiddenField, StringField, TextAreaField
from wtforms.validators import DataRequired, Length

from adaptive.conduct.deviations import CATEGORIES, WRONG_KIT, Deviation, deviations_of
from adaptive.conduct.sites import site_names
from adaptive.reporting.clinic_text import deviation_details, last_note, treatment_name
from adaptive.web.access import allow
from adaptive.web.forms import Form, choice_field, done, optional_field, reason_field
from adaptive.web.layout import in_menu, patient_action, patient_section
from adaptive.web.site import state, trial, user

pages = Blueprint("clinic", __name__)
_TEAM_READS = "The blinded trial team can read this, so name no dose."
_GRADES = {
    "major": "Major: it may affect her safety, her rights or the result",
    "minor": "Minor",
}


def _is(role: str) -> bool:
    return bool(current_user.account.role == role)


def _text_field(label: str, description: str = "") -> Any:
    return TextAreaField(label, [DataRequired("Fill this in."), Length(max=5000)], description=description)


@pages.get("/queries")
@allow("investigator", "statistician")
@in_menu("Queries", 50)
def queries() -> ResponseReturnValue:
    found = trial().queries(closed=True)
    waiting = "answered" if _is("statistician") else "open"
    listed = sorted((each for each in found if each.status != "closed"), key=lambda each: each.status != waiting)
    closed = [each for each in found if each.status == "closed"]
    return render_template("queries.html", title="Open queries", queries=listed, closed=closed, last_note=last_note)


@pages.route("/queries/<identifier>", methods=["GET", "POST"])
@allow("investigator", "statistician")
def query(identifier: str) -> ResponseReturnValue:
    found = next((each for each in trial().queries(closed=True) if each.id == identifier), None) or abort(404)
    step = ("reopen" if found.status == "closed" else "close") if _is("statistician") else "answer"

    class Note(Form):
        value, shown_step = HiddenField(default=found.value), HiddenField(default=step)
        text = (
            _text_field("Reason", _TEAM_READS)
            if _is("statistician")
            else _text_field("Your answer", "If the value is wrong, correct it on her page instead.")
        )

    form = Note()
    if form.validate_on_submit():
        with form.showing_refusals():
            if step == "answer":
                trial().answer_query(found.id, form.text.data, user=user(), value=form.value.data or "")
                return done("Your answer is recorded, for the statistician to read.", ".queries")
            if form.shown_step.data == "reopen":  # what the button said, whatever has happened since
                trial().reopen_query(found.id, user=user(), reason=form.text.data)
                return done("The query is open again.", ".queries")
            trial().close_query(found.id, user=user(), reason=form.text.data, value=form.value.data or "")
            return done("The query is closed, until its value changes.", ".queries")
    form.value.data, form.shown_step.data = found.value, step
    with state() as now:
        number = now.patient(found.patient).number
    button = {"answer": "Send the answer", "close": "Close the query", "reopen": "Reopen the query"}[step]
    return form.page(f"Query on patient {found.patient}", button, template="query.html", query=found, number=number)


def _readable(retracted: bool = True) -> list[Deviation]:
    """A pharmacist has to do only with wrong kits."""
    found = trial().deviations(retracted=retracted)
    return [each for each in found if each.kind == WRONG_KIT or not _is("pharmacist")]


@pages.get("/deviations")
@allow("investigator", "statistician", "pharmacist")
@in_menu("Deviations", 66, when=lambda found: site_names(found) or deviations_of(found))
def deviations() -> ResponseReturnValue:
    details = partial(deviation_details, trial().design)
    return render_template("deviations.html", title="Deviations", deviations=_readable()[::-1], details=details)


@patient_action
def _link(number: int) -> str:
    return render_template("deviation_parts.html", number=number, deviations=None)


@patient_section
def _hers(number: int) -> str:
    with state() as found:
        name, design = (found.numbered(number) or abort(404)).id, found.design
    own = [each for each in _readable(retracted=False) if each.patient == name]
    details = partial(deviation_details, design)
    return render_template("deviation_parts.html", deviations=own, details=details) if own else ""


class _OfPatient(Form):
    patient = StringField("Patient ID", [DataRequired("Type her ID."), Length(max=100)], render_kw={"class": "short"})


def _date_field() -> Any:
    return StringField("Date", [DataRequired("Give the date.")], render_kw={"class": "short", "type": "date"})


def _recording(form: Form, record: Callable[[], Deviation], title: str, intro: str) -> ResponseReturnValue:
    """A link from her page gives her `number`."""
    number = request.args.get("number", type=int)
    if request.method == "GET" and number is not None and not _is("pharmacist"):
        with state() as found:
            form.patient.data = (found.numbered(number) or abort(404)).id
    if form.validate_on_submit():
        with form.showing_refusals():
            made = record()
            return done(f"Recorded {made.id} for patient {made.patient}: {made.what}.", ".deviations")
    return form.page(title, "Record it", intro, template="deviation.html", number=number)


@pages.route("/deviations/new", methods=["GET", "POST"])
@allow("investigator", "statistician")
def deviation() -> ResponseReturnValue:
    class New(_OfPatient):
        date = _date_field()
        category = choice_field("What it concerns", {each: each.capitalize() for each in CATEGORIES})
        grade = choice_field("Grade", _GRADES)
        description = _text_field("What happened", _TEAM_READS)

    def record() -> Deviation:
        return trial().record_deviation(
            *(form.patient.data, form.grade.data, form.category.data),
            user=user(),
            date=form.date.data,
            description=form.description.data,
        )

    form = New()
    return _recording(form, record, "Record a protocol deviation", "Go on following her up, whatever happened.")


@pages.route("/deviations/in-error", methods=["GET", "POST"])
@allow("investigator", "statistician")
def in_error() -> ResponseReturnValue:
    class InError(_OfPatient):
        description = _text_field("Why she should not have been randomised", _TEAM_READS)

    def record() -> Deviation:
        return trial().record_randomised_in_error(form.patient.data, user=user(), description=form.description.data)

    form = InError()
    intro = "She stays in the trial, so go on following her up. If her treatment must stop, withdraw her from it too."
    return _recording(form, record, "Record a patient randomised in error", intro)


@pages.route("/deviations/wrong-kit", methods=["GET", "POST"])
@allow("investigator", "statistician", "pharmacist")
def wrong_kit() -> ResponseReturnValue:
    design, is_pharmacist = trial().design, _is("pharmacist")
    doses = {treatment_name(design, dose): dose for dose in design._arm_labels}

    class WrongKit(_OfPatient):
        date = _date_field()
        code = StringField(
            "Code on the kit that she got",
            [Length(max=40)],
            description="Leave it blank if it is not known.",
            render_kw={"class": "short", "autocapitalize": "characters"},
        )
        if is_pharmacist:
            dose = optional_field("Or the dose in that kit", "Not known", list(doses))
        description = _text_field("What happened", "Only the unblinded statistician and the committee can read this.")

    def record() -> Deviation:
        return trial().record_wrong_kit(
            form.patient.data,
            user=user(),
            date=form.date.data,
            description=form.description.data,
            code=(form.code.data or "").strip() or None,
            dose=doses.get(form.dose.data) if is_pharmacist else None,
        )

    form = WrongKit()
    intro = "She keeps her own code. You will not be told what the kit held."
    intro = "She keeps her own code. Don't tell the trial team what the kit held." if is_pharmacist else intro
    return _recording(form, record, "Record a wrong kit", intro)


class Retraction(Form):
    reason = reason_field(description=_TEAM_READS)


@pages.route("/deviations/D-<int:deviation>/retract", methods=["GET", "POST"])
@allow("investigator", "statistician", "pharmacist")
def retract(deviation: int) -> ResponseReturnValue:
    found, form = next((each for each in _readable() if each.id == f"D-{deviation}"), None) or abort(404), Retraction()
    if form.validate_on_submit():
        with form.showing_refusals():
            trial().retract_deviation(found.id, user=user(), reason=form.reason.data)
            return done(f"{found.id} is retracted.", ".deviations")
    intro = (
        f"Patient {found.patient}: {found.what}, {found.date}. Retract it only if it was recorded by mistake. It stays "
        "in the audit trail, and the committee is told."
    )
    return form.page(f"Retract {found.id}", "Retract it", intro)
