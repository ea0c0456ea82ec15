"""Which column says how each patient's time ended, and which way round."""

import re
from typing import TYPE_CHECKING

import numpy as np

from adaptive.arrays import Floats
from adaptive.intake.categories import YES_NO_WORDS, read_words
from adaptive.intake.cells import header_key
from adaptive.intake.numbers import read_numbers, reject_uncountable
from adaptive.intake.table import Column, Table
from adaptive.outcomes.coding import in_doubt, keys_in, read_events
from adaptive.outcomes.reader import free_columns, is_named, only_one

if TYPE_CHECKING:
    from adaptive.design.design import Design

EVENT, CNSR = "event", "cnsr"
_CENSORED = {CNSR, "censored", "is censored"}
_DEATHS = {"died", "dead", "death", "deceased"}
_EVENTS = {
    *_DEATHS,
    "had event",
    "event occurred",
    "event observed",
    "relapse",
    "relapsed",
    "progressed",
    "progression",
}
_EITHER_WAY = {"status", "censor", "cens", "censoring", "vital status", "event status", "delta"}
SURVIVAL = re.compile(r"surviv|\bdeath\b|mortality", re.IGNORECASE)
FREE_OF_EVENT = re.compile(r"\b(?:alive|living|survivors?|survived|surviving|free|censored)\b", re.IGNORECASE)
HEADERS = (CNSR, "censored", "died", "status")


def event_header(design: "Design") -> str:
    """In the files that we write, where it marks the events."""
    return EVENT if header_key(design.columns.event) in _CENSORED else design.columns.event


def event_column(table: Table, design: "Design") -> Column | None:
    """The likeliest."""
    if is_named(design, "event"):
        return table.find(design.columns.event, event_header(design))
    free = free_columns(table, design)
    likely = (
        [each for each in free if each.other_names & names]
        for names in ({CNSR}, {EVENT}, _CENSORED | _EVENTS, _EITHER_WAY)
    )
    return only_one(table, next(filter(None, likely), []), "what says who had the event", "event")


def read_ending(table: Table, column: Column, design: "Design") -> Floats:
    """1 where the time ended in the event, and 0 where it was censored."""
    names, outcome = column.other_names, design.outcome
    parameter = table.find("param")
    is_survival = names & _DEATHS or (parameter and all(SURVIVAL.search(str(cell)) for cell in parameter.cells))
    if is_survival and outcome.better == "higher":
        return in_doubt(
            table,
            column,
            "higher is said to be better, but that is said of the hazard, not of the time. Make it lower.",
        )
    if names & _CENSORED:
        return _read_censored(table, column, design)
    if FREE_OF_EVENT.search(column.title) and keys_in(table, column) & {*YES_NO_WORDS} and not outcome.levels:
        return in_doubt(table, column, "it seems to mark those without the event. If so, call the column 'censored'.")
    is_bare = keys_in(table, column) & {*YES_NO_WORDS, "t", "f"}
    if names & _EITHER_WAY and is_bare and not (is_named(design, "event") or outcome.levels):
        return in_doubt(
            table,
            column,
            f"files differ on whether its 1 is an event or a censored time. If it is an event, give --event "
            f"'{column.header}' or columns.event in the design; if it is censored, call the column 'censored'. For "
            "other codes, give outcome.levels: that of a censored time, and then that of an event.",
        )
    if EVENT not in names:
        table.note(f"Column '{column.header}' was read as marking the events.")
    return read_events(table, column, outcome)


def _read_censored(table: Table, column: Column, design: "Design") -> Floats:
    """ADaM numbers the reasons for censoring from 1."""
    if CNSR in column.other_names and not keys_in(table, column) & {"y", "n", "yes", "no", "true", "false"}:
        codes = read_numbers(table, column)
        reject_uncountable(table, column, codes, "should be 0 for an event, or 1 or more for a censored time.")
        events = np.where(np.isnan(codes), np.nan, codes == 0)
    else:
        events = 1 - read_words(
            table, column, YES_NO_WORDS | {"censored": 1, "not censored": 0, "uncensored": 0, EVENT: 0}
        )
    table.note(f"Column '{column.header}' was read as marking the censored times: 0 is an event.")
    if not is_named(design, "event") and (other := table.find(EVENT)):
        said = read_events(table.afresh(), other, design.outcome)
        table.reject(other, said == 1 - events, f"contradicts her '{column.header}', which is 0 for an event.")
    return events
