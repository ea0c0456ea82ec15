"""Who may open what. A page that says nothing is open to nobody."""

from collections.abc import Callable
from typing import Any, TypeVar

from flask import abort, current_app, redirect, request, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user

from adaptive.conduct.accounts import Role

View = TypeVar("View", bound=Callable[..., Any])
_PUBLIC = "public"


def allow(*roles: Role) -> Callable[[View], View]:
    """Open a page to these roles."""

    def marked(view: View) -> View:
        vars(view)["roles"] = roles
        return view

    return marked


def public(view: View) -> View:
    """Open a page to someone who hasn't signed in."""
    vars(view)["roles"] = _PUBLIC
    return view


def roles_of(endpoint: str) -> Any:
    """Those who may open a page."""
    return _PUBLIC if endpoint == "static" else getattr(current_app.view_functions[endpoint], "roles", ())


def check_access() -> ResponseReturnValue | None:
    """Runs before every request."""
    if request.endpoint is None or roles_of(request.endpoint) == _PUBLIC:
        return None  # with no endpoint, Flask itself refuses the request
    if not current_user.is_authenticated:
        return redirect(url_for("account.sign_in"), 303)
    if current_user.account.role not in roles_of(request.endpoint):
        abort(403)
    return None
