"""An export as a table with a row a patient, and another with a row an adverse event."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from adaptive.analysis.redcap.fields import CATEGORY, Fields, fields_of, settings_of
from adaptive.analysis.redcap.occasions import occasions_of
from adaptive.analysis.redcap.records import Records
from adaptive.analysis.redcap.timed import Timed
from adaptive.arrays import Flags
from adaptive.design.design import Design
from adaptive.design.sites import SITE
from adaptive.intake.cells import header_key, shown
from adaptive.intake.redcap.blanks import blanked
from adaptive.intake.redcap.codes import Meaning, decoded
from adaptive.intake.redcap.dictionary import read_dictionary
from adaptive.intake.redcap.export import DICTIONARY_REMEDY, Export, FieldColumn, filled, is_export, read_export
from adaptive.intake.redcap.names import Reference, is_name_of, unique_name, without_arm
from adaptive.intake.table import Column, Table

_MOST_LISTED = 20
_OTHER = Meaning("other")


@dataclass(frozen=True)
class Tables:
    """`has_values` says whether `patients` holds anything that the design has a use for."""

    patients: Table
    adverse_events: Table | None
    has_values: bool


def is_from_redcap(table: Table, design: Design) -> bool:
    """A report may have none of REDCap's own columns, and is then known by the fields that the design names."""
    if is_export(table):
        return True
    keys = [header_key(column.header) for column in table.columns]
    if not keys or keys[0] == header_key(design.columns.patient):
        return False
    fields = [(header_key(own), header_key(Reference.of(field).field)) for own, field in settings_of(design).fields]
    if any(field in keys and own not in keys for own, field in fields):
        return True
    if table.columns[0].header == "record_id":
        table.note(f"This was read as a plain table. If it is from REDCap, it may hold codes. {DICTIONARY_REMEDY}.")
    return False


def tables_of(table: Table, design: Design, is_live: bool = False, endpoints: Sequence[str] = ()) -> Tables:
    """`is_live` for loading into a trial. `endpoints` are as in `fields_of`."""
    options = table.options
    export = read_export(
        table, () if options.dictionary is None else read_dictionary(options.dictionary, options.encoding)
    )
    fields = fields_of(export, design, is_live, endpoints)
    has_record_a_visit = any(use.when == "row" for use in fields.uses.values())
    records = Records(export, settings_of(design).complete_only, fields.patient if has_record_a_visit else None)
    site = _site(export, design)
    records.pick(_for_conditions(export, fields, site))
    every_row = np.ones_like(records.kept)
    ids = replace(fields.patient, header=design.columns.patient, label="", takes_missing_codes=False)
    patient = records.gather(ids, every_row, "A record is one patient.")
    values = _values(records, fields, design, is_live)
    if records.has_picked_rows and is_live:  # or --replace would remove what is in the other rows
        values = [column for column in values if filled(column).any()]
    others = [] if is_live else list(_passed_through(records, fields.others))
    taken = replace(table, columns=[*values, *others])
    if site and not taken.find(SITE):
        others.append(records.gather(site, every_row))
    keys = {header_key(column.header) for column in (patient, *values)}
    patients = records.finished([patient, *values, *(each for each in others if not keys & each.other_names)])
    events = _adverse_events(records, fields, patient) if is_live and fields.adverse else None
    if is_live:
        _note_unread(records, fields)
    if table.findings.unsettled:
        patients.raise_faults()
    compared = {SITE, *(factor._key for factor in design._asked_factors)}
    return Tables(patients, events, any(not compared & column.other_names for column in values))


def _for_conditions(export: Export, fields: Fields, site: Column | None) -> list[Column]:
    """A condition may give a choice's code or its label, and a group's name or its site's."""
    if not export.table.options.where:
        return []
    columns = [*fields.uses, *fields.others, *dict.fromkeys([fields.patient, export.record])]
    found = [decoded(export.table.afresh(), export, column, _OTHER) for column in columns]
    return [*found, *filter(None, [export.group, None if export.among(columns).find(SITE) else site])]


