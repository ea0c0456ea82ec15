"""Loading records or a file, once however often it is sent."""

import hashlib
import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from flask import request
from werkzeug.utils import secure_filename

from adaptive.conduct import loading
from adaptive.conduct.ledger import Writer, checked_reason
from adaptive.conduct.state import State
from adaptive.conduct.tokens import keyed_load, record_key
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.intake.options import ReadOptions, conditions_of
from adaptive.intake.table import Table
from adaptive.web.api.caller import Caller
from adaptive.web.api.errors import ApiError, in_api_words, refused_as
from adaptive.web.api.models import Load, Query, Records, Upload

KEY_HEADER, KEY_PATTERN = "Idempotency-Key", r"^[ -~]{1,200}$"
_FROM_API = "records through the API"


def load(caller: Caller, asked: Records | Upload) -> Load:
    """Store outcomes, visits, readings, covariates and secondary endpoints, or adverse events: all or none."""
    key, digest = None if asked.dry_run else _key(), _digest(asked)
    with caller.trial._ledger.reading() as state:
        design, is_repeat = state.design, bool(key and keyed_load(state, state.scope, key))
    with refused_as("invalid"):
        reason = checked_reason(asked.reason) if (asked.reason or "").strip() else None
        tables = () if is_repeat else _tables(asked, design)  # an amendment may have made it unreadable since
    with caller.writing() as writer:
        if key and (earlier := _earlier(writer.state, key, digest)):
            return earlier
        if not tables:  # a backup has just been put in the file's place
            raise ApiError("unavailable")
        answer = _loaded(writer, tables, loading.Loading(reason, asked.replace, asked.dry_run, _FROM_API))
        if key:
            record_key(writer, caller.token, key, digest, answer.model_dump())
        return answer


def _key() -> str:
    if not re.fullmatch(KEY_PATTERN, key := request.headers.get(KEY_HEADER, "").strip()):
        raise ApiError(
            "malformed",
            f"A load needs the header {KEY_HEADER}, of up to 200 ASCII characters. Make a new one, such as a UUID, for "
            "each load, and send the same one when you repeat it.",
        )
    return key


def _digest(asked: Records | Upload) -> str:
    """The same however the request is laid out, and whatever keys with defaults a later release adds."""
    keys = json.dumps(asked.model_dump(exclude={"file"}, exclude_defaults=True), sort_keys=True)
    return hashlib.sha256(keys.encode() + (asked.file if isinstance(asked, Upload) else b"")).hexdigest()


def _earlier(state: State, key: str, digest: str) -> Load | None:
    if not (found := keyed_load(state, state.scope, key)):
        return None
    if found["request"] != digest:
        raise ApiError("key_reused", f"This {KEY_HEADER} was used for a different load; give each load its own.")
    return Load(**found["answer"] | {"repeat": True})


def _tables(asked: Records | Upload, design: Design) -> tuple[Table, ...]:
    named = asked.model_dump(include={"sheet", "encoding", "decimal", "dates", "missing", "skip_rows"})
    options = ReadOptions(where=conditions_of(asked.where), **named)
    if isinstance(asked, Records):
        return loading.read_file(pd.DataFrame(asked.records, dtype=object), design, options)
    with TemporaryDirectory() as folder:
        path = Path(folder) / (secure_filename(request.files["file"].filename or "")[-100:] or "upload")
        path.write_bytes(asked.file)
        try:
            return tuple(replace(table, source=path.name) for table in loading.read_file(path, design, options))
        except InputError as error:
            raise InputError(str(error).replace(str(path), path.name)) from None


def _loaded(writer: Writer, tables: tuple[Table, ...], how: loading.Loading) -> Load:
    untouched = tuple(table.afresh() for table in tables)
    try:
        done = loading.load(writer, tables, how)
    except InputError as error:
        raise ApiError(_code(writer, untouched, how), in_api_words(error)) from None
    return Load(
        added=done.added,
        changed=done.changed,
        unchanged=done.unchanged,
        notes=list(map(in_api_words, done.notes)),
        queries=[Query.model_validate(query, from_attributes=True) for query in done.queries],
        dry_run=how.dry_run,
        repeat=False,
        rehearsal=done.rehearsal,
    )


def _code(writer: Writer, tables: tuple[Table, ...], how: loading.Loading) -> str:
    if writer.state.locked:
        return "locked"
    if not how.reason:
        with suppress(InputError):
            loading.load(writer, tables, replace(how, reason="any", dry_run=True))
            return "reason_needed"
    return "invalid"
