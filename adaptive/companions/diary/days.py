"""A diary's rows as days: whose, which, and what she recorded."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from adaptive.arrays import Flags, Floats, Integers
from adaptive.companions.diary.settings import DiaryLabels
from adaptive.errors import counted
from adaptive.intake.categories import level_key
from adaptive.intake.dates import read_dates
from adaptive.intake.numbers import blanks, missing_cells
from adaptive.intake.table import Column, Table

NONE, SPOTTING, BLEEDING = range(3)
STATUSES = ("none", "spotting", "bleeding")
VOLUMES = ("lighter", "usual", "heavier")

_SYNONYMS = {"none": ("no bleeding", "no bleeding or spotting", "neither", "clear"), "usual": ("same", "as usual")}
_LONGEST_DIARY = 15 * 366
_SUSPECT_GAP = 300
_DAYS_EACH = 10**7  # room for any date on either side of 1970


def moments(owner: Integers, date: Floats | Integers) -> Integers:
    """One number for a participant and a day, in which her next day is one more and nobody else's is near."""
    return owner * _DAYS_EACH + _DAYS_EACH // 2 + np.nan_to_num(date).astype(np.int64)


def split_moments(moment: Integers) -> tuple[Integers, Integers]:
    """Back into participants and dates."""
    return moment // _DAYS_EACH, moment % _DAYS_EACH - _DAYS_EACH // 2


@dataclass(frozen=True)
class Days:
    """One entry for each day that a participant recorded, in order. `row` is its index in the table."""

    owner: Integers
    date: Integers  # days since 1970
    status: Integers
    row: Integers

    @property
    def moment(self) -> Integers:
        """Of each entry."""
        return moments(self.owner, self.date)

    def select(self, kept: Flags) -> "Days":
        """Only these entries."""
        return Days(self.owner[kept], self.date[kept], self.status[kept], self.row[kept])


def read_meanings(table: Table, column: Column, kinds: Sequence[str], labels: DiaryLabels) -> Floats:
    """Each row's place among `kinds`: NaN where it is missing or, with a fault recorded, none of them."""
    known = {word: place for place, kind in enumerate(kinds) for word in (kind, *_SYNONYMS.get(kind, ()))}
    known |= {level_key(label): place for place, kind in enumerate(kinds) for label in getattr(labels, kind)}
    missing, values, problems = missing_cells(column, table.options), np.full(len(column.cells), np.nan), {}
    for code, cell in enumerate(column.cells):
        place = known.get(level_key(column.labels.get(cell, cell)), known.get(level_key(cell)))
        if place is not None:
            values[code] = place
        elif not missing[code]:
            problems[code] = (
                f"is not {kinds[0]}, {kinds[1]} or {kinds[2]}. Correct it, list it under [labels] in the settings or, "
                "if it means no value, name it with --missing."
            )
    table.reject_cells(column, problems)
    return values[column.codes]


def read_day_numbers(table: Table, column: Column, others: Iterable[Column | None] = ()) -> Floats:
    """Each row's date, in days since 1970, or NaN."""
    dates = read_dates(table, column, filter(None, others)).astype("datetime64[D]")
    return np.where(np.isnat(dates), np.nan, dates.astype(np.int64))


def ordered_days(
    table: Table, dates: Column, owner: Integers, date: Floats, status: Floats, details: Mapping[str, Floats]
) -> Days:
    """The rows that have a status, one a day. Rows that repeat a day must agree in it and in `details`."""
    undated = blanks(table, dates) & ~np.isnan(status)
    table.reject(dates, undated, lambda index: f"gives no date. Fill it in, or use --skip-row {table.rows[index]}.")
    rows = np.flatnonzero(~np.isnan(date) & ~np.isnan(status))
    rows = rows[np.lexsort((date[rows], owner[rows]))]
    days = Days(owner[rows], date[rows].astype(np.int64), status[rows].astype(np.int64), rows)
    repeats = np.append(False, (np.diff(days.owner) == 0) & (np.diff(days.date) == 0))[: len(rows)]
    _reject_disagreement(table, dates, rows, repeats, {"status": status, **details})
    if repeats.any():
        marked = _marked(table, rows[repeats])
        table.findings.notes.append(
            f"{counted(int(repeats.sum()), 'row')} repeated a day exactly, and counted once "
            f"({table.listed_rows(marked)})."
        )
    dated = np.flatnonzero(~np.isnan(date))
    _check_gaps(
        table, dates, owner, date, dated[np.lexsort((date[dated], owner[dated]))] if len(dated) > len(rows) else rows
    )
    return days.select(~repeats)


def _marked(table: Table, rows: Integers) -> Flags:
    marked = np.zeros(len(table.rows), np.bool_)
    marked[rows] = True
    return marked


def _reject_disagreement(
    table: Table, dates: Column, rows: Integers, repeats: Flags, values: Mapping[str, Floats]
) -> None:
    later, earlier = rows[repeats], rows[np.flatnonzero(repeats) - 1]
    twin = dict(zip(later.tolist(), earlier.tolist(), strict=True))
    for name, value in values.items():
        differs = ~np.isclose(value[later], value[earlier], rtol=0, atol=0, equal_nan=True)
        table.reject(
            dates,
            _marked(table, later[differs]),
            lambda index, name=name: (  # type: ignore[misc]
                f"is also in row {table.rows[twin[index]]} for the same participant, with another {name}. "
                "Correct one, or leave it out with --skip-row."
            ),
        )
        later, earlier = later[~differs], earlier[~differs]


def _check_gaps(table: Table, dates: Column, owner: Integers, date: Floats, rows: Integers) -> None:
    """A mistyped year on her first day would move all her periods. `rows` are those with a date, in order."""
    owner, date = owner[rows], date[rows]
    first = np.searchsorted(owner, owner)
    starts = np.unique(first[date - date[first] > _LONGEST_DIARY])
    table.reject(dates, _marked(table, rows[starts]), "starts a diary of over 15 years. Check the years in it.")
    gap = np.flatnonzero((np.diff(owner) == 0) & (np.diff(date) > _SUSPECT_GAP))
    if len(gap):
        marked = _marked(table, np.concatenate([rows[gap], rows[gap + 1]]))
        table.findings.notes.append(
            f"A diary has a gap of over {_SUSPECT_GAP} days ({table.listed_rows(marked)}). Check the years."
        )
