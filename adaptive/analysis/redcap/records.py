"""From the rows of an export to one value a record."""

from dataclasses import replace

import numpy as np

from adaptive.arrays import Flags
from adaptive.errors import InputError, counted, suggestion
from adaptive.intake.cells import folded, header_key
from adaptive.intake.labels import LISTED_TWICE, first_rows, read_labels
from adaptive.intake.numbers import blanks
from adaptive.intake.redcap.blanks import blanked, missing_code_in, missing_codes
from adaptive.intake.redcap.export import COMPLETE, EVENT, INSTANCE, INSTRUMENT, UNVERIFIED, Export, FieldColumn, filled
from adaptive.intake.selection import apply_where
from adaptive.intake.table import AnyColumn, Column, Table

_OF_ROWS = {EVENT: "event name", INSTRUMENT: "repeat instrument", INSTANCE: "repeat instance"}


class Records:
    """`table` has a row for each, and no columns yet. `kept` marks the export's rows that count."""

    def __init__(self, export: Export, complete_only: bool, patients: Column | None = None) -> None:
        """`patients` join records, in a project that has one for each visit or cycle."""
        self.export, self._complete_only = export, complete_only
        source = export.table
        names, codes = read_labels(source, export.record.without_missing_codes())
        has_events = filled(export.event).any() or filled(export.instance).any()
        source.reject(export.record, (codes < 0) & has_events, "gives no record; every row of an export needs one.")
        # With neither events nor instances a record has one row, and a second is for the reader to find.
        if not has_events:
            codes = read_labels(source, patients.without_missing_codes()).codes if patients else np.arange(len(codes))
        self.first, self.owner = np.unique(first_rows(codes), return_inverse=True)
        options = replace(source.options, where={})
        self.table = replace(source, columns=[], rows=source.rows[self.first], options=options, top=())
        skipped = {folded(name): name for name in source.options.skip_records}
        for key in skipped.keys() - set(map(folded, names)):
            raise InputError(f"{source.source} has no record '{skipped[key]}' to skip. {suggestion(key, names)}")
        self.kept = ~export.record.test(lambda cell: folded(cell) in skipped)
        self.has_picked_rows = False

    def pick(self, fields: list[Column]) -> None:
        """A condition on the event or the instance picks rows, and any other picks whole records."""
        export, source = self.export, self.export.table
        of_rows = dict(zip(_OF_ROWS, (export.event, export.instrument, export.instance), strict=True))
        for name, wanted in source.options.where.items():
            options = replace(source.options, where={name: wanted})
            key = next((key for key, label in _OF_ROWS.items() if header_key(name) in (header_key(key), label)), None)
            if key:
                picked = apply_where(replace(source, columns=[replace(of_rows[key], header=name)], options=options))
                self.kept &= np.isin(source.rows, picked.rows)
                self.has_picked_rows = True
                continue
            (column,) = replace(source, columns=fields).require((name, "It is named in --where."))
            own = replace(self.gather(column, np.ones_like(self.kept)), header=name)
            picked = apply_where(replace(self.table, columns=[own], options=options))
            self.kept &= np.isin(self.table.rows, picked.rows)[self.owner]
        if not self.kept.any():
            raise InputError(f"{source.source}: no row is left by --where and --skip-record together.")

    def given(self, column: Column) -> Flags:
        """The rows that count, and have a value."""
        return self.kept & ~blanks(self.export.table, column)

    def without_codes(self, column: FieldColumn, is_used: bool = True) -> FieldColumn:
        """Missing data codes become blanks."""
        codes = missing_codes(self.table.options)
        found = [missing_code_in(column, cell, codes) for cell in column.cells]
        rows = np.array([code is not None for code in found], np.bool_)[column.codes]
        if is_used and (rows & self.kept).any():
            listed = ", ".join(sorted(set(filter(None, found))))
            self.table.note(f"In '{column.header}', the missing data code {listed} was read as no value.")
        return blanked(column, rows)

    def of_finished_forms(self, column: FieldColumn) -> FieldColumn:
        """A box that is not ticked looks the same on a form that nobody has opened, so there no box is read."""
        least = COMPLETE if self._complete_only else UNVERIFIED if column.is_checkbox else None
        if least is None:
            return column
        if column.status is None:
            why = "redcap.complete_only is set" if self._complete_only else "an empty checkbox may be unanswered"
            raise InputError(f"{self.table.source}: export '{column.header}' with its form's Complete? field: {why}.")
        unfinished = column.status < least
        if count := int((unfinished & self.given(column) & column.test(lambda cell: cell not in ("no", "none"))).sum()):
            self.table.note(f"Passed over {counted(count, 'value')} of '{column.header}' on forms not marked Complete.")
        return blanked(column, unfinished)

    def gather(self, column: AnyColumn, rows: Flags, remedy: str = "Correct one.") -> AnyColumn:
        """Each record's value among these rows. Two that differ are a fault."""
        gathered, differing = self.gather_quietly(column, rows)
        source = self.export.table
        others = dict(zip(self.owner[differing].tolist(), np.flatnonzero(differing).tolist(), strict=True))
        self.table.reject(
            gathered,
            np.isin(np.arange(len(self.first)), list(others)),
            lambda at: f"{LISTED_TWICE}: the same record has another value in row {source.rows[others[at]]}. {remedy}",
        )
        return gathered

    def gather_quietly(self, column: AnyColumn, rows: Flags) -> tuple[AnyColumn, Flags]:
        """The same, and the rows that differ from their record's first."""
        given = rows & ~blanks(self.export.table, column)
        place = self.first.copy()
        for marked in (rows, given):
            owners, first = np.unique(self.owner[marked], return_index=True)
            place[owners] = np.flatnonzero(marked)[first]
        keys = Column.of("", map(folded, column.cells)).codes[column.codes]
        codes = np.where(given[place], column.codes[place], len(column.cells))
        gathered = replace(column, cells=[*column.cells, ""], codes=codes, rows=self.export.table.rows[place])
        return gathered.select(np.arange(len(place))), given & (keys != keys[place[self.owner]])

    def finished(self, columns: list[Column]) -> Table:
        """Of the records that count."""
        return replace(self.table, columns=columns).select(np.bincount(self.owner, self.kept, len(self.first)) > 0)
