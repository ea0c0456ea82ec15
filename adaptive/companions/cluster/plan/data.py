"""The clusters and cohorts of a plan, read and checked. Past this point a masked run doesn't know the arms."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from adaptive.arrays import Flags, Floats, Integers
from adaptive.companions.cluster.columns import read_baseline, read_cluster_arms, read_outcome
from adaptive.companions.cluster.plan.settings import Cohort, DataFile, Outcome, Plan
from adaptive.companions.variables import control_of, places_among, read_identifiers, read_variable
from adaptive.errors import InputError
from adaptive.intake.cells import folded, header_key
from adaptive.intake.labels import reject_repeats
from adaptive.intake.numbers import blanks
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import read_table
from adaptive.intake.selection import without_totals
from adaptive.intake.table import Column, Table

NAMED = "The plan names it."
_LETTERS = ("Arm A", "Arm B")


@dataclass(frozen=True)
class Trial:
    """`arm` is 0 or 1 for each cluster: control and intervention or, if masked, A and B."""

    plan: Plan
    folder: Path
    table: Table
    names: list[str]
    arm: Integers
    arms: tuple[str, str]
    key: dict[str, str] | None
    """Which arm each letter stands for; None while masked."""

    def read(self, source: DataFile, expected: Sequence[str], may_be_empty: bool = False) -> Table:
        """Another of the plan's files."""
        return _read(self.plan, self.folder, source, expected, may_be_empty)

    def variable(self, name: str, table: Table | None = None) -> pd.Series:
        """A column of the clusters' file, or of `table`."""
        table = table or self.table
        is_categorical = header_key(name) in map(header_key, (*self.plan.strata, *self.plan.categorical))
        variable = read_variable(table, table.require((name, NAMED))[0], is_categorical)
        table.raise_faults()
        return variable

    def clusters_in(self, table: Table, name: str) -> Integers:
        """For each row, the cluster in that column, or −1 for a blank."""
        (column,) = table.require((name, NAMED))
        given, places = np.flatnonzero(~blanks(table, column)), np.full(len(table.rows), -1)
        if len(given):
            places[given] = places_among(
                table.select(given), column.select(given), self.names, "cluster", self.table.source
            )
        return places

    def participants_in(self, table: Table) -> pd.Index:
        """Each row's participant, in a form that matches between files."""
        (column,) = table.require((self.plan.participant, "The files are matched by it."))
        names, codes = read_identifiers(table, column, "participant")
        return pd.Index(np.array(list(map(folded, names)), object)[codes])


@dataclass(frozen=True)
class Members:
    """A cohort, by row. `cluster` is where she was last, and `at_baseline` where she was then, or −1."""

    trial: Trial
    settings: Cohort
    table: Table
    cluster: Integers
    at_baseline: Integers
    outcomes: dict[str, Floats]

    def home_of(self, name: str) -> Table:
        """The cohort's file or, for a stratum or a column that only they have, the clusters'."""
        is_theirs = name in self.trial.plan.strata or (not self.table.find(name) and self.trial.table.find(name))
        return self.trial.table if is_theirs else self.table

    def variable(self, name: str) -> pd.Series:
        """Her own, or her cluster's."""
        values = self.trial.variable(name, table := self.home_of(name))
        return values if table is self.table else values.iloc[self.cluster].reset_index(drop=True)

    def at_baseline_cluster(self) -> "Members":
        """As if nobody had moved."""
        return replace(self, cluster=np.where(self.at_baseline >= 0, self.at_baseline, self.cluster))

    def baseline(self, outcome: Outcome) -> Floats:
        """Her own or else her cluster's, if she was there."""
        table = self.home_of(outcome.baseline or "")
        values = read_baseline(table, table.require((outcome.baseline or "", NAMED))[0], outcome.kind, outcome.event)
        table.raise_faults()
        values = values if table is self.table else values[self.at_baseline]
        return np.where(self.at_baseline >= 0, values, np.nan)

    @property
    def seen(self) -> Flags:
        """Whether she has any outcome."""
        return np.asarray(
            sum((~np.isnan(values) for values in self.outcomes.values()), np.zeros(len(self.cluster))) > 0
        )

    @property
    def stayed(self) -> Flags:
        """Whether she is in the closed cohort."""
        return np.asarray(self.at_baseline == self.cluster)


def _read(plan: Plan, folder: Path, source: DataFile, expected: Sequence[str], may_be_empty: bool = False) -> Table:
    options = ReadOptions(where=source.where, sheet=source.sheet, skip_rows=source.skip_rows, **dict(plan.reading))
    table = read_table(folder / source.file, expected, options, may_be_empty)
    return without_totals(table, table.find(expected[0]))


