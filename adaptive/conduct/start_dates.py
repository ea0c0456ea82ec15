"""Times that a file gives as dates run from the day on which the trial randomised each patient."""

from dataclasses import replace

import numpy as np

from adaptive.conduct.state import State
from adaptive.intake.labels import read_labels
from adaptive.intake.table import Column, Table
from adaptive.outcomes.durations import ROUNDING_DAYS
from adaptive.outcomes.periods import period_of


def with_start_dates(table: Table, ids: Column, state: State) -> Table:
    """The trial's own are added to a file that has none. A file's that differ from them are faults."""
    design, kind = state.design, state.design.outcome._events
    if not (start := kind and kind.reader.start_column(table, design)):
        return table
    names, codes = read_labels(table, ids)
    days = [*(getattr(state.find(name), "day", "") for name in names), ""]
    if not isinstance(start, Column):
        distinct, places = np.unique(np.array(days)[codes], return_inverse=True)
        return replace(table, columns=[*table.columns, Column(design.columns.randomised, distinct.tolist(), places)])
    apart = period_of(table, design).days(table, start) - np.array(days, "datetime64[D]")[codes]
    table.reject(
        start,
        np.abs(apart / np.timedelta64(1, "D")) > ROUNDING_DAYS,
        lambda row: f"is not when she was randomised, on {days[codes[row]]}. Correct it, or leave this column out.",
    )
    return table
