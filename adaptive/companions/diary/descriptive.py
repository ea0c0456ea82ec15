"""Statistics by arm and period (recommendations 5.4, 5.6 and 5.8)."""

import numpy as np
import pandas as pd
from scipy import stats

from adaptive.companions.diary.endpoints import ENDPOINTS

_GROUPS = ["period", "arm"]


def describe(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """One variable's n, mean with its precision, quartiles and range."""
    groups = rows.dropna(subset=name).groupby(_GROUPS, observed=True)[name]
    table = groups.agg(n="count", mean="mean", sd="std", median="median", minimum="min", maximum="max")
    se = table["sd"] / np.sqrt(table["n"])
    margin = stats.t.isf(0.025, table["n"] - 1) * se
    table = table.assign(q1=groups.quantile(0.25), q3=groups.quantile(0.75), se=se)
    return table.assign(lower=table["mean"] - margin, upper=table["mean"] + margin).reset_index()


def _stacked(tables: dict[str, pd.DataFrame], key: str) -> pd.DataFrame:
    return pd.concat(tables, names=[key]).reset_index(key).reset_index(drop=True)


def statistics(values: pd.DataFrame) -> pd.DataFrame:
    """Of every endpoint that is a quantity."""
    names = [name for name, each in ENDPOINTS.items() if name in values and not each.is_share]
    return _stacked({name: describe(values, name) for name in names}, "endpoint")


def shares(values: pd.DataFrame) -> pd.DataFrame:
    """Absolute and relative frequencies of every endpoint that is yes or no."""
    tables = {}
    for name in (name for name, each in ENDPOINTS.items() if name in values and each.is_share):
        groups = values.dropna(subset=name).groupby(_GROUPS, observed=True)[name]
        tables[name] = groups.agg(n="count", count="sum", share="mean").astype({"count": int}).reset_index()
    return _stacked(tables, "endpoint")


def durations(episodes: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    """Of the whole episodes that start in a period that counts. One that is cut off has no known length."""
    whole = episodes[~(episodes["cut_start"] | episodes["cut_end"])].drop(columns="arm", errors="ignore")
    whole = whole.merge(values[["participant", *_GROUPS]], on=["participant", "period"])
    kinds = {"all": whole}
    if "scheduled" in whole:
        kinds |= {"scheduled": whole[whole["scheduled"]], "unscheduled": whole[~whole["scheduled"]]}
    # A woman's episodes are not independent, so no standard error is offered.
    table = _stacked(
        {
            kind: _stacked({name: describe(rows, name) for name in ("length", "bleeding_days")}, "measure")
            for kind, rows in kinds.items()
        },
        "episodes",
    )
    return table.drop(columns=["se", "lower", "upper"])
