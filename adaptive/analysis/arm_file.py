"""A file with one row an arm: n, mean, and SD or standard error."""

import numpy as np

from adaptive.analysis.data import TrialData, from_arms
from adaptive.analysis.patient_file import DOSE_REMEDY, read_arms, reject_no_dose
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.intake.cells import header_key
from adaptive.intake.labels import reject_repeats
from adaptive.intake.numbers import blanks, read_numbers, reject_uncountable
from adaptive.intake.table import Table

HEADERS = ("n", "mean", "sd", "se")


def holds_arms(table: Table, outcome: str) -> bool:
    """Whether the table has arm summaries rather than the outcome's own column."""
    return bool(table.find("n") and table.find("mean")) and (header_key(outcome) == "mean" or not table.find(outcome))


def read_arm_summaries(table: Table, design: Design) -> TrialData:
    """Check the summaries and turn them into sufficient statistics."""
    if design.model.time_trend != "none":
        raise InputError(f"{table.source} holds arm summaries, but model.time_trend needs one row a patient.")
    is_se = not table.find("sd") and bool(table.find("se"))
    dose, *columns = table.require(
        (design.columns.dose, DOSE_REMEDY),
        ("n", ""),
        ("mean", ""),
        ("se" if is_se else "sd", "Arm summaries need 'sd' or 'se'."),
    )
    arms = read_arms(table, dose, design)
    reject_no_dose(table, dose, arms < 0)
    reject_repeats(table, dose, arms, "Keep one row an arm, or pick rows with --where.")
    count, mean, spread = (read_numbers(table, column) for column in columns)
    for column, needed in zip(columns, (np.isnan(count), count > 0, count > 1), strict=True):
        table.reject(column, blanks(table, column) & needed, "is missing; fill it in.")
    reject_uncountable(table, columns[0], count, "is not a number of patients.")
    table.reject(columns[2], spread < 0, "is negative; correct it.")
    table.raise_faults()

    by_arm = np.zeros((3, len(design.doses)))
    by_arm[:, arms] = count, mean, spread * np.sqrt(count) if is_se else spread
    notes = list(table.findings.notes)
    if design.outcome.covariates:
        notes.append(f"Arm summaries can't be adjusted for {', '.join(design.outcome.covariates)}, so this is not.")
    return from_arms(design, by_arm[0].astype(np.int64), by_arm[1], by_arm[2], notes)
