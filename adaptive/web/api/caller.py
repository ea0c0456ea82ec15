"""Whose token a request carries, and the trial as that token may use it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from flask import current_app, request
from flask_limiter.util import get_remote_address
from limits import RateLimitItemPerSecond

from adaptive.conduct.ledger import Writer
from adaptive.conduct.tokens import Token, token_with
from adaptive.conduct.trial import Trial
from adaptive.web.api.errors import THROTTLED_SECONDS, ApiError
from adaptive.web.site import site

_FAILURES_AN_ADDRESS = RateLimitItemPerSecond(30, THROTTLED_SECONDS)


@dataclass(frozen=True)
class Caller:
    """`trial` is held to the token's site."""

    token: Token
    trial: Trial

    @contextmanager
    def writing(self) -> Iterator[Writer]:
        """The token is checked again, since it may have been revoked while the request was sent or waited its turn.

        A refusal is raised once the transaction has ended well, which saves reading the whole trail afresh. So the
        block must refuse before it records anything that is not to be kept.
        """
        refusal = None
        with self.trial._ledger.writing(self.token._user) as writer:
            now = token_with(writer.state, _secret())
            writer.state.scope = _accepted(now).site
            try:
                yield writer
            except ApiError as error:
                refusal = error
        if refusal:
            raise refusal


def identified() -> Caller:
    """Only the Authorization header counts, and never a cookie."""
    trial = site().trial
    with trial._ledger.reading() as state:
        found = token_with(state, _secret())
    token = _accepted(found)
    return Caller(token, trial._at_site(token.site))


def _secret() -> str:
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    return secret.strip() if scheme.lower() == "bearer" else ""


def _accepted(token: Token | None) -> Token:
    """A good token is never throttled, since one address may be a whole hospital's."""
    if token and token.standing == "active":
        return token
    if not current_app.extensions["adaptive-limiter"].limiter.hit(_FAILURES_AN_ADDRESS, "api", get_remote_address()):
        raise ApiError("throttled")
    if token:
        ending = f"was revoked on {token.revoked}" if token.revoked else f"expired after {token.expires}"
        raise ApiError("unauthorised", f"This token {ending}.")
    raise ApiError(
        "unauthorised",
        "This is not one of the trial's tokens." if _secret() else "Send a token, as Authorization: Bearer TOKEN.",
    )
