"""An export's columns: those that say whose row it is and when, and the fields."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from adaptive.arrays import Flags, Integers
from adaptive.errors import InputError
from adaptive.intake.cells import folded, header_key, shown
from adaptive.intake.redcap.dictionary import Field, plain_label
from adaptive.intake.redcap.names import box_name
from adaptive.intake.table import AnyColumn, Column, Table
from adaptive.intake.units import split_header

EVENT, INSTRUMENT, INSTANCE = "redcap_event_name", "redcap_repeat_instrument", "redcap_repeat_instance"
GROUP = "redcap_data_access_group"
_LABELS = {
    EVENT: "Event Name",
    INSTRUMENT: "Repeat Instrument",
    INSTANCE: "Repeat Instance",
    GROUP: "Data Access Group",
    "redcap_survey_identifier": "Survey Identifier",
}
_STATUS_LABEL = "Complete?"
HEADERS = (*_LABELS, *_LABELS.values(), _STATUS_LABEL, "record_id")
"""Those that tell an export's header from its rows."""

NO_STATUS, INCOMPLETE, UNVERIFIED, COMPLETE = -1, 0, 1, 2
_STATUSES = {"": NO_STATUS, "0": 0, "1": 1, "2": 2, "incomplete": 0, "unverified": 1, "complete": 2}
_STATUSES |= {f"{code}.0": code for code in range(3)}
_BOX = re.compile(r"(\w+?)___(\w+)|(.*?) ?\(choice=(.*)\)")
DICTIONARY_REMEDY = "Give the project's data dictionary with --dictionary FILE"


@dataclass(frozen=True, eq=False)
class FieldColumn(Column):
    """Headed by its variable name where that is known. It answers to its label too."""

    label: str = ""
    variable: str = ""
    """The dictionary's field that it came from, whatever it is now called."""
    field: Field | None = None
    form: str = ""
    box: tuple[str, str] | None = None
    """For one choice of a checkbox field: the field, and the choice."""
    is_checkbox: bool = False
    status: Integers | None = None
    """That of its form, for each row of the export."""

    @property
    def other_names(self) -> set[str]:
        """With its label, which may end as a question does."""
        texts = [text.rstrip("?: ") for text in (self.header, self.label) if text]
        return {header_key(name) for text in texts for name in (text, split_header(text)[0])} | super().other_names


@dataclass(frozen=True)
class Export:
    """A column that the export lacks is blank. `is_raw` is None if nothing shows whether it has codes or labels."""

    table: Table
    fields: Sequence[FieldColumn]
    event: Column
    instrument: Column
    instance: Column
    group: Column | None
    has_dictionary: bool
    is_raw: bool | None

    @property
    def record(self) -> FieldColumn:
        """The record's ID."""
        return self.fields[0]

    def among(self, columns: Sequence[FieldColumn]) -> Table:
        """For finding one of them."""
        return replace(self.table, columns=columns)


def filled(column: Column) -> Flags:
    """For each row, whether its cell holds anything."""
    return column.test(lambda cell: bool(shown(cell)))


def is_export(table: Table) -> bool:
    """Only by what a plain table would not have."""
    keys = [header_key(column.header) for column in table.columns]
    statuses = [column for column in table.columns if _is_status(column)]
    if table.options.dictionary is not None or any(header_key(name) in keys for name in _LABELS):
        return True
    if any(header_key(_LABELS[name]) in keys for name in (INSTANCE, GROUP)):
        return True
    if keys[:1] == ["record id"] and (statuses or keys[1:2] == ["event name"]):
        return True
    if [column.header for column in table.columns[1:2]] == [_LABELS[EVENT]] and statuses:
        return True
    is_marked = (cell in ("2", "Complete", "Incomplete") for column in statuses for cell in map(shown, column.cells))
    return bool(statuses) and statuses[-1] is table.columns[-1] and any(is_marked)


def _is_status(column: Column) -> bool:
    is_headed = column.header == _STATUS_LABEL or bool(re.fullmatch(r"[a-z0-9_]+_complete", column.header))
    return is_headed and all(folded(cell) in _STATUSES for cell in column.cells)


def read_export(table: Table, dictionary: Sequence[Field]) -> Export:
    """Sort its columns, and give each field its entry in the dictionary, if there is one."""
    system, labels = dict[str, Column](), {field.label for field in dictionary}
    for place, column in enumerate(table.columns):
        for name, label in _LABELS.items():  # further on, a field may have such a label
            is_free = place <= len(system) + 1 or (bool(labels) and label not in labels)
            is_labelled = is_free and header_key(column.header) == header_key(label)
            if is_labelled or header_key(column.header) == header_key(name):
                system.setdefault(name, column)
    others = [column for column in table.columns if column.header and column not in system.values()]
    names = {field.name for field in dictionary}
    statuses = [column for column in others if _is_status(column) and column.header not in names]
    fields = _with_statuses(others, statuses, dictionary)
    record = dictionary[0].name if dictionary else "record_id"
    is_first_known = bool(fields) and bool(fields[0].field or fields[0].box)
    fields.sort(key=lambda column: column.header != record)  # a report may have it anywhere
    if not fields or (table.columns[0] in system.values() and fields[0].header != record):
        raise InputError(f"{table.source} does not start with the record's ID, as REDCap's exports do; export it too.")
    if dictionary and not (is_first_known and fields[0].field is dictionary[0]):
        raise InputError(
            f"{table.source} does not fit the dictionary, whose record ID is '{record}'. "
            "Check that both are of one project, and that the export starts with that field."
        )
    blank = Column("", [""], np.zeros(len(table.rows), np.int64))
    event, instrument, instance = (system.get(name, blank) for name in (EVENT, INSTRUMENT, INSTANCE))
    fields[1:] = [column if _has_decimal_choices(column) else _as_whole(column) for column in fields[1:]]
    is_raw = _is_raw(event, list(map(_as_whole, statuses)), fields, system)
    return Export(table, fields, event, instrument, _as_whole(instance), system.get(GROUP), bool(dictionary), is_raw)


