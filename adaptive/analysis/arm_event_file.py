"""A file with one row an arm: its patients, its events and, for a count or a time, its exposure."""

from dataclasses import replace

import numpy as np

from adaptive.analysis import arm_file
from adaptive.analysis.data import TrialData, from_arm_events
from adaptive.analysis.patient_file import read_arms, reject_no_dose
from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.intake.cells import header_key
from adaptive.intake.doses import sizes_in_labels
from adaptive.intake.event_counts import read_event_counts, read_whole
from adaptive.intake.event_headings import EventColumns, event_columns, is_printed_count, names_events
from adaptive.intake.labels import patient_column, reject_repeats
from adaptive.intake.numbers import blanks
from adaptive.intake.summary_headings import SPREADS, headings_of
from adaptive.intake.table import Column, Table
from adaptive.outcomes.coding import keys_in
from adaptive.outcomes.durations import exposure_column
from adaptive.outcomes.kinds import EVENT_KINDS
from adaptive.outcomes.reader import free_columns, is_named

_FREQUENCIES = ("n", "count", "freq", "frequency")


def _columns(table: Table, design: Design, of_patients: bool) -> EventColumns:
    dose, names = table.find(design.columns.dose), design.columns
    # A time's own column, such as 'months', holds an arm's exposure.
    outcome = table.find(names.outcome) if is_named(design, "outcome") else None
    if design.outcome._ends_at_event and is_named(design, "event"):
        outcome = table.find(names.event)
    exposure = exposure_column(table, design)
    taken = [column for column in (dose, exposure) if column]
    found = event_columns(table, None if outcome is exposure else outcome, of_patients, taken)
    if not (found.patients or found.others) and dose and (sizes := sizes_in_labels(dose)):
        return replace(found, patients=sizes)
    return found


def _may_hold_arms(table: Table, design: Design) -> bool:
    is_short = len(table.rows) <= arm_file.MOST_SUMMARY_ROWS
    return is_short and bool(table.find(design.columns.dose)) and not patient_column(table, design.columns.patient)


def _has_sizes(found: EventColumns) -> bool:
    return bool(found.patients or (found.events and (found.others or found.percent)))


def _frequencies(table: Table, design: Design) -> Column | None:
    """The counts of a table with a row for each dose and response."""
    kind, dose = design.outcome._event_kind, table.find(design.columns.dose)
    counts = [each for each in free_columns(table, design) if header_key(each.header) in _FREQUENCIES]
    if kind.has_exposure or len(counts) != 1 or not dose or len(dose.cells) == len(table.rows):
        return None
    response = kind.reader.find(table, design)
    return counts[0] if response and len(keys_in(table, response)) <= 2 else None


def _of_frequencies(table: Table, design: Design, dose: Column, frequencies: Column) -> Floats:
    arms, events = read_arms(table, dose, design), design.outcome._event_kind.reader.read(table, design).events
    reject_no_dose(table, dose, arms < 0)
    is_known, counts = ~np.isnan(events), read_whole(table, frequencies, "patients")
    cells = np.where(is_known & (arms >= 0), 2 * arms + (events == 1), -1)
    reject_repeats(table, dose, cells, f"With a column '{frequencies.header}', each dose and response has one row.")
    table.raise_faults()
    table.note(f"Each row was read as the number of patients in '{frequencies.header}'.")
    if unknown := int(counts[~is_known].sum()):
        table.note(f"Left out {unknown:,} counted with no outcome.")
    return np.array([np.bincount(arms, counts * rows, design._arms) for rows in (is_known, events == 1, is_known)])


def holds_arm_events(table: Table, design: Design) -> bool:
    """For a design whose outcome is events. Where the doses repeat, only a column of arms' sizes says so."""
    if not _may_hold_arms(table, design):
        return False
    if arm_file.has_one_row_a_dose(table, design) or _frequencies(table, design):
        return True
    if not any(header_key(column.header) in ("n", "total") for column in table.columns):
        return False
    found = _columns(table, design, design.outcome._event_kind.reader.counts_patients)
    return bool(found.patients and (found.events or found.percent))


def kind_of_arms(table: Table, design: Design, exposure: str | float | None) -> str | None:
    """With no design: the first kind that fits a table of arms' events, or None for any other table."""
    if not (_may_hold_arms(table, design) and _has_events_alone(table, design)):
        return None
    has_exposure = bool(exposure or exposure_column(table, design))
    kind = next(each for each in EVENT_KINDS.values() if each.has_exposure == has_exposure)
    table.note(f"The file has each arm's events, so it was read as a {kind.name} outcome.")
    return kind.name


def _has_events_alone(table: Table, design: Design) -> bool:
    """Whatever can be read as a continuous outcome is."""
    spreads = [each.column for each in headings_of(table, design.columns.outcome) if each.statistic in SPREADS]
    is_asked_for, outcome = is_named(design, "outcome"), table.find(design.columns.outcome)
    if any(not blanks(table, column).all() for column in spreads) or is_asked_for != bool(outcome):
        return False
    if not arm_file.has_one_row_a_dose(table, design):
        return not outcome and {"n", "events"} <= {header_key(column.header) for column in table.columns}
    found = _columns(table, design, of_patients=True)
    if outcome:
        return names_events(outcome.title) or any(map(is_printed_count, outcome.cells))
    return bool(found.events or found.percent)


def read_arm_events(table: Table, design: Design) -> TrialData:
    """Check the table and reduce it."""
    dose, frequencies = arm_file.dose_of_arms(table, design), _frequencies(table, design)
    patients, events, exposure = (
        _of_frequencies(table, design, dose, frequencies) if frequencies else _of_arm_rows(table, design, dose)
    )
    arm_file.note_unadjusted(table, design)
    return from_arm_events(patients.astype(np.int64), events, exposure, table.findings.notes)


def _of_arm_rows(table: Table, design: Design, dose: Column) -> Floats:
    reader = design.outcome._event_kind.reader
    found = _columns(table, design, reader.counts_patients)
    source = found.events or found.percent
    if not (source and _has_sizes(found)):
        needed = "'n' of their numbers of patients" if source else "'events', or one named with --outcome"
        raise InputError(
            f"{table.source} has one row for each dose. If the rows are arms, it needs a column {needed}; if they are "
            f"patients, a column '{design.columns.patient}'."
        )
    if reader.counts_others(source):
        raise InputError(
            f"{table.source}: '{source.title}' seems to count those without the event; add a column 'events'."
        )
    arms = arm_file.read_each_arm_once(table, dose, design)
    patients, events = read_event_counts(table, found)
    is_too_many = (events > patients) & (reader.counts_patients | (patients == 0))
    table.reject(
        source, is_too_many, lambda at: f"is more events than the arm's {patients[at]:g} patients; correct it."
    )
    exposure = reader.read_arm_exposure(table, design, patients, events)
    table.raise_faults()
    if found.events and header_key(found.events.title) != "events":
        table.note(f"Read one row an arm, with its events from '{found.events.title}'.")
    if found.patients and found.patients.header == getattr(sizes_in_labels(dose), "header", None):
        table.note(arm_file.N_FROM_LABELS)
    by_arm = np.zeros((3, design._arms))
    by_arm[:, arms] = patients, events, exposure
    return by_arm
