"""A file with one row a patient."""

from collections.abc import Iterator

import numpy as np

from adaptive.analysis.covariates import covariate_terms, time_terms
from adaptive.analysis.data import Term, TrialData, from_patients
from adaptive.arrays import Flags, Floats, Integers
from adaptive.design.design import Design
from adaptive.errors import counted
from adaptive.intake.doses import NO_ARM, match_arms, read_doses
from adaptive.intake.labels import patient_column, read_labels, reject_repeats
from adaptive.intake.numbers import missing_cells, read_numbers
from adaptive.intake.table import Column, Table

DOSE_REMEDY = "Name the dose column with --dose, or in the design as columns.dose."
_OUTCOME_REMEDY = "Name the outcome column with --outcome, or in the design as columns.outcome."
_OUTLYING_SDS = 8


def read_patients(table: Table, design: Design) -> TrialData:
    """Check every cell that the design needs, and reduce the table to sufficient statistics."""
    names, covariates = design.columns, design.outcome.covariates
    dose_column, outcome_column, *covariate_columns = table.require(
        (names.dose, DOSE_REMEDY),
        (names.outcome, _OUTCOME_REMEDY),
        *((design.column_of(name), "It is one of the covariates.") for name in covariates),
    )
    if patients := patient_column(table, names.patient):
        remedy = "Keep one row a patient: pick rows with --where, or leave one out with --skip-row."
        reject_repeats(table, patients, read_labels(table, patients).codes, remedy)
    outcomes = read_numbers(table, outcome_column, design.outcome.unit)
    analysed = ~np.isnan(outcomes)
    arms = read_arms(table, dose_column, design, needed=analysed)
    terms = {
        name: covariate_terms(table, column, name, design, analysed)
        for name, column in zip(covariates, covariate_columns, strict=True)
    }
    trend = time_terms(table, design, analysed)
    table.raise_faults()
    randomised = arms != NO_ARM

    def of_randomised(all_terms: list[Term]) -> list[Term]:
        return [Term(label, values[randomised]) for label, values in all_terms]

    return from_patients(
        design,
        arms[randomised],
        outcomes[randomised],
        of_randomised([term for group in terms.values() for term in group]),
        of_randomised(trend),
        [*table.findings.notes, *_left_out(table, analysed, terms), *_outlying(table, outcomes, arms, design)],
    )


def read_arms(table: Table, column: Column, design: Design, needed: Flags) -> Integers:
    """Each row's arm. Only the rows that are not `needed` may be without a dose."""
    doses = read_doses(table, column, design.dose_unit, design.doses[0])
    table.reject(
        column,
        missing_cells(column, table.options)[column.codes] & np.isnan(doses) & needed,
        lambda index: f"gives no dose. Fill it in or, if it is a totals row, use --skip-row {table.rows[index]}.",
    )
    return match_arms(table, column, doses, design.doses)


def _left_out(table: Table, analysed: Flags, terms: dict[str, list[Term]]) -> Iterator[str]:
    if waiting := int((~analysed).sum()):
        yield f"Left out {counted(waiting, 'row')} with no outcome ({table.listed_rows(~analysed)})."
    for name, group in terms.items():
        lacking = analysed & np.isnan(group[0].values)
        if lacking.any():
            rows = counted(int(lacking.sum()), "row")
            yield f"Left out {rows} with an outcome but no '{name}' ({table.listed_rows(lacking)})."
        analysed = analysed & ~lacking


def _outlying(table: Table, outcomes: Floats, arms: Integers, design: Design) -> Iterator[str]:
    far = np.zeros(len(outcomes), np.bool_)
    for arm in range(len(design.doses)):
        rows = (arms == arm) & ~np.isnan(outcomes)
        if rows.any():
            far[rows] = np.abs(outcomes[rows] - np.median(outcomes[rows])) > _OUTLYING_SDS * design.outcome.sd
    if far.any():
        yield (
            f"Outcomes more than {_OUTLYING_SDS} planning SDs from their arm's median were analysed as they "
            f"stand ({table.listed_rows(far)}). If one is a code for no value, name it with --missing."
        )
