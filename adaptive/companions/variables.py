"""Columns of a table as variables of a regression: numbers, or categories."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from adaptive.arrays import Floats, Integers
from adaptive.errors import InputError
from adaptive.intake.categories import holds_categories, level_key
from adaptive.intake.cells import folded
from adaptive.intake.labels import (
    OTHER_PATIENT_HEADERS,
    Labels,
    note_near_twins,
    one_for_each,
    read_labels,
    reject_garbled,
    row_namer,
)
from adaptive.intake.numbers import read_numbers
from adaptive.intake.suspects import categories_doubt, doubts_about, looks_like_categories
from adaptive.intake.table import Column, Table

_CONTROL = re.compile(
    r"\b(control|placebo|pbo|vehicle|comparator|comparison|usual|standard|untreated|no (treatment|intervention))\b"
)
_TREATED = re.compile(r"\b(intervention|treatment|treated|active|experimental)\b")


def read_variable(table: Table, column: Column, categorical: bool = False) -> pd.Series:
    """Numbers, unless the column holds words or is declared `categorical`. Levels are in natural order."""
    declaring = "declare it as categorical"
    if categorical or holds_categories(table, column, column.header, declaring):
        names, codes = read_labels(table, column)
        reject_garbled(table, column)
        note_near_twins(table, column, names)
        return pd.Series(pd.Categorical.from_codes(codes, names).reorder_categories(sorted(names, key=natural_order)))
    faults, values = table.findings.fault_count, read_numbers(table, column)
    if table.findings.fault_count > faults:
        table.findings.hints.append(f"If '{column.header}' is a category, {declaring}.")
    if looks_like_categories(column.header, values):
        table.note(categories_doubt(column.header, values, f"If its values are labels, {declaring}."))
    else:
        note_doubts(table, column, values)
    return pd.Series(values)


def note_doubts(table: Table, column: Column, values: Floats) -> None:
    """On wild values, and on codes for no value."""
    name_of = row_namer(
        table, table.find("participant", "participant id", "patient", *OTHER_PATIENT_HEADERS), whose="participant"
    )
    for words in doubts_about(f"Column '{column.header}' of {Path(table.source).name}", values, name_of, setting=""):
        table.note(words)


def natural_order(label: str) -> tuple[bool, float, str]:
    """Labels that start with a number come first, by that number."""
    text = folded(label)
    try:
        number = float(text.split()[0].replace(",", "."))
    except ValueError:
        return True, 0.0, text
    return (False, number, text) if np.isfinite(number) else (True, 0.0, text)


def is_category(variable: pd.Series) -> bool:
    """Rather than a number."""
    return isinstance(variable.dtype, pd.CategoricalDtype)


def by_owner(table: Table, column: Column, variable: pd.Series, owner: Integers, whose: str) -> pd.Series:
    """One value for each participant or cluster, whose rows must agree."""
    values: Floats = variable.cat.codes.replace(-1, np.nan) if is_category(variable) else variable
    own = one_for_each(table, column, np.asarray(values, float)[:, None], owner, whose)[:, 0]
    if not is_category(variable):
        return pd.Series(own)
    return pd.Series(pd.Categorical.from_codes(np.nan_to_num(own, nan=-1).astype(int), dtype=variable.dtype))


def read_identifiers(table: Table, column: Column, whose: str) -> Labels:
    """Every row must say whose it is, since nothing else can be checked until it does."""
    column = column.without_missing_codes()
    used = [folded(column.labels[cell]) for cell in column.cells if cell in column.labels]
    if len(set(used)) < len(used):  # two schools may share a name, and still have their own codes
        column = replace(column, labels={})
    labels = read_labels(table, column)
    reject_garbled(table, column)
    note_near_twins(table, column, labels.names)
    table.reject(
        column,
        labels.codes < 0,
        lambda index: f"names no {whose}. Fill it in, or use --skip-row {table.rows[index]} or --not-missing.",
    )
    if (labels.codes < 0).any():
        table.raise_faults()
    return labels


def places_among(table: Table, column: Column, names: list[str], whose: str, where: str) -> Integers:
    """For each row, the place among `names` of the one that it names; all must be there."""
    own, codes = read_identifiers(table, column, whose)
    known = {folded(name): place for place, name in enumerate(names)}
    places = np.array([known.get(folded(name), -1) for name in own])[codes]
    first = np.zeros(len(codes), np.bool_)
    first[np.unique(codes, return_index=True)[1]] = True
    table.reject(column, first & (places < 0), f"is not a {whose} of {where}; correct it, or add it there.")
    if (places < 0).any():
        table.raise_faults()
    return np.asarray(places, np.int64)


def level_named(levels: list[str], wanted: str, column: Column) -> str | None:
    """The level that the user means, by its label or by the code behind that."""
    coded = [label for code, label in column.labels.items() if level_key(code) == level_key(wanted)]
    return next((level for each in (wanted, *coded) for level in levels if level_key(level) == level_key(each)), None)


def control_of(levels: list[str], named: str | None, column: Column) -> str | None:
    """The arm that is named, or else the one that the labels make plain, if any."""
    if named is not None:
        if (level := level_named(levels, named, column)) is None:
            raise InputError(f"The control arm '{named}' is not in the data, which have: {', '.join(levels[:20])}.")
        return level
    candidates = (
        [level for level in levels if _CONTROL.search(folded(level))],
        [level for word in ("0", "no", "false") if (level := level_named(levels, word, column))],
        [level for level in levels if not _TREATED.search(folded(level))] * (len(levels) == 2),
    )
    return next((found[0] for found in candidates if len(found) == 1), None)
