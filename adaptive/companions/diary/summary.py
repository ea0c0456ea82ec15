"""A diary, summarised by participant and reference period."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from adaptive.companions.diary.episodes import find_episodes
from adaptive.companions.diary.periods import tabulate_periods
from adaptive.companions.diary.reading import Diary, read_diary
from adaptive.companions.diary.settings import DiarySettings
from adaptive.companions.saving import records
from adaptive.design.files import as_settings
from adaptive.errors import InputError, counted
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import Source

_LONGEST_PERIOD = 3660


@dataclass(frozen=True, kw_only=True, eq=False)
class DiarySummary:
    """`periods` has a row for each participant and period from 1, `run_in` for those before the start date, and
    `episodes` for each episode. docs/diary.md lists the columns."""

    period_days: int
    periods: pd.DataFrame
    run_in: pd.DataFrame
    episodes: pd.DataFrame
    notes: tuple[str, ...]
    _diary: Diary = field(repr=False)

    def with_period(self, days: int) -> "DiarySummary":
        """The same diary in periods of another length, without reading it again."""
        return self if days == self.period_days else summary_of(self._diary, days)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        tables = {name: records(getattr(self, name)) for name in ("periods", "run_in", "episodes")}
        return {"period_days": self.period_days, **tables, "notes": list(self.notes)}


def summarise_diary(
    data: Source,
    period: int = 30,
    settings: DiarySettings | str | Path | None = None,
    *,
    participants: Source | None = None,
    options: ReadOptions | None = None,
) -> DiarySummary:
    """Episodes and endpoints from a diary with a row a day, in reference periods of `period` days."""
    _check_period(period)
    return summary_of(read_diary(data, as_settings(DiarySettings, settings), participants, options), period)


def _check_period(days: int) -> None:
    if isinstance(days, bool) or not isinstance(days, int | np.integer) or not 1 <= days <= _LONGEST_PERIOD:
        raise InputError(f"The period should be a whole number of days from 1 to {_LONGEST_PERIOD} (found {days}).")


def summary_of(diary: Diary, days: int) -> DiarySummary:
    """Of a diary that has been read."""
    _check_period(days)
    found = find_episodes(diary)
    who = diary.people.filter(["participant", "arm"])

    def labelled(table: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([who.iloc[table.index].reset_index(drop=True), table.reset_index(drop=True)], axis=1)

    table = tabulate_periods(diary, found, days)
    episodes = found.table.set_axis(found.owner)
    episodes.insert(0, "period", found.first_day // days + 1)
    periods, notes = labelled(table[table["period"] >= 1]), list(diary.notes)
    if short := int((~periods["counted"]).sum()):
        notes.append(
            f"{short:,} of {counted(len(periods), 'period')} had under {100 * diary.settings.min_complete:g}% of their "
            "days recorded. They are listed as not counted, and have no part in any statistic."
        )
    return DiarySummary(
        period_days=int(days),
        periods=periods,
        run_in=labelled(table[table["period"] < 1]),
        episodes=labelled(episodes),
        notes=tuple(notes),
        _diary=diary,
    )
