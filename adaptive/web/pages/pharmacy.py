"""The pharmacist's pages. A code is sent by POST, so that it stays out of addresses and logs."""

from flask import Blueprint, abort, render_template, request
from flask.typing import ResponseReturnValue
from wtforms import StringField
from wtforms.validators import DataRequired, Length

from adaptive.web.access import allow
from adaptive.web.forms import Form, done
from adaptive.web.layout import in_menu
from adaptive.web.site import trial, user

pages = Blueprint("pharmacy", __name__)


class Code(Form):
    code = StringField(
        "Medication code",
        [DataRequired("Type the code."), Length(max=40)],
        render_kw={"class": "short", "autocapitalize": "characters"},
    )


@pages.route("/pharmacy", methods=["GET", "POST"])
@allow("pharmacist")
@in_menu("Look up a code", 60)
def look_up() -> ResponseReturnValue:
    form = Code()
    if form.validate_on_submit():
        with form.showing_refusals():
            found = trial().look_up(form.code.data, user=user())
            return render_template(
                "dispense.html",
                title=f"Code {found.medication_code}",
                found=found,
                unit=trial().design.dose_unit,
                unblinded=True,
            )
    return form.page(
        "Look up a code", "Look it up", "Type it from the prescription. A slip of one character is caught."
    )


@pages.post("/pharmacy/dispense")
@allow("pharmacist")
def dispense() -> ResponseReturnValue:
    before = request.form.get("before", type=int)
    patient = trial().dispense(request.form["code"], abort(400) if before is None else before, user=user())
    return done(f"Dispensing is recorded for patient {patient}.", ".look_up")
