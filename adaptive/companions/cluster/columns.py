"""The columns of a cluster trial's files: arms, outcomes and subgroups."""

import numpy as np
import pandas as pd

from adaptive.arrays import Floats, Integers
from adaptive.companions.cluster.sample import Kind
from adaptive.companions.variables import is_category, level_named, note_doubts, read_variable
from adaptive.errors import InputError
from adaptive.intake.categories import NO_YES, read_categories
from adaptive.intake.labels import read_labels
from adaptive.intake.numbers import read_numbers, reject_uncountable, split_unit
from adaptive.intake.suspects import looks_like_categories
from adaptive.intake.table import Column, Table

_LARGEST_COUNT = 10**6
_MOST_SUBGROUPS = 12
_SUSPECT_CODES = range(3, 9)


def read_cluster_arms(table: Table, column: Column, cluster: Integers, names: list[str]) -> pd.Series:
    """One of two arms for each cluster. A cluster's rows may leave it blank, but must not disagree."""
    arms = read_variable(table, column, categorical=True)
    given = (
        pd.DataFrame({"cluster": cluster, "arm": arms, "row": table.rows}).dropna().drop_duplicates(["cluster", "arm"])
    )
    if len(mixed := given[given["cluster"].duplicated(keep=False)]):
        one, other = mixed[mixed["cluster"] == mixed["cluster"].iloc[0]].head(2).itertuples()
        raise InputError(
            f"{table.source}: the arm varies within {mixed['cluster'].nunique():,} of the clusters. Cluster "
            f"'{names[one.cluster]}' has one in row {one.row} and another in row {other.row}. A cluster "
            "trial gives each cluster one arm: correct the rows, or check which columns were named."
        )
    if len(levels := list(arms.cat.categories)) != 2:
        raise InputError(
            f"{table.source}: column '{column.header}' should have two arms, but has {len(levels)} "
            f"({', '.join(levels[:8])}{', …' * (len(levels) > 8)}). Correct it, or pick two with --where."
        )
    by_cluster = given.set_index("cluster")["arm"].reindex(range(len(names)))
    if by_cluster.isna().any():
        raise InputError(f"{table.source}: cluster '{names[by_cluster.isna().idxmax()]}' has no arm; fill it in.")
    return by_cluster


def read_outcome(table: Table, column: Column, kind: Kind, event: str | None = None) -> Floats:
    """A binary outcome is yes and no, or 1 and 0, or two labels of which `event` is one."""
    if kind == "binary" and event is not None:
        names, codes = read_labels(table, column)
        if len(names) > 2:
            raise InputError(f"{table.source}: '{column.header}' is not binary; it has {', '.join(names[:8])}.")
        if (level := level_named(names, event, column)) is None and len(names) == 2:
            raise InputError(f"{table.source}: '{column.header}' has {' and '.join(names)}, but no event '{event}'.")
        return np.where(codes < 0, np.nan, codes == (names.index(level) if level else -1))
    if kind == "binary":
        faults, values = table.findings.fault_count, read_categories(table, column, NO_YES)
        if table.findings.fault_count > faults:
            table.findings.hints.append(
                f"If '{column.header}' has two labels of its own, name the one that is the event."
            )
        return values
    values = read_numbers(table, column)
    if kind != "continuous":
        problem = f"is not a count: a whole number from 0 to {_LARGEST_COUNT:,}."
        reject_uncountable(table, column, values, problem, _LARGEST_COUNT)
    note_doubts(table, column, values)
    return values


def read_baseline(table: Table, column: Column, kind: Kind, event: str | None) -> Floats:
    """A count's may be any score, and a binary outcome's may be its cluster's proportion."""
    cells = [split_unit(cell)[0] for cell in column.cells]
    has_fractions = any(value is not None and 0 < value < 1 for both in cells for value in both)
    return read_outcome(table, column, "binary" if kind == "binary" and not has_fractions else "continuous", event)


def note_if_codes(name: str, variable: pd.Series, remedy: str) -> list[str]:
    """A few whole numbers may well stand for categories."""
    is_suspect = not is_category(variable) and variable.nunique() in _SUSPECT_CODES and not (variable % 1).any()
    is_suspect = is_suspect and not looks_like_categories(name, variable.to_numpy())  # which has its own warning
    return [f"'{name}' was taken as a number. If its values are codes, {remedy}."] if is_suspect else []


def subgroups_of(name: str, variable: pd.Series, cluster: Integers, cut: float | None = None) -> pd.Series:
    """Categories, or two values, as they are. Other numbers are split at `cut` or at their median.

    The median of something that describes a cluster is that of the clusters.
    """
    if is_category(variable):
        if cut is not None or variable.nunique() > _MOST_SUBGROUPS:
            raise InputError(
                f"'{name}' has {variable.nunique():,} categories; a modifier needs a few, and then no cut."
            )
        return variable
    if cut is None and variable.nunique() <= 2:
        return variable.astype("category").cat.rename_categories(lambda value: f"{value:g}")
    if cut is None:
        groups = variable.groupby(cluster)
        cut = float((groups.first() if (groups.nunique() <= 1).all() else variable).median())
        cut = cut if cut > variable.min() else float(variable[variable > cut].min())
    codes = np.where(variable.isna(), -1, variable >= cut)
    return pd.Series(pd.Categorical.from_codes(codes, [f"under {cut:g}", f"{cut:g} or more"]), variable.index)
