"""Pulling a trial's data from REDCap."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from adaptive.analysis.redcap.fields import Fields, fields_of, settings_of
from adaptive.analysis.redcap.occasions import is_later, names_outcome_event
from adaptive.conduct import loading
from adaptive.conduct.commands import Commands
from adaptive.conduct.ledger import checked_text
from adaptive.conduct.loading import Loaded, Loading
from adaptive.conduct.redcap_api import Api, Rows
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.intake.cells import header_key
from adaptive.intake.datasets import read_frame
from adaptive.intake.options import ReadOptions
from adaptive.intake.redcap.dictionary import Field, read_choices, read_dictionary
from adaptive.intake.redcap.export import EVENT, INSTANCE, INSTRUMENT, FieldColumn, columns_of, read_export
from adaptive.intake.redcap.names import without_arm
from adaptive.intake.table import Column, Table

_LONGEST_WAIT = 3600
_MOST_EXPLAINED = 40


class RedcapCommands(Commands):
    """Those of a `Trial`."""

    def pull(
        self,
        url: str | None = None,
        *,
        user: str,
        token_file: str | Path | None = None,
        reason: str | None = None,
        replace: bool = False,
        options: ReadOptions | None = None,
        dry_run: bool = False,
        timeout: float = 60,
    ) -> Loaded:
        """Fetch the fields that the design needs from REDCap's API at `url`, or at its `redcap.url`, and load them.

        The API token is in `token_file`, or else in the environment variable ADAPTIVE_REDCAP_TOKEN. `timeout` is how
        many seconds REDCap may stay silent. `reason`, `replace`, `options` and `dry_run` are as in `load`.

            trial.pull("https://redcap.example.org/api/", user="ann", dry_run=True).notes
        """
        checked_text(user, "--user")
        return self._load_pulled(
            self._fetch(url, token_file, timeout, options), user, Loading(reason, replace, dry_run)
        )

    def _fetch(
        self, url: str | None, token_file: str | Path | None, timeout: float, options: ReadOptions | None
    ) -> "Pulled":
        """The trial is not held while REDCap answers."""
        with self._ledger.reading() as state:
            design = state.design
        if not (url := url or settings_of(design).url):
            raise InputError("Give the address of REDCap's API with --url, or in the design as redcap.url.")
        if not (isinstance(timeout, Real) and 0 < timeout <= _LONGEST_WAIT):
            raise InputError(f"--timeout should be above 0 and at most {_LONGEST_WAIT:,} seconds (found {timeout!r}).")
        return _pulled(Api(url, token_file, timeout), design, design.data.added_to(options))

    def _load_pulled(self, pulled: "Pulled", user: str, how: Loading) -> Loaded:
        """Nobody has seen these rows, so a message that numbers one also says whose it is."""
        try:
            with self._ledger.writing(user) as writer:
                tables = loading.tables_to_load(pulled.table.afresh(), writer.state.design)
                loaded = loading.load(writer, tables, how)
        except InputError as error:
            raise InputError("\n".join([str(error), *_rows_named(str(error), pulled.rows)])) from None
        return replace(loaded, notes=(*loaded.notes, *_rows_named(" ".join(loaded.notes), pulled.rows)))


@dataclass(frozen=True)
class Pulled:
    """What REDCap sent, and the same as a table."""

    rows: Rows
    table: Table


def _pulled(api: Api, design: Design, options: ReadOptions) -> Pulled:
    import pandas as pd

    project, described = api.project(), pd.DataFrame(api.dictionary())
    source = f"REDCap project {project.get('project_id', '')} at {api.host}"
    if "field_name" not in described:
        raise InputError(f"{source} sent no data dictionary. Check the address.")
    codes = read_choices(str(project.get("missing_data_codes") or ""))
    options = replace(options, dictionary=described, missing=(*options.missing, *codes))
    dictionary = read_dictionary(described)
    fields = _fields(source, dictionary, design, options)
    wanted = _wanted(source, dictionary, fields, options)
    if str(project.get("is_longitudinal")) == "1":
        _require_outcome_event(source, design, fields, api.forms_at_events(), options)
    statuses = dict.fromkeys(f"{field.form}_complete" for field in wanted[1:])
    if not (rows := api.records([*(field.name for field in wanted), *statuses])):
        raise InputError(f"{source} has no records that this token may see.")
    sent = {name.partition("___")[0] for name in rows[0]} | set(rows[0])
    if withheld := [field.name for field in wanted if field.name not in sent]:
        raise InputError(f"{source} withheld {', '.join(withheld)}. Give the token's user the right to export them.")
    table = replace(read_frame(pd.DataFrame(rows, dtype=object), options), source=source)
    table.note(f"Fetched {', '.join(field.name for field in wanted)}.")
    if "term" not in fields.adverse:
        table.note("No adverse events were fetched. To fetch them, name term and serious under redcap.fields.")
    return Pulled(rows, table)


def _fields(source: str, dictionary: Sequence[Field], design: Design, options: ReadOptions) -> Fields:
    """As they would be found in an export of everything. A time is known for a date by its cell."""
    columns = [
        Column(name, ["2000-01-01" if field.validation.startswith("date") else ""], np.zeros(1, np.int64))
        for name, _, field, _ in columns_of(dictionary)
    ]
    table = Table(source, columns, np.ones(1, np.int64), options)
    fields = fields_of(read_export(table, dictionary), design, is_live=True)
    if table.findings.hints:
        raise InputError(f"{source}: {' '.join(table.findings.hints)}")
    if not (fields.uses or fields.adverse):
        raise InputError(f"{source} has no field with a name that the design uses. Name them under redcap.fields.")
    return fields


def _wanted(source: str, dictionary: Sequence[Field], fields: Fields, options: ReadOptions) -> list[Field]:
    """An identifier is fetched only if it is the record's ID, or the design asks for it in so many words."""
    by_name = {field.name: field for field in dictionary}
    conditions = [each for each in fields.others if each.other_names & set(map(header_key, options.where))]
    used: list[FieldColumn] = [fields.patient, *fields.uses, *fields.adverse.values(), *conditions]
    named = {column.variable for column in fields.named} | {dictionary[0].name}
    names = dict.fromkeys([dictionary[0].name, *(column.variable for column in (*used, *fields.named))])
    if private := [name for name in names if by_name[name].is_identifier and name not in named]:
        raise InputError(
            f"{source} marks {', '.join(private)} as an identifier, so nothing was fetched. "
            "If the trial may hold it, name it under redcap.fields."
        )
    return [by_name[name] for name in names]


