"""What the cells of a field stand for. A raw export holds the codes of choices, which look like values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from adaptive.intake.cells import Cell, folded, shown
from adaptive.intake.numbers import missing_cells
from adaptive.intake.redcap.dictionary import plain_label
from adaptive.intake.redcap.export import DICTIONARY_REMEDY, Export, FieldColumn
from adaptive.intake.table import Column, Table

Kind = Literal["number", "dose", "yes or no", "category", "covariate", "other"]

_WHOLE = re.compile(r"-?\d+")
_NUMBER_IN_LABEL = re.compile(r"(-?\d+(?:\.\d+)?)(?:\s*[-–:=(,]\s*\D*|\s+(?!or |and )\D*)?")
_THREE_DECIMALS = re.compile(r"-?\d{1,3}([.,])\d{3}")
_USUAL_CODES = {*range(10), 77, 88, 98, 99, 999}
_LARGEST_SCORE = 20
_MOST_LISTED = 6


@dataclass(frozen=True)
class Meaning:
    """What a design takes a column for. `levels` are those that it lists, or its doses."""

    kind: Kind
    levels: tuple[str, ...] = ()


def decoded(table: Table, export: Export, column: FieldColumn, meaning: Meaning) -> Column:
    """The same, whether the export has codes or labels. What can't be told is a fault of the whole column."""
    missing = missing_cells(column, table.options)
    texts = {shown(cell) for cell, is_missing in zip(column.cells, missing, strict=True) if not is_missing}
    if column.field and column.field.choices:
        return _of_choices(table, export, column, meaning, texts)
    is_unexplained = not column.field or column.field.kind == "sql"
    if texts and is_unexplained and export.is_raw is not False and all(map(_WHOLE.fullmatch, texts)):
        _doubt_codes(table, export, column, meaning, set(map(int, texts)))
    if table.options.decimal or meaning.kind == "category":
        return column
    return replace(column, cells=[_with_plain_decimals(column, cell) for cell in column.cells])


def _with_plain_decimals(column: FieldColumn, cell: Cell) -> Cell:
    """One export may have both decimal marks, so other columns are no guide to 1.234. It never groups thousands."""
    match = _THREE_DECIMALS.fullmatch(cell) if isinstance(cell, str) else None
    is_decimal = match and (match[1] == "." or (column.field and column.field.is_number))
    return float(str(cell).replace(",", ".")) if is_decimal else cell


def _stop(table: Table, column: Column, problem: str) -> None:
    table.findings.unsettled = True
    table.reject_column(column, problem)


def _listed(texts: list[str]) -> str:
    return ", ".join(texts[:_MOST_LISTED]) + ", …" * (len(texts) > _MOST_LISTED)


def _doubt_codes(table: Table, export: Export, column: FieldColumn, meaning: Meaning, numbers: set[int]) -> None:
    """Of whole numbers that no dictionary explains."""
    kind, is_listed = meaning.kind, set(map(str, numbers)) <= set(meaning.levels)
    remedy = f"{'Give a dictionary that lists its choices' if export.has_dictionary else DICTIONARY_REMEDY}"
    if kind == "dose":
        may_mislead = not is_listed or 0 < max(numbers) <= max(len(meaning.levels), 9)
    elif kind == "covariate":
        may_mislead = numbers <= _USUAL_CODES and min(numbers) < 10 and not numbers <= {0, 1}
    else:  # where 1 is all there is so far, it may be the 'no' of 1 and 2
        is_yes_or_no = kind == "yes or no" and 0 in numbers and numbers <= {0, 1}
        may_mislead = kind in ("yes or no", "category") and not (is_listed or is_yes_or_no)
    if may_mislead:
        held = _listed(list(map(str, sorted(numbers))))
        _stop(table, column, f"it holds {held}, which may be REDCap's codes for choices. {remedy}, or export labels.")
    elif kind == "yes or no" and not is_listed:
        table.note(f"In '{column.header}', 1 was read as yes and 0 as no. {remedy} to make sure.")
    elif kind == "number" and min(numbers) >= 0 and max(numbers) <= _LARGEST_SCORE:
        table.note(f"The numbers in '{column.header}' were read as values, not as codes. {remedy} to make sure.")


def _of_choices(table: Table, export: Export, column: FieldColumn, meaning: Meaning, texts: set[str]) -> Column:
    assert column.field
    choices = column.field.choices
    by_code = {folded(code): code for code in choices}
    by_label = {folded(label): code for code, label in choices.items()}
    as_codes = {text: by_code.get(folded(text)) for text in texts}
    as_labels = {text: by_label.get(folded(plain_label(text))) for text in texts}
    fitting = [each for each in (as_codes, as_labels) if None not in each.values()]
    if export.is_raw is not None:
        found = as_codes if export.is_raw else as_labels
    else:
        found = fitting[0] if fitting else as_codes
    if meaning.kind == "other" and None in found.values():
        return column
    if unknown := sorted(repr(text) for text, code in found.items() if code is None):
        remedy = "Download the dictionary again or, if it means no value, name it with --missing."
        _stop(table, column, f"it holds {_listed(unknown)}, and the dictionary has no such choice. {remedy}")
    elif export.is_raw is None and len(fitting) > 1 and as_codes != as_labels and meaning.kind != "other":
        _stop(table, column, "its cells could be codes or labels. Export it with its form's Complete? field.")
    unwanted = {folded(each if isinstance(each, str) else float(each)) for each in table.options.missing}
    kept = {code: label for code, label in choices.items() if not unwanted & {folded(code), folded(label)}}
    cells = [code if (code := found.get(shown(cell))) in kept else "" for cell in column.cells]
    return _as_meant(table, replace(column, cells=[cell or "" for cell in cells]), kept, meaning)


def _as_meant(table: Table, column: FieldColumn, choices: Mapping[str, str], meaning: Meaning) -> Column:
    """From a column of codes. A category keeps both, since a design's levels may be either."""
    values: Mapping[str, str] | None = None
    if meaning.kind == "dose" or all(re.fullmatch(r"-?[\d.,]+", label) for label in choices.values()):
        values = choices
    elif meaning.kind == "number" or any(
        code in meaning.levels and folded(label) not in map(folded, meaning.levels) and code.isdigit()
        for code, label in choices.items()
    ):
        values = _as_numbers(table, column, choices)
    if values is None:
        return replace(column, labels=dict[Cell, str](choices.items()))
    distinct = Column.of(column.header, (values.get(str(cell), "") for cell in column.cells))
    return replace(column, cells=distinct.cells, codes=np.asarray(distinct.codes[column.codes]))


def _as_numbers(table: Table, column: FieldColumn, choices: Mapping[str, str]) -> Mapping[str, str]:
    """The numbers in the labels; or else the codes, if no label has another number."""
    numbers = {code: match[1] for code, label in choices.items() if (match := _NUMBER_IN_LABEL.fullmatch(label))}
    if len(numbers) == len(choices):
        return numbers
    if any(re.search(r"\d", label) and numbers.get(code) != code for code, label in choices.items()):
        return {code: numbers.get(code, label) for code, label in choices.items()}  # the words are then refused
    if worded := [f"{code} for '{choices[code]}'" for code in choices if code not in numbers and code in column.cells]:
        table.note(f"'{column.header}' is a list of choices, whose codes were read as numbers: {_listed(worded)}.")
    return {code: code for code in choices}
