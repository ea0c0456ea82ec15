"""A file with one row an arm: n, a mean, and its SD, standard error or confidence limits."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import stdtrit

from adaptive.analysis.data import TrialData, from_arms
from adaptive.analysis.patient_file import DOSE_REMEDY, read_arms, reject_no_dose
from adaptive.arrays import Floats, Integers
from adaptive.design.data_settings import Columns
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.intake.cells import header_key, shown
from adaptive.intake.doses import sizes_in_labels
from adaptive.intake.labels import patient_column, reject_repeats
from adaptive.intake.numbers import (
    blanks,
    percent_factor,
    percent_in_doubt,
    read_numbers,
    reject_uncountable,
    split_unit,
)
from adaptive.intake.summary_headings import (
    DIFFERENCE,
    LOWER,
    MEAN,
    SD,
    SE,
    SPREADS,
    UNKNOWN,
    UPPER,
    Heading,
    N,
    headings_of,
    names_a_mean,
)
from adaptive.intake.table import Column, Table
from adaptive.intake.units import Scale

HEADERS = ("n", "mean", "sd", "se", "events")

N_FROM_LABELS = "Each arm's n is from its label. If fewer were analysed, give those in a row or column 'n'."
MOST_SUMMARY_ROWS = 5000
_USUAL_LEVEL = 0.95
_OFF_CENTRE = 0.15  # of an interval's width, which rounding may account for
_NAMES = {SD: "SD", SE: "standard error", LOWER: "confidence limits"}


def holds_arms(table: Table, design: Design) -> bool:
    """Whether the rows sum up arms, whatever the mean is called."""
    outcome, dose = design.columns.outcome, table.find(design.columns.dose)
    headers = {header_key(column.header) for column in table.columns}
    if {N, MEAN} <= headers and (header_key(outcome) == MEAN or not table.find(outcome)):
        return True
    if not dose or patient_column(table, design.columns.patient) or len(table.rows) > MOST_SUMMARY_ROWS:
        return False
    found = headings_of(table, outcome)
    has_n = any(each.statistic == N for each in found) or bool(sizes_in_labels(dose))
    has_spread = any(each.statistic in SPREADS for each in found)
    if not has_one_row_a_dose(table, design):
        return has_n and has_spread and not (MEAN in headers and table.find(outcome))
    return has_n or has_spread or (not table.find(outcome) and any(each.statistic == MEAN for each in found))


def has_one_row_a_dose(table: Table, design: Design) -> bool:
    """And no patient column, so that nothing says that the rows are patients."""
    dose = table.find(design.columns.dose)
    return bool(dose and 1 < len(dose.cells) == len(table.rows) and not patient_column(table, design.columns.patient))


def refuse_if_means(table: Table, design: Design) -> None:
    """Of a table with no n and no SD that is about to be read as patients."""
    if has_one_row_a_dose(table, design) and table.find(design.columns.outcome):
        words = (
            "has one row for each dose. If those are arm means, add the columns n and sd (or se); "
            f"if they are patients, add a column '{design.columns.patient}'."
        )
        if len(table.rows) == design._arms:
            raise InputError(f"{table.source} {words}")
        table.note(f"The rows were read as patients, though the file {words}")


def read_arm_summaries(table: Table, design: Design, is_named: bool = False) -> TrialData:
    """Check the summaries and reduce them. With `is_named`, a mean that doesn't name the outcome will not do."""
    dose = dose_of_arms(table, design)
    found = [each for each in headings_of(table, design.columns.outcome) if each.column is not dose]
    of_mean = _mean_of(table, found, design.columns.outcome, is_named)
    of_spread, of_count = _spread_of(table, found, of_mean), count_column(table, found, dose, of_mean.subject)
    if of_count is None:
        raise InputError(f"{table.source} has one row an arm, so it needs a column 'n' of their numbers of patients.")
    arms = read_each_arm_once(table, dose, design)
    count, scale = read_numbers(table, of_count), Scale(design.outcome.unit)
    reject_uncountable(table, of_count, count, "is not a number of patients.")
    mean = read_numbers(table, of_mean.column, scale)
    needs = [
        (of_count, np.isnan(count)),
        (of_mean.column, count > 0),
        *((each.column, count > 1) for each in of_spread),
    ]
    for column, needed in needs:
        table.reject(column, blanks(table, column) & needed, "is missing; fill it in.")
    sd = _read_sd(table, of_spread, scale, count, mean)
    table.raise_faults()
    factor = _percent_factor(table, design, of_mean.column, sd)
    _note_reading(table, design, found, of_mean, of_spread)
    by_arm = np.zeros((3, design._arms))
    by_arm[:, arms] = count, factor * mean, factor * sd
    return from_arms(design, by_arm[0].astype(np.int64), by_arm[1], by_arm[2], table.findings.notes)


