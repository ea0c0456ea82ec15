"""A table of arms as a paper prints it, set out again with one row an arm."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adaptive.intake.cells import Cell, header_key, shown
from adaptive.intake.dose_labels import NO_NUMBER, parse_label, split_size
from adaptive.intake.event_headings import is_printed_count, names_events
from adaptive.intake.grid import HEADER_WITHIN
from adaptive.intake.summary_headings import names_a_mean
from adaptive.intake.table import Column, Table
from adaptive.intake.units import split_header


def with_arms_in_rows(table: Table, dose: str) -> Table:
    """Any other table is left as it is. `dose` is the name that the column of arms should have."""
    if len(table.rows) >= HEADER_WITHIN:
        return table
    table = _turned(table, dose) or table
    is_summary = any(names_a_mean(column.title) or header_key(column.header) == "n" for column in table.columns)
    if not (is_summary or _counts_events(table)):
        return table
    table = _without_footnotes(table)
    if table.find(dose) or not (arms := next((each for each in table.columns if _are_arms(each.cells)), None)):
        return table
    table.note(f"The doses were read from column '{arms.header}'." if arms.header else "The doses have no header.")
    return replace(table, columns=[replace(each, header=dose) if each is arms else each for each in table.columns])


def _counts_events(table: Table) -> bool:
    """In a table that starts with its arms, each once."""
    arms = [cell for cell in map(table.columns[0].text, range(len(table.rows))) if cell]
    has_events = any(_are_events(column.title, column.cells) for column in table.columns[1:])
    return has_events and len(set(arms)) == len(arms) and _are_arms(arms)


def _are_events(title: str, cells: Sequence[Cell]) -> bool:
    return names_events(title) or any(map(is_printed_count, cells))


def _are_arms(cells: Sequence[Cell]) -> bool:
    """Bare numbers are not enough, since groups are numbered too."""
    labels = [parse_label(cell) for cell in cells if shown(cell)]
    return sum(label.is_control_word or bool(label.unit) for label in labels) >= max(2, len(labels) / 2)


def _may_be_arm(cell: Cell) -> bool:
    label = parse_label(cell)
    return label.is_control_word or label.amount != NO_NUMBER or bool(split_size(cell)[1])


def _under(above: Cell, cell: Cell) -> Cell:
    """'(n = 50)' may stand under 'Placebo'."""
    return cell if split_size(cell)[0] else f"{shown(above)} {shown(cell)}"


def _turned(table: Table, dose: str) -> Table | None:
    """From one column an arm. A line with no values, such as 'Change from baseline', heads those below it."""
    for place, (_, cells) in enumerate(table.top):
        is_named = header_key(split_header(shown(cells[0]))[0]) == header_key(dose)
        arms = [at for at in range(1, len(cells)) if shown(cells[at])]
        while arms and not _may_be_arm(cells[arms[0]]):  # 'Visit' and 'Statistic' may both come first
            arms.pop(0)
        below = [[*row, *[""] * (len(cells) - len(row))] for _, row in table.top[place + 1 :]]
        lines = [(shown(row[arms[0] - 1]) or shown(row[0]), row[arms[0] :]) for row in below if arms]
        has_results = any(
            names_a_mean(stub) or (not _may_be_arm(stub) and _are_events(stub, row)) for stub, row in lines
        )
        if has_results and ((is_named and len(arms) > 1) or _are_arms([cells[at] for at in arms])):
            break
    else:
        return None
    above = table.top[place - 1][1] if place else []
    labels = [_under(above[at] if at < len(above) else "", cells[at]) for at in arms]
    columns, group = [], ""
    for row in below:
        stubs, values = [text for text in map(shown, row[: arms[0]]) if text] or [""], [row[at] for at in arms]
        if not any(map(shown, values)):
            group = " ".join(stubs)
        elif all(split_size(value)[1] for value in values):
            labels = [f"{shown(label)} {shown(size)}" for label, size in zip(labels, values, strict=True)]
        else:
            group = " ".join(stubs[:-1]) or group
            columns.append(replace(Column.of(stubs[-1], values), group=group))
    source = f"{table.source} (turned so that each arm's column is a row)"
    turned = [Column.of(dose, labels), *columns]
    return replace(table.afresh(), source=source, columns=turned, rows=np.array(arms) + 1, top=())


def _without_footnotes(table: Table) -> Table:
    """Lines at the foot with words in their first cell alone."""
    first, kept = table.columns[0], len(table.rows)
    while kept > 2 and not any(column.text(kept - 1) for column in table.columns[1:]):
        label = parse_label(first.text(kept - 1))
        if label.amount != NO_NUMBER or label.is_control_word:
            break
        kept -= 1
    is_footnote = np.arange(len(table.rows)) >= kept
    if is_footnote.any():
        table.note(f"Took {table.listed_rows(is_footnote)} for a footnote.")
    return table.select(~is_footnote)
