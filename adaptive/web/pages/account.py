"""Signing in and out, and changing one's password."""

from datetime import UTC, datetime, timedelta
from typing import Any

from flask import Blueprint, Flask, Response, redirect, request, session, url_for
from flask.typing import ResponseReturnValue
from flask_limiter import Limiter
from flask_limiter.util import get_remote_address
from flask_login import current_user, login_user, logout_user
from wtforms import PasswordField, StringField
from wtforms.validators import DataRequired, EqualTo, InputRequired, Length

from adaptive.conduct.accounts import LONGEST_PASSWORD, NEW_PASSWORD, ROLES, SHORTEST_PASSWORD, password_fits
from adaptive.conduct.chain import Entry
from adaptive.errors import InputError
from adaptive.intake.cells import folded
from adaptive.web.access import allow, public
from adaptive.web.forms import Form, done
from adaptive.web.site import record, site, state, trial, user

pages = Blueprint("account", __name__)
_FAILURES_A_NAME, _FAILURES_AN_ADDRESS = "5 per 15 minutes", "30 per 15 minutes"
_WINDOW = timedelta(minutes=15)


def _password_field(label: str, autocomplete: str, *checks: object, description: str = "") -> PasswordField:
    checks = (InputRequired("Type the password."), Length(max=LONGEST_PASSWORD), *checks)
    return PasswordField(label, checks, description=description, render_kw={"autocomplete": autocomplete})


class SignIn(Form):
    name = StringField(
        "Name", [DataRequired(), Length(max=100)], render_kw={"autocomplete": "username", "autocapitalize": "none"}
    )
    password = _password_field("Password", "current-password")


class NewPassword(Form):
    current = _password_field("Current password", "current-password")
    new = _password_field("New password", "new-password", description=f"At least {SHORTEST_PASSWORD} characters.")
    again = _password_field("New password again", "new-password", EqualTo("new", "The two differ."))


def throttle(app: Flask, limiter: Limiter) -> None:
    """Count failures by name, known or not, and by address. A new password lifts both for its account."""

    def failed(response: Response) -> bool:
        return response.status_code == 422

    by_page = {
        "account.sign_in": [
            (_FAILURES_A_NAME, lambda: _name_key(request.form.get("name", ""))),
            (_FAILURES_AN_ADDRESS, _address_key),
        ],
        "account.password": [
            (_FAILURES_A_NAME, lambda: _name_key(user()) if current_user.is_authenticated else "nobody")
        ],
    }
    for page, limits in by_page.items():
        for rate, key in limits:
            limit: Any = limiter.limit(rate, key_func=key, methods=["POST"], deduct_when=failed)
            app.view_functions[page] = limit(app.view_functions[page])


def _name_key(name: str) -> str:
    entry = _entry_of(name)
    return f"name {entry.hash if entry else folded(name)[:100]}"


def _address_key() -> str:
    """A whole hospital may share one address, and only an administrator or the account's owner can set a password."""
    entry = _entry_of(request.form.get("name", ""))
    is_reset = (
        entry
        and entry.details["change"] == NEW_PASSWORD
        and datetime.fromisoformat(entry.at) > datetime.now(UTC) - _WINDOW
    )
    return f"{get_remote_address()} {entry.hash if entry and is_reset else ''}"


def _entry_of(name: str) -> Entry | None:
    with state() as found:
        return found.accounts.get(folded(name))


@pages.route("/sign-in", methods=["GET", "POST"])
@public
def sign_in() -> ResponseReturnValue:
    form = SignIn()
    if form.validate_on_submit():
        entry = _entry_of(form.name.data)
        if password_fits(entry, form.password.data) and entry:
            record("Signed in", as_user=entry.details["name"])
            session.clear()
            with state() as found:
                login_user(site().logins.begin(found, entry))
            return redirect(url_for("home.home"), 303)
        if entry:
            record("Failed to sign in", as_user=entry.details["name"])
        form.refusal = "The name or the password is wrong, or the account is disabled."
    return form.page("Sign in", "Sign in")


@pages.post("/sign-out")
@allow(*ROLES)
def sign_out() -> ResponseReturnValue:
    name = user()
    site().logins.end(current_user.id)
    logout_user()
    session.clear()
    record("Signed out", as_user=name)
    return done("You are signed out.", "account.sign_in")


@pages.route("/password", methods=["GET", "POST"])
@allow(*ROLES)
def password() -> ResponseReturnValue:
    form = NewPassword()
    if form.validate_on_submit():
        with form.showing_refusals():
            if not password_fits(_entry_of(user()), form.current.data):
                raise InputError("The current password is wrong.")
            trial().reset_account(user(), form.new.data, user=user())
            return done("Your password is changed. Sign in with it.", "account.sign_in")
    return form.page("Change your password", "Change it")
