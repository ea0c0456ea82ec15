"""The proposal, and the committee's decisions. Unblinded."""

from base64 import b64encode
from functools import partial

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue
from flask_login import current_user
from wtforms import BooleanField
from wtforms.validators import DataRequired

from adaptive.conduct import consequences
from adaptive.conduct.adaptation import Proposal
from adaptive.conduct.state import DOSES_LOOK
from adaptive.reporting.analysis_text import analysis_summary, analysis_tables
from adaptive.reporting.documents.model import Picture
from adaptive.reporting.figures.analysis import plot_analysis
from adaptive.reporting.formats import dose_name
from adaptive.reporting.trial_text import dose_change_points, dose_change_table, proposal_summary, proposal_table
from adaptive.web.access import allow
from adaptive.web.forms import Form, choice_field, done, reason_field
from adaptive.web.layout import in_menu
from adaptive.web.reviewing import review_form
from adaptive.web.signing import SignedForm
from adaptive.web.site import record, site, state, trial, user

pages = Blueprint("committee", __name__)
Review = review_form("The committee's decision", "proposal")


@pages.get("/proposal")
@allow("statistician", "validator", "dmc")
@in_menu("Proposal", 90)
def proposal() -> ResponseReturnValue:
    return _proposal_page(Review())


@pages.post("/proposal/decision")
@allow("dmc")
def review() -> ResponseReturnValue:
    form = Review()
    if form.validate_on_submit():
        with form.showing_refusals():
            with state() as found:
                is_approval = form.verdict.data == "approve" and int(form.number.data) == len(found.proposals)
                points = list(consequences.of_approval(found)) if is_approval else []
            if asked := form.question("Approve this proposal?", points, "Approve it", unblinded=True):
                return asked
            signing = form.signing_trial()
            decide = signing.approve if form.verdict.data == "approve" else signing.reject
            decided = decide(int(form.number.data), user=user(), reason=form.reason.data)
            words = "approved, and in force" if decided.approved else "rejected"
            return done(" ".join([f"Proposal {decided.proposal} is {words}.", *decided.notes]))
    return _proposal_page(form)


def _proposal_page(form: SignedForm) -> ResponseReturnValue:
    with state() as found:
        has_any = bool(found.proposals)
    if not has_any:
        return render_template("message.html", title="Proposal", words="There is no proposal yet.")
    latest = trial().proposal(user=user())
    form.number.data = str(latest.number)
    analysis = latest.analysis
    return form.page(
        f"Proposal {latest.number}: {latest.fate}",
        "Record the decision",
        template="proposal.html",
        unblinded=True,
        summary=proposal_summary(latest),
        finding=analysis and analysis_summary(analysis),
        tables=[proposal_table(latest), *(analysis_tables(analysis, latest.fate == "pending") if analysis else [])],
        notes=[note for note in latest.notes if note not in latest.since],
        since=latest.since,
        figure=_figure(latest),
        may_decide=latest.fate == "pending" and current_user.account.role == "dmc",
    )


def _figure(latest: Proposal) -> str | None:
    if not latest.analysis or latest.fate == "voided" or (latest.fate != "pending" and latest.since):
        return None  # its next probabilities are no longer those that apply
    with site().drawing:
        return b64encode(Picture.of(plot_analysis(latest.analysis), "", "").svg.encode()).decode()


@pages.route("/decisions", methods=["GET", "POST"])
@allow("dmc")
@in_menu("Other decisions", 100)
def decide() -> ResponseReturnValue:
    with state() as found:
        design, closed, paused, stopped = found.design, list(found.closed), found.paused, found.stopped
    choices = [
        ("resume", "Resume randomisation") if paused else ("pause", "Pause randomisation"),
        ("stop", "Stop enrolment for good"),
    ] * (not stopped)
    for arm, dose in enumerate(design.doses[1:], 1):
        verb = "reopen" if closed[arm] else "close"
        choices.append((f"{verb} {arm}", f"{verb.capitalize()} {dose_name(design, dose)}"))

    class Decision(Form):
        decision = choice_field("The committee's decision", dict(choices))
        reason = reason_field()
        agreed = BooleanField("The committee has agreed this", [DataRequired("Confirm this first.")])

    form = Decision()
    if form.validate_on_submit():
        with form.showing_refusals():
            verb, _, arm_number = form.decision.data.partition(" ")
            return _change_dose(form, verb, design.doses[int(arm_number)]) if arm_number else _on_enrolment(form, verb)
    record(DOSES_LOOK, "look")
    return form.page("Other decisions", "Record the decision", unblinded=True, danger=True)


def _on_enrolment(form: Form, verb: str) -> ResponseReturnValue:
    with state() as found:
        points = (
            list({"stop": consequences.of_stopping, "resume": consequences.of_resuming}[verb](found))
            if verb != "pause"
            else []
        )
    question, button = ("Stop enrolment for good?", "Stop enrolment") if verb == "stop" else ("Resume?", "Resume")
    if asked := form.question(question, points, button):
        return asked
    {"pause": trial().pause, "resume": trial().resume, "stop": trial().stop}[verb](user=user(), reason=form.reason.data)
    return done("The decision is in force.")


def _change_dose(form: Form, verb: str, dose: float) -> ResponseReturnValue:
    act = partial(
        trial().close_dose if verb == "close" else trial().reopen_dose, dose, user=user(), reason=form.reason.data
    )
    name, change = dose_name(design := trial().design, dose), act(dry_run=True)
    points, table = dose_change_points(design, change), dose_change_table(design, change)
    if asked := form.question(f"{verb.capitalize()} {name}?", points, f"{verb.capitalize()} it", [table], True):
        return asked
    change = act()
    # Shown here and not as a message on the next page, which would put the dose in a cookie.
    words = " ".join([f"{name} is {'closed' if change.closed else 'open again'}.", *dose_change_points(design, change)])
    table = dose_change_table(design, change)
    return render_template("message.html", title="The decision is in force", words=words, table=table, unblinded=True)
