"""Queries on measurements: impossible, outlying, or short of the entry criterion."""

from collections.abc import Iterator

import numpy as np

from adaptive.analysis.outcomes import Outcomes
from adaptive.arrays import Flags, Floats
from adaptive.design.design import Design
from adaptive.intake.table import Column
from adaptive.queries.query import QueryList

_FEWEST_FOR_OUTLIERS = 5
_MAD_TO_SD = 1.4826
_ROUNDING = 1e-9


def query_values(found: QueryList, design: Design, outcomes: Outcomes, baseline: Floats | None, planned: bool) -> None:
    """`planned` says that the design's SD is a real one. All arms are pooled, so that no query hints at one."""
    sd, limit = design.outcome.sd if planned else 0.0, design.checks.outlier_sds
    baseline_column = None if outcomes.readings else found.table.find(design.columns.baseline)
    queried = np.zeros(len(outcomes.value), np.bool_)
    for column, rows, values in _readings(outcomes, baseline, baseline_column):
        impossible = _is_impossible(values, design)
        outlying = _is_outlying_level(np.where(impossible, np.nan, values), sd, limit)
        found.add("impossible", rows[impossible], column, f"A reading {_range(design)}. Please correct it.")
        found.add("outlying", rows[outlying], column, "This is far from the other patients'. Please confirm it.")
        queried[outcomes.row_owner[rows[impossible | outlying]]] = True
    if baseline is not None and not outcomes.readings:
        treated = baseline + outcomes.value
        impossible = _is_impossible(treated, design) & ~queried
        words = f"With her baseline this makes a treated value of {{:g}}, but a reading {_range(design)}."
        found.add("impossible", impossible, outcomes.column, lambda index: words.format(treated[index]))
        queried |= impossible
    found.add(
        "outlying",
        outcomes.on_first_rows(_is_outlying(outcomes.value, sd, limit) & ~queried),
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


def _is_outlying(values: Floats, least_sd: float, limit: float) -> Flags:
    """More than `limit` robust SDs from the median."""
    known = values[~np.isnan(values)]
    if len(known) < _FEWEST_FOR_OUTLIERS:
        return np.zeros(len(values), np.bool_)
    distances = np.abs(known - np.median(known))
    # Where most values are tied the median distance is zero, and the mean one stands in.
    sd = max(_MAD_TO_SD * float(np.median(distances)) or 1.25 * float(distances.mean()), least_sd)
    far: Flags = np.abs(values - np.median(known)) > limit * sd
    return far


def _is_outlying_level(values: Floats, least_sd: float, limit: float) -> Flags:
    """Levels are often skewed, so a positive one must stand out on the log scale too."""
    positive = values > 0
    on_log_scale = _is_outlying(np.log(np.where(positive, values, np.nan)), 0.0, limit)
    return _is_outlying(values, least_sd, limit) & (on_log_scale | ~positive)
