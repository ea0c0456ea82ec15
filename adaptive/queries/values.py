"""Queries on measurements: impossible, outlying, or short of the entry criterion."""

from collections.abc import Iterator

import numpy as np

from adaptive.analysis.outcomes import Outcomes
from adaptive.arrays import Flags, Floats, Integers
from adaptive.design.design import Design
from adaptive.intake.suspects import far_from_median, far_on_both_scales, missing_codes, wild_values
from adaptive.intake.table import Column
from adaptive.queries.query import QueryList

_ROUNDING = 1e-9
_FAR = "This is far from the other patients'. Please confirm it."
_CODE = "This looks like a code for no value. Please confirm it, or leave it blank."


def query_values(found: QueryList, design: Design, outcomes: Outcomes, baseline: Floats | None, planned: bool) -> None:
    """`planned` says that the design's SD is a real one. All arms are pooled, so that no query hints at one."""
    sd, limit = design.outcome.sd if planned else 0.0, design.checks.outlier_sds
    baseline_column = None if outcomes.readings else found.table.find(design.columns.baseline)
    queried = np.zeros(len(outcomes.value), np.bool_)
    for column, rows, values in _readings(outcomes, baseline, baseline_column):
        impossible = _is_impossible(values, design)
        codes = missing_codes(values) & ~impossible
        outlying = far_on_both_scales(np.where(impossible, np.nan, values), limit, sd) & ~codes
        found.add("impossible", rows[impossible], column, f"A reading {_range(design)}. Please correct it.")
        found.add("outlying", rows[outlying], column, _FAR)
        found.add("outlying", rows[codes], column, _CODE)
        queried[outcomes.row_owner[rows[impossible | outlying | codes]]] = True
    if baseline is not None and not outcomes.readings:
        treated = baseline + outcomes.value
        impossible = _is_impossible(treated, design) & ~queried
        words = f"With her baseline this makes a treated value of {{:g}}, but a reading {_range(design)}."
        found.add("impossible", impossible, outcomes.column, lambda index: words.format(treated[index]))
        queried |= impossible
    codes = missing_codes(outcomes.value) & ~queried & (outcomes.column is not None)
    found.add("outlying", outcomes.on_first_rows(codes), outcomes.column, _CODE)
    found.add(
        "outlying",
        outcomes.on_first_rows(far_from_median(outcomes.value, limit, sd) & ~queried & ~codes),
        outcomes.column,
        lambda index: (
            f"Her outcome, {outcomes.value[outcomes.row_owner[index]]:g}, is far from the others'. Please confirm it."
        ),
    )
    entry = design.outcome.entry_minimum
    if baseline is not None and entry is not None:
        found.add(
            "entry",
            outcomes.on_first_rows(baseline < entry - _ROUNDING * abs(entry)),
            baseline_column,
            lambda index: (
                f"Her baseline, {baseline[outcomes.row_owner[index]]:g}, is under the entry minimum of {entry:g}."
            ),
        )


def _readings(
    outcomes: Outcomes, baseline: Floats | None, baseline_column: Column | None
) -> Iterator[tuple[Column, np.ndarray, Floats]]:
    """(column, rows, values) for each set of like readings."""
    if readings := outcomes.readings:
        for place, column in enumerate(readings.columns):
            for treated in (False, True):
                own = (readings.column == place) & (readings.treated == treated)
                yield column, readings.index[own], readings.value[own]
    elif baseline is not None and baseline_column:
        yield baseline_column, outcomes.first_row, baseline


def _range(design: Design) -> str:
    lowest, highest = design.reading_limits
    sides = [f"under {lowest:g}"] * np.isfinite(lowest).item() + [f"over {highest:g}"] * np.isfinite(highest).item()
    return f"can't be {' or '.join(sides)}"


def _is_impossible(values: Floats, design: Design) -> Flags:
    lowest, highest = design.reading_limits
    return (values < lowest - _ROUNDING) | (values > highest + _ROUNDING)


def query_other_numbers(found: QueryList, column: Column, values: Floats, rows: Integers) -> None:
    """A covariate's or a secondary endpoint's. `rows` are the values' own."""
    codes = missing_codes(values)
    found.add("outlying", rows[codes], column, _CODE)
    found.add("outlying", rows[wild_values(values) & ~codes], column, _FAR)
