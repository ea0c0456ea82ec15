"""Readings by cycle, from a long or a wide table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adaptive.arrays import Flags, Floats, Integers
from adaptive.errors import InputError
from adaptive.intake.cells import folded
from adaptive.intake.labels import first_rows, read_labels, reject_repeats
from adaptive.intake.numbers import blanks, read_numbers
from adaptive.intake.table import Column, Table
from adaptive.intake.units import Scale

STAGES = ("screening", "treatment")
_STAGE_WORDS = {
    "screening": "screening|screen|scr|baseline",
    "treatment": "treatment|treated|treat|trt|tx",
}
_MOST_CYCLES = 999


@dataclass(frozen=True)
class Readings:
    """One entry for each reading's cell, NaN where it is blank. Patients count from 0, in order of first row."""

    row_owner: Integers  # by row of the table: its patient
    index: Integers  # the row of the table
    column: Integers  # its place in `columns`
    treated: Flags
    cycle: Integers
    value: Floats
    columns: Sequence[Column]

    @property
    def owner(self) -> Integers:
        """Each reading's patient."""
        return self.row_owner[self.index]


def read_long(table: Table, patients: Column, stage: Column, cycle: Column, value: Column, scale: Scale) -> Readings:
    """One row for each patient, stage and cycle."""
    codes = read_labels(table, patients).codes
    table.reject(patients, codes < 0, "gives no patient; every row of a file of cycles needs one.")
    owner = np.unique(first_rows(codes), return_inverse=True)[1]
    stage = stage.labelled()
    screening, treated = (stage.test(lambda cell, name=name: _is_stage(folded(cell), name)) for name in STAGES)  # type: ignore[misc]
    table.reject(stage, ~screening & ~treated, "is neither screening nor treatment. Pick the rows with --where.")
    numbers = read_numbers(table, cycle)
    blank = blanks(table, cycle)
    is_whole = (numbers >= 1) & (numbers <= _MOST_CYCLES) & (numbers % 1 == 0)
    table.reject(cycle, blank | (~np.isnan(numbers) & ~is_whole), "is not a cycle's number; count them from 1.")
    cycles, sound = np.where(is_whole, numbers, 0).astype(np.int64), is_whole & (screening | treated)
    slot = np.where(sound, (2 * owner + treated) * (_MOST_CYCLES + 1) + cycles, -1)
    reject_repeats(table, patients, slot, "Both rows are for one stage and cycle; leave one out with --skip-row.")
    index = np.flatnonzero(sound)
    values = read_numbers(table, value, scale)
    return Readings(owner, index, np.zeros_like(index), treated[index], cycles[index], values[index], [value])


def _is_stage(word: str, stage: str) -> bool:
    return bool(re.fullmatch(f"{_STAGE_WORDS[stage]}|{stage[0]}", word))


def wide_columns(table: Table, named: Sequence[Sequence[str]]) -> dict[tuple[str, int], Column]:
    """The column of each (stage, cycle): those `named` for the stage, or else those with headers like screening_1."""
    found: dict[tuple[str, int], Column] = {}
    for stage, names in zip(STAGES, named, strict=True):
        columns = table.require(*((name, f"It is named in the design under columns.{stage}.") for name in names))
        found |= {(stage, cycle): column for cycle, column in enumerate(columns, 1)}
        pattern = re.compile(rf"(?:{_STAGE_WORDS[stage]}|{stage[0]})[-. ]?(?:cycle[-. ]?)?(\d{{1,3}})", re.ASCII)
        for column in () if names else table.columns:
            if not (match := next(filter(None, map(pattern.fullmatch, sorted(column.other_names))), None)):
                continue
            if other := found.get((stage, int(match[1]))):
                raise InputError(
                    f"{table.source}: '{other.header}' and '{column.header}' both look like {stage} cycle {match[1]}; "
                    f"list the right columns in the design under columns.{stage}."
                )
            found[stage, int(match[1])] = column
    return found


def read_wide(table: Table, columns: dict[tuple[str, int], Column], scale: Scale) -> Readings:
    """One row a patient and one column a cycle."""
    rows = np.arange(len(table.rows))
    return Readings(
        row_owner=rows,
        index=np.tile(rows, len(columns)),
        column=np.repeat(np.arange(len(columns)), len(rows)),
        treated=np.repeat([stage == "treatment" for stage, _ in columns], len(rows)),
        cycle=np.repeat([cycle for _, cycle in columns], len(rows)),
        value=np.concatenate([read_numbers(table, column, scale) for column in columns.values()]),
        columns=list(columns.values()),
    )