def dose_of_arms(table: Table, design: Design) -> Column:
    """The dose's column, if the design can do without patients."""
    if design.model.time_trend != "none":
        raise InputError(f"{table.source} holds arm summaries, but model.time_trend needs one row a patient.")
    return table.require((design.columns.dose, DOSE_REMEDY))[0]


def read_each_arm_once(table: Table, dose: Column, design: Design) -> Integers:
    """Each row's arm."""
    arms = read_arms(table, dose, design)
    reject_no_dose(table, dose, arms < 0)
    reject_repeats(table, dose, arms, "Keep one row an arm, or pick rows with --where.")
    return arms


def count_column(table: Table, found: Sequence[Heading], dose: Column, subject: str = "") -> Column | None:
    """A column of its own counts those analysed, so it comes before the numbers in the labels."""
    counts = [each for each in found if each.statistic == N]
    counts = [each for each in counts if each.subject == subject] or [each for each in counts if not each.subject]
    counts = [each for each in counts if header_key(each.column.header) == N] or counts
    if len(counts) > 1:
        raise InputError(f"{table.source}: {_titles(counts)} could each be the number of patients; keep one.")
    column = counts[0].column if counts else sizes_in_labels(dose)
    return column and column.without_missing_codes()


def _mean_of(table: Table, found: Sequence[Heading], outcome: str, is_named: bool) -> Heading:
    key, means = header_key(outcome), [each for each in found if each.statistic == MEAN]
    likely = (
        [each for each in means if key in each.column.other_names],
        [each for each in means if f" {key} " in f" {each.subject} "],
        [each for each in means if header_key(each.column.title) == MEAN],
        [each for each in means if "baseline" not in each.subject.replace("from baseline", "")],
    )
    is_asked_for = key != Columns().outcome and len(means) > 1
    chosen = next(filter(None, likely[:2] if is_named or is_asked_for else likely), [])
    if not chosen and is_asked_for and not is_named:
        raise InputError(f"{table.source}: no mean is headed '{outcome}'. The arms' means are {_titles(means)}.")
    if len(chosen) > 1:
        raise InputError(f"{table.source}: {_titles(chosen)} could each be the arms' means; name one with --outcome.")
    if not chosen:
        remedy = f"'{outcome}'" if is_named else "'mean', or name it with --outcome"
        raise InputError(
            f"{table.source} has one row an arm, but no column of their means. Call it {remedy}. A median or a "
            "difference from placebo will not do."
        )
    return chosen[0]


def _spread_of(table: Table, found: Sequence[Heading], mean: Heading) -> list[Heading]:
    """Its SD, or else its standard error, or else its two limits."""
    spreads = [each for each in found if each.statistic in SPREADS]
    # Any column between them may be another quantity's mean, so one that is plainly its own comes first.
    own = [each for each in spreads if _owner(found, each) is mean]
    known = [each for each in found if each.statistic != UNKNOWN] * names_a_mean(mean.column.title)
    likely = [
        each for each in spreads if "baseline" not in each.subject and _owner(known, replace(each, subject="")) is mean
    ]
    plain = [each for each in spreads if (header_key(mean.column.title), header_key(each.column.title)) == (MEAN, SD)]
    for candidates, statistics in product((own, likely, plain), ((SD,), (SE,), (LOWER, UPPER))):
        chosen = [[each for each in candidates if each.statistic == statistic] for statistic in statistics]
        if all(chosen):
            if len(chosen[0]) > 1:
                raise InputError(f"{table.source}: {_titles(chosen[0])} could each go with the mean; keep one.")
            return [each[0] for each in chosen]
    raise InputError(
        f"{table.source} has one row an arm, and nothing beside '{mean.column.title}' says how the patients vary. Arm "
        "summaries need 'sd' or 'se' or confidence limits, in their own column or under a header like 'Mean (SD)'."
    )


