"""Queries on dates: out of order, in the future, or long enough ago for an outcome to be overdue."""

from collections.abc import Iterator
from datetime import date
from itertools import combinations

import numpy as np

from adaptive.analysis.outcomes import Outcomes, withdrawn
from adaptive.design.design import Design
from adaptive.intake.dates import DAYS_A_MONTH, RANDOMISED_HEADERS, Dates, read_dates
from adaptive.intake.table import Column
from adaptive.outcomes.durations import ROUNDING_DAYS
from adaptive.queries.query import QueryList
from adaptive.queries.visits import query_missed_visits, query_overdue_visits, query_visit_order

_BEFORE = (("consented", "consent date"), ("screened", "screening date"))
_AFTER = (("outcome date", "completed"),)


def query_dates(found: QueryList, design: Design, outcomes: Outcomes, as_of: date) -> Iterator[str]:
    """Add the queries, and yield a note for each check that the file doesn't allow."""
    table, names, today = found.table, design.columns, np.datetime64(as_of, "D")
    randomised = (
        table.find(*RANDOMISED_HEADERS)
        if names.randomised == "randomised"
        else table.require((names.randomised, ""))[0]
    )
    of_cycles = table.find(names.date) if outcomes.readings and len(outcomes.readings.columns) == 1 else None
    of_visits = table.find(names.date, "ADT", "visit date") if outcomes.visits and outcomes.visits.by_row else None
    steps = table.require(*((name, "It is listed under checks.dates.") for name in design.checks.dates))
    if not steps:
        usual = [*(table.find(*each) for each in _BEFORE), randomised, *(table.find(*each) for each in _AFTER)]
        steps = [column for column in usual if column]
    columns = {column.header: column for column in (*steps, randomised, of_cycles, of_visits) if column}
    days = {
        header: read_dates(table, column, columns.values()).astype("datetime64[D]")
        for header, column in columns.items()
    }
    for header, column in columns.items():
        found.add("dates", days[header] > today, column, f"This is after {as_of}, the date of this check.")
    for earlier, later in combinations(steps, 2):
        found.add("dates", days[later.header] < days[earlier.header], later, f"This is before her '{earlier.header}'.")
    started = _by_patient(days[randomised.header], outcomes) if randomised else None
    if of_cycles:
        _query_cycle_order(found, of_cycles, days[of_cycles.header], outcomes, started)
    elif of_visits and outcomes.visits:
        query_visit_order(found, of_visits, days[of_visits.header], outcomes.visits, started)
    elif len(steps) < 2:
        yield "The order of dates was not checked: list two or more date columns under checks.dates in the design."
    if started is not None and design.outcome._events and design.outcome._event_kind.has_exposure:
        _query_follow_up(found, design, outcomes, started, today)
    query_missed_visits(found, design, outcomes)
    if started is None:
        yield f"Overdue outcomes were not checked: there is no column '{names.randomised}' of randomisation dates."
    elif "lag_months" not in design.outcome.model_fields_set:
        yield "Overdue outcomes were not checked: that needs a design with outcome.lag_months."
    elif outcomes.visits or outcomes.early is not None:
        query_overdue_visits(found, design, outcomes, started, today)
    else:
        due = started + np.timedelta64(round(design.outcome.lag_months * DAYS_A_MONTH), "D")
        overdue = np.isnan(outcomes.value) & (due + np.timedelta64(design.checks.grace_days, "D") < today)
        rows = outcomes.on_first_rows(overdue & ~withdrawn(table, names.withdrawn, outcomes))
        found.add("overdue", rows, None, lambda index: f"Her outcome was due on {due[outcomes.row_owner[index]]}.")


def _query_follow_up(
    found: QueryList, design: Design, outcomes: Outcomes, started: Dates, today: np.datetime64
) -> None:
    """Time that hasn't passed yet, and a patient still at risk whose last contact is long before her last visit."""
    assert outcomes.exposure is not None
    followed, passed = outcomes.exposure * DAYS_A_MONTH, (today - started) / np.timedelta64(1, "D")
    grace, planned = design.checks.grace_days, design.outcome.lag_months * DAYS_A_MONTH
    found.add(
        "dates",
        (followed > passed + ROUNDING_DAYS) & (passed >= 0),
        None,
        f"Her follow-up runs past {today}, the date of this check.",
    )
    if design.outcome._ends_at_event and planned:
        is_stale = (outcomes.value == 0) & (followed + grace < planned) & (planned + grace < passed)
        words = "Her follow-up should be complete, but stops early. Has she had the event, or withdrawn?"
        found.add(
            "overdue", is_stale & ~withdrawn(found.table, design.columns.withdrawn, outcomes), outcomes.column, words
        )


def _by_patient(days: Dates, outcomes: Outcomes) -> Dates:
    """The earliest on any of her rows."""
    earliest = np.full(len(outcomes.value), "NaT", days.dtype)
    np.fmin.at(earliest, outcomes.row_owner, days)
    return earliest


def _query_cycle_order(
    found: QueryList, column: Column, days: Dates, outcomes: Outcomes, started: Dates | None
) -> None:
    readings, rows = outcomes.readings, found.table.rows
    assert readings
    order = np.lexsort((readings.cycle, readings.treated, readings.owner))
    order = order[~np.isnat(days[readings.index[order]])]
    index, owner, treated = readings.index[order], readings.owner[order], readings.treated[order]
    is_repeat = (np.diff(readings.cycle[order]) == 0) & (treated[1:] == treated[:-1])
    too_early = (owner[1:] == owner[:-1]) & ~is_repeat & (days[index[1:]] <= days[index[:-1]])
    before = dict(zip(index[1:][too_early].tolist(), rows[index[:-1][too_early]].tolist(), strict=True))
    found.add(
        "dates", index[1:][too_early], column, lambda at: f"This is not after her earlier cycle, in row {before[at]}."
    )
    if started is not None:
        found.add(
            "dates",
            index[treated & (days[index] < started[owner])],
            column,
            "This treatment cycle is before her randomisation.",
        )
        found.add(
            "dates",
            index[~treated & (days[index] > started[owner])],
            column,
            "This screening cycle is after her randomisation.",
        )
