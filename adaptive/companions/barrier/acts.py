"""Acts of intercourse, from a diary's daily counts or from a file with a row each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from adaptive.arrays import Floats, Integers
from adaptive.companions.barrier.settings import BarrierSettings
from adaptive.companions.diary.days import Days, moments, read_day_numbers
from adaptive.companions.diary.roster import Roster, read_further
from adaptive.companions.variables import read_variable
from adaptive.errors import counted
from adaptive.intake.categories import NO_YES, read_categories
from adaptive.intake.numbers import blanks, read_numbers, reject_uncountable
from adaptive.intake.reader import Source
from adaptive.intake.table import Table

_MOST_ACTS_A_DAY = 50
_ACTS_REMEDY = "The diary needs a count of protected and of unprotected acts each day, unless a file of acts is given."


@dataclass(frozen=True)
class Acts:
    """`table` has moment and protected, in order, and `covariates` the same rows."""

    table: pd.DataFrame
    covariates: pd.DataFrame
    emergency: Integers | None  # the moments marked in a file of acts


def read_counts(table: Table, settings: BarrierSettings) -> dict[str, Floats]:
    """A blank is no act."""
    columns = table.require((settings.columns.unprotected, _ACTS_REMEDY), (settings.columns.protected, _ACTS_REMEDY))
    found = {}
    for name, column in zip(("count of unprotected acts", "count of protected acts"), columns, strict=True):
        values = read_numbers(table, column)
        problem = "is not a day's count of acts. If it means no value, name it with --missing."
        reject_uncountable(table, column, values, problem, _MOST_ACTS_A_DAY)
        if (values == 0).any() and np.isnan(values).any():
            table.findings.notes.append(
                f"Column '{column.header}' has both zeros and blanks, and the blanks were taken as no act "
                f"({table.listed_rows(np.isnan(values))}). To mark a day as unknown, leave its status blank."
            )
        found[name] = np.nan_to_num(values)
    return found


def read_acts(
    source: Source | None,
    counts: dict[str, Floats],
    roster: Roster,
    date: Floats,
    days: Days,
    settings: BarrierSettings,
) -> Acts:
    """An act on a day with no status is kept; whether its cycle is, depends on the missing days allowed."""
    dated = np.flatnonzero(~np.isnan(date))
    rows = np.append(days.row, dated[~np.isin(dated, days.row)])
    moment, first = np.unique(moments(roster.owner[rows], date[rows]), return_index=True)
    row_of_day, own, emergency = pd.Series(rows[first], moment), None, None
    if source is None:
        # Counts don't say which act of a day came first, so the unprotected ones are put first.
        by_day = np.column_stack([each[rows[first]] for each in counts.values()]).astype(np.int64)
        entry, protected = np.divmod(np.arange(by_day.size).repeat(by_day.ravel()), 2)
        acts = pd.DataFrame(
            {"moment": moment[entry], "protected": protected == 1, "owner": roster.owner[rows[first]][entry]}
        )
    else:
        acts, own = _listed(source, roster, days, settings)
        if settings.columns.emergency and (column := own.find(settings.columns.emergency)):
            emergency = acts["moment"][read_categories(own, column, NO_YES)[acts["act_row"]] == 1].to_numpy()
    acts["diary_row"] = row_of_day.reindex(acts["moment"], fill_value=-1).to_numpy()
    covariates = {name: _covariate(name, acts, own, roster, settings) for name in settings.covariates}
    if own:
        own.raise_faults()
        roster.diary.findings.notes += own.findings.notes
    has_diary, has_acts = (np.bincount(each, minlength=len(roster.names)) > 0 for each in (days.owner, acts["owner"]))
    if (idle := has_diary & ~has_acts).any():
        roster.diary.findings.notes.append(
            f"{counted(int(idle.sum()), 'participant')} kept a diary but had no act at all ({roster.listed(idle)}). If "
            "their acts are missing, the results are wrong."
        )
    return Acts(acts[["moment", "protected"]], pd.DataFrame(covariates, index=acts.index), emergency)


def _listed(source: Source, roster: Roster, days: Days, settings: BarrierSettings) -> tuple[pd.DataFrame, Table]:
    """A day's acts are in the order of their rows."""
    names = settings.columns
    table, owner = read_further(source, roster, names.participant, [names.date, names.barrier])
    dates, barrier = table.require((names.date, ""), (names.barrier, "It says, as yes or no, whether one was used."))
    date, used = read_day_numbers(table, dates), read_categories(table, barrier, NO_YES)
    table.reject(dates, blanks(table, dates), "gives no date.")
    table.raise_faults()
    moment = moments(owner, date)
    if (stray := ~np.isin(moment, days.moment)).any():
        table.findings.notes.append(
            f"{counted(int(stray.sum()), 'act')} fell on days that the diary doesn't record "
            f"({table.listed_rows(stray)})."
        )
    listed = pd.DataFrame({"moment": moment, "protected": used, "owner": owner, "act_row": np.arange(len(owner))})
    return listed.sort_values("moment", kind="stable", ignore_index=True), table


def _covariate(
    name: str, acts: pd.DataFrame, own: Table | None, roster: Roster, settings: BarrierSettings
) -> pd.Series:
    """Of the act, or else of its day, or else of the participant; a diary may give that on her first row alone."""
    is_category, diary = name in settings.categorical, roster.diary
    if own and (column := own.find(name)):
        return read_variable(own, column, is_category).iloc[acts["act_row"]].reset_index(drop=True)
    if (column := diary.find(name)) and (~blanks(diary, column) & pd.Index(roster.owner).duplicated()).any():
        return read_variable(diary, column, is_category).reindex(acts["diary_row"]).reset_index(drop=True)
    values = next(roster.variables(name, is_category, "It is one of the covariates."))
    return values.iloc[acts["owner"]].reset_index(drop=True)