def _owner(found: Sequence[Heading], spread: Heading) -> Heading | None:
    """The estimate that a spread belongs to: the one with its subject, or else the nearest to its left."""
    kinds = (MEAN, UNKNOWN) if spread.statistic == SD else (MEAN, UNKNOWN, DIFFERENCE)
    estimates = [each for each in found if each.statistic in kinds and spread.subject in each.subject]
    return next(
        (each for each in reversed(estimates) if each.place <= spread.place), estimates[0] if estimates else None
    )


def _read_sd(table: Table, headings: Sequence[Heading], scale: Scale, count: Floats, mean: Floats) -> Floats:
    values, first = [read_numbers(table, each.column, scale) for each in headings], headings[0]
    count = np.where(count > 1, count, np.nan)
    if first.statistic == LOWER:
        width = values[1] - values[0]
        table.reject(first.column, (width <= 0) & (count > 1), "is not below its upper limit; correct it.")
        is_off = (width > 0) & (np.abs(values[0] + width / 2 - mean) > _OFF_CENTRE * width)
        problem = (
            "starts an interval that is not centred on the mean. Give the limits of the arm's own mean, or its SD."
        )
        table.reject(first.column, is_off, problem)
        quantile: Floats = stdtrit(count - 1, (1 + (first.level or _USUAL_LEVEL)) / 2)
        return width / 2 / quantile * np.sqrt(count)
    table.reject(first.column, values[0] < 0, "is negative; correct it.")
    problem = (
        f"would mean that all the arm's patients had one value. Give its {_NAMES[first.statistic]} with more digits."
    )
    table.reject(first.column, (values[0] == 0) & (count > 1), problem)
    return values[0] * np.sqrt(count) if first.statistic == SE else values[0]


def _percent_factor(table: Table, design: Design, mean: Column, sd: Floats) -> float:
    example = next((shown(cell) for cell in mean.cells if split_unit(cell)[1] == "%"), None)
    if not example or design.outcome.unit or np.isnan(sd).all():
        return 1.0
    if (factor := percent_factor(float(np.nanmean(sd)), design.outcome.planning_sd)) is None:
        raise InputError(f"{table.source}, column '{mean.header}': {percent_in_doubt(example)}")
    if factor != 1:
        table.note("The percentages were then divided by 100, since the design's SD is a fraction.")
    return factor


def _note_reading(
    table: Table, design: Design, found: Sequence[Heading], mean: Heading, spread: Sequence[Heading]
) -> None:
    first = spread[0]
    is_plain = header_key(mean.column.title) == MEAN and header_key(first.column.title) in (SD, SE)
    if not is_plain or sum(each.statistic == MEAN for each in found) > 1:
        level = f"{100 * (first.level or _USUAL_LEVEL):g}% " * (first.statistic == LOWER)
        by_t = ", by t with n − 1 degrees of freedom" * (first.statistic == LOWER)
        table.note(
            f"Read one row an arm: the mean from '{mean.column.title}', and its {level}{_NAMES[first.statistic]} "
            f"from {_titles(spread)}{by_t}."
        )
    if not any(each.statistic == N for each in found):
        table.note(N_FROM_LABELS)
    note_unadjusted(table, design)


def note_unadjusted(table: Table, design: Design) -> None:
    """If the design has covariates."""
    if design.outcome.covariates:
        table.note(f"Arm summaries can't be adjusted for {', '.join(design.outcome.covariates)}, so this is not.")


def _titles(headings: Sequence[Heading]) -> str:
    return " and ".join(dict.fromkeys(f"'{each.column.title}'" for each in headings if each.column.title))
