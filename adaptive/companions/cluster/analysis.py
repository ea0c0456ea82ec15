"""One outcome of a cluster trial, from one file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from adaptive.arrays import Integers
from adaptive.companions.cluster.bootstrap import FEWEST_RESAMPLES
from adaptive.companions.cluster.columns import (
    note_if_codes,
    read_baseline,
    read_cluster_arms,
    read_outcome,
    subgroups_of,
)
from adaptive.companions.cluster.effect import ClusterEffect, estimate, modification
from adaptive.companions.cluster.sample import Kind, Sample
from adaptive.companions.variables import control_of, read_identifiers, read_variable
from adaptive.errors import InputError, counted
from adaptive.intake.cells import header_key
from adaptive.intake.numbers import read_numbers
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import Source, read_table
from adaptive.intake.selection import without_totals
from adaptive.intake.table import Column, Table
from adaptive.seeds import checked_seed

Method = Literal["mixed", "gee", "cluster-level"]

_POINTS = (1, *range(5, 76))
_ORDINARY_SIZE = 5


def analyse_clusters(
    data: Source,
    outcome: str,
    kind: Kind,
    arm: str = "arm",
    cluster: str = "cluster",
    *,
    adjust: Sequence[str] = (),
    strata: Sequence[str] = (),
    baseline: str | None = None,
    control: str | None = None,
    event: str | None = None,
    participant: str | None = None,
    weight: str | None = None,
    modifier: str | None = None,
    method: Method = "mixed",
    points: int | None = None,
    bootstrap: int = 0,
    seed: int = 1,
    jobs: int | None = None,
    options: ReadOptions | None = None,
) -> ClusterEffect:
    """The effect of a cluster's arm on an outcome. Most arguments name columns.

    `strata` are always categories, and `baseline` enters as its cluster's mean. `participant` adds a level for
    repeated measures. "count" chooses between "poisson" and "negbin". One quadrature point is Laplace's method.
    """
    _check_choices(kind, method, points, bootstrap, modifier)
    adjust, strata = ([each] if isinstance(each, str) else list(each) for each in (adjust, strata))
    roles = [outcome, arm, cluster, *filter(None, (baseline, participant, weight))]
    if len(set(map(header_key, [*roles, *adjust, *strata]))) < len(roles) + len(adjust) + len(strata):
        raise InputError("A column is named twice; the outcome, the arm, the cluster and each covariate must differ.")
    names = [*roles, *adjust, *strata, *filter(None, [modifier])]
    table = read_table(data, names, options)
    table = without_totals(table, table.find(cluster))
    columns = dict(zip(names, table.require(*((name, "") for name in names)), strict=True))
    clusters, codes = read_identifiers(table, columns[cluster], "cluster")
    arms, notes = read_cluster_arms(table, columns[arm], codes, clusters), table.findings.notes
    sizes = np.bincount(codes)
    if (sizes == 1).any() and np.median(sizes) >= _ORDINARY_SIZE:
        notes.append(f"Some clusters have one row ({table.listed_rows(sizes[codes] == 1)}); check their names.")
    levels = list(arms.cat.categories)
    if (first := control_of(levels, control, columns[arm])) is None:
        notes.append(f"'{(first := levels[0])}' was taken as the control. If it is not, name the control.")
    rows = pd.DataFrame({"outcome": read_outcome(table, columns[outcome], kind, event), "cluster": codes})
    rows["arm"] = (arms != first).to_numpy(np.int64)[codes]
    if participant:
        rows["participant"] = read_identifiers(table, columns[participant], "participant").codes
    if weight:
        rows["weight"] = read_numbers(table, columns[weight])
        table.reject(columns[weight], (rows["weight"] <= 0).to_numpy(), "is not a weight, which must be above 0.")
    covariates = {name: _covariate(table, columns[name], name in strata, codes) for name in (*strata, *adjust)}
    if baseline:
        earlier = read_baseline(table, columns[baseline], kind, event)
        covariates[f"cluster mean of {baseline}"] = pd.Series(earlier).groupby(codes).transform("mean")
    variable = read_variable(table, columns[modifier], modifier in strata) if modifier else None
    table.raise_faults()
    if lacking := int(rows["outcome"].isna().sum()):
        notes.append(f"Left out {counted(lacking, 'row')} with no outcome.")
    ordered = (first, next(level for level in levels if level != first))
    sample = Sample(outcome, kind, ordered, rows, pd.DataFrame(covariates, index=rows.index))
    found = estimate(sample, method, points, bootstrap, checked_seed(seed), jobs)
    if modifier:
        try:
            subgroups = subgroups_of(modifier, variable, codes)
            found = replace(found, modification=modification(sample, modifier, subgroups, method, points))
        except InputError as error:
            notes.append(f"There are no results by '{modifier}'. {error}")
    return replace(found, notes=(*notes, *found.notes))


def _check_choices(kind: str, method: str, points: int | None, bootstrap: int, modifier: str | None) -> None:
    for name, value, choices in (("kind", kind, get_args(Kind)), ("method", method, get_args(Method))):
        if value not in choices:
            raise InputError(f"The {name} should be one of {', '.join(choices)} (found {value!r}).")
    if points is not None and points not in _POINTS:
        raise InputError(f"points should be 1, for Laplace's method, or from 5 to {_POINTS[-1]} (found {points}).")
    if bootstrap and bootstrap < FEWEST_RESAMPLES:
        raise InputError(f"A bootstrap needs at least {FEWEST_RESAMPLES} resamples (found {bootstrap}).")
    if modifier and method == "cluster-level":
        raise InputError('A modifier needs the method "mixed" or "gee".')


def _covariate(table: Table, column: Column, is_stratum: bool, cluster: Integers) -> pd.Series:
    variable = read_variable(table, column, is_stratum)
    table.findings.notes += note_if_codes(column.header, variable, "name it as a stratum")
    if is_stratum and (varying := int((variable.groupby(cluster).nunique() > 1).sum())):
        table.findings.notes.append(
            f"The stratum '{column.header}' varies within {counted(varying, 'cluster')}. If clusters are numbered "
            "afresh in each stratum, different ones have been merged; give each its own name."
        )
    return variable
