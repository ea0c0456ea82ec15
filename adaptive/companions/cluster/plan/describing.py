"""Who took part: the flow of participants and baseline characteristics."""

from typing import Any

import numpy as np
import pandas as pd

from adaptive.arrays import Flags, Integers
from adaptive.companions.cluster.plan.data import NAMED, Members, Trial
from adaptive.companions.variables import is_category, read_variable
from adaptive.errors import InputError

_NO_REASON = "No reason given"
_CHANCE_SPLIT = 4  # with so few in an arm, a characteristic may follow it by chance


def described(name: str, variable: pd.Series, arm: Integers, style: str = "mean") -> dict[str, Any]:
    """For both arms together and then each. A number's `style` is "mean", "median" or "share"."""
    groups = [variable, *(variable[arm == each] for each in (0, 1))]
    found = {
        "name": name,
        "n": [int(each.count()) for each in groups],
        "missing": [int(each.isna().sum()) for each in groups],
    }
    if (
        not set(groups[1].dropna()) & set(groups[2].dropna())
        and variable.nunique() == 2
        and min(each.count() for each in groups) > _CHANCE_SPLIT
    ):
        raise InputError(
            f"The characteristic '{name}' divides the trial just as the arm does; take it out of the plan."
        )
    if is_category(variable):
        levels = {level: [int((each == level).sum()) for each in groups] for level in variable.cat.categories}
        return found | {"style": "levels", "levels": levels}
    statistics = {
        "mean": [each.mean() for each in groups],
        "sd": [each.std() for each in groups],
        **{key: [each.quantile(at) for each in groups] for key, at in (("q1", 0.25), ("median", 0.5), ("q3", 0.75))},
    }
    plain = {key: [None if np.isnan(value) else float(value) for value in row] for key, row in statistics.items()}
    return found | {"style": style} | plain


def cluster_baseline(trial: Trial, cohorts: list[Members]) -> list[dict[str, Any]]:
    """The strata, the characteristics, and each cohort's size at baseline."""
    plan, count = trial.plan, len(trial.names)
    sizes = {
        f"{each.settings.name} at baseline": pd.Series(np.bincount(each.at_baseline + 1, minlength=count + 1)[1:])
        for each in cohorts
    }
    variables = sizes | {name: trial.variable(name) for name in (*plan.strata, *plan.clusters.characteristics)}
    return [
        described(name, each, trial.arm, "median" if name in plan.skewed else "mean")
        for name, each in variables.items()
    ]


def cohort_baseline(members: Members) -> dict[str, list[dict[str, Any]]]:
    """Of those who were there at baseline, by the cluster that they were in then."""
    trial, there = members.trial, members.at_baseline >= 0
    arm, plan = trial.arm[members.at_baseline[there]], trial.plan
    then = members.at_baseline_cluster()
    characteristics = [
        described(name, then.variable(name)[there], arm, "median" if name in plan.skewed else "mean")
        for name in members.settings.characteristics
    ]
    outcomes = [
        described(
            each.name, pd.Series(members.baseline(each)[there]), arm, "share" if each.kind == "binary" else "mean"
        )
        for each in plan.outcome
        if each.name in members.outcomes and each.baseline
    ]
    return {"characteristics": characteristics, "outcomes": outcomes}


def flow(members: Members) -> list[dict[str, Any]]:
    """By arm. Baseline, less those lost and those who moved out, plus those who joined and moved in, is the endline."""
    trial, settings, there = members.trial, members.settings, members.at_baseline >= 0
    reasons = pd.Series(_NO_REASON, range(len(there)), object)
    if settings.lost_reason:
        column = members.table.require((settings.lost_reason, NAMED))[0]
        reasons = read_variable(members.table, column, categorical=True).astype(object).fillna(_NO_REASON)
    seen = members.seen
    if settings.closed:
        reasons, seen = reasons.mask(seen & ~members.stayed, "In another cluster"), seen & members.stayed
    enrolled = there | (not settings.closed)
    last, first = trial.arm[members.cluster], trial.arm[np.where(there, members.at_baseline, members.cluster)]

    def count(marked: Flags) -> int:
        return int((marked & enrolled).sum())

    return [
        {
            "clusters": int((trial.arm == arm).sum()),
            "baseline": count(there & (first == arm)),
            "joined": count(~there & (first == arm)),
            "moved_in": count(seen & (first != arm) & (last == arm)),
            "moved_out": count(seen & (first == arm) & (last != arm)),
            "lost": {reason: int(n) for reason, n in reasons[enrolled & ~seen & (first == arm)].value_counts().items()},
            "endline": count(seen & (last == arm)),
            "endline_clusters": len(np.unique(members.cluster[seen & (last == arm)])),
            "closed_cohort": count(seen & members.stayed & (last == arm)),
        }
        for arm in (0, 1)
    ]


def enrolled(cohorts: list[Members]) -> list[int]:
    """By the arm that they were last in. Cohorts may be overlapping parts of one file."""
    arms = {
        (each.table.source, each.settings.sheet, row): arm
        for each in cohorts
        for row, arm in zip(each.table.rows.tolist(), each.trial.arm[each.cluster].tolist(), strict=True)
    }
    return [list(arms.values()).count(arm) for arm in (0, 1)]
