"""The dose column: the one place that decides which arm a label stands for."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from adaptive.arrays import Flags, Floats, Integers
from adaptive.errors import InputError, counted, suggestion
from adaptive.intake.cells import Cell, folded, shown
from adaptive.intake.dose_labels import (
    CONTROL,
    DAILY,
    NO_NUMBER,
    PLACEBO,
    DoseLabel,
    parse_label,
    parse_unit,
    split_size,
)
from adaptive.intake.labels import read_labels
from adaptive.intake.numbers import Readings, blanks, missing_cells, not_a_value, note_other_unit, settle
from adaptive.intake.options import COMPARATOR, OMIT, DoseLabels
from adaptive.intake.table import Column, Table

NO_ARM = -1
_SINGLE_PRECISION = 2e-7
_SAS_ZERO = 1e-70  # some readers turn a SAS zero into 5.4e-79
_REMEDY = f"Give a label its dose with --dose-label 'LABEL=DOSE', or leave its arm out with 'LABEL={OMIT}'."
_MOST_LISTED = 8

Labels = dict[int, DoseLabel]
"""By the code of the column's cell."""


def comparator_cells(table: Table, column: Column, name: str | None) -> Flags:
    """For each distinct cell, whether it is a spelling of the design's comparator, or is said to stand for it."""
    said = [label for label, meaning in table.options.dose_labels.items() if meaning == COMPARATOR]
    if said and name is None:
        raise InputError(f"'{said[0]}' is said to be the comparator, which needs a design with a [comparator].")
    labels: DoseLabels = {} if name is None else dict.fromkeys([name, *said], OMIT)
    return _Given(labels).omits(column)


def read_doses(
    table: Table, column: Column, unit: str = "", control: float = 0.0, comparator: str | None = None
) -> Floats:
    """Each row's dose: NaN where it is missing, left out, the comparator or, with a fault recorded, unreadable."""
    given, missing = _Given(table.options.dose_labels), missing_cells(column, table.options)
    omitted = given.omits(column) | comparator_cells(table, column, comparator)
    column = _by_label_or_code(column, missing | omitted, given)
    stated = {code: dose for code, cell in enumerate(column.cells) if (dose := given.dose_of(cell)) is not None}
    labels = {code: parse_label(cell) for code, cell in enumerate(column.cells) if not (missing[code] or omitted[code])}
    own = {code: label for code, label in labels.items() if code not in stated}
    # Labels that are given their own doses still show the drug and the unit, and "Low" shows that no drug is named.
    placed = {code: labels[code] for code in labels.keys() & stated if stated[code] in labels[code].amount}
    placed |= {
        code: DoseLabel((dose, dose))
        for code, dose in stated.items()
        if parse_label(column.cells[code]).amount == NO_NUMBER
    }
    problems = _problems(column, own, placed, unit)
    table.reject_cells(column, problems)
    if problems and comparator:
        table.findings.hints.append(f"If a label stands for {comparator}, give --dose-label 'LABEL={COMPARATOR}'.")
    own = {code: label for code, label in own.items() if code not in problems}
    _check_regimens(table, column, own, unit)
    found: list[Readings | None] = [None] * len(column.cells)
    for code, label in own.items():
        found[code] = (control * (label.name == CONTROL),) * 2 if label.is_control_word else label.amount
    for code, dose in stated.items():
        found[code] = (dose, dose)
    doses = settle(table, column, found)
    doses = np.where(np.abs(doses) < _SAS_ZERO, 0.0, doses)
    _check_pooling(table, column, labels, own, doses)
    note_other_unit(table, column, unit)
    return doses[column.codes]


class _Given:
    """What the user says of labels. One of them stands for all its spellings."""

    def __init__(self, labels: DoseLabels) -> None:
        self._by_text = {folded(label): meaning for label, meaning in labels.items()}
        self._by_parts = {parse_label(str(label)): meaning for label, meaning in labels.items()}

    def _meaning(self, cell: Cell) -> float | str | None:
        if not self._by_text:
            return None
        label = parse_label(cell)
        meaning = self._by_text.get(folded(cell), self._by_parts.get(label))
        return OMIT if meaning is None and self._by_parts.get(replace(label, unit="")) == OMIT else meaning

    def dose_of(self, cell: Cell) -> float | None:
        meaning = self._meaning(cell)
        return None if meaning is None or meaning in (OMIT, COMPARATOR) else float(meaning)

    def omits(self, column: Column) -> Flags:
        """For each distinct cell, by its code or by its value label."""
        meanings = ((self._meaning(cell), self._meaning(column.labels.get(cell, cell))) for cell in column.cells)
        return np.array([OMIT in both for both in meanings], np.bool_)


def _by_label_or_code(column: Column, unused: Flags, given: _Given) -> Column:
    """Codes labelled "Placebo" and "5 mg" stand for those doses; numbers labelled "Low" and "High" are the doses."""
    words = [
        column.labels[cell] for code, cell in enumerate(column.cells) if cell in column.labels and not unused[code]
    ]
    for word in words:
        label = parse_label(word)
        if label.amount != NO_NUMBER or (given.dose_of(word) is not None and not label.is_control_word):
            return column.labelled()
    return column


