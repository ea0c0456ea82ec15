"""Signing in and out, and changing one's password."""

from flask import Blueprint, redirect, render_template, session, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user, logout_user
from werkzeug.exceptions import TooManyRequests
from wtforms.validators import EqualTo

from adaptive.conduct.accounts import ROLES, SHORTEST_PASSWORD, password_fits
from adaptive.errors import InputError
from adaptive.web.access import allow, public
from adaptive.web.forms import Form, done
from adaptive.web.pages import second_factor
from adaptive.web.signing import SignIn, let_in, password_field
from adaptive.web.site import account_entry, record, site, trial, user

pages = Blueprint("account", __name__)
pages.register_blueprint(second_factor.pages)


class NewPassword(Form):
    current = password_field("Current password", "current-password")
    new = password_field("New password", "new-password", description=f"At least {SHORTEST_PASSWORD} characters.")
    again = password_field("New password again", "new-password", EqualTo("new", "The two differ."))


@pages.errorhandler(TooManyRequests)
def _locked_out(error: TooManyRequests) -> ResponseReturnValue:
    if trial().security().second_factor:
        return render_template("second_factor.html", title="Not done", part="locked out"), 429
    words = "There have been too many failed attempts. Wait a quarter of an hour, or have your password reset."
    return render_template("error.html", words=words), 429


@pages.route("/sign-in", methods=["GET", "POST"])
@public
def sign_in() -> ResponseReturnValue:
    form = SignIn()
    if form.validate_on_submit():
        entry = account_entry(form.name.data)
        if password_fits(entry, form.password.data) and entry:
            if trial().security().second_factor:
                session.clear()
                session["awaited"] = site().logins.await_code(entry)
                return redirect(url_for("account.second_factor.code"), 303)
            let_in(entry)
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
            if not password_fits(account_entry(user()), form.current.data):
                raise InputError("The current password is wrong.")
            trial().reset_account(user(), form.new.data, user=user())
            return done("Your password is changed. Sign in with it.", "account.sign_in")
    template = "second_factor.html" if trial().security().second_factor else "form.html"
    return form.page("Change your password", "Change it", template=template, part="password")
