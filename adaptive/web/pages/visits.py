"""The pages about visits, for a design that has them. All are blinded."""

from functools import partial

from flask import Blueprint, abort, render_template
from flask.typing import ResponseReturnValue

from adaptive.analysis.visit_file import visit_header
from adaptive.conduct.follow_up import visit_in_words
from adaptive.conduct.patient import OUTCOME, baseline_of, visit_fields
from adaptive.conduct.visits import overdue_visits
from adaptive.design.design import Design
from adaptive.reporting.formats import axis_title
from adaptive.web.access import allow
from adaptive.web.entering import CORRECTION, Blinded, blinded_patient, enter, load_answers, load_rows, reading_rows
from adaptive.web.forms import Form, choice_field, number_field, number_in, reason_field
from adaptive.web.layout import in_menu
from adaptive.web.site import state, trial

pages = Blueprint("visits", __name__)


@pages.get("/visits")
@allow("investigator", "statistician")
@in_menu("Overdue visits", 40, when=lambda found: found.design.visits)
def overdue() -> ResponseReturnValue:
    with state() as found:
        if not found.design.visits:
            abort(404)
        listed = [(each, found.patient(each.patient).number) for each in overdue_visits(found)]
        grace = found.design.checks.grace_days
    return render_template("visits.html", title="Overdue visits", overdue=listed, grace=grace)


@pages.route("/patients/<int:number>/visits/<int:place>", methods=["GET", "POST"])
@allow("investigator")
def one(number: int, place: int) -> ResponseReturnValue:
    """`place` counts the design's visits from 1."""
    patient, design = blinded_patient(number), trial().design
    if not 1 <= place <= len(patient.visits):
        abort(404)
    visit, reader = patient.visits[place - 1], design.outcome._events and design.outcome._events.reader
    field = visit_fields(design)[place - 1]
    fields = {}
    if reader:
        (entry,) = reader.entries(design)
        fields["value"] = choice_field(entry.label, dict(entry.choices))
    else:
        if ways := _ways_to_give(patient, design, place - 1, field):
            fields["which"] = choice_field("What is this?", ways)
        fields["value"] = number_field(axis_title("Value" if ways else design.outcome.name, design.outcome.unit))
    fields["reason"] = reason_field("Reason for a correction", required=False, description=CORRECTION)
    form: Form = type("Visit", (Form,), fields)()
    if form.validate_on_submit():
        with form.showing_refusals():
            if reader:
                load = partial(load_answers, patient, {visit_header(design, place - 1): form.value.data})
            else:
                which = form.which.data if "which" in fields else field
                load = partial(load_rows, patient, reading_rows(patient, design, which, number_in(form.value.data)))
            return enter(form, patient, visit.label, partial(load, form.reason.data))
    intro = f"This visit's due date is {visit.due}."
    if visit.value is not None:
        intro += f" On the record: {visit_in_words(design, visit.value)}."
    return form.page(f"{visit.label} of patient {patient.id}", "Save", intro)


def _ways_to_give(patient: Blinded, design: Design, place: int, field: str) -> dict[str, str]:
    """A visit that is a treatment cycle can be given as that cycle's reading. For any other there is no choice."""
    early = design.visits._cycles if design.visits else ()
    latest = early[min(place, len(early) - 1)]
    if latest is None or baseline_of(design, patient.stored) is None:
        return {}
    cycles = [each for each in design.cycles.treatment if each not in early] if field == OUTCOME else [latest]
    worked_out = "The outcome itself" if field == OUTCOME else "That reading minus her baseline"
    readings = {str(cycle): f"The reading of treatment cycle {cycle}" for cycle in cycles}
    return readings | {field: f"{worked_out}: {design.outcome.name}"}
