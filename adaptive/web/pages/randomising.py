"""Randomising a patient: enter, confirm, print. Blinded."""

from collections.abc import Sequence
from statistics import fmean

from flask import Blueprint, abort, render_template, request
from flask.typing import ResponseReturnValue
from wtforms import BooleanField, SelectField, StringField
from wtforms.fields import SelectChoice
from wtforms.validators import DataRequired, InputRequired, Length

from adaptive.conduct.enrolment import needs_baseline
from adaptive.conduct.entry_checks import doubts_at_randomisation
from adaptive.conduct.patient import screening_cycles
from adaptive.conduct.sites import SiteStatus, is_open, site_names, site_statuses
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.reporting.formats import axis_title, with_unit
from adaptive.web.access import allow
from adaptive.web.entering import factor_label, given_at_entry, spans_sites
from adaptive.web.forms import Form, choice_field, done, number_field, number_in
from adaptive.web.layout import in_menu
from adaptive.web.site import record, state, trial, user

pages = Blueprint("randomising", __name__)


def _entry_form(design: Design, sites: Sequence[SiteStatus]) -> Form:
    """`sites` are those to choose from, if there is a choice."""
    fields = {}
    if sites:
        choices = [SelectChoice(each.name, each.name + " (not open)" * (not each.is_open)) for each in sites]
        fields["site"] = SelectField(
            "Site", [InputRequired("Choose her site.")], choices=[SelectChoice("", "Choose one"), *choices]
        )
    fields["patient"] = StringField(
        "Patient ID", [DataRequired("Type her ID."), Length(max=100)], render_kw={"class": "short"}
    )
    for place in range(1, 1 + len(screening_cycles(design)) * needs_baseline(design)):
        label = axis_title(f"Screening reading {place}", design.outcome.unit)
        fields[f"reading_{place}"] = number_field(label, required=place <= design.screening_needed)
    for place, factor in enumerate(design._asked_factors, 1):
        fields[f"factor_{place}"] = choice_field(factor_label(factor.name), {level: level for level in factor.levels})
    words = "She has given consent, and meets every inclusion criterion and no exclusion criterion"
    fields["eligible"] = BooleanField(words, [DataRequired("She can be randomised only once you confirm this.")])
    form: Form = type("Entry", (Form,), fields)()
    return form


@pages.route("/randomise", methods=["GET", "POST"])
@allow("investigator")
@in_menu("Randomise", 20)
def enter() -> ResponseReturnValue:
    """One address for all three steps, so that a refusal at any of them keeps what was typed."""
    step = request.form.get("step")
    with state() as found:
        design, sites = found.design, site_statuses(found) if spans_sites(found) else ()
        closed = found.scope if found.scope and not is_open(found, found.scope) else None
    form = _entry_form(design, sites)
    if step != "change" and form.validate_on_submit():
        readings = [
            number_in(field.data) for field in form if field.name.startswith("reading_") and (field.data or "").strip()
        ]
        factors = {each.name: form[f"factor_{place}"].data for place, each in enumerate(design._asked_factors, 1)}
        where = form.site.data if sites else None
        with form.showing_refusals():
            if step == "confirm":
                given = trial().randomise(form.patient.data, readings, user=user(), site=where, factors=factors)
                words = "was already randomised. This is the same prescription." if given.repeat else "is randomised."
                return done(f"Patient {given.patient} {words}", ".prescription", number=given.number)
            repeat = trial().screen(form.patient.data, readings, user=user(), site=where, factors=factors)
            baseline = with_unit(f"{fmean(readings):.6g}", design.outcome.unit) if readings else ""
            with state() as found:
                doubts = () if repeat else doubts_at_randomisation(found, form.patient.data.strip(), readings, where)
            shown = {"baseline": baseline, "repeat": repeat, "doubts": doubts}
            return render_template("confirm.html", title="Check before you randomise", form=form, **shown)
    entry = design.outcome.entry_minimum
    intro = (
        ""
        if entry is None
        else f"The mean of her readings must be at least {with_unit(f'{entry:g}', design.outcome.unit)}."
    )
    if closed:
        intro = f"{closed} is not open, so no new patient can be randomised here."
    return form.page("Randomise a patient", "Continue", intro)


@pages.get("/patients/<int:number>/prescription")
@allow("investigator")
def prescription(number: int) -> ResponseReturnValue:
    with state() as found:
        patient = found.numbered(number) or abort(404)
        shown = {key: getattr(patient, key) for key in ("id", "sequence", "day", "code")}
        has_withdrawn = patient.withdrawal
        of_site = {"at_entry": given_at_entry(patient), "shares_numbers": len(site_names(found)) > 1}
    if has_withdrawn:
        raise InputError(f"Patient '{shown['id']}' has withdrawn, so she has no prescription.")
    record(f"Opened the prescription of {shown['id']}")
    return render_template("prescription.html", title="Prescription", patient=shown, number=number, **of_site)
