"""Each arm's patients and events, from whichever of them and of their percentage a table gives."""

import re

import numpy as np

from adaptive.arrays import Floats
from adaptive.errors import InputError
from adaptive.intake.cells import header_key, shown
from adaptive.intake.event_headings import EventColumns
from adaptive.intake.numbers import blanks, read_numbers, reject_uncountable
from adaptive.intake.table import Column, Table
from adaptive.intake.units import Scale

_SLACK = 1e-9


def read_event_counts(table: Table, found: EventColumns) -> tuple[Floats, Floats]:
    """Patients and events by row: NaN where there is a fault."""
    patients = read_whole(table, found.patients, "patients") if found.patients else None
    if found.events is None:
        assert found.percent
        assert patients is not None
        return patients, _events_of_percent(table, found.percent, patients)
    events = read_whole(table, found.events, "events", patients)
    if patients is None and found.others:
        patients = events + read_whole(table, found.others, "patients")
    if found.percent is None:
        assert patients is not None
        return patients, events
    share, rounding = _read_share(table, found.percent, is_percent=True)
    if patients is None:
        return _patients_of_percent(table, found.percent, events, share, rounding), events
    # Some tables cut the last digit off, and don't round it.
    is_off = (np.abs(events - share * patients) > 2 * rounding * patients) & (events <= patients)
    table.reject(
        found.events,
        is_off,
        lambda index: (
            f"of {patients[index]:g} is {events[index] / patients[index]:.1%}, not {share[index]:.1%}. Give the number "
            "of patients that the percentage is of."
        ),
    )
    return patients, events


def read_whole(table: Table, column: Column, of: str, patients: Floats | None = None) -> Floats:
    """An arm with no patients may leave its events blank."""
    column = column.without_missing_codes()
    values, is_blank = read_numbers(table, column), blanks(table, column)
    is_empty = np.zeros_like(is_blank) if patients is None else patients == 0
    table.reject(column, is_blank & ~is_empty, f"gives no number of {of}; fill it in, if only with 0.")
    reject_uncountable(table, column, values, f"is not a number of {of}.")
    return np.where(is_blank & is_empty, 0.0, values)


def _read_share(table: Table, column: Column, is_percent: bool = False) -> tuple[Floats, Floats]:
    """As a fraction, and how far rounding may have moved it."""
    values, title = read_numbers(table, column, Scale("%")), header_key(column.title)
    is_percent |= bool(re.search(r"%|per ?cent|pct", title)) or any("%" in shown(cell) for cell in column.cells)
    whole = 100 if is_percent or (values > 1).any() else 1
    table.reject(column, (values < 0) | (values > whole), "is not between 0 and 100%; correct it.")
    digits = np.array([len(re.sub(r"^[^.,]*|\D", "", shown(cell))) for cell in column.cells])[column.codes]
    # A spreadsheet drops the zero of 0.30, so a fraction has two digits at least.
    return values / whole, 0.5 * 10.0 ** -np.maximum(digits, 2 * (whole == 1)) / whole + _SLACK


def _events_of_percent(table: Table, column: Column, patients: Floats) -> Floats:
    share, rounding = _read_share(table, column)
    fewest, most = np.ceil((share - rounding) * patients), np.floor((share + rounding) * patients)
    table.reject(column, blanks(table, column) & (patients > 0), "is missing; fill it in.")
    table.reject(column, fewest > most, lambda at: f"is no whole number of {patients[at]:g} patients. Give the events.")
    table.reject(
        column, fewest < most, lambda at: f"could be {fewest[at]:z.0f} to {most[at]:.0f} patients. Give the events."
    )
    table.note(f"Each arm's events were worked out from its n and '{column.title}'.")
    return np.where(patients == 0, 0.0, np.abs(fewest))


def _patients_of_percent(table: Table, column: Column, events: Floats, share: Floats, rounding: Floats) -> Floats:
    fewest = np.maximum(np.ceil(events / (share + rounding)), events)
    if not (fewest == np.floor(events / np.maximum(share - rounding, _SLACK)))[events > 0].all() or not events.all():
        table.raise_faults()
        raise InputError(
            f"{table.source}: the percentages in '{column.title}' don't settle each arm's number of patients; give "
            "those in a column 'n'."
        )
    table.note(f"Each arm's n was worked out from the number and the percentage in '{column.title}'.")
    return fewest
