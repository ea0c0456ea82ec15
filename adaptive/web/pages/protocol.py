"""The statistician's seldom-used pages: sites, the lock and the final report. All are blinded."""

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue
from wtforms import BooleanField, HiddenField, IntegerField, StringField
from wtforms.validators import DataRequired, Length, NumberRange

from adaptive.conduct import consequences
from adaptive.conduct.locking import check_lock
from adaptive.conduct.rerunning import MOST_RERUNS
from adaptive.conduct.sites import known_site
from adaptive.errors import InputError
from adaptive.reporting.reports.writing import RERUNS
from adaptive.web import jobs
from adaptive.web.access import allow
from adaptive.web.forms import Form, digest_of, done, number_field, number_in, reason_field
from adaptive.web.signing import SignedForm
from adaptive.web.site import site, state, trial, user

pages = Blueprint("protocol", __name__)
_RATE = "Patients planned a month (optional)"


@pages.get("/protocol")
@allow("statistician")
def overview() -> ResponseReturnValue:
    with state() as found:
        stage = {"stopped": found.stopped, "locked": found.locked}
    return render_template("protocol.html", title="Sites, amendments and the lock", sites=trial().sites(), **stage)


class NewSite(Form):
    name = StringField("Name of the site", [DataRequired("Name the site."), Length(max=100)])
    rate = number_field(_RATE, required=False)
    reason = reason_field("Reason (optional)", required=False)


class Opening(Form):
    rate = number_field(_RATE, required=False)
    reason = reason_field("Reason (optional)", required=False)


class Closing(Form):
    reason = reason_field()


def _open(form: NewSite | Opening, name: str) -> ResponseReturnValue:
    rate = number_in(form.rate.data) if (form.rate.data or "").strip() else None
    is_new = isinstance(form, NewSite)
    opened = trial().open_site(name, user=user(), new=is_new, planned_per_month=rate, reason=form.reason.data)
    return done(f"{opened} is open.", ".overview")


def _named_site() -> str:
    with state() as found:
        return known_site(found, request.args.get("site", ""))


@pages.route("/sites/new", methods=["GET", "POST"])
@allow("statistician")
def new_site() -> ResponseReturnValue:
    form = NewSite()
    if form.validate_on_submit():
        with form.showing_refusals():
            with state() as found:
                points = list(consequences.of_new_site(found, form.name.data))
            return form.question(f"Add the site {form.name.data}?", points, "Add it") or _open(form, form.name.data)
    return form.page("Add a site", "Add and open it", "Its staff then need accounts, from the command line.")


@pages.route("/sites/open", methods=["GET", "POST"])
@allow("statistician")
def open_site() -> ResponseReturnValue:
    form, name = Opening(), _named_site()
    if form.validate_on_submit():
        with form.showing_refusals():
            return _open(form, name)
    return form.page(f"Open {name}", "Open the site", "It can then randomise. With no rate, any earlier plan stands.")


@pages.route("/sites/close", methods=["GET", "POST"])
@allow("statistician")
def close_site() -> ResponseReturnValue:
    form, name = Closing(), _named_site()
    if form.validate_on_submit():
        with form.showing_refusals():
            trial().close_site(name, user=user(), reason=form.reason.data)
            return done(f"{name} is closed.", ".overview")
    intro = "It will randomise nobody else. Its follow-up goes on, and it can open again."
    return form.page(f"Close {name}", "Close the site", intro)


class Lock(SignedForm):
    meaning = "that you take responsibility for locking the data"
    answered = HiddenField()
    reason = reason_field(required=False, description="Needed if anything is still to come.")


@pages.route("/lock", methods=["GET", "POST"])
@allow("statistician")
def lock() -> ResponseReturnValue:
    form = Lock()
    with state() as found:
        check_lock(found, "any")  # what no reason can mend is said before a form is filled in
        points = list(consequences.of_locking(found))
    if form.validate_on_submit():
        with form.showing_refusals():
            if asked := form.question("The data have changed. Lock the trial?", points, "Lock the trial"):
                return asked
            form.signing_trial().lock(user=user(), reason=form.reason.data)
            return done("The trial is locked.", ".overview")
    form.answered.data = digest_of(points)
    intro = "Enrolment never opens again, and the data can be corrected only by unlocking, from the command line."
    return form.page("Lock the trial", "Lock the trial", intro, points=points, danger=True)


class FinalReport(Form):
    reruns = IntegerField(
        "Reruns of the re-randomisation test",
        [NumberRange(1, MOST_RERUNS, f"Give a whole number from 1 to {MOST_RERUNS:,}.")],
        default=RERUNS,
        render_kw={"class": "short"},
    )
    draft = BooleanField("A quick draft, without MCMC")


@pages.route("/reports/final", methods=["GET", "POST"])
@allow("statistician")
def final_report() -> ResponseReturnValue:
    form, running = FinalReport(), site().jobs
    if trial().status().stage != "locked":
        raise InputError("The final report needs a locked trial; lock it first.")
    if form.validate_on_submit():
        with form.showing_refusals():
            if running.is_running(jobs.REPORT):
                raise InputError("A report is being made. Ask again once it is among the closed reports.")
            settings = "final", not form.draft.data, form.reruns.data
            running.start(jobs.REPORT, jobs.write_unblinded_report, trial().folder, user(), *settings)
            return done("The report has been started.", "reports.closed_reports")
    intro = "It is kept with the closed reports, where the validator and the committee can read it too."
    return form.page("The final report", "Produce the final report", intro)
