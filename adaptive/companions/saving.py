"""Results as JSON and as tables, and examples as files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from adaptive.design.starter import start_folder
from adaptive.output import write_table


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    """Python's own values, with dates as text and None for no value."""
    dates = {name: frame[name].dt.strftime("%Y-%m-%d") for name in frame.select_dtypes("datetime")}
    return frame.assign(**dates).astype(object).where(frame.notna(), None)


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """One object a row."""
    names = list(frame.columns)
    return [dict(zip(names, row, strict=True)) for row in _plain(frame).to_numpy().tolist()]


def save_frame(frame: pd.DataFrame, path: Path) -> None:
    """As .csv or .xlsx."""
    write_table(path, list(frame.columns), _plain(frame).to_numpy().tolist())


def save_example(folder: str | Path, settings: str, tables: Mapping[str, pd.DataFrame]) -> tuple[Path, ...]:
    """A shipped settings file, and simulated tables beside it. Nothing is overwritten."""
    paths = start_folder(folder, [settings], list(tables))
    for path, frame in zip(paths[1:], tables.values(), strict=True):
        save_frame(frame, path)
    return paths
