"""Asking for the password: to sign in, and again in a trial that requires signatures."""

import secrets
from collections.abc import Sequence
from time import time
from typing import Any

from flask import request, session
from flask.typing import ResponseReturnValue
from flask_login import current_user, login_user
from werkzeug.datastructures import ImmutableMultiDict
from wtforms import PasswordField, StringField
from wtforms.validators import DataRequired, InputRequired, Length

from adaptive.conduct.accounts import LONGEST_PASSWORD
from adaptive.conduct.chain import Entry
from adaptive.conduct.second_factor import SecondFactor
from adaptive.conduct.security import WrongPasswordError
from adaptive.conduct.signatures import security_of
from adaptive.conduct.trial import Trial
from adaptive.errors import InputError
from adaptive.reporting.formats import TextTable
from adaptive.web.forms import Form
from adaptive.web.logins import HeldSignature, Login
from adaptive.web.site import record, site, state, trial, user

_MOST_FAILURES = 5
_HELD_SECONDS = 5 * 60


def password_field(label: str, autocomplete: str, *checks: object, description: str = "") -> PasswordField:
    """What is typed in it is never shown again."""
    checks = (InputRequired("Type the password."), Length(max=LONGEST_PASSWORD), *checks)
    return PasswordField(label, checks, description=description, render_kw={"autocomplete": autocomplete})


class SignIn(Form):
    """A name and its password."""

    name = StringField(
        "Name", [DataRequired(), Length(max=100)], render_kw={"autocomplete": "username", "autocapitalize": "none"}
    )
    password = password_field("Password", "current-password")


def let_in(account: Entry, factor: SecondFactor | None = None) -> Login:
    """Begin a login, once everything that the trial asks for has been given."""
    record("Signed in", as_user=account.details["name"])
    site().logins.end(session.get("awaited", ""))
    session.clear()
    with state() as found:
        login = site().logins.begin(found, account, factor)
    login_user(login)
    return login


class SignedForm(Form):
    """Ends with a field for the password, if the trial requires signatures. `meaning` completes "Your password signs".

    class Lock(SignedForm):
        meaning = "that you take responsibility for locking the data"

    with form.showing_refusals():
        form.signing_trial().lock(user=user())
    """

    meaning = "this in your name"
    password = password_field("Your password", "off")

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