def _problems(column: Column, labels: Labels, placed: Labels, unit: str) -> dict[int, str]:
    """What is wrong with single labels, beside the design's unit or the rest of the column."""
    active = {
        code: label for code, label in (placed | labels).items() if label.amount != NO_NUMBER and not label.is_zero
    }
    rows, units = np.bincount(column.codes, minlength=len(column.cells)), Counter[str]()
    for code, label in active.items():
        units[label.unit] += int(rows[code]) * bool(label.unit)
    usual_unit = parse_unit(unit)[0] if unit else max(units, key=units.__getitem__, default="")
    names = Counter(name for name, _ in {(label.name, label.amount) for label in active.values()})
    usual_name = max(sorted(names), key=names.__getitem__, default="")
    is_tied = bool(usual_name) and list(names.values()).count(names[usual_name]) > 1
    problems = {}
    for code, label in labels.items():
        if label.amount == NO_NUMBER and not label.is_control_word:
            problems[code] = not_a_value(column.cells[code]) or f"is not a dose. {_REMEDY}"
        elif code in active and label.name != usual_name and is_tied:
            problems[code] = f"and {usual_name} are different treatments, and only one can be on the curve. {_REMEDY}"
        elif code in active and label.name != usual_name:
            problems[code] = (
                f"seems to be another treatment, and no dose of the trial's drug. {_omitting(column, code)}"
            )
        elif code in active and label.unit != usual_unit and (label.unit or (unit and label.regimen)):
            problems[code] = f"is not in {unit or usual_unit}. Convert it, or use --dose-label 'LABEL=DOSE'."
    return problems


def _omitting(column: Column, code: int) -> str:
    label = shown(column.cells[code])
    return (
        f"Name it under [comparator] in a design, leave its arm out with --dose-label '{label}={OMIT}' or, if it is a "
        "dose, say which with 'LABEL=DOSE'."
    )


def _check_regimens(table: Table, column: Column, labels: Labels, unit: str) -> None:
    """10 mg once a day and twice a day are different arms, and only the user knows where each lies on the curve."""
    active = {code: label for code, label in labels.items() if not (label.is_control_word or label.is_zero)}
    planned = parse_unit(unit)[1]
    stated = {label.regimen or planned for label in active.values() if not label.is_bare}
    of_bare = planned or DAILY * (stated == {DAILY})
    regimens = {of_bare if label.is_bare else label.regimen or planned for label in active.values()}
    if len(regimens) > 1:
        table.reject_column(column, f"{_listed(column, active)} are different regimens, so not one scale. {_REMEDY}")
    elif planned and regimens - {planned}:
        table.reject_column(column, f"{_listed(column, active)} are not in {unit}. {_REMEDY}")
    elif unit and regimens - {planned}:
        table.note(f"In column '{column.header}', {_listed(column, active)} were read as those doses in {unit}.")


def _check_pooling(table: Table, column: Column, labels: Labels, own: Labels, doses: Floats) -> None:
    """Labels share an arm only if they are spellings of one thing, or the user says so. `own` are those unsaid."""
    by_dose = defaultdict(list)
    for code in labels:
        if not np.isnan(doses[code]):
            by_dose[float(f"{doses[code]:.7g}")].append(code)
    for dose, codes in sorted(by_dose.items()):
        if any(
            _are_two_arms(own[code], labels[other], other in own) for code in codes if code in own for other in codes
        ):
            table.reject_column(
                column,
                f"{_listed(column, codes)} would all be dose {dose:g}, but may be different arms. Leave one out with "
                f"--dose-label 'LABEL={OMIT}', or give each its dose with 'LABEL=DOSE' (the same, for one arm).",
            )
        elif len({shown(column.cells[code]) for code in codes}) > 1 and not all(
            labels[code].is_bare and code in own for code in codes
        ):
            table.note(f"In column '{column.header}', {_listed(column, codes)} were taken as one arm, dose {dose:g}.")


def _are_two_arms(label: DoseLabel, other: DoseLabel, is_other_unsaid: bool) -> bool:
    """Different regimens of active doses that are both unsaid have their fault already."""
    if label.is_control_word and label.name != PLACEBO and label.name != other.name:
        return other.is_control_word or (label.name == CONTROL and other.is_zero)
    if label.is_control_word or label.is_zero:
        return is_other_unsaid and bool(label.regimen and other.regimen) and label.regimen != other.regimen
    return not is_other_unsaid and label.amount == other.amount and label.regimen != other.regimen


def _listed(column: Column, codes: Iterable[int]) -> str:
    texts = list(dict.fromkeys(f"'{shown(column.cells[code])}'" for code in codes))
    if len(texts) > _MOST_LISTED:
        return f"{', '.join(texts[:_MOST_LISTED])} and {len(texts) - _MOST_LISTED:,} more"
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def without_omitted_arms(table: Table, column: Column, patients: Column | None) -> Table:
    """The rows that stay. In a file of cycles, a patient's rows with no dose go with the one that has it."""
    cells = _Given(table.options.dose_labels).omits(column)
    if not cells.any():
        return table
    omitted = cells[column.codes]
    if patients:
        owners = read_labels(table, patients).codes
        omitted |= np.isin(owners, owners[omitted & (owners >= 0)]) & blanks(table, column)
    listed = _listed(column.labelled(), np.flatnonzero(cells).tolist())
    table.note(f"Left out {counted(int(omitted.sum()), 'row')} of {listed}, as asked.")
    return table.select(~omitted)


def note_unused_labels(table: Table, column: Column, labels: DoseLabels) -> None:
    """A mistyped label would otherwise change nothing, in silence."""
    for label in labels:
        if not _Given({label: OMIT}).omits(column).any():
            known = filter(None, map(shown, column.labelled().cells[:1000]))
            table.note(f"No row has the dose label '{label}'. {suggestion(str(label), known)}")


def sizes_in_labels(column: Column) -> Column | None:
    """The 71 of 'Placebo (n = 71)', as a column of its own."""
    sizes = [split_size(cell)[1] for cell in column.labelled().cells]
    return Column(column.header, sizes, column.codes) if any(sizes) else None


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
        f"is not a dose of the design ({listed}). Correct it, add it to the design's doses, or leave its arm "
        f"out with --dose-label 'LABEL={OMIT}'.",
    )
    return np.where(matched, nearest, NO_ARM)
