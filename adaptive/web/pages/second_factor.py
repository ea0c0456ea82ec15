"""The step after the password, the way past a lock-out, and setting up a phone."""

from collections.abc import Sequence
from textwrap import wrap

import segno
from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user
from wtforms import StringField
from wtforms.validators import DataRequired, Length

from adaptive.conduct.accounts import ROLES, password_fits
from adaptive.conduct.chain import Entry
from adaptive.conduct.second_factor import (
    SecondFactor,
    app_link,
    factor_of,
    is_recovery_code,
    new_key,
    set_up,
    use_code,
)
from adaptive.errors import InputError, counted
from adaptive.web.access import allow, public
from adaptive.web.forms import Form, done
from adaptive.web.logins import AwaitedCode
from adaptive.web.signing import SignIn, let_in, password_field
from adaptive.web.site import account_entry, awaited_code, record, site, state, trial, user

pages = Blueprint("second_factor", __name__)
_NEW_PHONE = "account.second_factor.new_phone"


def _code_field(label: str, description: str = "", is_short: bool = True) -> StringField:
    typing = {"autocomplete": "one-time-code", "autocapitalize": "none", "spellcheck": "false"}
    typing |= {"class": "short", "inputmode": "numeric"} if is_short else {}
    return StringField(
        label, [DataRequired("Type the code."), Length(max=100)], description=description, render_kw=typing
    )


class Code(Form):
    code = _code_field("Code", "The six digits in your authenticator app, or one of your recovery codes.", False)


class SetUp(Form):
    code = _code_field("The six digits that the app shows")


class NewPhone(SetUp):
    password = password_field("Your password", "current-password")


class Recovery(SignIn):
    code = _code_field("Recovery code", "One of those that you were given with your second factor.", False)


@pages.route("/sign-in/code", methods=["GET", "POST"])
@public
def code() -> ResponseReturnValue:
    if not (awaited := awaited_code()):
        return render_template("second_factor.html", title="Sign in again", part="expired")
    with state() as found:
        has_one = factor_of(found, awaited.account.details["name"]) is not None
    if not has_one:
        return _first_set_up(awaited)
    form = Code()
    if form.validate_on_submit():
        if answer := _with_code(awaited.account, form.code.data):
            return answer
        form.refusal = "That code is wrong, or has been used. Wait for the app's next one."
    form.code.data = ""
    return form.page("Give your code", "Sign in", template="second_factor.html", part="code")


@pages.route("/sign-in/recovery", methods=["GET", "POST"])
@public
def recovery() -> ResponseReturnValue:
    form = Recovery()
    if form.validate_on_submit():
        entry = account_entry(form.name.data)
        is_owner = password_fits(entry, form.password.data)
        with state() as found:
            has_code = entry and is_recovery_code(factor_of(found, entry.details["name"]), form.code.data)
        if entry and is_owner and has_code and (answer := _with_code(entry, form.code.data)):
            return answer
        if entry:
            record("Failed to sign in", as_user=entry.details["name"])
        form.refusal = "The name, the password or the recovery code is wrong, or the account is disabled."
    form.code.data = ""
    intro = "This works even after too many failed attempts. Each recovery code serves once."
    return form.page("Sign in with a recovery code", "Sign in", intro)


def _with_code(account: Entry, typed: str) -> ResponseReturnValue | None:
    with site().trial._ledger.writing(account.details["name"]) as writer:
        factor = factor_of(writer.state, writer.user)
        is_right = use_code(writer, typed)
    if not (factor and is_right):
        return None
    let_in(account, factor)
    if not is_recovery_code(factor, typed):
        return redirect(url_for("home.home"), 303)
    left = counted(len(factor.unused) - 1, "recovery code")
    return done(f"You have {left} left. When you can, set up a phone and get new codes: it is under Password.")


def _first_set_up(awaited: AwaitedCode) -> ResponseReturnValue:
    form, details = SetUp(), awaited.account.details
    may_put_off = details["role"] == "investigator"  # who may have an emergency, and no phone
    is_put_off = may_put_off and "no_app" in request.form
    if is_put_off or form.validate_on_submit():
        with form.showing_refusals():
            factor, codes = _set_up(details["name"], None if is_put_off else awaited.key, form.code.data or "", None)
            let_in(awaited.account, factor).unseen_codes = codes
            return redirect(url_for(_NEW_PHONE), 303)
    return _set_up_page(form, "Set up your second factor", awaited.key, details["name"], may_put_off=may_put_off)


@pages.route("/second-factor", methods=["GET", "POST"])
@allow(*ROLES)
def new_phone() -> ResponseReturnValue:
    login, form = current_user, NewPhone()
    if not trial().security().second_factor:
        return render_template("message.html", title="Second factor", words="This trial does not ask for one.")
    if login.unseen_codes:
        codes, login.unseen_codes = login.unseen_codes, ()
        return render_template("second_factor.html", title="Your recovery codes", part="codes", codes=codes)
    with state() as found:
        old = factor_of(found, user())
    if form.validate_on_submit():
        with form.showing_refusals():
            if not password_fits(account_entry(user()), form.password.data):
                raise InputError("The password is wrong.")
            factor, login.unseen_codes = _set_up(user(), login.key, form.code.data, old)
            login.factor, login.key = factor.version if factor else None, new_key()
            return redirect(url_for(_NEW_PHONE), 303)
    left = counted(len(old.unused) if old else 0, "recovery code")
    intro = f"You have {left} left. This replaces them, and any phone that you set up before."
    return _set_up_page(form, "Set up a new phone", login.key, user(), intro)


def _set_up(
    name: str, key: str | None, typed: str, old: SecondFactor | None
) -> tuple[SecondFactor | None, Sequence[str]]:
    with site().trial._ledger.writing(name) as writer:
        codes = set_up(writer, key, typed, old)
        return factor_of(writer.state, name), codes


def _set_up_page(
    form: Form, title: str, key: str, name: str, intro: str = "", may_put_off: bool = False
) -> ResponseReturnValue:
    picture = segno.make_qr(app_link(key, name, site().trial.design.name)).svg_data_uri(scale=4, light="#fff")
    shown = {"part": "set up", "picture": picture, "key": " ".join(wrap(key, 4)), "may_put_off": may_put_off}
    return form.page(title, "Set it up", intro, "second_factor.html", **shown)
