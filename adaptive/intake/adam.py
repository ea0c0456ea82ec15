"""The rows of a CDISC ADaM dataset that were observed, and that it marks for analysis."""

import re

import numpy as np

from adaptive.arrays import Flags, Integers
from adaptive.errors import InputError, counted
from adaptive.intake.cells import folded, header_key
from adaptive.intake.labels import read_labels
from adaptive.intake.numbers import blanks
from adaptive.intake.table import Column, Table

VISIT, CHANGE, BASELINE = "AVISIT", "CHG", "BASE"

_ANALYSIS_FLAG = re.compile(r"anl\d\df[ln]")
_YES = frozenset({"y", "yes", "1", "true"})
_OF_REPEATS = frozenset({"average", "mean", "median"})
_MOST_NAMED = 6


def named_cells(column: Column, rows: Flags) -> str:
    """'Week 2', 'Week 4': the distinct cells of these rows, cut short if there are many."""
    column, marked = column.labelled(), np.flatnonzero(rows)
    firsts = np.sort(marked[np.unique(column.codes[marked], return_index=True)[1]])
    names = list({folded(column.text(index)): column.text(index) for index in firsts.tolist()}.values())
    return ", ".join(f"'{name}'" for name in names[:_MOST_NAMED]) + ", …" * (len(names) > _MOST_NAMED)


def pass_over(table: Table, rows: Flags, why: str) -> None:
    """Say that these rows are not used, if there are any."""
    if rows.any():
        table.note(f"Passed over {counted(int(rows.sum()), 'row')} {why} ({table.listed_rows(rows)}).")


def require_one_parameter(table: Table) -> None:
    """A dataset holds several measurements in one column, and only the user knows which is the outcome."""
    if column := table.find("PARAMCD", "PARAM"):
        names, codes = read_labels(table, column)
        if len(names) > 1:
            raise InputError(
                f"{table.source} holds {len(names)} parameters: {named_cells(column, codes >= 0)}. "
                f"Pick the outcome's, as with --where '{column.header}={names[0]}'."
            )


def baseline_rows(table: Table) -> Flags:
    """Those that ABLFL marks."""
    column = table.find("ABLFL")
    return _is_set(column) if column else np.zeros(len(table.rows), np.bool_)


def observed_rows(table: Table, rows: Flags) -> Flags:
    """Of these rows, those that are flagged for analysis and not imputed. What --where has picked is left alone."""
    picked = set(map(header_key, table.options.where))
    if derivation := table.find("DTYPE"):
        derived = rows & ~blanks(table, derivation) & ~_sums_up_repeats(derivation)
        words = f"imputed or derived, with {derivation.header} {named_cells(derivation, derived)}"
        if "dtype" not in picked:
            pass_over(table, derived, f"that {'is' if derived.sum() == 1 else 'are'} {words}")
            rows = rows & ~derived
        elif derived.any():
            table.note(f"As --where asks, rows that are {words}, count as observed ({table.listed_rows(derived)}).")
    flags = [column for column in table.columns if _ANALYSIS_FLAG.fullmatch(header_key(column.header))]
    flags = sorted((flag for flag in flags if _is_set(flag).any()), key=lambda flag: header_key(flag.header))
    if not flags or any(map(_ANALYSIS_FLAG.fullmatch, picked)):
        return rows
    pass_over(table, rows & ~_is_set(flags[0]), f"that {flags[0].header} does not flag for analysis")
    if len(flags) > 1:
        table.note(f"Of the analysis flags, {flags[0].header} was used; --where {flags[1].header}=Y picks another.")
    return rows & _is_set(flags[0])


def without_averaged(table: Table, rows: Flags, slots: Integers) -> Flags:
    """Of these rows, all but the repeated readings whose average has a row. A slot is one patient's visit."""
    if not (derivation := table.find("DTYPE")):
        return rows
    averages = rows & _sums_up_repeats(derivation)
    repeats = rows & ~averages & np.isin(slots, slots[averages])
    if averages.any():
        table.note(
            f"Rows with {derivation.header} {named_cells(derivation, averages)} stand for the readings repeated at "
            f"their visit, and were used in place of them ({table.listed_rows(averages)})."
        )
    return rows & ~repeats


def _sums_up_repeats(derivation: Column) -> Flags:
    return derivation.labelled().test(lambda cell: folded(cell) in _OF_REPEATS)


def _is_set(flag: Column) -> Flags:
    return flag.test(lambda cell: folded(cell) in _YES)
