"""Covariates and time terms from the columns of a table."""

import numpy as np

from adaptive.analysis.data import Term, indicators
from adaptive.arrays import Flags, Floats
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.intake.categories import MOST_LEVELS, holds_categories
from adaptive.intake.cells import folded
from adaptive.intake.labels import note_near_twins, read_labels
from adaptive.intake.numbers import read_numbers
from adaptive.intake.table import Column, Table
from adaptive.intake.units import UNKNOWN_SCALE, Scale

_FEW_LEVELS = 10


def covariate_terms(table: Table, column: Column, name: str, design: Design, analysed: Flags) -> list[Term]:
    """One term for a numeric covariate, or one for each further level of a categorical one."""
    if is_categorical(table, column, name, design):
        return _level_terms(table, column, name, analysed)
    return [Term(name, read_numeric_covariate(table, column, name, design))]


def read_numeric_covariate(
    table: Table, column: Column, name: str, design: Design, scale: Scale = UNKNOWN_SCALE
) -> Floats:
    """One number a row."""
    if design.is_baseline(name):
        return read_numbers(table, column, design.outcome.scale)
    faults, values = table.findings.fault_count, read_numbers(table, column, scale)
    if table.findings.fault_count > faults:
        table.findings.hints.append(
            f"If '{name}' is a category, give --categorical, or list it under outcome.categorical."
        )
    return values


def is_categorical(table: Table, column: Column, name: str, design: Design) -> bool:
    """By the design's word, or else by the column's labels or its lack of numbers."""
    if name in design.outcome.categorical or design._is_given_at_entry(name):
        return True
    if design.is_baseline(name):
        return False
    return holds_categories(table, column, name, "give --categorical")


def time_terms(table: Table, column: Column, trend: str, analysed: Flags) -> list[Term]:
    """The terms of a linear or a phase trend."""
    if trend == "linear":
        return [Term("order", read_numbers(table, column))]
    return _level_terms(table, column, "phase", analysed, single_is_constant=False)


def _level_terms(
    table: Table, column: Column, name: str, analysed: Flags, single_is_constant: bool = True
) -> list[Term]:
    """Only the levels of patients with an outcome count, in alphabetical order."""
    names, codes = read_labels(table, column)
    used = sorted(np.unique(codes[analysed & (codes >= 0)]).tolist(), key=lambda code: folded(names[code]))
    if len(used) > MOST_LEVELS:
        raise InputError(
            f"{table.source}: '{name}' has {len(used):,} categories, and the limit is {MOST_LEVELS}; group them."
        )
    note_near_twins(table, column, [names[code] for code in used])
    if len(used) > max(_FEW_LEVELS, analysed.sum() / 2):
        table.note(
            f"'{name}' has {len(used)} categories among {analysed.sum()} patients, and one who is alone in hers says "
            "nothing of the doses. Group them or, if it is a measurement, adjust for it as a number."
        )
    if len(used) < 2 and not single_is_constant:
        return []
    places = np.full(len(names) + 1, -1)  # the last entry is where a code of −1 looks
    places[used] = np.arange(len(used))
    return indicators(name, [names[code] for code in used], places[codes])
