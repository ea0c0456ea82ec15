"""A request's body, as one of the models."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any, get_origin

from flask import request
from pydantic import ValidationError

from adaptive.errors import FAULTS_SHOWN, suggestion
from adaptive.web.api.errors import ApiError
from adaptive.web.api.models import Request

JSON, FORM = "application/json", "multipart/form-data"


def body_of(models: Mapping[str, type[Request]]) -> Request:
    """`models` are by media type."""
    if request.args:  # a `dry_run` there would otherwise be passed over
        raise ApiError("malformed", "This route takes nothing in its address; put every key in the body.")
    if (model := models.get(request.mimetype)) is None:
        raise ApiError("unsupported_media_type", f"The Content-Type should be {' or '.join(models)}.")
    try:
        return model.model_validate(_json() if request.mimetype == JSON else _form(model))
    except ValidationError as error:
        faults = dict.fromkeys(_in_words(model, fault) for fault in error.errors())
        raise ApiError("malformed", " ".join(list(faults)[:FAULTS_SHOWN])) from None


def _json() -> Any:
    try:
        found = json.loads(request.get_data(), object_pairs_hook=_without_repeats)
        json.dumps(found, ensure_ascii=False).encode()  # half of a surrogate pair is no text
    except (ValueError, RecursionError) as error:
        raise ApiError("malformed", f"The body is not JSON in UTF-8: {error}.") from None
    if not isinstance(found, dict):
        raise ApiError("malformed", "The body should be a JSON object.")
    return found


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ApiError("malformed", f"The key {repeated!r} is given twice; keep one.")
    return found


def _form(model: type[Request]) -> dict[str, Any]:
    if "file" not in request.files:
        raise ApiError("malformed", "`file` should be a part with a filename, as curl's -F file=@NAME sends it.")
    lists = {key for key, field in model.model_fields.items() if get_origin(field.annotation) is list}
    parts = [*request.form.items(multi=True), *((key, file.read()) for key, file in request.files.items(multi=True))]
    single = _without_repeats([(key, value) for key, value in parts if key not in lists])
    return single | {name: [value for key, value in parts if key == name] for name in lists}


def _in_words(model: type[Request], fault: Mapping[str, Any]) -> str:
    place = fault["loc"]
    if not place:
        return f"{fault['ctx']['error']}."
    name = f"`{place[0]}{''.join(f'[{json.dumps(part)}]' for part in place[1:3])}`"
    if fault["type"] == "extra_forbidden":
        return f"{name} is not a key of this request. {suggestion(place[0], model.model_fields)}"
    if fault["type"] == "missing":
        return f"{name} is needed."
    if len(place) > 3:  # a fault for each type that a cell may have
        return f"{name} should be text, a finite number, true, false or null."
    return f"{name}: {fault['msg']}."
