"""What a data file says of each patient, before it is compared with what is stored."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from adaptive.analysis.covariates import is_categorical, read_numeric_covariate
from adaptive.analysis.outcomes import is_long
from adaptive.arrays import Floats
from adaptive.conduct.patient import BASELINE, COVARIATE, OUTCOME, SECONDARY
from adaptive.conduct.state import State
from adaptive.design.design import Design
from adaptive.design.endpoints import Endpoint
from adaptive.intake.categories import NO_YES, read_categories
from adaptive.intake.cycles import STAGES, Readings, read_long, read_wide, wide_columns
from adaptive.intake.labels import read_labels, reject_repeats
from adaptive.intake.numbers import read_numbers
from adaptive.intake.table import Column, Table


@dataclass(frozen=True)
class Item:
    """One cell's value, or None for a blank. `index` is its row of the table."""

    index: int
    column: Column
    field: str
    value: Any


def read_items(table: Table, patients: Column, state: State) -> list[Item]:
    """Every cell that the design has a use for, recording faults as it goes."""
    design, names, unit = state.design, state.design.columns, state.design.outcome.unit
    items = list(_cycles(table, patients, design))
    if column := table.find(names.baseline):
        items += _numbers(column, BASELINE, read_numbers(table, column, unit))
    if not is_long(table, design) and (column := table.find(names.outcome)):
        items += _numbers(column, OUTCOME, read_numbers(table, column, unit))
    for name in design.outcome.covariates:
        if not design.is_baseline(name) and (column := table.find(name)):
            items += _covariate(table, column, name, state)
    for endpoint in design.secondary:
        if column := table.find(endpoint.header):
            items += _secondary(table, column, endpoint)
    return items


def _cycles(table: Table, patients: Column, design: Design) -> Iterator[Item]:
    """As in an analysis, a file with the outcome's own column is read by that."""
    names, unit = design.columns, design.outcome.unit
    if is_long(table, design):
        stage, cycle, value = table.require((names.stage, ""), (names.cycle, ""), (names.value, ""))
        yield from _readings(read_long(table, patients, stage, cycle, value, unit))
        return
    remedy = "Keep one row a patient: pick rows with --where, or leave one out with --skip-row."
    reject_repeats(table, patients, read_labels(table, patients).codes, remedy)
    named = [each if any(map(table.find, each)) else () for each in (names.screening, names.treatment)]
    if not table.find(names.outcome) and (columns := wide_columns(table, named)):
        yield from _readings(read_wide(table, columns, unit))


def _readings(readings: Readings) -> Iterator[Item]:
    fields = (readings.index, readings.column, readings.treated, readings.cycle, readings.value)
    for index, column, treated, cycle, value in zip(*(field.tolist() for field in fields), strict=True):
        yield Item(index, readings.columns[column], f"{STAGES[treated]}:{cycle}", None if math.isnan(value) else value)


def _numbers(column: Column, field: str, values: Floats) -> list[Item]:
    return [
        Item(index, column, field, None if math.isnan(each) else each) for index, each in enumerate(values.tolist())
    ]


def _covariate(table: Table, column: Column, name: str, state: State) -> list[Item]:
    """The first values that are loaded settle whether it is a number or a category."""
    field = COVARIATE + name
    stored = next((patient.values[field] for patient in state.patients.values() if field in patient.values), None)
    if is_categorical(table, column, name, state.design) if stored is None else isinstance(stored, str):
        labels, codes = read_labels(table, column)
        return [Item(index, column, field, labels[code] if code >= 0 else None) for index, code in enumerate(codes)]
    return _numbers(column, field, read_numeric_covariate(table, column, name, state.design))


def _secondary(table: Table, column: Column, endpoint: Endpoint) -> list[Item]:
    field, levels = SECONDARY + endpoint.name, endpoint.levels or NO_YES
    if endpoint.kind == "continuous" or (endpoint.kind == "ordinal" and not endpoint.levels):
        return _numbers(column, field, read_numbers(table, column, endpoint.unit))
    places = read_categories(table, column, levels)
    return [Item(index, column, field, None if np.isnan(at) else levels[int(at)]) for index, at in enumerate(places)]
