"""A file with one row an arm: n, a mean, and its SD, standard error or confidence limits."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from adaptive.analysis.data import TrialData, from_arms
from adaptive.analysis.patient_file import DOSE_REMEDY, read_arms, reject_no_dose
from adaptive.arrays import Floats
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

HEADERS = ("n", "mean", "sd", "se")

_MOST_SUMMARY_ROWS = 5000
_USUAL_LEVEL = 0.95
_OFF_CENTRE = 0.15  # of an interval's width, which rounding may account for
_NAMES = {SD: "SD", SE: "standard error", LOWER: "confidence limits"}


def holds_arms(table: Table, design: Design) -> bool:
    """Whether the rows sum up arms, whatever the mean is called."""
    outcome, dose = design.columns.outcome, table.find(design.columns.dose)
    if table.find("n") and table.find("mean") and (header_key(outcome) == "mean" or not table.find(outcome)):
        return True
    if not dose or patient_column(table, design.columns.patient) or len(table.rows) > _MOST_SUMMARY_ROWS:
        return False
    found = headings_of(table, outcome)
    has_n = any(each.statistic == N for each in found) or bool(sizes_in_labels(dose))
    has_spread = any(each.statistic in SPREADS for each in found)
    if not has_one_row_a_dose(table, design):
        return has_n and has_spread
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
        if len(table.rows) == len(design.doses):
            raise InputError(f"{table.source} {words}")
        table.note(f"The rows were read as patients, though the file {words}")


def read_arm_summaries(table: Table, design: Design, is_named: bool = False) -> TrialData:
    """Check the summaries and reduce them. With `is_named`, a mean that doesn't name the outcome will not do."""
    if design.model.time_trend != "none":
        raise InputError(f"{table.source} holds arm summaries, but model.time_trend needs one row a patient.")
    (dose,) = table.require((design.columns.dose, DOSE_REMEDY))
    found = [each for each in headings_of(table, design.columns.outcome) if each.column is not dose]
    of_mean = _mean_of(table, found, design.columns.outcome, is_named)
    of_spread, of_count = _spread_of(table, found, of_mean), count_column(table, found, dose, of_mean.subject)
    if of_count is None:
        raise InputError(f"{table.source} has one row an arm, so it needs a column 'n' of their numbers of patients.")
    arms = read_arms(table, dose, design)
    reject_no_dose(table, dose, arms < 0)
    reject_repeats(table, dose, arms, "Keep one row an arm, or pick rows with --where.")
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
    _note_reading(table, design, of_mean, of_spread)
    by_arm = np.zeros((3, len(design.doses)))
    by_arm[:, arms] = count, factor * mean, factor * sd
    return from_arms(design, by_arm[0].astype(np.int64), by_arm[1], by_arm[2], table.findings.notes)


def count_column(table: Table, found: Sequence[Heading], dose: Column, subject: str = "") -> Column | None:
    """A column of its own counts those analysed, so it comes before the numbers in the labels."""
    counts = [each for each in found if each.statistic == N]
    counts = [each for each in counts if each.subject == subject] or [each for each in counts if not each.subject]
    if len(counts) > 1 and not table.find(N):
        raise InputError(f"{table.source}: {_titles(counts)} could each be the number of patients; keep one.")
    column = (table.find(N) if len(counts) > 1 else counts[0].column) if counts else sizes_in_labels(dose)
    return column and column.without_missing_codes()


def _mean_of(table: Table, found: Sequence[Heading], outcome: str, is_named: bool) -> Heading:
    key, means = header_key(outcome), [each for each in found if each.statistic == MEAN]
    likely = (
        [each for each in means if key in each.column.other_names],
        [each for each in means if f" {key} " in f" {each.subject} "],
        [each for each in means if header_key(each.column.title) == MEAN],
        [each for each in means if "baseline" not in each.subject.replace("from baseline", "")],
    )
    chosen = next(filter(None, likely[:2] if is_named else likely), [])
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
    if names_a_mean(mean.column.title):  # otherwise any column may be a mean by its quantity's name, as this one is
        found = [each for each in found if each.statistic != UNKNOWN]
    own = [each for each in found if each.statistic in SPREADS and _owner(found, each) is mean]
    for statistics in ((SD,), (SE,), (LOWER, UPPER)):
        chosen = [[each for each in own if each.statistic == statistic] for statistic in statistics]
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
    estimates = [each for each in found if each.statistic in kinds]
    if header_key(spread.column.title) == SD and not any(each.statistic == SD for each in found if each is not spread):
        estimates = [each for each in estimates if header_key(each.column.title) == MEAN] or estimates
    estimates = [each for each in estimates if spread.subject in each.subject] or estimates * (len(estimates) == 1)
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
    if (factor := percent_factor(float(np.nanmean(sd)), design.outcome.sd)) is None:
        raise InputError(f"{table.source}, column '{mean.header}': {percent_in_doubt(example)}")
    if factor != 1:
        table.note("The percentages were then divided by 100, since the design's SD is a fraction.")
    return factor


def _note_reading(table: Table, design: Design, mean: Heading, spread: Sequence[Heading]) -> None:
    first = spread[0]
    if header_key(mean.column.title) != MEAN or header_key(first.column.title) not in (SD, SE):
        level = f"{100 * (first.level or _USUAL_LEVEL):g}% " * (first.statistic == LOWER)
        by_t = ", by t with n − 1 degrees of freedom" * (first.statistic == LOWER)
        table.note(
            f"Read one row an arm: the mean from '{mean.column.title}', and its {level}{_NAMES[first.statistic]} "
            f"from {_titles(spread)}{by_t}."
        )
    if design.outcome.covariates:
        table.note(f"Arm summaries can't be adjusted for {', '.join(design.outcome.covariates)}, so this is not.")


def _titles(headings: Sequence[Heading]) -> str:
    return " and ".join(dict.fromkeys(f"'{each.column.title}'" for each in headings if each.column.title))
