"""Loading data and adapting."""

import re
from pathlib import Path
from typing import Any

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue
from flask_wtf.file import FileField, FileRequired
from wtforms import BooleanField, StringField, TextAreaField
from wtforms.validators import Regexp

from adaptive.conduct import consequences
from adaptive.conduct.follow_up import has_exposure
from adaptive.conduct.loading import Loaded
from adaptive.errors import counted
from adaptive.intake.options import ReadOptions, conditions_of
from adaptive.web.access import allow
from adaptive.web.forms import Form, done, optional_field, reason_field, uploaded
from adaptive.web.layout import in_menu
from adaptive.web.site import state, trial, user

pages = Blueprint("statistician", __name__)


class Upload(Form):
    data = FileField("Data file", [FileRequired("Choose the file. A browser forgets it after a refusal.")])
    reason = reason_field("Reason for any corrections", required=False, description="Needed to change a stored value.")
    replace = BooleanField("Remove stored values and events that the file's patients now lack (--replace)")
    sheet = StringField("Excel sheet (--sheet)")
    where = TextAreaField("Use only these rows (--where)", description="COLUMN=VALUE, one a line.")
    decimal = optional_field("Decimal mark (--decimal)", "As the file shows", ("point", "comma"))
    dates = optional_field("Order of dates (--dates)", "As the file shows", ("dmy", "mdy", "ymd"))
    encoding = StringField("Code page (--encoding)")
    skip_rows = StringField(
        "Rows to ignore (--skip-row)",
        [Regexp(r"[\s,]*([0-9]{1,9}([\s,]+|$))*$", message="Give row numbers.")],
        default="",
    )
    missing = TextAreaField("Cells that mean no value (--missing)", description="One a line.")
    dictionary = FileField("REDCap's data dictionary (--dictionary)")

    def options(self, dictionary: Path | None) -> ReadOptions:
        where, missing = (
            [line for line in (field.data or "").splitlines() if line.strip()] for field in (self.where, self.missing)
        )
        chosen: dict[str, Any] = {
            name: (self[name].data or "").strip() or None for name in ("sheet", "decimal", "dates", "encoding")
        }
        return ReadOptions(
            where=conditions_of(where),
            missing=missing,
            skip_rows=list(map(int, re.findall(r"\d+", self.skip_rows.data or ""))),
            dictionary=dictionary,
            **chosen,
        )


@pages.route("/load", methods=["GET", "POST"])
@allow("statistician")
@in_menu("Load data", 70)
def load() -> ResponseReturnValue:
    form = Upload()
    if form.validate_on_submit():
        with form.showing_refusals():
            return render_template("loaded.html", title="The file is loaded", loaded=_load(form))
    outcomes = "Outcomes" if trial().design.outcome._events else "Outcomes, cycles"
    intro = f"{outcomes} and secondary endpoints, or adverse events. The file goes in whole or not at all."
    return form.page("Load data", "Load", intro, folded_from="sheet")


def _load(form: Upload) -> Loaded:
    codes = form.dictionary.data
    with uploaded(form.data.data.filename) as path, uploaded(codes.filename if codes else "") as dictionary:
        form.data.data.save(path)
        if codes:
            codes.save(dictionary)
        options = form.options(dictionary if codes else None)
        return trial().load(path, user=user(), reason=form.reason.data, replace=form.replace.data, options=options)


class Adaptation(Form):
    reason = reason_field("Reason", required=False, description="Needed only off the schedule.")


@pages.route("/adapt", methods=["GET", "POST"])
@allow("statistician")
@in_menu("Adapt", 80)
def adapt() -> ResponseReturnValue:
    form = Adaptation()
    if form.validate_on_submit():
        with form.showing_refusals():
            with state() as found:
                points = consequences.of_adapting(found)
            if asked := form.question("Adapt on these data?", points, "Adapt all the same"):
                return asked
            proposal = trial().adapt(user=user(), reason=form.reason.data)
            return done(
                f"Proposal {proposal.number} is stored. The committee must now decide on it.", "committee.proposal"
            )
    status = trial().status(unblinded=True)
    due = "An adaptation is due." if status.adaptation_due else "No adaptation is due."
    replaces = " A new proposal replaces the one that is pending." * status.proposal_pending
    data = f"the {status.outcomes} outcomes now in"
    if status.events is not None:
        data = f"everyone's follow-up as it is on the record, with {counted(status.events, 'event')}"
    elif has_exposure(trial().design):
        data = "every count on the record, with the follow-up that it covers"
    return form.page("Adapt", "Make a proposal", f"{due} It would use {data}.{replaces}")
