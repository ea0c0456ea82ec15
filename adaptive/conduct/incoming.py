"""What a data file says of each patient, before it is compared with what is stored."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from adaptive.analysis.covariates import is_categorical, read_numeric_covariate
from adaptive.analysis.outcomes import baseline_column, is_long
from adaptive.analysis.visit_file import VisitValues, has_visits, read_visits
from adaptive.arrays import Floats
from adaptive.conduct.patient import (
    ADHERENCE,
    BASELINE,
    COVARIATE,
    EXPOSURE,
    OUTCOME,
    SECONDARY,
    TREATMENT,
    visit_fields,
)
from adaptive.conduct.state import State
from adaptive.design.design import Design
from adaptive.design.endpoints import Endpoint
from adaptive.intake.categories import NO_YES, read_categories
from adaptive.intake.cycles import STAGES, Readings, read_long, read_wide, wide_columns
from adaptive.intake.labels import read_labels, reject_repeats
from adaptive.intake.numbers import read_numbers
from adaptive.intake.table import Column, Table
from adaptive.intake.units import Scale

_SLACK_SDS = 3
_MOST_ADHERENCE = 200


@dataclass(frozen=True)
class Item:
    """One cell's value, or None for a blank. `index` is its row of the table."""

    index: int
    column: Column
    field: str
    value: Any


def visits_in(table: Table, design: Design) -> VisitValues | None:
    """Those that the file gives as such, and not as cycles."""
    return read_visits(table, design) if has_visits(table, design) and not has_cycle_rows(table, design) else None


def read_items(table: Table, patients: Column, state: State, visits: VisitValues | None) -> list[Item]:
    """Every cell that the design has a use for, recording faults as it goes."""
    design, names, scale = state.design, state.design.columns, state.design.outcome.scale
    items = list(_cycles(table, patients, design, visits))
    if design.visits and all(design.visits._cycles) and any(item.field.startswith(TREATMENT) for item in items):
        design.visits._early_cycles(design.cycles.treatment)  # refuses those that don't come before the outcome
    if column := baseline_column(table, design):
        items += _numbers(column, BASELINE, read_numbers(table, column, scale))
    _check_readings(table, design, items)
    if visits:
        items += _visits(visits, design)
    elif design.outcome._events:
        items += _events(table, design)
    elif (column := table.find(names.outcome)) and not (
        has_cycle_rows(table, design) and column is table.find(names.value)
    ):
        items += _numbers(column, OUTCOME, read_numbers(table, column, scale))
    for name in design.outcome.covariates:
        if not (design.is_baseline(name) or design._is_given_at_entry(name)) and (column := table.find(name)):
            items += _covariate(table, column, name, state)
    if names.adherence and (column := table.find(names.adherence)):
        taken = read_numbers(table, column, Scale("%"))
        table.reject(column, (taken < 0) | (taken > _MOST_ADHERENCE), "is not a percentage of the doses prescribed.")
        items += _numbers(column, ADHERENCE, taken)
    for endpoint in design.secondary:
        if column := table.find(endpoint.header):
            items += _secondary(table, column, endpoint)
    return _with_last_endpoints(table, items, visits) if visits and visits.by_row else items


def _visits(visits: VisitValues, design: Design) -> Iterator[Item]:
    fields, cells = visit_fields(design), (visits.index, visits.column, visits.visit, visits.value)
    for index, column, visit, value in zip(*(each.tolist() for each in cells), strict=True):
        yield Item(index, visits.columns[column], fields[visit], None if math.isnan(value) else value)


def _with_last_endpoints(table: Table, items: list[Item], visits: VisitValues) -> list[Item]:
    """With a row a visit, a secondary endpoint or her adherence may be given at each. The trial stores the last's."""
    last = set(visits.index[visits.visit == len(visits.labels) - 1].tolist())

    def is_earlier(item: Item) -> bool:
        return item.field.startswith((SECONDARY, ADHERENCE)) and item.index not in last

    if headers := dict.fromkeys(item.column.header for item in items if is_earlier(item) and item.value is not None):
        table.note(f"Only the rows at {visits.labels[-1]} were read for {', '.join(headers)}.")
    return [item for item in items if not is_earlier(item)]


def _events(table: Table, design: Design) -> list[Item]:
    kind = design.outcome._event_kind
    if not kind.reader.is_in(table, design):
        return []
    found = kind.reader.read(table, design)
    items = _numbers(found.column, OUTCOME, found.events)
    return items + _numbers(found.column, EXPOSURE, found.exposure) * kind.has_exposure


def has_cycle_rows(table: Table, design: Design) -> bool:
    """Whether the file has one row a cycle."""
    names = design.columns
    return is_long(table, design) or all(map(table.find, (names.stage, names.cycle, names.value)))


def _check_readings(table: Table, design: Design, items: list[Item]) -> None:
    """A limit that the design only implies may be overstepped a little, as by an assay near zero: that is a query."""
    lowest, highest = design.reading_limits
    floor = lowest - _SLACK_SDS * (design.outcome.sd or 0) * (design.checks.minimum is None)
    for item in items:
        if item.value is not None and not floor <= item.value <= highest:
            table.reject_row(
                item.column, item.index, "is not a possible reading. If it means no value, name it with --missing."
            )


def _cycles(table: Table, patients: Column, design: Design, visits: VisitValues | None) -> Iterator[Item]:
    names, scale = design.columns, design.outcome.scale
    if has_cycle_rows(table, design):
        stage, cycle, value = table.require((names.stage, ""), (names.cycle, ""), (names.value, ""))
        for item in _readings(read_long(table, patients, stage, cycle, value, scale)):
            if design.outcome._events and item.field.startswith(TREATMENT):
                table.reject_row(stage, item.index, "is a treatment cycle, which only a continuous outcome has.")
            yield item
        return
    if not visits:  # whose reader has looked for repeats
        remedy = "Keep one row a patient: pick rows with --where, or leave one out with --skip-row."
        reject_repeats(table, patients, read_labels(table, patients).codes, remedy)
    named = [each if any(map(table.find, each)) else () for each in (names.screening, names.treatment)]
    columns = wide_columns(table, named)
    lacks_cycles = not all(("treatment", cycle) in columns for cycle in design.cycles.treatment)
    if design.outcome._events or ((visits or table.find(names.outcome)) and lacks_cycles):
        columns = {key: column for key, column in columns.items() if key[0] == "screening"}  # T4 may be a blood test
    if columns:
        yield from _readings(read_wide(table, columns, scale))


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
    stored = [patient.values[field] for patient in state.patients.values() if field in patient.values]
    if isinstance(stored[0], str) if stored else is_categorical(table, column, name, state.design):
        labels, codes = read_labels(table, column)
        return [Item(index, column, field, labels[code] if code >= 0 else None) for index, code in enumerate(codes)]
    scale = Scale(sd=float(np.std(stored)) if stored else None)  # so that percentages match those stored
    return _numbers(column, field, read_numeric_covariate(table, column, name, state.design, scale))


def _secondary(table: Table, column: Column, endpoint: Endpoint) -> list[Item]:
    field, levels = SECONDARY + endpoint.name, endpoint.levels or NO_YES
    if endpoint.kind == "continuous" or (endpoint.kind == "ordinal" and not endpoint.levels):
        return _numbers(column, field, read_numbers(table, column, endpoint.scale))
    places = read_categories(table, column, levels)
    return [Item(index, column, field, None if np.isnan(at) else levels[int(at)]) for index, at in enumerate(places)]
