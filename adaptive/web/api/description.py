"""The OpenAPI description. It is the same for every trial, so it needs no token."""

from functools import cache
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from adaptive.web.api.bodies import JSON
from adaptive.web.api.errors import CODES
from adaptive.web.api.loading import KEY_HEADER, KEY_PATTERN
from adaptive.web.api.models import Error
from adaptive.web.api.operations import OPERATIONS, PREFIX, Operation

_REFERENCE = "#/components/schemas/{model}"
_KEY = {
    "name": KEY_HEADER,
    "in": "header",
    "description": "Needed, except for a dry run. New for each load, such as a UUID, and the same when it is repeated.",
    "schema": {"type": "string", "pattern": KEY_PATTERN},
}


@cache
def description() -> dict[str, Any]:
    """In OpenAPI 3.1, whose schemas are JSON Schema as pydantic writes it."""
    used: list[type[BaseModel]] = [Error, *(each.answer for each in OPERATIONS)]
    used += [model for each in OPERATIONS for model in each.bodies.values()]
    _, schemas = models_json_schema([(model, "validation") for model in used], ref_template=_REFERENCE)
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "adaptive-dose-finding",
            "version": "1",
            "description": "Randomise patients and load their data. No answer is unblinded, and any request may be "
            "repeated. Later releases may add routes, optional keys, keys of answers and codes of errors.",
        },
        "servers": [{"url": PREFIX}],
        "security": [{"token": []}],
        "paths": {each.path: {each.method.lower(): _operation(each)} for each in OPERATIONS},
        "components": {
            "schemas": schemas["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(operation: Operation) -> dict[str, Any]:
    answers = {"200": {"description": operation.answer.__doc__, "content": {JSON: _schema(operation.answer)}}}
    for status in sorted({CODES[code][0] for code in operation.codes}):
        meanings = (f"- `{code}`: {CODES[code][1]}" for code in operation.codes if CODES[code][0] == status)
        answers[str(status)] = {"description": "\n".join(meanings), "content": {JSON: _schema(Error)}}
    found = {
        "operationId": operation.name,
        "description": f"{operation.act.__doc__} For a token with the role {' or '.join(operation.roles)}.",
        "parameters": [_KEY] * operation.takes_key,
        "responses": answers,
    }
    content = {media: _schema(model) for media, model in operation.bodies.items()}
    return found | ({"requestBody": {"required": True, "content": content}} if content else {})


def _schema(model: type[BaseModel]) -> dict[str, Any]:
    return {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}}
