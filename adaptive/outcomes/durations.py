"""Lengths of time in a table, as months. Their unit is stated somewhere, or else plausible; it is never guessed."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from adaptive.arrays import Flags, Floats
from adaptive.intake.cells import Cell, header_key
from adaptive.intake.dates import DAYS_A_MONTH
from adaptive.intake.numbers import blanks, missing_cells, read_numbers, split_unit
from adaptive.intake.table import Column, Table
from adaptive.intake.units import Scale
from adaptive.outcomes.coding import in_doubt
from adaptive.outcomes.reader import UNPLANNED, free_columns, is_named, only_one

if TYPE_CHECKING:
    from adaptive.design.design import Design

MONTHS = "months"
MONTHS_IN = {"days": 1 / DAYS_A_MONTH, "weeks": 7 / DAYS_A_MONTH, MONTHS: 1.0, "years": 12.0}
UNIT_HEADER = "time_unit"
ROUNDING_DAYS = 2
"""How far a length may overrun its dates: ADaM counts the first day too, and months are often rounded to a tenth."""

_SPELLINGS = {
    "days": "days?|d",
    "weeks": "weeks?|wks?|w",
    MONTHS: "months?|mos?|mths?",
    "years": "years?|yrs?|y|pyrs?|pys?",
    "other": "hours?|hrs?|h|minutes?|mins?|seconds?",
}
_UNIT = re.compile("|".join(f"(?P<{unit}>{words})" for unit, words in _SPELLINGS.items()))
_MILESTONE = re.compile(r"\b(?:day|week|month|year) \d+|\b(?!100+\b)\d+[- ]?(?:day|week|month|year)s?\b|\bper \w+")
_EXPOSURE = re.compile(
    r"(?:total )?(?:(?:exposure|follow ?up|fu|observation|(?:time )?(?:at risk|on study|observed)"
    r"|(?:person|patient|subject) time)(?: time)?"
    r"|(?:person|patient|subject|pt))"
)
_TOTAL = re.compile(r"total|exposure|patient|person|subject|\bp[ty]")
_ADAM_DURATIONS = {"trtdurd": "days", "trtdurm": MONTHS, "trtdury": "years"}
_FEWEST_TO_TELL = 20
_LONGEST_SHARE, _LONGER, _RATE_RATIO = 0.9, 2, 3


def unit_of(header: str) -> str:
    """'Time (days)' and 'patient-years' have one; 'relapses by week 12' has none."""
    key = _MILESTONE.sub(" ", header_key(header))
    key = _ADAM_DURATIONS.get(key, key)
    words = [word for word in re.findall(r"[a-z]+", key) if len(word) > 1 or f"({word})" in key]
    units = {match.lastgroup for word in words if (match := _UNIT.fullmatch(word))}
    return str(units.pop()) if len(units) == 1 else ""


def without_unit(header: str) -> str:
    """The other words of a header."""
    words = re.findall(r"[a-z\d]+", header_key(header))
    return " ".join(word for word in words if not _UNIT.fullmatch(word) and word not in ("in", "of"))


def own_header(header: str, usual: str) -> str:
    """We write months, so not under a header that says days."""
    return header if unit_of(header) in ("", MONTHS) else usual


def asked_unit(design: "Design", header: str) -> str:
    """The unit in which an answer under this header is read."""
    return unit_of(header) or design.outcome.time_unit or MONTHS


def exposure_column(table: Table, design: "Design") -> Column | None:
    """Of patients or of arms."""
    name = design.columns.exposure
    if is_named(design, "exposure"):
        return table.find(name, own_header(name, "exposure"))
    free = [column for column in free_columns(table, design) if not blanks(table, column).all()]
    rests = [(column, without_unit(column.header), unit_of(column.header)) for column in free]
    likely = (
        [column for column, rest, _ in rests if rest == name],
        [column for column, rest, unit in rests if _EXPOSURE.fullmatch(rest) and (unit or not _names_people(rest))],
        [
            column
            for column, rest, unit in rests
            if rest in ("time", "total time") or (_is_plural(column, unit) and not rest)
        ],
        [column for column in free if column.other_names & set(_ADAM_DURATIONS)][:1],
    )
    return only_one(table, next(filter(None, likely), []), "the exposure", "exposure")


def note_exposure(table: Table, column: Column, design: "Design") -> None:
    """If we chose the column."""
    if not (is_named(design, "exposure") or without_unit(column.header) == design.columns.exposure):
        table.note(f"The exposure was read from column '{column.header}'.")


def _names_people(words: str) -> bool:
    """Without a unit, these may be numbers of patients."""
    return words.removeprefix("total ") in (
        "person",
        "patient",
        "subject",
        "pt",
        "at risk",
        "on study",
        "observed",
        "observation",
    )


def _is_plural(column: Column, unit: str) -> bool:
    """'week' is a visit, and 'year' a date."""
    return bool(unit) and header_key(column.header) not in ("day", "week", "month", "year")


def read_months(table: Table, column: Column, design: "Design", doubt: Callable[[Floats], str]) -> Floats:
    """One a row. Where no unit is given, `doubt` says why the numbers can't be months, if they can't."""
    numbers, in_cells = _split(table, column)
    table.reject(column, numbers < 0, "is negative, which a length of time can't be; correct it.")
    numbers = np.where(numbers < 0, np.nan, numbers)
    factors = _stated(table, column, in_cells, ~np.isnan(numbers))
    bare = np.isnan(factors) & ~np.isnan(numbers)
    unit = design.outcome.time_unit
    if bare.any() and not unit:
        others = factors[~np.isnan(factors) & ~np.isnan(numbers)]
        if design.outcome.control == UNPLANNED or (others != 1).any():
            return _unit_in_doubt(
                table, column, "nothing says what unit " + ("some rows are" if len(others) else "it is") + " in"
            )
        if reason := doubt(numbers):
            return _unit_in_doubt(table, column, f"nothing says what unit it is in, and as months {reason}")
        table.note(f"Column '{column.header}' gives no unit, and was read as months.")
    if unit and unit_of(f"{column.title} {column.unit}") not in ("", unit):
        table.note(f"Column '{column.header}' was read in its own unit, and not in {unit}.")
    return numbers * np.where(bare, MONTHS_IN[unit or MONTHS], factors)


def _unit_in_doubt(table: Table, column: Column, why: str) -> Floats:
    remedy = (
        "Give --time-unit days, weeks, months or years, or outcome.time_unit in the design, or put it in the header."
    )
    return in_doubt(table, column, f"{why}. {remedy}")


def _factor(unit: Cell) -> float:
    match = _UNIT.fullmatch(re.sub(r"^(?:patient|person|subject)[- ]?|\(s\)|\.$", "", header_key(unit)))
    return MONTHS_IN.get(str(match.lastgroup), np.nan) if match else np.nan


def _split(table: Table, column: Column) -> tuple[Floats, Floats]:
    """The numbers, and the months in the unit of a cell such as '12 weeks'."""
    units = [split_unit(cell)[1] for cell in column.cells]
    factors = np.array([_factor(unit) for unit in units])
    cells = [
        cell if np.isnan(factor) else float(cell) if isinstance(cell, float) else re.sub(r"[^\d]+$", "", str(cell))
        for cell, factor in zip(column.cells, factors, strict=True)
    ]
    bare = replace(column, cells=cells)
    return read_numbers(table, bare, Scale("time")), factors[column.codes]


def _stated(table: Table, column: Column, factors: Floats, given: Flags) -> Floats:
    """By row, the months in the unit that the file gives; NaN where it gives none."""
    sources, in_header = [], unit_of(f"{column.title} {column.unit}")
    if in_header and (in_header not in MONTHS_IN or re.search(r"\b10{2,}\b", column.title)):
        in_doubt(table, column, "its unit is none of days, weeks, months and years; convert it.")
        return np.ones(len(factors))
    sources.append(np.full(len(factors), MONTHS_IN.get(in_header, np.nan)))
    is_adam = "aval" in column.other_names
    if units := table.find(UNIT_HEADER, *["avalu"] * is_adam, f"{column.header} unit"):
        own = np.array([_factor(cell) for cell in units.labelled().cells])
        unknown = (np.isnan(own) & ~missing_cells(units, table.options))[units.codes] & given
        table.reject(units, unknown, "is not days, weeks, months or years; correct it.")
        factors = np.where(unknown, 1.0, factors)
        sources.append(own[units.codes])
    if is_adam and (parameter := table.find("param")):
        units_named = [unit_of("".join(re.findall(r"\(.*?\)", str(cell)))) for cell in parameter.cells]
        sources.append(np.array([MONTHS_IN.get(unit, np.nan) for unit in units_named])[parameter.codes])
    longest, shortest = np.fmax.reduce([factors, *sources]), np.fmin.reduce([factors, *sources])
    table.reject(
        column, (longest > shortest) & given, "is given two different units, by its header or its row; keep one."
    )
    return np.asarray(longest)


def implausible(design: "Design", months: Floats, events: Floats, patients: Floats | float = 1.0) -> str:
    """Why these can't be months, by the planned follow-up or, failing that, the planned rate; or ""."""
    known = ~np.isnan(months + events + patients) & (np.asarray(patients) > 0)
    lag, control = design.outcome.lag_months, design.outcome.control or 0
    if not known.any():
        return ""
    sizes = np.broadcast_to(patients, months.shape)[known]
    long = float(np.quantile(months[known] / sizes, _LONGEST_SHARE, method="lower"))
    if lag and long > _LONGER * lag:
        return f"a patient's follow-up would be {long:.3g} or more, where lag_months is {lag:g}"
    total, exposure = float(events[known].sum()), float(months[known].sum())
    if sizes.sum() < _FEWEST_TO_TELL or not exposure:
        return ""
    lower, upper = design.outcome._event_kind.link.exact_interval(total, exposure)
    may_be_years = lower > _RATE_RATIO * control and (not lag or long < _LONGER * lag / MONTHS_IN["years"])
    if may_be_years or (not lag and upper < control / _RATE_RATIO):
        return f"there would be {total / exposure:.3g} events a month, where outcome.control is {control:g}"
    return ""


def read_total_months(table: Table, column: Column, design: "Design", patients: Floats, events: Floats) -> Floats:
    """Each arm's exposure, summed over its patients."""
    months = read_months(table, column, design, lambda numbers: implausible(design, numbers, events, patients))
    lacking = (blanks(table, column) | (months == 0)) & (patients > 0)
    table.reject(column, lacking, "gives no exposure; give the total of the arm's patients.")
    is_each = (patients >= _FEWEST_TO_TELL / 2) & (months > 0) & (months <= 1.1 * design.outcome.lag_months)
    is_each |= len(column.cells) == 1 and not _TOTAL.search(header_key(column.header))
    table.reject(column, is_each, "looks like one patient's follow-up; give the total of the arm's patients.")
    note_exposure(table, column, design)
    return np.where(patients == 0, 0.0, months)
