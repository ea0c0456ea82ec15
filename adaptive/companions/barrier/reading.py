"""Coital diaries, and perhaps files of participants and of acts, read and checked."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from adaptive.arrays import Flags, Floats, Integers
from adaptive.companions.barrier.acts import read_acts, read_counts
from adaptive.companions.barrier.settings import BarrierSettings
from adaptive.companions.diary.days import STATUSES, Days, moments, ordered_days, read_day_numbers, read_meanings
from adaptive.companions.diary.people import read_arms, read_discontinued
from adaptive.companions.diary.roster import Roster, optional_column, read_roster, remedy_if_named
from adaptive.errors import InputError, counted
from adaptive.intake.categories import NO_YES, read_categories
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import Source


@dataclass(frozen=True)
class CoitalDiary:
    """`acts` has moment and protected, in order, and `covariates` the same rows. The lists of days hold moments."""

    source: str
    names: list[str]
    arm: pd.Series
    pregnant: Flags
    conception: Floats
    known_by: Floats  # the date by which she was known to be pregnant
    start: Floats
    left_on: Floats
    days: Days
    emergency: Integers | None
    last_follicular: Integers | None
    acts: pd.DataFrame
    covariates: pd.DataFrame
    notes: tuple[str, ...]


def read_coital_diary(
    data: Source,
    settings: BarrierSettings,
    participants: Source | None,
    acts: Source | None,
    options: ReadOptions | None,
) -> CoitalDiary:
    """Raises InputError with the faults of the first file that has any."""
    names = settings.columns
    roster = read_roster(data, participants, names.participant, [names.date, names.status, names.arm], options)
    table = roster.diary
    dates, statuses = table.require((names.date, ""), (names.status, ""))
    details = {
        key: read_categories(table, column, NO_YES) == 1
        for key in ("emergency", "ovulation", "last_follicular")
        if (column := optional_column(table, names, key))
    }
    counts = read_counts(table, settings) if acts is None else {}
    date = read_day_numbers(table, dates, map(table.find, filter(None, [names.conception_date])))
    status = read_meanings(table, statuses, STATUSES, settings.labels)
    days = ordered_days(
        table, dates, roster.owner, date, status, {key: 1.0 * each for key, each in (details | counts).items()}
    )
    arm = read_arms(roster, names.arm, settings.control, "It says which method each participant was given.")
    pregnant, conception, known_by = _pregnancies(roster, date, settings)
    start = roster.dates(names.start_date, [names.date], remedy_if_named(names, "start_date"))
    left = read_discontinued(roster, names.discontinued, names.date, remedy_if_named(names, "discontinued"))
    roster.raise_faults()
    assert arm is not None
    if arm.isna().any():
        raise InputError(f"There is no arm for {roster.listed(arm.isna().to_numpy())}; fill it in.")
    if not len(days.owner):
        raise InputError(f"{table.source} has no day with a status.")
    found, unknown = read_acts(acts, counts, roster, date, days, settings), np.full(len(roster.names), np.nan)
    roster.raise_faults()
    marked = {key: moments(roster.owner, date)[each & ~np.isnan(date)] for key, each in details.items()}
    measured = [marked[key] - gap for key, gap in (("last_follicular", 0), ("ovulation", 1)) if key in marked]
    emergency = [each for each in (marked.get("emergency"), found.emergency) if each is not None]
    return CoitalDiary(
        table.source,
        roster.names,
        arm,
        pregnant,
        conception,
        known_by,
        unknown if start is None else start,
        unknown if left is None else left["date"].to_numpy(),
        days,
        np.concatenate(emergency) if emergency else None,
        np.unique(np.concatenate(measured)) if measured else None,
        found.table,
        found.covariates,
        tuple(roster.notes),
    )


def _pregnancies(roster: Roster, date: Floats, settings: BarrierSettings) -> tuple[Flags, Floats, Floats]:
    """By participant: whether she has a yes on any row or a date of conception; that date; and when it was known."""
    names, count = settings.columns, len(roster.names)
    conception = roster.dates(names.conception_date, [names.date], remedy_if_named(names, "conception_date"))
    remedy = f"It, or '{names.conception_date}', says who became pregnant." if conception is None else None
    conception = np.full(count, np.nan) if conception is None else conception
    yes, no, known_by = np.zeros(count, np.bool_), np.zeros(count, np.bool_), conception.copy()
    for table, column, owner in roster.holding(names.pregnant, remedy or remedy_if_named(names, "pregnant")):
        answers = read_categories(table, column, NO_YES)
        own_yes, own_no = (np.bincount(owner, answers == each, count) > 0 for each in (1, 0))
        yes, no = yes | own_yes, no | own_no
        if table is roster.diary:  # a yes on all her rows describes her, and has no date
            is_dated = (answers == 1) & (np.bincount(owner, answers != 1, count) > 0)[owner]
            is_dated &= pd.Index(owner).duplicated() & np.isnan(conception)[owner]
            np.fmin.at(known_by, owner[is_dated], date[is_dated])
    has_date = ~np.isnan(conception)
    if (at_odds := no & ~yes & has_date).any():
        raise InputError(
            f"A no under '{names.pregnant}' is at odds with her date of conception for {roster.listed(at_odds)}."
        )
    if no.any() and (unknown := ~no & ~yes & ~has_date).any():
        roster.diary.findings.notes.append(
            f"It is not known whether {counted(int(unknown.sum()), 'participant')} became pregnant "
            f"({roster.listed(unknown)}). Their last cycles are left out, so any pregnancy of theirs is missed."
        )
    return yes | has_date, conception, known_by
