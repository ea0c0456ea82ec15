"""Queries on visits: missed, overdue, or out of order."""

import numpy as np

from adaptive.analysis.outcomes import Outcomes, withdrawn
from adaptive.analysis.visit_file import VisitValues
from adaptive.arrays import Flags
from adaptive.design.design import Design
from adaptive.intake.dates import DAYS_A_MONTH, Dates
from adaptive.intake.numbers import blanks
from adaptive.intake.table import Column, Table
from adaptive.queries.query import QueryList


def query_missed_visits(found: QueryList, design: Design, outcomes: Outcomes) -> None:
    """Those before a visit that she came to. A visit that nobody has is the file's lack, and not hers."""
    if outcomes.early is None:
        return
    seen = _seen(found.table, outcomes)
    missed = ~seen & _seen_then_or_later(seen) & seen.any(axis=0)
    for label, patients in zip(design._early_visits, missed.T, strict=False):
        found.add("missing", outcomes.on_first_rows(patients), None, missed_visit_words(label))


def missed_visit_words(label: str) -> str:
    """The query has no column, so only these say which visit it is about."""
    return f"She has a later visit, but nothing at {label}. Please supply it, or confirm that it was missed."


def query_overdue_visits(
    found: QueryList, design: Design, outcomes: Outcomes, started: Dates, today: np.datetime64
) -> None:
    """One query a patient, which names each visit that is due since the last that she came to."""
    assert design.visits
    labels, days = design.visits.labels, np.round(np.array(design.visits.months) * DAYS_A_MONTH)
    due, seen = started[:, None] + days.astype("timedelta64[D]"), _seen(found.table, outcomes)
    overdue = ~_seen_then_or_later(seen) & (due + np.timedelta64(design.checks.grace_days, "D") < today)
    if outcomes.early is None and seen[:, -1].any():  # a file of the last visit alone
        overdue[:, :-1] = False

    def words(index: int) -> str:
        patient = outcomes.row_owner[index]
        visits = np.flatnonzero(overdue[patient])
        return f"She was due for {', and '.join(f'{labels[visit]} on {due[patient, visit]}' for visit in visits)}."

    is_followed = ~withdrawn(found.table, design.columns.withdrawn, outcomes)
    found.add("overdue", outcomes.on_first_rows(overdue.any(axis=1) & is_followed), None, words)


def query_visit_order(
    found: QueryList, column: Column, days: Dates, visits: VisitValues, started: Dates | None
) -> None:
    """From a table with a row a visit, and its dates."""
    order = np.lexsort((visits.visit, visits.owner))
    order = order[~np.isnat(days[visits.index[order]])]
    index, owner = visits.index[order], visits.owner[order]
    for place in np.flatnonzero((owner[1:] == owner[:-1]) & (days[index[1:]] <= days[index[:-1]])):
        label, row = visits.labels[visits.visit[order[place]]], found.table.rows[index[place]]
        found.add("dates", index[place + 1 : place + 2], column, f"This is not after her {label}, in row {row}.")
    if started is not None:
        found.add("dates", index[days[index] < started[owner]], column, "This visit is before her randomisation.")


def _seen(table: Table, outcomes: Outcomes) -> Flags:
    """Patients × visits. A cell that can't be read has a query of its own, and counts as seen."""
    if not (visits := outcomes.visits):
        assert outcomes.early is not None
        return np.asarray(~np.isnan(np.column_stack([outcomes.early, outcomes.value])))
    seen = np.zeros((len(outcomes.value), len(visits.labels)), np.bool_)
    filled = ~np.array([blanks(table, column) for column in visits.columns])
    seen[visits.owner, visits.visit] = filled[visits.column, visits.index]
    return seen


def _seen_then_or_later(seen: Flags) -> Flags:
    return np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
