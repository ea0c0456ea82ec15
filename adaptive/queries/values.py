"""Queries on measurements: impossible, outlying, or short of the entry criterion."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from adaptive.analysis.event_checks import doubtful_counts
from adaptive.analysis.outcomes import Outcomes, baseline_column
from adaptive.arrays import Flags, Floats, Integers
from adaptive.design.design import Design
from adaptive.intake.cells import header_key
from adaptive.intake.cycles import STAGES, Readings, read_wide, wide_columns
from adaptive.intake.dates import DAYS_A_MONTH
from adaptive.intake.suspects import far_from_median, far_on_both_scales, missing_codes
from adaptive.intake.table import Column, Table
from adaptive.queries.query import Kind, QueryList

_ROUNDING = 1e-9
_FAR = "This is far from the other patients'. Please confirm it."
_CODE = "This looks like a code for no value. Please confirm that it is a reading."


def query_values(found: QueryList, design: Design, outcomes: Outcomes, baseline: Floats | None, planned: bool) -> None:
    """`planned` says that the design's SD is a real one. All arms are pooled, so that no query hints at one."""
    sd = (design.outcome.sd or 0.0) * planned
    of_baseline = None if outcomes.readings else baseline_column(found.table, design)
    queried = np.zeros(len(outcomes.value), np.bool_)
    readings = outcomes.readings
    if not readings and outcomes.has_row_a_patient:
        readings = _readings_beside_outcome(found.table, design)
    if readings:
        for kind, marked, words in doubtful_readings(design, sd, readings.value, readings.owner, readings.treated):
            for place, column in enumerate(readings.columns):
                found.add(kind, readings.index[marked & (readings.column == place)], column, words)
            queried[readings.owner[marked]] = True
    if baseline is not None and of_baseline:
        patients = np.arange(len(baseline))
        for kind, marked, words in doubtful_readings(design, sd, baseline, patients, patients < 0):
            found.add(kind, outcomes.first_row[marked & ~queried], of_baseline, words)
            queried |= marked
    if design.outcome._events:
        _query_events(found, design, outcomes)
    else:
        for label, visit in outcomes.at_each_visit().items():
            _query_measurements(
                found, design, visit, baseline, sd, queried, f"value at {label}" if label else "outcome"
            )
    entry = design.outcome.entry_minimum
    if baseline is not None and entry is not None:
        found.add(
            "entry",
            outcomes.on_first_rows(baseline < entry - _ROUNDING * abs(entry)),
            of_baseline,
            lambda index: (
                f"Her baseline, {baseline[outcomes.row_owner[index]]:g}, is under the entry minimum of {entry:g}."
            ),
        )


def _query_measurements(
    found: QueryList, design: Design, outcomes: Outcomes, baseline: Floats | None, sd: float, queried: Flags, what: str
) -> None:
    if baseline is not None and not outcomes.readings:
        treated = baseline + outcomes.value
        impossible = _is_impossible(treated, design) & ~queried
        words = f"With her baseline this makes a treated value of {{:g}}, but a reading {_range(design)}."
        rows = outcomes.on_first_rows(impossible)
        found.add("impossible", rows, outcomes.column, lambda index: words.format(treated[outcomes.row_owner[index]]))
        queried = queried | impossible
    codes = missing_codes(outcomes.value) & ~queried & (outcomes.column is not None)
    found.add("outlying", outcomes.on_first_rows(codes), outcomes.column, _CODE)
    found.add(
        "outlying",
        outcomes.on_first_rows(far_from_median(outcomes.value, design.checks.outlier_sds, sd) & ~queried & ~codes),
        outcomes.column,
        lambda index: (
            f"Her {what}, {outcomes.value[outcomes.row_owner[index]]:g}, is far from the others'. Please confirm it."
        ),
    )


def _query_events(found: QueryList, design: Design, outcomes: Outcomes) -> None:
    codes, wild = doubtful_counts(outcomes.value)
    found.add(
        "outlying", codes, outcomes.column, "This looks like a code for no value. Please confirm that it is a count."
    )
    found.add("outlying", wild, outcomes.column, _FAR)
    months, lag = outcomes.exposure, design.outcome.lag_months
    if months is not None and lag and design.outcome._event_kind.has_exposure:
        words = f"Her follow-up, {{:.3g}} months, is longer than the planned {lag:.3g}. Please confirm it."
        is_long = months > lag + design.checks.grace_days / DAYS_A_MONTH
        found.add("outlying", is_long, None, lambda index: words.format(months[index]))


def doubtful_readings(
    design: Design, sd: float, values: Floats, owner: Integers, treated: Flags
) -> Iterator[tuple[Kind, Flags, str]]:
    """Each kind of doubt, the readings that have it, and its words. A reading has at most one."""
    impossible, limit = _is_impossible(values, design), design.checks.outlier_sds
    possible = np.where(impossible, np.nan, values)
    codes, far = missing_codes(possible), np.zeros(len(values), np.bool_)
    for stage in (treated, ~treated):
        far[stage] = far_on_both_scales(possible[stage], limit, sd)
    yield "impossible", impossible, f"A reading {_range(design)}. Please correct it."
    yield "outlying", codes, _CODE
    yield "outlying", far & ~codes, _FAR
    if sd:
        apart = _from_her_others(np.where(codes | far, np.nan, possible), owner) > 2 * limit * sd
        yield "outlying", apart, "This is far from her other readings. Please confirm it."


def _from_her_others(values: Floats, owner: Integers) -> Floats:
    """The distance from her median or, if she has two readings, from the other. It needs no other patient."""
    known, distance = np.flatnonzero(~np.isnan(values)), np.zeros(len(values))
    known = known[np.lexsort((values[known], owner[known]))]
    _, first, which, count = np.unique(owner[known], return_index=True, return_inverse=True, return_counts=True)
    median = (values[known[first + (count - 1) // 2]] + values[known[first + count // 2]]) / 2
    distance[known] = np.abs(values[known] - median[which]) * np.where(count[which] == 2, 2, 1)
    return distance


def _readings_beside_outcome(table: Table, design: Design) -> Readings | None:
    """As in a trial's export. T4 may be a blood test, so only a stage that is spelt out counts."""
    spelt = [column for column in table.columns if header_key(column.header).startswith(STAGES)]
    table = replace(table.afresh(), columns=spelt)
    columns = wide_columns(table, ((), ()))
    return read_wide(table, columns, design.outcome.scale) if columns else None


def _range(design: Design) -> str:
    lowest, highest = design.reading_limits
    sides = [f"under {lowest:g}"] * np.isfinite(lowest).item() + [f"over {highest:g}"] * np.isfinite(highest).item()
    return f"can't be {' or '.join(sides)}"


def _is_impossible(values: Floats, design: Design) -> Flags:
    lowest, highest = design.reading_limits
    return (values < lowest - _ROUNDING) | (values > highest + _ROUNDING)


def query_other_numbers(found: QueryList, column: Column, values: Floats, rows: Integers, far: Flags) -> None:
    """A covariate's or a secondary endpoint's. `rows` are the values' own."""
    codes = missing_codes(values)
    found.add("outlying", rows[codes], column, _CODE)
    found.add("outlying", rows[far & ~codes], column, _FAR)
