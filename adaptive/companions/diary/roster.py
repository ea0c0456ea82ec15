"""A diary and its file of participants, matched row by row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from adaptive.arrays import Flags, Floats, Integers
from adaptive.companions.diary.days import read_day_numbers
from adaptive.companions.variables import by_owner, places_among, read_identifiers, read_variable
from adaptive.design.settings import Settings
from adaptive.errors import InputError
from adaptive.intake.cells import folded
from adaptive.intake.labels import OTHER_PATIENT_HEADERS, reject_repeats
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import Source, read_table
from adaptive.intake.selection import apply_where, without_totals
from adaptive.intake.table import Column, Table

PARTICIPANT_HEADERS = ("participant", "participant id", "patient", *OTHER_PATIENT_HEADERS)


@dataclass(frozen=True)
class Roster:
    """The participants, and the tables that describe them with each row's participant. The diary is the last."""

    names: list[str]
    tables: Sequence[tuple[Table, Integers]]
    unselected: frozenset[str] = frozenset()
    """The folded names of those whom the conditions on rows left out."""

    @property
    def diary(self) -> Table:
        """Its table."""
        return self.tables[-1][0]

    @property
    def owner(self) -> Integers:
        """For each row of the diary."""
        return self.tables[-1][1]

    def holding(self, name: str, remedy: str | None = None) -> list[tuple[Table, Column, Integers]]:
        """The tables with that column; none for the name "". With a `remedy`, one must have it."""
        found = [(table, column, owner) for table, owner in self.tables if name and (column := table.find(name))]
        if not found and remedy is not None:
            self.tables[0][0].require((name, remedy))
        return found

    def variables(self, name: str, categorical: bool, remedy: str | None = None) -> Iterator[pd.Series]:
        """From each table that has the column, one value a participant."""
        for table, column, owner in self.holding(name, remedy):
            values = by_owner(table, column, read_variable(table, column, categorical), owner, "participant")
            yield values.reindex(range(len(self.names)))

    def dates(self, name: str, others: Sequence[str], remedy: str | None = None) -> Floats | None:
        """One day number a participant. `others` are date columns that may settle the order of day and month."""
        found = [
            self.one_date(table, column, owner, read_day_numbers(table, column, map(table.find, filter(None, others))))
            for table, column, owner in self.holding(name, remedy)
        ]
        return self.merged(name, found).to_numpy() if found else None

    def one_date(self, table: Table, column: Column, owner: Integers, days: Floats) -> pd.Series:
        """From day numbers by row."""
        return by_owner(table, column, pd.Series(days), owner, "participant").reindex(range(len(self.names)))

    def merged(self, name: str, versions: Sequence[pd.Series]) -> pd.Series:
        """Either file may fill the other's blanks, but they must not disagree."""
        first, last = (each.map(folded, na_action="ignore") for each in (versions[0], versions[-1]))
        if (differs := (first.notna() & last.notna() & (first != last)).to_numpy()).any():
            self.raise_faults()
            raise InputError(f"The two files differ in '{name}' for {self.listed(differs)}; correct one.")
        return versions[0].where(first.notna(), versions[-1])

    def listed(self, marked: Flags) -> str:
        """'P4, P9', cut short if there are many."""
        places = np.flatnonzero(marked)
        return ", ".join(self.names[place] for place in places[:10]) + (", …" if len(places) > 10 else "")

    def raise_faults(self) -> None:
        """Of the first table that has any."""
        for table, _ in self.tables:
            table.raise_faults()

    @property
    def notes(self) -> list[str]:
        """Of all the tables."""
        return [note for table, _ in self.tables for note in table.findings.notes]


def remedy_if_named(columns: Settings, key: str) -> str | None:
    """An optional column becomes a needed one once the settings name it, and is ignored if they name it ""."""
    is_named = key in columns.model_fields_set and getattr(columns, key)
    return f"It is named in the settings as columns.{key}." if is_named else None


def optional_column(table: Table, columns: Settings, key: str, remedy: str | None = None) -> Column | None:
    """None if it is absent, unless the settings name it or a `remedy` says why it is needed."""
    name, remedy = getattr(columns, key), remedy_if_named(columns, key) or remedy
    return table.require((name, remedy))[0] if remedy else table.find(name) if name else None


def _read(source: Source, header: str, expected: Sequence[str], options: ReadOptions) -> Table:
    """Every row: which file a condition is for is not yet known."""
    table = read_table(source, [*_headers(header), *expected, *options.where], replace(options, where={}))
    return replace(table, options=options)


def _read_other(source: Source, header: str, expected: Sequence[str], options: ReadOptions) -> Table:
    """A sheet or a row's number is the diary's alone."""
    return _read(source, header, expected, replace(options, sheet=None, skip_rows=()))


def _headers(header: str) -> Sequence[str]:
    return PARTICIPANT_HEADERS if header == PARTICIPANT_HEADERS[0] else (header,)


def _ids(table: Table, header: str) -> Column:
    return (
        table.find(*_headers(header)) or table.require((header, "Name it in the settings as columns.participant."))[0]
    )


def _selected(table: Table, header: str, conditions: Sequence[str]) -> tuple[Table, set[str]]:
    """The rows that meet these conditions, and those participants who had rows but have none left."""
    where = {name: table.options.where[name] for name in conditions}
    kept = replace(apply_where(replace(table, options=replace(table.options, where=where))), options=table.options)
    before, after = (set(map(folded, _ids(each, header).labelled().cells)) for each in (table, kept))
    return without_totals(kept, _ids(kept, header)), before - after


def _without(table: Table, header: str, unselected: set[str] | frozenset[str]) -> Table:
    kept = table.select(_ids(table, header).labelled().test(lambda cell: folded(cell) not in unselected))
    if not len(kept.rows):
        raise InputError(f"{table.source}: no participant meets all the --where conditions together.")
    return kept


def read_roster(
    data: Source, participants: Source | None, header: str, expected: Sequence[str], options: ReadOptions | None
) -> Roster:
    """Everyone in the file of participants or, without one, in the diary.

    A condition holds in each file that has its column, and whoever it leaves out of one is left out of both.
    """
    options = options or ReadOptions()
    diary = _read(data, header, expected, options)
    people = None if participants is None else _read_other(participants, header, expected, options)
    theirs = [name for name in options.where if people and people.find(name)]
    diary, unselected = _selected(
        diary, header, [name for name in options.where if diary.find(name) or name not in theirs]
    )
    if people is None:
        names, owner = read_identifiers(diary, _ids(diary, header), "participant")
        return Roster(names, [(diary, owner)], frozenset(unselected))
    people, others = _selected(people, header, theirs)
    diary, people = _without(diary, header, others), _without(people, header, unselected)
    names, codes = read_identifiers(people, _ids(people, header), "participant")
    reject_repeats(people, _ids(people, header), codes, "Keep one row a participant.")
    people.raise_faults()
    owner = places_among(diary, _ids(diary, header), names, "participant", people.source)
    return Roster(names, [(people, codes), (diary, owner)], frozenset(unselected | others))


def read_further(source: Source, roster: Roster, header: str, expected: Sequence[str]) -> tuple[Table, Integers]:
    """Another file about the roster's participants, and each row's."""
    table = _read_other(source, header, expected, roster.diary.options)
    table = _selected(table, header, [name for name in table.options.where if table.find(name)])[0]
    table = _without(table, header, roster.unselected)
    return table, places_among(table, _ids(table, header), roster.names, "participant", roster.tables[0][0].source)
