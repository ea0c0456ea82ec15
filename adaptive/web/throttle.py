"""How many failed attempts the pages for signing in allow."""

from datetime import UTC, datetime, timedelta
from typing import Any

from flask import Flask, Response, request
from flask_limiter import Limiter
from flask_limiter.util import get_remote_address
from flask_login import current_user

from adaptive.conduct.accounts import NEW_PASSWORD
from adaptive.conduct.second_factor import factor_of, is_recovery_code
from adaptive.intake.cells import folded
from adaptive.web.site import account_entry, awaited_code, state, user

_FAILURES_A_NAME, _FAILURES_AN_ADDRESS = "5 per 15 minutes", "30 per 15 minutes"
_WINDOW = timedelta(minutes=15)


def throttle(app: Flask, limiter: Limiter) -> None:
    """Count failures by name, known or not, and by address. A new password lifts both for its account."""

    def failed(response: Response) -> bool:
        return response.status_code == 422

    by_page = {
        "account.sign_in": [
            (_FAILURES_A_NAME, lambda: _name_key(request.form.get("name", ""))),
            (_FAILURES_AN_ADDRESS, _address_key),
        ],
        "account.password": [(_FAILURES_A_NAME, _own_key)],
        "account.second_factor.new_phone": [(_FAILURES_A_NAME, _own_key)],
        "account.second_factor.code": [(_FAILURES_A_NAME, _code_key)],
        "account.second_factor.recovery": [(_FAILURES_A_NAME, _recovery_key)],
    }
    for page, limits in by_page.items():
        for rate, key in limits:
            limit: Any = limiter.limit(rate, key_func=key, methods=["POST"], deduct_when=failed)
            app.view_functions[page] = limit(app.view_functions[page])


def _name_key(name: str) -> str:
    entry = account_entry(name)
    return f"name {entry.hash if entry else folded(name)[:100]}"


def _own_key() -> str:
    return _name_key(user()) if current_user.is_authenticated else "nobody"


def _address_key() -> str:
    """A whole hospital may share one address, and only an administrator or the account's owner can set a password."""
    entry = account_entry(request.form.get("name", ""))
    is_reset = (
        entry
        and entry.details["change"] == NEW_PASSWORD
        and datetime.fromisoformat(entry.at) > datetime.now(UTC) - _WINDOW
    )
    return f"{get_remote_address()} {entry.hash if entry and is_reset else ''}"


def _code_key() -> str:
    """By account, so that giving the password again buys no more guesses. Setting one up guesses at nothing."""
    if not (awaited := awaited_code()):
        return "nobody"
    with state() as found:
        factor = factor_of(found, awaited.account.details["name"])
    return f"{awaited.account.hash} {factor.version if factor else datetime.now(UTC)}"


def _recovery_key() -> str:
    """A right recovery code has a count of its own, which nobody without one can use up."""
    entry = account_entry(request.form.get("name", ""))
    with state() as found:
        factor = factor_of(found, entry.details["name"]) if entry else None
    return factor.version if factor and is_recovery_code(factor, request.form.get("code", "")) else get_remote_address()
