"""How much she bled each day: by her own rating, by a measurement, or by a pictorial chart."""

import re

import numpy as np

from adaptive.arrays import Floats
from adaptive.companions.diary.days import NONE, SPOTTING, VOLUMES, read_meanings
from adaptive.companions.diary.roster import optional_column
from adaptive.companions.diary.settings import PBAC_WEIGHTS, DiarySettings
from adaptive.companions.variables import note_doubts
from adaptive.errors import InputError, counted
from adaptive.intake.cells import Cell, folded, header_key, shown
from adaptive.intake.numbers import means_missing, missing_cells, read_numbers, split_unit
from adaptive.intake.table import Column, Table
from adaptive.intake.units import Scale

RATING, MEASURED, PBAC = "volume", "measured_volume", "pbac"
_PRODUCT = re.compile(r"(pad|tampon|clot)s? ")


def read_amounts(table: Table, status: Floats, settings: DiarySettings) -> dict[str, Floats]:
    """Those that the diary has, by row. A blank is 0, except on a day of bleeding, for which it is unknown."""
    found, notes = _volume(table, status, settings), table.findings.notes
    if weights := _default_weights(table) if settings.pbac is None else settings.pbac:
        found[PBAC] = _score(table, weights, status)
    for name in sorted(found.keys() - {RATING}):
        noun = "PBAC score" if name == PBAC else "volume"
        if (odd := (status == NONE) & (found[name] > 0)).any():
            notes.append(f"Days with the status none have a {noun} above 0 ({table.listed_rows(odd)}). Both stand.")
        if (unknown := ~np.isnan(status) & np.isnan(found[name])).any():
            notes.append(
                f"The {noun} of {counted(int(unknown.sum()), 'day')} is unknown ({table.listed_rows(unknown)}), "
                "so their "
                "periods have none. If those days are many, the periods that remain are the lighter ones."
            )
    return found


def _default_weights(table: Table) -> dict[str, float]:
    """A chart with its own headers must not be scored from the few that happen to match."""
    weights = {name: weight for name, weight in PBAC_WEIGHTS.items() if table.find(name)}
    products = {name.partition("_")[0] for name in weights} - {"flooding"}
    absent = [name for name in PBAC_WEIGHTS if name.partition("_")[0] in products and name not in weights]
    known = set(map(header_key, PBAC_WEIGHTS))
    strange = [
        each.header for each in table.columns if _PRODUCT.match(key := header_key(each.header)) and key not in known
    ]
    if absent and strange:
        raise InputError(
            f"{table.source} has '{strange[0]}' but no '{absent[0]}', so its PBAC score is unclear. Give each column's "
            "weight under [pbac] in the settings; an empty [pbac] turns the score off."
        )
    if products and (absent or strange):
        table.findings.notes.append(f"The PBAC score is from {', '.join(weights)} alone. Set others under [pbac].")
    return weights if products else {}


def _score(table: Table, weights: dict[str, float], status: Floats) -> Floats:
    columns = table.require(*((name, "It is named in the settings under [pbac].") for name in weights))
    counts = np.column_stack([_amount(table, column, status) for column in columns])
    is_empty = np.column_stack([column.test(_is_empty) for column in columns])
    # Beside a count that is filled in, an empty cell means none.
    counts[is_empty & ~is_empty.all(axis=1, keepdims=True)] = 0
    return np.asarray(counts @ list(weights.values()))


def _is_empty(cell: Cell) -> bool:
    """Rather than a word for "no value". Statistical packages write an empty cell as NA or a dot."""
    return means_missing(shown(cell))


def _volume(table: Table, status: Floats, settings: DiarySettings) -> dict[str, Floats]:
    column = optional_column(table, settings.columns, "volume")
    if column is None:
        return {}
    bled = np.flatnonzero(status > NONE)
    rated, own = table.select(bled), column.select(bled)
    missing = missing_cells(own, table.options)
    cells = [own.labels.get(cell, cell) for code, cell in enumerate(own.cells) if not missing[code]]
    if not cells:
        return {}
    is_coded = any(getattr(settings.labels, kind) for kind in VOLUMES)
    if not is_coded and not any(folded(cell) in VOLUMES for cell in cells) and split_unit(cells[0])[0] != (None, None):
        table.findings.notes.append(
            f"Column '{column.header}' holds numbers, so it was summed as a measured volume. If they are codes for "
            "lighter, usual and heavier, list them under [labels] in the settings."
        )
        return {MEASURED: _amount(table, column, status, "mL")}
    ratings = np.full(len(status), np.nan)
    ratings[bled] = read_meanings(rated, own, VOLUMES, settings.labels)
    return {RATING: ratings}


def _amount(table: Table, column: Column, status: Floats, unit: str = "") -> Floats:
    values = read_numbers(table, column, Scale(unit))
    table.reject(column, values < 0, "is negative. Correct it or, if it means no value, name it with --missing.")
    note_doubts(table, column, np.where(values > 0, values, np.nan))
    return np.where(
        np.isnan(values) & ((status == NONE) | ((status == SPOTTING) & column.test(_is_empty))), 0.0, values
    )
