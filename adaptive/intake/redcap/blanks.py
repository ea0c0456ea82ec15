"""Cells of an export that hold something and mean no value: missing data codes, and boxes that nobody has seen."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from adaptive.arrays import Flags
from adaptive.intake.cells import Cell, folded, shown
from adaptive.intake.options import ReadOptions
from adaptive.intake.redcap.export import FieldColumn
from adaptive.intake.redcap.names import box_name

SUGGESTED_CODES = frozenset(
    {"NI", "INV", "UNK", "NASK", "ASKU", "NAV", "MSK", "NA", "NAVU", "NP", "QS", "QI", "TRC", "UNC", "DER", "OTH"}
    | {"PINF", "NINF"}
)
"""The missing data codes that REDCap offers."""

_LABELLED_CODE = re.compile(r".+ \(([-.\w]+)\)")


def missing_codes(options: ReadOptions) -> set[str]:
    """REDCap's, and the user's."""
    given = {shown(each if isinstance(each, str) else float(each)) for each in options.missing}
    return (given | SUGGESTED_CODES) - set(options.not_missing)


def missing_code_in(column: FieldColumn, cell: Cell, codes: set[str]) -> str | None:
    """A field's own choice is none, whatever its code. Among labels one is written as in 'Unknown (UNK)'."""
    text, choices = shown(cell), column.field.choices if column.field else {}
    if text in choices or text in choices.values():
        return None
    code = match[1] if (match := _LABELLED_CODE.fullmatch(text)) else text
    return code if code in codes else None


def blanked(column: FieldColumn, rows: Flags) -> FieldColumn:
    """With no value in these rows."""
    if not rows.any():
        return column
    codes = np.where(rows, len(column.cells), column.codes)
    return replace(column, cells=[*column.cells, ""], codes=codes).select(np.arange(len(rows)))


def with_checkboxes(fields: Sequence[FieldColumn], options: ReadOptions) -> Iterator[FieldColumn]:
    """Each box as yes or no, and after a field's boxes the field itself: its ticked choices, or its only box."""
    by_field, codes = defaultdict(list), missing_codes(options)
    for column in fields:
        if column.box:
            by_field[column.box[0]].append(column)
    not_choices = {box_name("", code).removeprefix("___") for code in codes} | codes
    for column in fields:
        if not column.box:
            yield column
        elif column is (own := by_field[column.box[0]])[-1]:
            coded = [each for each in own if not each.field and each.box and each.box[1] in not_choices]
            is_missing = np.any([np.zeros(len(column.codes), np.bool_), *map(_ticked, coded)], axis=0)
            boxes = [each for each in own if each not in coded]
            yield from (blanked(each, is_missing) for each in _checkbox(column.box[0], boxes) if boxes)


def _ticked(box: FieldColumn) -> Flags:
    return box.test(lambda cell: folded(cell) not in ("", "0", "unchecked"))


def _checkbox(name: str, boxes: Sequence[FieldColumn]) -> list[FieldColumn]:
    if not boxes:
        return []
    ticks = np.column_stack([_ticked(box) for box in boxes])
    # On request a ticked box holds its label, and then one that is not ticked is blank.
    holds_labels = any(folded(cell) not in ("", "0", "1", "checked", "unchecked") for b in boxes for cell in b.cells)
    is_there = np.any([box.test(lambda cell: holds_labels or bool(shown(cell))) for box in boxes], axis=0)
    answers = [
        blanked(replace(box, cells=["no", "yes"], codes=own.astype(np.int64), field=None, is_checkbox=True), ~is_there)
        for box, own in zip(boxes, ticks.T, strict=True)
    ]
    field, choices = boxes[0].field, np.array([box.box[1] for box in boxes if box.box])
    whole = replace(answers[0], header=name, label=field.label if field else "", box=None)
    if len(field.choices if field else boxes) > 1:
        sets, codes = np.unique(ticks, axis=0, return_inverse=True)
        cells = [" + ".join(choices[each]) or "none" for each in sets]
        whole = blanked(replace(whole, cells=cells, codes=codes.ravel()), ~is_there)
    return [*answers, whole]
