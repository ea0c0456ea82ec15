"""The diary subsample's days, as samples for the three-level model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from adaptive.arrays import Flags, Floats, Integers
from adaptive.companions.cluster.columns import read_outcome
from adaptive.companions.cluster.plan.data import NAMED, Members
from adaptive.companions.cluster.plan.settings import DayOutcome, Days
from adaptive.companions.cluster.sample import Sample
from adaptive.companions.diary.days import moments, read_day_numbers
from adaptive.errors import InputError, counted, suggestion
from adaptive.intake.categories import YES_NO_WORDS, level_key
from adaptive.intake.cells import Cell, shown
from adaptive.intake.labels import reject_repeats
from adaptive.intake.numbers import blanks
from adaptive.intake.table import Column, Table

DAY_KINDS = ("Other days", "Period days")


def read_days(members: Members, settings: Days) -> tuple[list[Sample], pd.Series, list[str]]:
    """A sample for each outcome, each row's kind of day, and notes."""
    trial, plan = members.trial, members.trial.plan
    table = trial.read(settings, [plan.participant, settings.date, settings.flow.column])
    dates = table.require((settings.date, NAMED))[0]
    who, day = _participants(members, table), read_day_numbers(table, dates)
    table.reject(dates, blanks(table, dates), "gives no date.")
    table.raise_faults()
    moment = moments(who, day)
    reject_repeats(table, dates, moment, "Keep one row for each participant and day.")
    excluded, notes = _excluded(table, settings)
    if members.settings.closed:
        excluded |= ~members.stayed[who]
    flow = _yes_or_no(table, settings.flow, np.zeros_like(excluded))
    outcomes = {each.name: _yes_or_no(table, each, excluded) for each in settings.outcome}
    table.raise_faults()
    is_period, unsure = period_days(moment, flow)
    cluster = members.cluster[who]
    rows = pd.DataFrame({"arm": trial.arm[cluster], "cluster": cluster, "participant": who})
    if settings.weighted:
        rows["weight"] = _weights(members, settings, np.unique(who))[cluster]
    strata = pd.DataFrame({name: trial.variable(name).array[cluster] for name in plan.strata}, index=rows.index)
    notes += table.findings.notes
    if count := int((unsure & ~excluded).sum()):
        notes.append(f"Diaries: {counted(count, 'day')} with no flow, and no entry the day after, count as other days.")
    samples = [
        Sample(name, "binary", trial.arms, rows.assign(outcome=values), strata) for name, values in outcomes.items()
    ]
    return samples, pd.Series(pd.Categorical.from_codes(np.nan_to_num(is_period, nan=-1).astype(int), DAY_KINDS)), notes


def period_days(moment: Integers, flow: Floats) -> tuple[Floats, Flags]:
    """1 for a day of flow or the day before one, NaN where her own flow is unknown; and the 0s with no next entry."""
    is_before_flow = np.isin(moment + 1, moment[flow == 1])
    return np.where(is_before_flow, 1.0, flow), (flow == 0) & ~np.isin(moment + 1, moment[~np.isnan(flow)])


def _excluded(table: Table, settings: Days) -> tuple[Flags, list[str]]:
    """A label that no cell has is a fault, unless the column is plainly one of yes and no."""
    excluded, notes = np.zeros(len(table.rows), np.bool_), []
    for name, labels in settings.exclude.items():
        (column,) = table.require((name, NAMED))
        cells = [shown(cell) for cell in column.labelled().cells if shown(cell)]
        for label in labels:
            if not _among(column, [label]).any() and not all(
                level_key(each) in YES_NO_WORDS for each in (label, *cells)
            ):
                raise InputError(
                    f"{table.source}: no day has {name} = '{label}' to exclude. {suggestion(label, cells)}"
                )
        own = _among(column, labels)
        notes.append(f"Diaries: {counted(int(own.sum()), 'day')} left out for '{name}'.")
        excluded |= own
    return excluded, notes


def _among(column: Column, labels: Sequence[str]) -> Flags:
    """Yes, true and 1 are one label, as elsewhere."""

    def meaning(cell: Cell) -> object:
        return YES_NO_WORDS.get(level_key(cell), level_key(cell))

    wanted, coded = set(map(meaning, labels)), set(map(level_key, labels))
    return column.test(lambda cell: meaning(column.labels.get(cell, cell)) in wanted or level_key(cell) in coded)


def _yes_or_no(table: Table, settings: DayOutcome, excluded: Flags) -> Floats:
    (column,) = table.require((settings.column, NAMED))
    yes, no = _among(column, settings.yes), _among(column, settings.no)
    table.reject(column, yes & no, f"is under both yes and no for '{settings.name}'.")
    table.reject(
        column, ~(yes | no | excluded | blanks(table, column)), f"is under neither yes nor no for '{settings.name}'."
    )
    return np.where((yes | no) & ~excluded, yes, np.nan)


def _participants(members: Members, table: Table) -> Integers:
    """Each diary row's row of the cohort: by her number, and her cluster too if numbers repeat between clusters."""
    trial, plan = members.trial, members.trial.plan
    keys = [trial.participants_in(each) for each in (members.table, table)]
    is_matched_by_cluster = not keys[0].is_unique
    if is_matched_by_cluster:
        clusters = (members.cluster, trial.clusters_in(table, plan.cluster))
        keys = [pd.MultiIndex.from_arrays(pair) for pair in zip(keys, clusters, strict=True)]
    who = np.asarray(keys[0].get_indexer(keys[1]), np.int64)
    (people,) = table.require((plan.participant, NAMED))
    table.reject(people, (who < 0) & ~keys[1].duplicated(), f"is not in {members.table.source}.")
    table.raise_faults()
    if not is_matched_by_cluster and (column := table.find(plan.cluster)):
        _check_clusters(members, table, column, who)
    return who


def _check_clusters(members: Members, table: Table, column: Column, who: Integers) -> None:
    """A diary that names her cluster must name one that she was in, or her days could be in the wrong arm."""
    given = members.trial.clusters_in(table, members.trial.plan.cluster)
    elsewhere = (given >= 0) & (given != members.cluster[who])
    is_first = ~pd.MultiIndex.from_arrays([who, given]).duplicated()
    table.reject(
        column,
        elsewhere & is_first & (given != members.at_baseline[who]),
        f"is not this participant's cluster in {members.table.source}.",
    )
    table.raise_faults()
    if elsewhere.any():
        table.findings.notes.append(
            f"Diaries: {counted(int(elsewhere.sum()), 'day')} kept in a cluster that she then left. Her days count in "
            "the one where she was last."
        )


def _weights(members: Members, settings: Days, sampled: Integers) -> Floats:
    """For each cluster, those who could have kept a diary over those who did."""
    eligible, count = np.ones(len(members.cluster), np.bool_), len(members.trial.names)
    if settings.eligible:
        eligible = read_outcome(members.table, members.table.require((settings.eligible, NAMED))[0], "binary") == 1
        members.table.raise_faults()
    if not eligible[sampled].all():
        marked = np.isin(np.arange(len(eligible)), sampled) & ~eligible
        raise InputError(
            f"{members.table.source}: {members.table.listed_rows(marked)} kept a diary without being eligible."
        )
    frame, kept = (np.bincount(members.cluster[each], minlength=count) for each in (eligible, sampled))
    return np.asarray(frame / np.maximum(kept, 1))
