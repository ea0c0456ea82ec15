"""Asking for the password again, in a trial that requires signatures."""

import secrets
from collections.abc import Sequence
from time import time
from typing import Any

from flask import request
from flask.typing import ResponseReturnValue
from flask_login import current_user
from werkzeug.datastructures import ImmutableMultiDict
from wtforms import PasswordField
from wtforms.validators import InputRequired, Length

from adaptive.conduct.accounts import LONGEST_PASSWORD
from adaptive.conduct.security import WrongPasswordError
from adaptive.conduct.signatures import security_of
from adaptive.conduct.trial import Trial
from adaptive.errors import InputError
from adaptive.reporting.formats import TextTable
from adaptive.web.forms import Form
from adaptive.web.logins import HeldSignature
from adaptive.web.site import site, state, trial, user

_MOST_FAILURES = 5
_HELD_SECONDS = 5 * 60


class SignedForm(Form):
    """Ends with a field for the password, if the trial requires signatures. `meaning` completes "Your password signs".

    class Lock(SignedForm):
        meaning = "that you take responsibility for locking the data"

    with form.showing_refusals():
        form.signing_trial().lock(user=user())
    """

    meaning = "this in your name"
    password = PasswordField(
        "Your password",
        [InputRequired("Type your password, to sign."), Length(max=LONGEST_PASSWORD)],
        render_kw={"autocomplete": "off"},
    )

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        with state() as found:
            self._is_required = security_of(found).signatures
        if self._is_required:
            self._fields["password"] = self._fields.pop("password")  # last, above the button
            self.password.description = f"It signs {self.meaning}, and the signature goes on the record."
        else:
            del self.password

    def signing_trial(self) -> Trial:
        """The request's trial, which signs if it must. A wrong password is a refusal."""
        if not self._is_required:
            return trial()
        login, typed = current_user, self.password.data or ""
        held, login.held = login.held, None
        if held and (held.ticket, held.path) == (typed, request.path):
            if time() > held.until:
                raise InputError("That took too long, and nothing was done. Type your password again.")
            return trial()._signed_by(held.account)
        try:
            signing = trial().signed(user=user(), password=typed)
        except WrongPasswordError:
            login.failures += 1
            if login.failures < _MOST_FAILURES:
                raise InputError("The password is wrong, and nothing was done.") from None
            site().logins.end(login.id)  # whoever found the screen unattended can guess no more
            raise InputError("The password is wrong again, and nothing was done. Sign in again.") from None
        login.failures = 0
        return signing

    def question(
        self, title: str, points: Sequence[str], button: str, tables: Sequence[TextTable] = (), unblinded: bool = False
    ) -> ResponseReturnValue | None:
        """A question's page repeats what was typed, so a ticket that serves once stands in for the password."""
        typed, ticket = request.form, secrets.token_urlsafe(32)
        others = [each for each in typed.items(multi=True) if each[0] != "password"]
        request.form = ImmutableMultiDict([*others, *[("password", ticket)] * self._is_required])
        asked = super().question(title, points, button, tables, unblinded)
        request.form = typed
        if asked and self._is_required and (account := self.signing_trial()._ledger.signer):
            current_user.held = HeldSignature(ticket, request.path, account, time() + _HELD_SECONDS)
        return asked
