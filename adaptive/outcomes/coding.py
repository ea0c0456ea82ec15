"""A column that says whether each patient had the event."""

from typing import TYPE_CHECKING

import numpy as np

from adaptive.arrays import Floats
from adaptive.intake.categories import YES_NO_WORDS, label_of, level_key, read_categories, read_words
from adaptive.intake.numbers import missing_cells
from adaptive.intake.table import Column, Table

if TYPE_CHECKING:
    from adaptive.design.outcome import Outcome

LEVELS_REMEDY = "Give outcome.levels in the design: the label of no event, and then that of an event."


def _words(events: str, others: str) -> dict[str, int]:
    """With each event's negations."""
    own = events.split(", ")
    negated = [f"{no}{gap}{word}" for word in own for no in ("no", "non", "not") for gap in ("", " ", "-", "_")]
    return dict.fromkeys([*negated, *others.split(", ")], 0) | dict.fromkeys(own, 1)


_NEUTRAL = YES_NO_WORDS | _words("event, t, positive, pos, present, occurred", "f, negative, neg, absent, censored")
_BY_BETTER = {
    "higher": _words(
        "responder, response, responded, r, success, successful, achieved, met, cured, healed, improved, remission",
        "nr, failure, failed, fail, unsuccessful",
    ),
    "lower": _words(
        "dead, died, death, deceased, relapse, relapsed, progression, progressed, recurrence",
        "alive, living, survived",
    ),
}
"""Words that name a good event, and a bad one. Which of 'success' and 'failure' is the event depends on `better`."""


def keys_in(table: Table, column: Column) -> set[str]:
    """Its distinct labels, as they are compared."""
    missing = missing_cells(column, table.options)
    return {level_key(label_of(column, cell)) for code, cell in enumerate(column.cells) if not missing[code]}


def _takes_digits(outcome: "Outcome") -> bool:
    """Whether 0 and 1 can mean nothing else beside the design's levels."""
    keys = list(map(level_key, outcome.levels))
    return keys == ["0", "1"] or not any(
        key.lstrip("-").isdigit() or _NEUTRAL.get(key, place) != place for place, key in enumerate(keys)
    )


def read_events(table: Table, column: Column, outcome: "Outcome") -> Floats:
    """1 for an event and 0 for none: NaN where it is missing or, with a fault recorded, in doubt."""
    keys = keys_in(table, column)
    if outcome.levels and not (_takes_digits(outcome) and keys <= {"0", "1"}):
        return read_categories(table, column, outcome.levels)
    places = _NEUTRAL | _BY_BETTER[outcome.better]
    contrary = sorted(key for key in keys - set(places) if any(key in words for words in _BY_BETTER.values()))
    if keys == {"1", "2"} or contrary:
        holds = f"'{contrary[0]}', and {outcome.better} is said to be better" if contrary else "1 and 2"
        remedy = (
            f"Check which way is better, which is said of the event. {LEVELS_REMEDY}" if contrary else LEVELS_REMEDY
        )
        return in_doubt(table, column, f"it holds {holds}, so which is the event is in doubt. {remedy}")
    if keys - set(places):
        table.findings.hints.append(f"Has '{column.header}' labels of its own? {LEVELS_REMEDY}")
    return read_words(table, column, places)


def in_doubt(table: Table, column: Column, problem: str) -> Floats:
    """Record that no row of the column can be read until the user has settled it."""
    table.findings.unsettled = True
    table.reject_column(column, problem)
    return np.full(len(table.rows), np.nan)


def event_codes(outcome: "Outcome") -> tuple[str, str]:
    """The cells that we write for no event, and for an event."""
    return ("0", "1") if _takes_digits(outcome) else (outcome.levels[0], outcome.levels[1])


def event_cells(outcome: "Outcome", events: object) -> object:
    """What `read_events` takes back, from one value or an array."""
    if _takes_digits(outcome) or events is None:
        return events
    values = np.asarray(events, float)
    return np.array([*outcome.levels, None], object)[np.nan_to_num(values, nan=2).astype(int)]
