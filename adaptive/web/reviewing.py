"""The form on which a second person approves or rejects."""

from wtforms import HiddenField
from wtforms.validators import Regexp

from adaptive.web.forms import choice_field, reason_field
from adaptive.web.signing import SignedForm


def review_form(label: str, what: str) -> type[SignedForm]:
    """`label` heads the choice, and `what` is the thing decided on."""

    class Review(SignedForm):
        meaning = f"the decision on this {what}"
        number = HiddenField(validators=[Regexp(r"[0-9]{1,9}$")], default="")  # of the one that was read
        verdict = choice_field(label, {"approve": "Approve", "reject": "Reject"})
        reason = reason_field(required=False, description="Needed to reject.")

    return Review