def _as_whole(column: AnyColumn) -> AnyColumn:
    """On its way through pandas, a column of codes with blanks becomes 1.0, 2.0."""
    texts = [shown(cell) for cell in column.cells]
    if not all(re.fullmatch(r"-?\d+[.,]0", text) for text in texts if re.search(r"\d[.,]\d", text)):
        return column
    return replace(
        column, cells=[re.sub(r"^(-?\d+)[.,]0$", r"\1", c) if isinstance(c, str) else c for c in column.cells]
    )


def _has_decimal_choices(column: FieldColumn) -> bool:
    choices = column.field.choices if column.field else {}
    return any(text.endswith((".0", ",0")) for text in (*choices, *choices.values()))


def _with_statuses(columns: list[Column], statuses: list[Column], dictionary: Sequence[Field]) -> list[FieldColumn]:
    """A form's status follows its fields, which is all that tells their form where there is no dictionary."""
    plain = [column for column in columns if column not in statuses]
    named = dict(zip(plain, _named(plain, dictionary), strict=True))
    by_form, waiting, form = dict[str, Integers](), list[Column](), ""
    for place, column in enumerate(columns):
        if column in named:
            waiting.append(column)
            form = named[column].form or form
            continue
        is_named = column.header != _STATUS_LABEL
        form = column.header.removesuffix("_complete") if is_named else form if dictionary else str(place)
        by_form.setdefault(form, np.array([_STATUSES[folded(cell)] for cell in column.cells], np.int64)[column.codes])
        named |= {each: replace(named[each], form=form) for each in waiting if not dictionary}
        waiting = []
    return [replace(column, status=by_form.get(column.form)) for column in named.values()]


def columns_of(dictionary: Sequence[Field]) -> Iterator[tuple[str, str, Field, tuple[str, str] | None]]:
    """The name and the label of each column that the project could export."""
    for field in dictionary:
        if field.kind != "checkbox":
            yield field.name, field.label, field, None
            continue
        for code, choice in field.choices.items():
            yield box_name(field.name, code), f"{field.label} (choice={choice})", field, (field.name, choice)


def _label_key(label: str) -> str:
    """Exports drop or change the quotation marks and line ends in a label."""
    return re.sub(r"""[\s"']""", "", folded(plain_label(label)))


def _named(columns: Sequence[Column], dictionary: Sequence[Field]) -> Iterator[FieldColumn]:
    """Fields that share a label are told apart by their order, if the export has them all in that order."""
    entries = list(columns_of(dictionary))
    by_name, by_label, sharing = (
        {header_key(entry[0]): entry for entry in entries},
        defaultdict(list),
        defaultdict(list),
    )
    for entry in entries:
        by_label[_label_key(entry[1])].append(entry)
    for column in columns:
        sharing[_label_key(column.header)].append(column)
    alone = [entries.index(by_label[key][0]) for key in sharing if len(by_label.get(key, ())) == 1]
    is_in_order = alone == sorted(alone)
    has_names = 2 * sum(header_key(column.header) in by_name for column in columns) > len(columns) and any(
        header_key(column.header) in by_name and _label_key(column.header) not in by_label for column in columns
    )
    for column in columns:
        key = _label_key(column.header)
        is_placed = not has_names and len(by_label.get(key, ())) == len(sharing[key])
        is_placed &= is_in_order or len(sharing[key]) == 1
        found = by_label[key][sharing[key].index(column)] if is_placed else by_name.get(header_key(column.header))
        own = FieldColumn(column.header, column.cells, column.codes)
        if found:
            name, label, field, box = found
            yield replace(own, header=name, label=label, variable=field.name, field=field, form=field.form, box=box)
        elif match := _BOX.fullmatch(column.header):
            yield replace(own, box=(match[1] or match[3], match[2] or match[4]))
        else:
            yield own


def _is_raw(
    event: Column, statuses: Sequence[Column], fields: Sequence[FieldColumn], system: dict[str, Column]
) -> bool | None:
    """By cells that could only be one or the other or, failing those, by labels as headers."""
    signs = {bool(re.search(r"_arm_\d+[a-z]?$", text)) for text in map(shown, event.cells) if text}
    signs |= {text.isdigit() for column in statuses for text in map(shown, column.cells) if text}
    for column in fields:
        texts = set(map(shown, column.cells))
        if column.box:
            signs |= {text.isdigit() for text in texts & {"0", "Checked", "Unchecked"}}
        elif column.field:
            codes, labels = set(column.field.choices), set(column.field.choices.values())
            signs |= {text in codes for text in texts & (codes ^ labels)}
    if not signs and any(column.header == _LABELS[name] for name, column in system.items()):
        return False
    return signs.pop() if len(signs) == 1 else None
