"""A file of patients, or of their visits or cycles."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from adaptive.analysis.covariates import covariate_terms, time_terms
from adaptive.analysis.data import Term, TrialData, from_patients
from adaptive.analysis.outcomes import OUTCOME_REMEDY, Outcomes, baseline_column, has_outcomes, read_outcomes, withdrawn
from adaptive.analysis.visit_file import visit_header
from adaptive.analysis.wild_outcomes import wild_outcomes
from adaptive.arrays import Flags, Floats, Integers
from adaptive.design.design import Design
from adaptive.errors import InputError, counted
from adaptive.intake.doses import NO_ARM, comparator_cells, match_arms, read_doses
from adaptive.intake.labels import one_for_each, patient_column, row_namer
from adaptive.intake.numbers import blanks
from adaptive.intake.suspects import doubts_about
from adaptive.intake.table import Column, Table

DOSE_REMEDY = "Name the dose column with --dose, or in the design as columns.dose."
_COVARIATE_REMEDY = "It is one of the covariates."


def read_patients(table: Table, design: Design, outcomes: Outcomes | None = None) -> TrialData:
    """Check every cell that the design needs, and reduce the table. `outcomes` stand in for the primary ones."""
    needs = [(design.columns.dose, DOSE_REMEDY)]
    if not (outcomes or design.outcome._events or has_outcomes(table, design)):
        needs.append((design.columns.outcome, OUTCOME_REMEDY))
    needs += [(name, _COVARIATE_REMEDY) for name in design.outcome.covariates if not design.is_baseline(name)]
    dose_column = table.require(*needs)[0]
    outcomes = outcomes or read_outcomes(table, design)
    if outcomes.visits and not outcomes.column:
        remedy = f"It is the outcome, and may also be headed by the last visit's label, {outcomes.visits.labels[-1]}."
        table.require((visit_header(design, -1), remedy))
    arms, covariates = _arms(table, dose_column, design, outcomes), read_covariates(table, design, outcomes)
    trend = _time_terms(table, design, outcomes)
    table.raise_faults()
    randomised = arms != NO_ARM

    def of_randomised(terms: list[Term]) -> list[Term]:
        return [Term(label, values[randomised]) for label, values in terms]

    patients, (*early, (_, last)) = patient_column(table, design.columns.patient), outcomes.at_each_visit().items()
    data = from_patients(
        design,
        arms[randomised],
        outcomes.value[randomised],
        of_randomised([term for terms in covariates.values() for term in terms]),
        of_randomised(trend),
        [*table.findings.notes, *outcomes.notes, *_left_out(table, outcomes, covariates)],
        row_namer(table, patients, last.first_row[randomised]),
        None if outcomes.exposure is None else outcomes.exposure[randomised],
        withdrawn(table, design.columns.withdrawn, outcomes)[randomised] if design._predicts else None,
        early=None if outcomes.early is None else outcomes.early[randomised],
    )
    if outcomes.early is not None and not (early or outcomes.readings):  # from cycles beside the outcome's column
        each = zip(design._early_visits, outcomes.early.T, strict=True)
        early = [(label, replace(outcomes, value=values)) for label, values in each]
    doubts = list(_coded_readings(table, patients, outcomes))
    for label, visit in () if design.outcome._events else early:
        doubts += _wild_at_visit(table, design, label, visit, arms)
    return replace(data, with_trend=partial(_read_with_trend, table, design), doubts=tuple(doubts))


def _read_with_trend(table: Table, design: Design, trend: str) -> TrialData:
    name = design.columns.order if trend == "linear" else design.columns.phase
    if trend != "none" and not table.find(name):
        raise InputError(f"It needs a column '{name}'.")
    return read_patients(table.afresh(), design.changed({"model.time_trend": trend}))


def read_arms(table: Table, column: Column, design: Design) -> Integers:
    """Each row's arm, or NO_ARM."""
    name = design.comparator.name if design.comparator else None
    arms = match_arms(table, column, read_doses(table, column, design.dose_unit, design.doses[0], name), design.doses)
    return np.where(comparator_cells(table, column, name)[column.codes], len(design.doses), arms)