def read_trial(plan: Plan, folder: Path, unmask: bool) -> Trial:
    """Arm A is that of the cluster whose name has the least hash: it stays the same, and follows no label's order."""
    table = _read(plan, folder, plan.clusters, [plan.cluster, plan.arm, *plan.strata])
    ids, column, *strata = table.require(*((name, NAMED) for name in (plan.cluster, plan.arm, *plan.strata)))
    names, codes = read_identifiers(table, ids, "cluster")
    reject_repeats(table, ids, codes, "Keep one row a cluster.")
    for stratum in strata:
        table.reject(stratum, blanks(table, stratum), "gives no stratum; fill it in.")
    table.raise_faults()
    names = [names[code] for code in codes]
    arms = read_cluster_arms(table, column, np.arange(len(names)), names)
    levels = list(arms.cat.categories)
    control = control_of(levels, plan.control, column)
    first = arms.iloc[min(range(len(names)), key=lambda place: hashlib.sha256(folded(names[place]).encode()).digest())]
    if [folded(level).removeprefix("arm ") for level in levels] == ["a", "b"]:
        first = levels[0]  # masked before it reached us
    if not unmask:
        return Trial(plan, folder, table, names, (arms != first).to_numpy(np.int64), _LETTERS, None)
    if control is None:
        raise InputError(f"To unmask, the plan must say which of {' and '.join(levels)} is the control.")
    ordered = (control, next(level for level in levels if level != control))
    key = dict(zip(_LETTERS, sorted(levels, key=lambda level: level != first), strict=True))
    return Trial(plan, folder, table, names, (arms != control).to_numpy(np.int64), ordered, key)


def read_members(trial: Trial, cohort: Cohort) -> Members:
    """A participant's number need only be unique within her cluster."""
    plan = trial.plan
    outcomes = [each for each in plan.outcome if plan.cohort_name(each.cohort) == cohort.name]
    table = trial.read(cohort, [plan.cluster, plan.participant, *(each.column for each in outcomes)])
    ids, *columns = table.require((plan.cluster, NAMED), *((each.column, NAMED) for each in outcomes))
    values = {
        each.name: read_outcome(table, column, each.kind, each.event)
        for each, column in zip(outcomes, columns, strict=True)
    }
    cluster = trial.clusters_in(table, plan.cluster)
    at_baseline = trial.clusters_in(table, cohort.baseline_cluster) if cohort.baseline_cluster else cluster
    is_lost = np.isnan(np.reshape(list(values.values()), (-1, len(cluster)))).all(axis=0)
    cluster = np.where((cluster < 0) & is_lost, at_baseline, cluster)
    table.reject(ids, cluster < 0, "names no cluster; fill it in.")
    table.raise_faults()
    if people := table.find(plan.participant):
        _check_participants(table, people, cluster, len(trial.names))
    if own_arm := table.find(plan.arm):
        _check_arms(trial, read_cluster_arms(table, own_arm, *_dense(cluster, trial.names)), np.unique(cluster), table)
    return Members(trial, cohort, table, cluster, at_baseline, values)


def _check_participants(table: Table, column: Column, cluster: Integers, clusters: int) -> None:
    codes = read_identifiers(table, column, "participant").codes
    reject_repeats(table, column, codes * clusters + cluster, "Keep one row a participant.")
    table.raise_faults()
    # Where numbers start afresh in each cluster, most of them repeat.
    if 0 < (repeated := np.bincount(codes)[codes] > 1).mean() < 0.2:
        table.findings.notes.append(
            f"In {Path(table.source).name}, {table.listed_rows(repeated)} have one participant's number in different "
            "clusters, and were taken as different people."
        )


def _dense(cluster: Integers, names: list[str]) -> tuple[Integers, list[str]]:
    used, codes = np.unique(cluster, return_inverse=True)
    return codes, [names[place] for place in used]


def _check_arms(trial: Trial, arms: pd.Series, clusters: Integers, table: Table) -> None:
    """The labels may be others, but must then divide the clusters in the same way."""
    theirs = read_variable(trial.table, trial.table.require((trial.plan.arm, NAMED))[0], categorical=True)
    is_same = list(map(folded, arms.cat.categories)) == list(map(folded, theirs.cat.categories))
    differs = arms.cat.codes.to_numpy() != theirs.cat.codes.to_numpy()[clusters]
    differs = differs if is_same or differs.mean() < 0.5 else ~differs
    if differs.any():
        odd = trial.names[clusters[np.argmax(differs)]]
        raise InputError(f"{table.source} and {trial.table.source} give different arms for cluster '{odd}'.")
