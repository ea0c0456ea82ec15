"""Proposing an amendment, deciding on it, and reading those in force. All are blinded."""

from base64 import b64decode, b64encode

from flask import Blueprint, abort
from flask.typing import ResponseReturnValue
from flask_login import current_user
from flask_wtf.file import FileField, FileRequired
from wtforms import HiddenField

from adaptive.conduct.accounts import ROLES
from adaptive.conduct.amendments import Amendment, amendments_of
from adaptive.conduct.state import State
from adaptive.design.design import Design
from adaptive.design.files import load_design
from adaptive.errors import InputError
from adaptive.intake.cells import folded
from adaptive.web.access import allow
from adaptive.web.forms import Form, digest_of, done, reason_field, uploaded
from adaptive.web.layout import OVERSEERS, in_menu
from adaptive.web.reviewing import review_form
from adaptive.web.signing import SignedForm
from adaptive.web.site import state, trial, user

pages = Blueprint("amendments", __name__)
_Decision = review_form("Your decision", "amendment")
_LARGEST_DESIGN = 200_000  # bytes: it travels on in a hidden field


def _shown(found: State) -> list[Amendment]:
    """The trial team is told only of those in force."""
    return [each for each in amendments_of(found) if each.fate == "approved" or current_user.account.role in OVERSEERS]


@pages.get("/amendments")
@allow(*ROLES)
@in_menu("Amendments", 105, when=_shown)
def listing() -> ResponseReturnValue:
    return _listing(_Decision(formdata=None))


def _listing(form: SignedForm) -> ResponseReturnValue:
    with state() as found:
        amendments = _shown(found)[::-1]
    role, pending = current_user.account.role, next((each for each in amendments if each.fate == "pending"), None)
    if pending and form.number.data != str(pending.number):
        form.number.data, form.verdict.data = str(pending.number), None
    if is_own := pending and folded(pending.proposed_by) == folded(user()):
        form.verdict.choices = [each for each in form.verdict.choices if each.value == "reject"]
    return form.page(
        "Amendments",
        "Record the decision",
        template="amendments.html",
        amendments=amendments,
        oversees=role in OVERSEERS,
        may_decide=role in ("statistician", "dmc"),
        is_own=is_own,
    )


@pages.post("/amendments/decision")
@allow("statistician", "dmc")
def decide() -> ResponseReturnValue:
    form = _Decision()
    if form.validate_on_submit():
        with form.showing_refusals():
            signing, approves = form.signing_trial(), form.verdict.data == "approve"
            act = signing.approve_amendment if approves else signing.reject_amendment
            act(int(form.number.data), user=user(), reason=form.reason.data)
            words = "approved, and in force" if approves else "rejected"
            return done(f"Amendment {int(form.number.data)} is {words}.", ".listing")
    return _listing(form)


class Upload(Form):
    file = FileField(
        "Design file",
        [FileRequired("Choose the file. A browser forgets it after a refusal.")],
        description="The whole design as it should now stand.",
    )
    reason = reason_field(description="The trial team can read it, so write nothing unblinded.")


class Proposal(SignedForm):
    meaning = "this amendment as its author"
    design = HiddenField(default="")
    reason = HiddenField(default="")
    answered = HiddenField()  # the difference that was read


@pages.route("/amendments/new", methods=["GET", "POST"])
@allow("statistician")
def upload() -> ResponseReturnValue:
    form = Upload()
    if form.validate_on_submit():
        with form.showing_refusals():
            content = form.file.data.read(_LARGEST_DESIGN + 1)
            if len(content) > _LARGEST_DESIGN:
                raise InputError(f"That is over {_LARGEST_DESIGN // 1000} kB; is it the design file?")
            draft = _draft(_design_in(content, form.file.data.filename), form.reason.data)
            proposal = Proposal(formdata=None, design=b64encode(content).decode(), reason=form.reason.data)
            return _difference(proposal, draft)
    intro = "You will see what it changes before you propose it. A second person must then approve it."
    return form.page("Amend the design", "Show the difference", intro)


@pages.post("/amendments/propose")
@allow("statistician")
def propose() -> ResponseReturnValue:
    form = Proposal()
    try:
        content = b64decode(form.design.data) or abort(400)
    except ValueError:
        abort(400)
    design = _design_in(content, "design.toml")
    draft = _draft(design, form.reason.data)
    if form.validate_on_submit():
        with form.showing_refusals():
            if form.answered.data != _digest(draft):
                raise InputError("The trial has moved on since you read this. Read it again; nothing was done.")
            proposed = form.signing_trial().propose_amendment(design, user=user(), reason=form.reason.data)
            return done(f"Amendment {proposed.number} is proposed. A second person must now decide on it.", ".listing")
    return _difference(form, draft)


def _design_in(content: bytes, name: str) -> Design:
    with uploaded(name) as path:
        path.write_bytes(content)
        return load_design(path)


def _draft(design: Design, reason: str) -> Amendment:
    return trial().propose_amendment(design, user=user(), reason=reason, dry_run=True)


def _digest(draft: Amendment) -> str:
    return digest_of([repr((draft.number, draft.changes))])


def _difference(form: Proposal, draft: Amendment) -> ResponseReturnValue:
    form.answered.data = _digest(draft)
    return form.page("Check before you propose it", "Propose the amendment", template="difference.html", draft=draft)
