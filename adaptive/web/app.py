"""The Flask application: its settings, its guards and its pages."""

import secrets
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from flask import Flask, Response, current_app, render_template, request
from flask.typing import ResponseReturnValue
from flask_limiter import Limiter
from flask_limiter.util import get_remote_address
from flask_login import LoginManager
from flask_wtf.csrf import CSRFError, CSRFProtect
from werkzeug.exceptions import HTTPException

from adaptive.conduct.trial import Trial
from adaptive.errors import InputError, counted
from adaptive.web.access import check_access
from adaptive.web.api import add_api
from adaptive.web.failures import log_failure
from adaptive.web.forms import in_page_words
from adaptive.web.jobs import Jobs
from adaptive.web.layout import menu
from adaptive.web.pages import (
    account,
    amendments,
    clinic,
    committee,
    events,
    home,
    patients,
    pharmacy,
    protocol,
    randomising,
    reports,
    statistician,
    supply,
    visits,
)
from adaptive.web.site import Site, find_login
from adaptive.web.throttle import throttle

LARGEST_UPLOAD = 20 * 2**20
LOOPBACK_NAMES = ("localhost", "127.0.0.1", "[::1]")
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src data:; form-action 'self'; "
        "frame-ancestors 'none'; base-uri 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_EXPLANATIONS = {
    403: "Your role may not open this page.",
    404: "There is no such page.",
    413: f"That is over the limit of {LARGEST_UPLOAD // 2**20} MB. Nothing was loaded.",
}


def create_app(folder: str | Path, hosts: Sequence[str] | None = LOOPBACK_NAMES, tls: bool = False) -> Flask:
    """`hosts` are the names that the site answers to; None is any. `tls` says that browsers reach it by HTTPS."""
    app, trial = Flask(__name__), Trial(Path(folder).absolute())
    status = trial.status()
    app.config.update(
        SECRET_KEY=secrets.token_bytes(32),
        # Cookies ignore the port, so two trials on one machine need different names.
        SESSION_COOKIE_NAME=f"{'__Host-' * tls}trial-{secrets.token_hex(4)}",
        SESSION_COOKIE_SAMESITE="Strict",
        SESSION_COOKIE_SECURE=tls,
        TRUSTED_HOSTS=hosts,
        MAX_CONTENT_LENGTH=LARGEST_UPLOAD,
        WTF_CSRF_CHECK_DEFAULT=False,  # `_guard_pages` asks for it
        WTF_CSRF_TIME_LIMIT=None,  # a token lasts as long as its login
        PROVIDE_AUTOMATIC_OPTIONS=False,
    )
    app.extensions["adaptive"] = Site(trial, Jobs())
    app.jinja_env.globals.update(trial_name=status.name, rehearsal=status.rehearsal, menu=menu, counted=counted)
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    LoginManager(app).user_loader(find_login)
    app.before_request(partial(_guard_pages, CSRFProtect(app)))
    for pages in (account, home, randomising, patients, visits, events, pharmacy, statistician, committee, reports):
        app.register_blueprint(pages.pages)
    for pages in (clinic, supply, protocol, amendments):
        app.register_blueprint(pages.pages)
    add_api(app)
    app.extensions["adaptive-limiter"] = limiter = Limiter(get_remote_address, app=app, storage_uri="memory://")
    throttle(app, limiter)
    app.after_request(_with_headers)
    app.register_error_handler(Exception, _error_page)
    return app


def _is_for_api() -> bool:
    """The API checks its own tokens, and reads no cookie, so a request to it can't be forged.

    It words its errors with the function that it puts in `app.extensions["adaptive-api-errors"]`.
    """
    return request.path.startswith("/api/")


def _guard_pages(forms: CSRFProtect) -> ResponseReturnValue | None:
    if _is_for_api():
        return None
    refusal = check_access()
    if refusal is None and request.endpoint:
        forms.protect()
    return refusal


def _with_headers(response: Response) -> Response:
    strict = {"Strict-Transport-Security": "max-age=31536000"} if current_app.config["SESSION_COOKIE_SECURE"] else {}
    policy = {key: value for key, value in response.headers if key == "Content-Security-Policy"}  # a report's own
    response.headers.update(_HEADERS | strict | policy)
    return response


def _error_page(error: Any) -> ResponseReturnValue:
    """It needs neither the trial nor a login, since either may be what failed."""
    if _is_for_api() and (answer := current_app.extensions.get("adaptive-api-errors")):
        found: ResponseReturnValue = answer(error)
        return found
    if isinstance(error, CSRFError):
        code, words = 400, "This form has expired, and nothing was done. Go back, reload the page and try again."
    elif isinstance(error, HTTPException):
        code = error.code or 500
        words = _EXPLANATIONS.get(code, error.name)
    elif isinstance(error, InputError):
        code, words = 409, in_page_words(error)
    else:
        log_failure(error)
        code, words = 500, "Something went wrong. Check whether it took effect before you try again."
    return render_template("error.html", words=words), code
