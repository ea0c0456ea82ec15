"""The API's refusals, as JSON."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from flask import Response, current_app, jsonify
from werkzeug.exceptions import HTTPException, MethodNotAllowed

from adaptive.errors import InputError
from adaptive.web.api.models import Error, Problem, Upload
from adaptive.web.failures import log_failure

CODES = {
    "malformed": (400, "The request can't be read, or has a key or a value that the description does not allow."),
    "unauthorised": (401, "The token is absent, unknown, expired or revoked."),
    "forbidden": (403, "The token's role or site does not allow this."),
    "not_found": (404, "There is no such route."),
    "method_not_allowed": (405, "This route does not take that method."),
    "in_doubt": (409, "Her ID or a reading looks wrong. Have a person read the doubts."),
    "patient_exists": (409, "The ID has been randomised with other details, or she has withdrawn."),
    "not_enrolling": (409, "The trial is paused, full, stopped or locked, or is a backup."),
    "site_closed": (409, "Her site is not open."),
    "not_randomised": (409, "She can't be randomised for another cause, which the message gives."),
    "key_reused": (409, "The Idempotency-Key has been used for a different load."),
    "reason_needed": (409, "The load would be taken with a reason, as when it changes a stored value."),
    "locked": (409, "The trial's data are locked."),
    "too_large": (413, "The request is too large."),
    "unsupported_media_type": (415, "The Content-Type is not one that this route takes."),
    "invalid": (422, "What was sent does not fit the trial's design or its data."),
    "ineligible": (422, "Her baseline is under the entry minimum. This is recorded."),
    "throttled": (429, "There have been too many bad tokens from this address. A good one still works."),
    "failed": (500, "Something went wrong. It is safe to repeat the request."),
    "unavailable": (503, "The trial's file can't be used just now; the server's log says why. Repeat the request."),
}
"""Each with its HTTP status and its meaning."""
THROTTLED_SECONDS = 900

_OF_STATUS = {404: "not_found", 405: "method_not_allowed", 413: "too_large"}
_KEYS = {f"--{key}": key for key in ("patient", "baseline", "site", *Upload.model_fields)}
# The trial's messages name the command line's options and commands; here they are keys, or someone else's business.
_IN_API_WORDS = {
    r"^The DataFrame": "`records`",
    r", one for each --baseline": " in `baseline`",
    r"--baseline [^:]*: a": "In `baseline`, a",
    r"--factor '[^']*'": "it in `factors`",
    r"--skip-row (\d+)": r"`skip_rows` [\1]",
    r"--skip-row": "`skip_rows`",
    r"; `adaptive trial [^`]*` [^.]*": "",
    r" with: adaptive trial [a-z-]+": ".",
    r" run: adaptive trial restore": " restore it.",
    rf"(?<![\w'-])({'|'.join(_KEYS)})(?![\w-])": lambda flag: f"`{_KEYS[flag[0]]}`",
    r" (Name|Give|If) [^.\n]* --[a-z].*?\.(?= |$)": "",  # a remedy that only a file's analysis has
}


class ApiError(Exception):
    """A refusal with one of the `CODES`. Without a `message`, it has the code's meaning."""

    def __init__(self, code: str, message: str = "", doubts: Sequence[str] = ()) -> None:
        self.problem = Problem(code=code, message=message or CODES[code][1], doubts=list(doubts))


def in_api_words(words: object) -> str:
    """A refusal or a note, without the command line's terms."""
    text = str(words)
    for pattern, replacement in _IN_API_WORDS.items():
        text = re.sub(pattern, replacement, text, flags=re.MULTILINE)  # type: ignore[call-overload]
    return text


@contextmanager
def refused_as(code: str) -> Iterator[None]:
    """Give the trial's own refusals this code."""
    try:
        yield
    except InputError as error:
        raise ApiError(code, in_api_words(error)) from None


def error_answer(error: Exception) -> Response:
    """For whatever went wrong under /api/."""
    problem = _as_refusal(error).problem
    answer = jsonify(Error(error=problem).model_dump(exclude_defaults=True))
    answer.status_code = CODES[problem.code][0]
    if problem.code == "unauthorised":
        answer.headers["WWW-Authenticate"] = "Bearer"
    elif problem.code == "throttled":
        answer.headers["Retry-After"] = str(THROTTLED_SECONDS)
    elif isinstance(error, MethodNotAllowed):
        answer.headers["Allow"] = ", ".join(sorted(error.valid_methods or ()))
    return answer


def _as_refusal(error: Exception) -> ApiError:
    if isinstance(error, ApiError):
        return error
    if isinstance(error, HTTPException):
        code = _OF_STATUS.get(error.code or 0)
        return ApiError(code) if code else ApiError("malformed", error.description or "")
    if isinstance(error, InputError):  # one that no route has claimed is the store's, and names the server's folders
        current_app.logger.error("%s", error)
        return ApiError("unavailable")
    log_failure(error)
    return ApiError("failed")