def _values(records: Records, fields: Fields, design: Design, is_live: bool) -> list[Column]:
    export, names = records.export, design.columns
    uses = {records.of_finished_forms(records.without_codes(column)): use for column, use in fields.uses.items()}
    keys = [decoded(export.table, export, column, use.meaning) for column, use in uses.items() if use.when == "row"]
    occasions = occasions_of(
        export, design, *map(replace(export.table, columns=keys).find, (names.visit, names.stage, names.cycle))
    )
    timed = Timed(records, occasions, design, is_live, occasions.rows(lambda each: each.is_outcome) & records.kept)
    found: list[Column] = []
    for when in ("entry", "any", "outcome", "reading", "end"):  # each may rest on those before it
        for column, use in uses.items():
            if use.when == when == "reading":
                so_far = replace(records.table, columns=found)
                has_outcome = any(use.when == "outcome" for use in uses.values())
                found += timed.readings(column, so_far.find(names.baseline), has_outcome)
            elif use.when == when:
                own = timed.columns(column, use)
                keys_so_far = {header_key(each.header) for each in found}
                found += [each for each in own if header_key(each.header) not in keys_so_far]
    is_screened = any(each.cycle and each.is_before for each in occasions.each)
    lacks_baseline = not (
        is_screened or design.outcome._events or replace(records.table, columns=found).find(names.baseline)
    )
    if lacks_baseline and any(map(design.is_baseline, design.outcome.covariates)):
        found += [each for column, use in uses.items() if use.when == "outcome" for each in timed.baseline(column)]
    return found


def _passed_through(records: Records, others: Sequence[FieldColumn]) -> Iterator[Column]:
    """The fields that have one value a record, such as the dates that `check` looks at."""
    export = records.export
    for column in others:
        if not (column.box or (records.given(column) & filled(export.instrument)).any()):
            own, differing = records.gather_quietly(records.without_codes(column, is_used=False), records.kept)
            if not differing.any():
                yield decoded(records.table, export, own, _OTHER)


def _site(export: Export, design: Design) -> Column | None:
    """The data access groups, as the design spells its sites."""
    if not export.group:
        return None

    def site_of(group: str) -> str:
        said = (site for name, site in settings_of(design).sites if is_name_of(name, group) or is_name_of(group, name))
        planned = [site.name for site in design.site if is_name_of(group, site.name)]
        return next(said, planned[0] if len(planned) == 1 else group)

    return replace(export.group, header=SITE, cells=[site_of(shown(cell)) for cell in export.group.cells])


def _adverse_events(records: Records, fields: Fields, patient: Column) -> Table | None:
    """A record with none has a blank row, so that --replace knows that hers have gone."""
    export, source = records.export, records.export.table
    columns = {key: records.without_codes(column) for key, column in fields.adverse.items()}
    answered = [filled(each) for each in fields.adverse.values() if not each.is_checkbox]
    ticked = [each.test(lambda cell: cell == "yes") for each in columns.values() if each.is_checkbox]
    is_event: Flags = np.any([*answered, *ticked], axis=0) & records.kept
    rows = is_event.copy()
    if not records.has_picked_rows:
        rows[records.first] |= records.kept[records.first] & ~np.isin(
            records.owner[records.first], records.owner[is_event]
        )
    if not rows.any():
        return None
    table = replace(source, columns=[], rows=source.rows[rows], options=records.table.options, top=())
    found: list[Column] = [replace(patient.select(records.owner[rows]), rows=table.rows)]
    meanings = {"serious": Meaning("yes or no"), "onset": _OTHER, "event id": _OTHER}
    for key, column in columns.items():
        own = replace(blanked(column, ~is_event).select(rows), header=key, label="")
        found.append(decoded(table, export, own, meanings.get(key, CATEGORY)))
    if "event id" not in columns:
        ids = (_event_id(export, index) if is_event[index] else "" for index in np.flatnonzero(rows).tolist())
        found.append(Column.of("event id", ids))
    return replace(table, columns=found)


def _event_id(export: Export, index: int) -> str:
    """By its place in the record, so that correcting its term in REDCap corrects it here."""
    event = without_arm(export.event.text(index))
    place = " ".join(filter(None, [unique_name(event) or event, export.instance.text(index)]))
    return place and f"REDCap {place}"


def _note_unread(records: Records, fields: Fields) -> None:
    export = records.export
    unread = [column.header for column in fields.others if not column.box]
    if unread:
        listed = f"{', '.join(unread[:_MOST_LISTED])}{' …' * (len(unread) > _MOST_LISTED)}"
        export.table.note(f"These fields were not loaded: {listed}.")
    is_read = np.any([~records.kept, *map(filled, [*fields.uses, *fields.adverse.values()])], axis=0)
    codes = np.setdiff1d(export.instrument.codes[~is_read], export.instrument.codes[is_read & records.kept])
    if names := list(filter(None, (shown(export.instrument.cells[code]) for code in codes.tolist()))):
        export.table.note(
            f"Nothing was loaded from the repeating instrument {', '.join(names)}. "
            "If it holds adverse events, name its term and serious fields under redcap.fields."
        )
