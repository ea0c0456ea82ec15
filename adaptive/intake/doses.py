"""The dose column."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from adaptive.arrays import Flags, Floats, Integers
from adaptive.intake.cells import folded
from adaptive.intake.numbers import Readings, missing_cells, settle, split_unit, unit_key
from adaptive.intake.table import Column, Table

NO_ARM = -1
_PLACEBO_WORDS = frozenset({"placebo", "pbo", "vehicle"})
_AMOUNT = re.compile(r"\d ?([mμu]?g|mcg|ml|iu)\b")
_SINGLE_PRECISION = 2e-7
_SAS_ZERO = 1e-70  # some readers turn a SAS zero into 5.4e-79


def read_doses(table: Table, column: Column, unit: str = "", control: float = 0.0) -> Floats:
    """Each row's dose: NaN where it is missing or, with a fault recorded, unreadable."""
    named = dict.fromkeys(_PLACEBO_WORDS, 0.0) | {"control": float(control)}
    named |= {folded(label): float(dose) for label, dose in table.options.dose_labels.items()}
    missing = missing_cells(column, table.options)
    column = _by_label_or_code(column, missing, named)
    split = [split_unit(cell) for cell in column.cells]
    units = _accepted_units(unit, column, split)
    found: list[Readings | None] = [None] * len(split)
    problems = {}
    for code, (both, suffix) in enumerate(split):
        if (dose := named.get(folded(column.cells[code]))) is not None:
            found[code] = (dose, dose)
        elif missing[code]:
            continue
        elif both == (None, None):
            problems[code] = "is not a dose. Say which it is with --dose-label 'LABEL=DOSE'."
        elif suffix not in units and both != (0, 0):
            problems[code] = f"is not in {unit or max(units)}. Convert it, or use --dose-label 'LABEL=DOSE'."
        else:
            found[code] = both
    table.reject_cells(column, problems)
    doses = settle(table, column, found)
    return np.where(np.abs(doses) < _SAS_ZERO, 0.0, doses)[column.codes]


def _by_label_or_code(column: Column, missing: Flags, named: Collection[str]) -> Column:
    """Codes labelled "Placebo" and "5 mg" stand for those doses; numbers labelled "Low" and "High" are the doses."""
    labels = (
        [column.labels.get(cell) for code, cell in enumerate(column.cells) if not missing[code]]
        if column.labels
        else []
    )
    words = [folded(label) for label in labels if label and folded(label) not in (*_PLACEBO_WORDS, "control")]
    if any(word in named or split_unit(word)[0] != (None, None) or _AMOUNT.search(word) for word in words):
        return column.labelled()
    return column


def _accepted_units(unit: str, column: Column, split: Sequence[tuple[Readings, str]]) -> set[str]:
    """No unit, or the design's; "mg" will do for "mg/day". Without one, the column's commonest."""
    if not unit:
        rows = np.bincount(column.codes, minlength=len(split))
        used: Counter[str] = Counter()
        for (_, suffix), count in zip(split, rows.tolist(), strict=True):
            used[suffix] += count if suffix else 0
        return {"", *(suffix for suffix, _ in used.most_common(1))}
    amount, _, period = unit_key(unit).rpartition("/")
    if period in ("day", "d"):
        return {"", amount, f"{amount}/day", f"{amount}/d", f"{amount}perday", f"{amount}daily"}
    return {"", unit_key(unit)}


def distinct_doses(doses: Floats) -> list[float]:
    """The doses that occur, in order, without the noise of single precision."""
    return sorted({float(f"{dose:.7g}") for dose in np.unique(doses[~np.isnan(doses)])})


def match_arms(table: Table, column: Column, found: Floats, doses: Sequence[float]) -> Integers:
    """Each row's place among `doses`; NO_ARM where its dose is NaN or, with a fault recorded, not there."""
    known = np.array(doses, dtype=float)
    nearest = np.searchsorted((known[1:] + known[:-1]) / 2, found)
    matched = np.abs(known[nearest] - found) <= 5 * _SINGLE_PRECISION * known[nearest]
    listed = ", ".join(f"{dose:g}" for dose in doses)
    table.reject(
        column,
        ~matched & ~np.isnan(found),
        f"is not a dose of the design ({listed}). Correct it, or add it to the design's doses.",
    )
    return np.where(matched, nearest, NO_ARM)
