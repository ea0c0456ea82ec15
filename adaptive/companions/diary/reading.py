"""A diary file, and perhaps a file of participants, as a checked diary."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from adaptive.arrays import Flags, Floats, Integers
from adaptive.companions.diary.amounts import read_amounts
from adaptive.companions.diary.days import STATUSES, Days, ordered_days, read_day_numbers, read_meanings
from adaptive.companions.diary.people import has_stayed, read_arms, read_discontinued
from adaptive.companions.diary.roster import Roster, optional_column, read_roster, remedy_if_named
from adaptive.companions.diary.settings import DiarySettings
from adaptive.errors import InputError, counted
from adaptive.intake.dates import read_dates
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import Source
from adaptive.intake.table import Column, Table

_FARTHEST_START = 15 * 366


@dataclass(frozen=True)
class Diary:
    """By recorded day, in order; `day` is 0 on her start date. `people` and `covariates` have a row each participant.

    `people` has participant, start, discontinued and reason, and arm if the files give it.
    """

    source: str
    settings: DiarySettings
    people: pd.DataFrame
    covariates: pd.DataFrame
    owner: Integers
    day: Integers
    status: Integers
    amounts: dict[str, Floats]
    late: Flags | None
    notes: tuple[str, ...]


def read_diary(
    data: Source, settings: DiarySettings, participants: Source | None, options: ReadOptions | None
) -> Diary:
    """Raises InputError with the faults of either file."""
    names = settings.columns
    roster = read_roster(data, participants, names.participant, [names.date, names.status, "arm"], options)
    table = roster.diary
    dates, statuses = table.require(*((getattr(names, key), _naming(key)) for key in ("date", "status")))
    date = read_day_numbers(table, dates, map(table.find, filter(None, (names.entered, names.start_date))))
    status = read_meanings(table, statuses, STATUSES, settings.labels)
    amounts = read_amounts(table, status, settings)
    days = ordered_days(table, dates, roster.owner, date, status, amounts)
    late, people = _late(table, dates, days, settings), _people(roster, settings)
    covariates = {
        name: next(roster.variables(name, name in settings.categorical, "It is one of the covariates."))
        for name in settings.covariates
    }
    given = roster.dates(names.start_date, [names.date], remedy_if_named(names, "start_date"))
    roster.raise_faults()
    if late is not None and settings.late_entries == "missing":
        days, late = days.select(~late), None
    if not len(days.owner):
        raise InputError(f"{table.source} has no day with a status.")
    start = _starts(roster, date, days, given, settings)
    kept = _within_trial(table, days, start, people.pop("left_on").to_numpy(), settings)
    days, late = days.select(kept), None if late is None else late[kept]
    return Diary(
        table.source,
        settings,
        people.assign(start=pd.to_datetime(start, unit="D")),
        pd.DataFrame(covariates, index=people.index),
        days.owner,
        days.date - start[days.owner].astype(np.int64),
        days.status,
        {name: values[days.row] for name, values in amounts.items()},
        late,
        tuple(roster.notes),
    )


def _naming(key: str) -> str:
    return f"Name it in the settings as columns.{key}."


def _people(roster: Roster, settings: DiarySettings) -> pd.DataFrame:
    names, people = settings.columns, pd.DataFrame({"participant": roster.names})
    if (arms := read_arms(roster, names.arm, settings.control, remedy_if_named(names, "arm"))) is not None:
        people["arm"] = arms
    left = read_discontinued(roster, names.discontinued, names.date, remedy_if_named(names, "discontinued"))
    # In a diary, a column called "reason" may well explain a late entry, so it needs its companion.
    is_anywhere = left is not None or "reason" in names.model_fields_set
    about = roster if is_anywhere else replace(roster, tables=roster.tables[:-1])
    reasons = next(about.variables(names.reason, True, remedy_if_named(names, "reason")), None)
    reasons = pd.Series(None, people.index, object) if reasons is None else reasons.astype(object)
    reasons = reasons.mask(reasons.map(lambda reason: isinstance(reason, str) and has_stayed(reason)))
    if left is None:
        return people.assign(discontinued=reasons.notna(), reason=reasons, left_on=np.nan)
    discontinued = left["left"] | (reasons.notna() & ~left["stayed"])
    return people.assign(discontinued=discontinued, reason=reasons, left_on=left["date"])


def _within_trial(table: Table, days: Days, start: Floats, left_on: Floats, settings: DiarySettings) -> Flags:
    """Follow-up after the method ends would pass for bleeding on it."""
    after = (days.date > left_on[days.owner]) & (settings.after_discontinuation == "drop")
    beyond = ~after & (days.date - start[days.owner] >= (settings.planned_days or np.inf))
    for marked, when in ((after, "a participant's date of discontinuation"), (beyond, f"day {settings.planned_days}")):
        if marked.any():
            table.findings.notes.append(f"Left out {counted(int(marked.sum()), 'day')} after {when}.")
    if (after | beyond | (days.date < start[days.owner])).all():
        raise InputError(f"{table.source}: no day falls between a participant's start and her end; check the dates.")
    return np.asarray(~after & ~beyond)


def _late(table: Table, dates: Column, days: Days, settings: DiarySettings) -> Flags | None:
    """The window opens when the day ends."""
    remedy = 'late_entries = "missing" needs it.' if settings.late_entries == "missing" else None
    column = optional_column(table, settings.columns, "entered", remedy)
    if column is None:
        return None
    faults, entered = table.findings.fault_count, read_dates(table, column, [dates])[days.row]
    if table.findings.fault_count > faults:
        table.findings.hints.append(f"If '{column.header}' is not the time of entry, set columns.entered = \"\".")
    if np.isnat(entered).all():
        return None
    hours = np.where(np.isnat(entered), np.nan, entered.astype(np.int64) / 3600 - 24 * (days.date + 1))
    late, window = hours > settings.entry_window_hours, f"{settings.entry_window_hours:g} hours"
    fate = "they count, and are flagged" if settings.late_entries == "flag" else "they were taken as missing"
    for marked, words in (
        (late, f"entered more than {window} after the day ended; {fate}"),
        (hours < -24, "entered before the day began; check the dates"),
    ):
        if marked.any():
            rows = table.listed_rows(np.isin(np.arange(len(table.rows)), days.row[marked]))
            table.findings.notes.append(f"{counted(int(marked.sum()), 'day')} {words} ({rows}).")
    return np.asarray(late)


def _starts(roster: Roster, date: Floats, days: Days, given: Floats | None, settings: DiarySettings) -> Floats:
    """Each participant's first day of period 1, or NaN if she has neither a start date nor a diary."""
    table, count = roster.diary, len(roster.names)
    start = np.full(count, np.nan)
    if settings.start:
        start[:] = np.datetime64(settings.start, "D").astype(np.int64)
    elif given is not None:
        start = given
        if (lacking := np.isnan(given) & (np.bincount(days.owner, minlength=count) > 0)).any():
            raise InputError(f"'{settings.columns.start_date}' is blank for {roster.listed(lacking)}; fill it in.")
    else:
        np.fmin.at(start, roster.owner, date)
    far = np.bincount(days.owner, np.abs(days.date - start[days.owner]) > _FARTHEST_START, count) > 0
    if far.any():
        raise InputError(f"{table.source}: the start is over 15 years from the diary of {roster.listed(far)}.")
    if (before := int((days.date < start[days.owner]).sum())) == len(days.date):
        raise InputError(f"{table.source}: every day is before the start date; check it.")
    if before:
        table.findings.notes.append(f"{counted(before, 'day')} before the start date form the run-in, not period 1.")
    return start