def reject_no_dose(table: Table, column: Column, rows: Flags) -> None:
    """Of these rows without an arm, record those whose cell is blank; the others have their fault already."""
    table.reject(
        column,
        rows & blanks(table, column),
        lambda index: f"gives no dose. Fill it in or, if it is a totals row, use --skip-row {table.rows[index]}.",
    )


def _arms(table: Table, column: Column, design: Design, outcomes: Outcomes) -> Integers:
    by_row = read_arms(table, column, design)
    arms = one_for_each(table, column, np.where(by_row == NO_ARM, np.nan, by_row)[:, None], outcomes.row_owner)[:, 0]
    reject_no_dose(table, column, outcomes.on_first_rows(np.isnan(arms) & outcomes.analysed))
    return np.nan_to_num(arms, nan=NO_ARM).astype(np.int64)


def read_covariates(table: Table, design: Design, outcomes: Outcomes) -> dict[str, list[Term]]:
    """Each covariate's terms, by patient."""
    analysed, covariates = outcomes.analysed[outcomes.row_owner], {}
    for name in design.outcome.covariates:
        if design.is_baseline(name) and outcomes.baseline is not None:
            covariates[name] = [Term(name, outcomes.baseline)]
        else:
            column = covariate_column(table, design, name)
            column = column or table.require((design.column_of(name), _COVARIATE_REMEDY))[0]
            covariates[name] = _by_patient(
                table, column, covariate_terms(table, column, name, design, analysed), outcomes
            )
    return covariates


def covariate_column(table: Table, design: Design, name: str) -> Column | None:
    """If the table has it."""
    return baseline_column(table, design) if design.is_baseline(name) else table.find(name)


def _time_terms(table: Table, design: Design, outcomes: Outcomes) -> list[Term]:
    trend, analysed = design.model.time_trend, outcomes.analysed
    if trend == "none":
        return []
    needs_it = f'model.time_trend = "{trend}" needs it'
    (column,) = table.require((design.columns.order if trend == "linear" else design.columns.phase, f"{needs_it}."))
    given = np.bincount(outcomes.row_owner, ~blanks(table, column)) > 0
    table.reject(column, outcomes.on_first_rows(analysed & ~given), f"is missing, but {needs_it} for every outcome.")
    return _by_patient(table, column, time_terms(table, column, trend, analysed[outcomes.row_owner]), outcomes)


def _by_patient(table: Table, column: Column, terms: list[Term], outcomes: Outcomes) -> list[Term]:
    if not terms:
        return []
    values: Floats = one_for_each(table, column, np.column_stack([term.values for term in terms]), outcomes.row_owner)
    return [Term(term.label, values[:, place]) for place, term in enumerate(terms)]


def _left_out(table: Table, outcomes: Outcomes, covariates: dict[str, list[Term]]) -> Iterator[str]:
    reasons, analysed = dict(outcomes.lacking), outcomes.analysed
    known = "an outcome" if outcomes.early is None else "a visit"
    for name, terms in covariates.items():
        reasons[f"with {known} but no '{name}'"] = analysed & np.isnan(terms[0].values)
        analysed = analysed & ~np.isnan(terms[0].values)
    for reason, patients in reasons.items():
        if patients.any():
            is_plain = outcomes.has_row_a_patient and not (outcomes.readings or outcomes.visits)
            number = counted(int(patients.sum()), "row" if is_plain else "patient")
            yield f"Left out {number} {reason} ({table.listed_rows(outcomes.on_first_rows(patients))})."


def _wild_at_visit(table: Table, design: Design, label: str, visit: Outcomes, arms: Integers) -> Iterator[str]:
    """An early value sways the estimates as an outcome does."""
    known = ~np.isnan(visit.value) & (arms != NO_ARM)
    if known.any():
        wild = wild_outcomes(design._arms, arms[known], visit.value[known, None], design.outcome.planning_sd)
        name_of = row_namer(table, patient_column(table, design.columns.patient), visit.first_row[known])
        yield from doubts_about(f"The visit '{label}'", visit.value[known], name_of, wild)


def _coded_readings(table: Table, patients: Column | None, outcomes: Outcomes) -> tuple[str, ...]:
    """In a mean of several readings, a code is no longer recognisable."""
    if not (readings := outcomes.readings):
        return ()
    return tuple(doubts_about("The list of readings", readings.value, row_namer(table, patients, readings.index)))
