"""Whether a score, such as a diary's, can stand in for a measurement."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from adaptive.analysis.agreement_statistics import Concordance, Estimate, concordance, reliability
from adaptive.analysis.files import provisional_design
from adaptive.analysis.outcomes import outcomes_of_cycles
from adaptive.arrays import Flags, Floats, Integers
from adaptive.design.design import Design
from adaptive.design.files import as_design
from adaptive.errors import InputError, counted
from adaptive.intake.cycles import read_long
from adaptive.intake.labels import first_rows, patient_column, read_labels, reject_repeats, row_namer
from adaptive.intake.numbers import read_numbers
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import Source, read_table
from adaptive.intake.selection import without_totals
from adaptive.intake.suspects import doubts_about
from adaptive.intake.table import Column, Table
from adaptive.seeds import checked_seed

_FEWEST_PATIENTS = 5


@dataclass(frozen=True, kw_only=True)
class Agreement:
    """`readings` compares single cycles, and `changes` each patient's outcome if the file has stages and cycles.

    With `log`, `readings` and the reliabilities are of natural logarithms.
    """

    measured: str
    score: str
    unit: str
    log: bool
    readings: Concordance
    changes: Concordance | None
    measured_reliability: Estimate | None
    score_reliability: Estimate | None
    notes: tuple[str, ...]
    _pairs: tuple[Floats, ...] = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {key: value for key, value in asdict(self).items() if not key.startswith("_")}


def agreement(
    data: Source,
    measured: str | Sequence[str],
    score: str | Sequence[str],
    design: Design | str | Path | None = None,
    *,
    log: bool = False,
    seed: int = 1,
    options: ReadOptions | None = None,
) -> Agreement:
    """Correlation, Bland–Altman agreement and reliability between cycles, with 95% intervals. No dose is needed.

    `measured` and `score` name a column each or, for a file with a column for each cycle, lists in the same order.
    """
    names = [[each] if isinstance(each, str) else list(each) for each in (measured, score)]
    if not 0 < len(names[0]) == len(names[1]):
        raise InputError("Give as many --score columns as --measured ones, in the same order.")
    seed = checked_seed(seed)
    design = provisional_design("lower") if design is None else as_design(design)
    table = read_table(data, [design.columns.patient, *names[0], *names[1]], design.data.added_to(options))
    table = without_totals(table, patient_column(table, design.columns.patient))
    columns = [table.require(*((name, "") for name in each)) for each in names]
    patient, values, untreated, changes = _read(table, design, columns)
    for column, own in zip([*columns[0], *columns[1]], values.reshape(-1, len(table.rows)), strict=True):
        table.reject(column, log & (own <= 0), "has no logarithm; leave out --log, or the row with --skip-row.")
    table.raise_faults()
    notes = [*table.findings.notes, *_doubts(table, design, [*columns[0], *columns[1]])]
    values = np.log(values) if log else values
    pairs = [
        _complete(patient, values),
        *([] if changes is None else [_complete(np.arange(changes.shape[1]), changes)]),
    ]
    if not _is_enough(*pairs[0]):
        raise InputError(
            f"{table.source} needs at least {_FEWEST_PATIENTS} patients with both values, and both must vary."
        )
    if incomplete := int((np.isnan(values).sum(axis=0) == 1).sum()):
        notes.append(f"Left out {counted(incomplete, 'reading')} with only one of the two values.")
    if len(pairs) < 2 or not _is_enough(*pairs[1]):
        pairs = pairs[:1]
        notes.append("Changes on treatment were not compared: that needs stage and cycle columns, and five outcomes.")
    repeats = [_complete(patient[untreated], own[None, untreated]) for own in values]
    reliable = [reliability(who, own[0]) if _is_enough(who, own) else None for who, own in repeats]
    if None in reliable:
        notes.append("Reliability needs repeated cycles that differ, before treatment if the file has stages.")
    found = [concordance(who, own[0], own[1], seed) for who, own in pairs]
    return Agreement(
        measured=", ".join(names[0]),
        score=", ".join(names[1]),
        unit=design.outcome.unit,
        log=log,
        readings=found[0],
        changes=found[1] if len(found) > 1 else None,
        measured_reliability=reliable[0],
        score_reliability=reliable[1],
        notes=tuple(notes),
        _pairs=tuple(own for _, own in pairs),
    )


def _read(table: Table, design: Design, columns: list[list[Column]]) -> tuple[Integers, Floats, Flags, Floats | None]:
    """By reading, her patient, the two values and whether it was before treatment; and by patient, the two changes."""
    names, scale = design.columns, design.outcome.scale
    patients, stage, cycle = patient_column(table, names.patient), table.find(names.stage), table.find(names.cycle)
    if patients and stage and cycle and len(columns[0]) == 1:
        measured = read_long(table, patients, stage, cycle, columns[0][0], scale)
        table.raise_faults()
        both = measured, read_long(table, patients, stage, cycle, columns[1][0], scale)
        has_stages = measured.treated.any() and not measured.treated.all()
        changes = np.array([outcomes_of_cycles(table, design, each).value for each in both]) if has_stages else None
        return measured.owner, np.array([each.value for each in both]), ~measured.treated, changes
    owner = first_rows(read_labels(table, patients).codes) if patients else np.arange(len(table.rows))
    if patients and cycle:
        cycles = read_labels(table, cycle).codes
        slots = np.where(cycles < 0, -1, owner * len(cycles) + cycles)
        reject_repeats(table, patients, slots, "Both rows are for one cycle; leave one out with --skip-row.")
    if not patients:
        table.findings.notes.append(f"There is no column '{names.patient}', so each row is taken as another patient.")
    values = np.array([np.concatenate([read_numbers(table, column, scale) for column in each]) for each in columns])
    return np.tile(owner, len(columns[0])), values, np.ones(values.shape[1], np.bool_), None


def _doubts(table: Table, design: Design, columns: Sequence[Column]) -> Iterator[str]:
    name_of = row_namer(table, patient_column(table, design.columns.patient))
    for column in columns:
        yield from doubts_about(f"Column '{column.header}'", read_numbers(table, column, design.outcome.scale), name_of)


def _complete(patient: Integers, values: Floats) -> tuple[Integers, Floats]:
    known = ~np.isnan(values).any(axis=0)
    return np.unique(patient[known], return_inverse=True)[1], values[:, known]


def _is_enough(patient: Integers, values: Floats) -> bool:
    return patient.max(initial=0) + 1 >= _FEWEST_PATIENTS and all(map(np.ptp, (*values, values.sum(axis=0))))
