"""The JSON API, for other systems. Nothing here may show an arm or a probability."""

from collections.abc import Callable
from typing import Any

from flask import Flask

from adaptive.web.api.bodies import body_of
from adaptive.web.api.caller import identified
from adaptive.web.api.description import description
from adaptive.web.api.errors import ApiError, error_answer
from adaptive.web.api.operations import OPERATIONS, PREFIX, Operation


def add_api(app: Flask) -> None:
    """Its routes, under /api/v1."""
    for each in OPERATIONS:
        app.add_url_rule(PREFIX + each.path, f"api.{each.name}", _view(each), methods=[each.method])
    app.add_url_rule(f"{PREFIX}/openapi.json", "api.description", description)
    app.extensions["adaptive-api-errors"] = error_answer


def _view(operation: Operation) -> Callable[[], dict[str, Any]]:
    def answer() -> dict[str, Any]:
        caller = identified()
        if caller.token.role not in operation.roles:
            raise ApiError("forbidden", f"This needs a token with the role {' or '.join(operation.roles)}.")
        body = [body_of(operation.bodies)] if operation.bodies else []
        return operation.act(caller, *body).model_dump()

    return answer