def _require_outcome_event(source: str, design: Design, fields: Fields, mapping: Rows, options: ReadOptions) -> None:
    """The project's plan shows every event that asks for the outcome, even those that nobody has reached."""
    if design.visits or options.where or names_outcome_event(design):
        return
    for column in (column for column, use in fields.uses.items() if use.when == "outcome" and not use.is_pinned):
        events = dict.fromkeys(without_arm(row["unique_event_name"]) for row in mapping if row["form"] == column.form)
        if len(later := [event for event in events if is_later(design, event)]) > 1:
            raise InputError(
                f"{source} asks for '{column.variable}' at {', '.join(later)}. Say which gives the outcome under "
                f'redcap.events, as in {{ {later[-1]} = "outcome" }}.'
            )


def _rows_named(words: str, rows: Rows) -> Iterator[str]:
    listed = " ".join(re.findall(r"\b(?:rows?:?|among them) ((?:\d+(?: \(.*?\))?(?:, )?)+)", words))
    numbers = sorted({int(each) for each in re.findall(r"\d+", re.sub(r"\(.*?\)", "", listed))})

    def place(row: dict[str, Any]) -> str:
        parts = [next(iter(row.values())), without_arm(row.get(EVENT, "")), row.get(INSTRUMENT), row.get(INSTANCE)]
        return " ".join(str(part) for part in parts if part)

    places = [f"{n} is record {place(rows[n - 1])}" for n in numbers[:_MOST_EXPLAINED] if 0 < n <= len(rows)]
    if places:
        yield f"Of the rows that REDCap sent, {'; '.join(places)}."
