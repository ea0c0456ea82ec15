"""The usual analysis, for comparison: a life table by cycle, and the logrank test."""

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.duration.survfunc import survdiff

from adaptive.arrays import Flags, Integers


def life_table(number: Integers, pregnant: Flags, unfinished: Integers) -> pd.DataFrame:
    """From each cycle's number, and those of the cycles during which a diary ended, which are half at risk.

    The interval is Greenwood's, on the log–log scale.
    """
    size = int(number.max(initial=0)) + 1
    whole, events, halves = (
        np.bincount(each, minlength=size)[1:size] for each in (number, number[pregnant], unfinished)
    )
    at_risk = whole + halves / 2
    with np.errstate(all="ignore"):
        surviving = np.cumprod(1 - np.nan_to_num(events / at_risk))
        greenwood = np.cumsum(np.where(events > 0, events / (at_risk * (at_risk - events)), 0))
        stretch = np.exp(stats.norm.isf(0.025) * np.sqrt(greenwood) / -np.log(surviving))
        lower, upper = (
            np.where((surviving > 0) & (surviving < 1), 1 - surviving**each, np.nan) for each in (1 / stretch, stretch)
        )
    columns = {"at_risk": at_risk, "pregnancies": events, "risk": 1 - surviving, "lower": lower, "upper": upper}
    return pd.DataFrame({"cycle": np.arange(1, size), **columns})


def logrank_p(number: Integers, pregnant: Flags, arm: Integers) -> float | None:
    """From a row for each cycle at risk; None if the arms can't be compared."""
    if not pregnant.any() or len(np.unique(arm)) < 2:
        return None
    try:
        with np.errstate(all="ignore"):
            # A stratum for each number, so that a cycle that was left out takes nobody out of later ones.
            p_value = float(survdiff(np.ones(len(arm)), pregnant.astype(int), arm, strata=number)[1])
    except np.linalg.LinAlgError:
        return None
    return None if np.isnan(p_value) else p_value
