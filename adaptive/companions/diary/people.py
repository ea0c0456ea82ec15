"""Each participant's arm, and whether and why she left."""

import re

import numpy as np
import pandas as pd

from adaptive.companions.diary.days import read_day_numbers
from adaptive.companions.diary.roster import Roster
from adaptive.companions.variables import control_of, natural_order
from adaptive.intake.cells import Cell, folded
from adaptive.intake.dates import readings_of
from adaptive.intake.numbers import blanks

_STAYED = re.compile(
    r"no|n|false|0|none|ongoing|not applicable|n\.?a\.?|-+|((study|trial|treatment) )?complet(e|ed|er|ion)( .*)?"
)
_LEFT = frozenset({"yes", "y", "true", "1"})


def read_arms(roster: Roster, name: str, control: str | None, remedy: str | None) -> pd.Series | None:
    """With the control first: the one named, one that its label makes plain, or the first in natural order."""
    if control and remedy is None:
        remedy = "The settings name a control arm."
    versions = [each.astype(object) for each in roster.variables(name, True, remedy)]
    if not versions or ((arms := roster.merged(name, versions)).isna().all() and remedy is None):
        return None
    spelling = {folded(label): label for label in arms.dropna()[::-1]}
    levels = sorted(spelling.values(), key=natural_order)
    chosen = control_of(levels, control, roster.holding(name)[0][1])
    if chosen is None and len(levels) > 1:
        roster.diary.note(f"'{levels[0]}' was taken as the control. If it is not, name the control in the settings.")
    spelt = arms.map(lambda label: spelling[folded(label)], na_action="ignore")
    return pd.Series(pd.Categorical(spelt, sorted(levels, key=lambda level: level != chosen)))


def has_stayed(cell: Cell) -> bool:
    """Whether a cell such as "Completed study" says that she did not leave."""
    return bool(_STAYED.fullmatch(folded(cell)))


def read_discontinued(roster: Roster, name: str, date: str, remedy: str | None) -> pd.DataFrame | None:
    """By participant: `left` and `stayed`, both false for a blank, and the `date` where the cell is one."""
    found, dates = pd.DataFrame({"left": False, "stayed": False}, range(len(roster.names))), []
    for table, column, owner in roster.holding(name, remedy):
        column = column.labelled()
        dated, stayed = column.test(lambda cell: bool(readings_of(cell))), column.test(has_stayed)
        left = dated | column.test(lambda cell: folded(cell) in _LEFT)
        unclear = ~left & ~stayed & ~blanks(table, column)
        table.reject(column, unclear, "is not yes, no or a date. If it means no value, name it with --missing.")
        for key, marked in (("left", left), ("stayed", stayed)):
            found[key] |= np.bincount(owner, marked, len(found)) > 0
        days, rows = np.full(len(owner), np.nan), np.flatnonzero(dated)
        days[rows] = read_day_numbers(table.select(rows), column.select(rows), [table.find(date)])
        dates.append(roster.one_date(table, column, owner, days))
    return found.assign(date=roster.merged(name, dates)) if dates else None
