"""An endpoint as a patient file for the dose-finding engine."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from adaptive.companions.diary.endpoints import counted_values
from adaptive.companions.diary.summary import DiarySummary
from adaptive.companions.saving import save_frame
from adaptive.errors import InputError, suggestion

_CLASSES = ("frequency", "monthly_pattern", "volume", "scheduled_volume", "unscheduled_volume")
_NEEDED_PERIODS = dict.fromkeys(
    ("frequency", "infrequent", "frequent"), "It needs periods of 90 days."
) | dict.fromkeys(
    ("monthly_pattern", "once", "more_than_once", "three_months_without"), "It needs periods of 28 to 31 days."
)


def export_diary(
    summary: DiarySummary,
    endpoint: str,
    periods: Sequence[int],
    out: str | Path | None = None,
    *,
    baseline: Sequence[int] = (),
    column: str = "change",
    blinded: bool = False,
) -> pd.DataFrame:
    """A row a participant: her mean over `periods`, less her mean over the `baseline` periods if there are any.

    It is blank unless all those periods count. Her arm goes in `dose` unless `blinded`. `out` is a .csv or .xlsx file.
    A class is numbered from 1, from the least bleeding up.
    """
    diary = summary._diary
    if not periods or len({*periods, *baseline}) < len(periods) + len(baseline):
        raise InputError("Name at least one period for the outcome, and no period twice or in the baseline too.")
    every = pd.concat([summary.run_in, summary.periods], ignore_index=True)
    values = counted_values(summary, every).drop(columns=["arm", "recorded_days"], errors="ignore")
    classes = every[every["counted"]].reset_index(drop=True).filter(_CLASSES).dropna(axis=1, how="all")
    values = values.join(classes.apply(lambda each: (each.cat.codes + 1).where(each.notna()))).set_index(
        ["participant", "period"]
    )
    if endpoint not in values:
        needs = _NEEDED_PERIODS.get(endpoint) or suggestion(endpoint, values.columns)
        raise InputError(f"This diary has no endpoint '{endpoint}'. {needs}")
    if endpoint in classes and (baseline or len(periods) > 1):
        raise InputError(f"'{endpoint}' is a class, so it can be exported for one period only, with no baseline.")
    by_period = values[endpoint].unstack().reindex(diary.people["participant"]).reset_index(drop=True)
    for period in (*periods, *baseline):
        if period not in by_period:
            raise InputError(f"No participant has a period {period} that counts. The last one before the start is 0.")
    table = diary.people.filter(["participant", *(() if blinded else ("arm",))])
    table = table.rename(columns={"participant": "patient", "arm": "dose"})
    taken = {name.casefold() for name in (*table, *diary.covariates, *(("baseline",) if baseline else ()))}
    if not column.strip() or column.casefold() in taken:
        raise InputError(f"The outcome's column can't be called '{column}'; choose another name.")
    outcome = by_period[list(periods)].mean(axis=1, skipna=False)
    if baseline:
        table["baseline"] = by_period[list(baseline)].mean(axis=1, skipna=False)
        outcome = outcome - table["baseline"]
    table[column] = outcome
    table = table.join(diary.covariates.rename(columns={name: f"{name}_covariate" for name in table}))
    if out is not None:
        save_frame(table, Path(out))
    return table
