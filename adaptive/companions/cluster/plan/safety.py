"""Adverse events, counted by arm."""

from typing import Any

import numpy as np
import pandas as pd

from adaptive.arrays import Integers
from adaptive.companions.cluster.plan.data import NAMED, Members, Trial
from adaptive.companions.cluster.plan.settings import AdverseEvents
from adaptive.companions.variables import places_among, read_identifiers, read_variable
from adaptive.intake.categories import NO_YES, read_categories
from adaptive.intake.numbers import blanks
from adaptive.intake.table import Table


def adverse_events(
    trial: Trial, cohorts: list[Members], settings: AdverseEvents
) -> tuple[list[dict[str, Any]], list[str]]:
    """Events and participants by arm, for all terms (None) and each, in all clusters (None) and by `by`; and notes.

    Events that aren't serious are collected mostly under the intervention, so a masked run pools their arms.
    """
    plan = trial.plan
    table = trial.read(settings, [plan.cluster, plan.participant, settings.term, settings.serious], may_be_empty=True)
    names = (plan.cluster, plan.participant, settings.term, settings.serious)
    ids, people, terms, seriousness = table.require(*((name, NAMED) for name in names))
    if not len(table.rows):
        return [], []
    cluster = places_among(table, ids, trial.names, "cluster", trial.table.source)
    table.reject(seriousness, blanks(table, seriousness), "doesn't say whether the event was serious.")
    events = pd.DataFrame(
        {
            "who": read_identifiers(table, people, "participant").codes * len(trial.names) + cluster,
            "arm": trial.arm[cluster],
            "term": read_variable(table, terms, categorical=True).astype(object).fillna("Not named"),
            "serious": read_categories(table, seriousness, NO_YES) == 1,
        }
    )
    table.raise_faults()
    groups: list[tuple[str | None, pd.DataFrame]] = [(None, events)]
    if settings.by:
        levels = read_variable(trial.table, trial.table.require((settings.by, NAMED))[0], categorical=True).array[
            cluster
        ]
        groups += [(str(level), own) for level, own in events.groupby(levels, observed=True)]
    found = []
    for serious in (True, False):
        for level, own in ((level, own[own["serious"] == serious]) for level, own in groups):
            for term, rows in [(None, own), *(own.groupby("term") if level is None else ())]:
                parts = [rows, *(rows[rows["arm"] == arm] for arm in (0, 1) if serious or trial.key)]
                counts = {"events": list(map(len, parts)), "participants": [each["who"].nunique() for each in parts]}
                found.append({"serious": serious, "stratum": level, "term": term, **counts})
    return found, [*table.findings.notes, *_strangers(trial, cohorts, table, cluster)]


def _strangers(trial: Trial, cohorts: list[Members], table: Table, cluster: Integers) -> list[str]:
    """An event always counts, even a teacher's; but a mistyped cluster would put it in the wrong arm."""
    if not all(each.table.find(trial.plan.participant) for each in cohorts):
        return []
    known: set[tuple[str, int]] = set()
    for each in cohorts:
        people = trial.participants_in(each.table)
        known.update(zip(people, each.cluster, strict=True), zip(people, each.at_baseline, strict=True))
    unknown = np.array([pair not in known for pair in zip(trial.participants_in(table), cluster, strict=True)])
    if not unknown.any():
        return []
    return [
        f"Adverse events: no cohort has that participant in that cluster ({table.listed_rows(unknown)}). Such events "
        "count in the arm of the cluster given."
    ]
