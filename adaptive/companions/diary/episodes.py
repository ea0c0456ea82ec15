"""Bleeding episodes: days of bleeding or spotting, bordered by two recorded days with neither."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from adaptive.arrays import Flags, Floats, Integers
from adaptive.companions.diary.amounts import RATING
from adaptive.companions.diary.days import BLEEDING, NONE, VOLUMES
from adaptive.companions.diary.reading import Diary
from adaptive.companions.diary.settings import Regimen

LONGEST_USUAL = 7


@dataclass(frozen=True)
class Episodes:
    """`table` has a row each. For each recorded day, `latest` is the last episode to have started, or −1."""

    table: pd.DataFrame
    owner: Integers
    first_day: Integers
    latest: Integers


def follows(diary: Diary) -> Flags:
    """For each recorded day, whether the one before it was recorded too."""
    return np.append(False, (np.diff(diary.owner) == 0) & (np.diff(diary.day) == 1))


def find_episodes(diary: Diary) -> Episodes:
    """Two clear days in a row end an episode; so does a gap of more missing days than the settings bridge."""
    clear, adjacent = diary.status == NONE, follows(diary)
    second_clear = clear & adjacent & np.roll(clear, 1)
    bled = np.flatnonzero(~clear)
    between = np.diff(diary.day[bled]) - 1
    unrecorded = between - (np.diff(bled) - 1)
    splits = (
        (np.diff(diary.owner[bled]) != 0)
        | (np.diff(np.cumsum(second_clear)[bled]) > 0)
        | ((unrecorded > diary.settings.bridge_days) & (between > 1))
    )
    first, last = bled[np.append(True, splits)[: len(bled)]], bled[np.append(splits, True)[: len(bled)]]
    latest = np.cumsum(np.bincount(first, minlength=len(clear))) - 1
    own, owner, count = latest[bled], diary.owner[first], len(first)
    length, start = diary.day[last] - diary.day[first] + 1, diary.people["start"].to_numpy()[owner]
    bleeding = np.bincount(own[diary.status[bled] == BLEEDING], minlength=count)
    padded = np.append(adjacent, [False, False]), np.append(second_clear, [False, False])
    table = pd.DataFrame(
        {
            "start": start + diary.day[first].astype("timedelta64[D]"),
            "end": start + diary.day[last].astype("timedelta64[D]"),
            "length": length,
            "bleeding_days": bleeding,
            "spotting_days": np.bincount(own, minlength=count) - bleeding,
            "missing_days": length - (last - first + 1),
            "prolonged": length > LONGEST_USUAL,
            "cut_start": ~(adjacent[first] & second_clear[first - 1]),
            "cut_end": ~(padded[0][last + 1] & padded[1][last + 2]),
        }
    )
    if diary.settings.regimen:
        table["scheduled"] = _is_expected(diary.day[first], diary.settings.regimen) & ~table["prolonged"]
    for name, values in diary.amounts.items():
        table[name] = (typical_rating if name == RATING else _total)(own, values[bled], count)
    return Episodes(table, owner, diary.day[first], latest)


def _is_expected(day: Integers, regimen: Regimen) -> Flags:
    since = day + 1 - regimen.expected_from
    return (since >= 0) & (since % regimen.cycle_days <= regimen.expected_to - regimen.expected_from)


def _total(group: Integers, values: Floats, count: int) -> Floats:
    return np.bincount(group, values, count).astype(float)


def typical_rating(group: Integers, ratings: Floats, count: int) -> pd.Categorical:
    """Each group's median rating; of two middle ones, the heavier."""
    tallies = np.column_stack([np.bincount(group[ratings == level], minlength=count) for level in range(len(VOLUMES))])
    below = tallies.cumsum(axis=1)
    median = (2 * below > below[:, -1:]).argmax(axis=1)
    return pd.Categorical.from_codes(np.where(below[:, -1] > 0, median, -1), VOLUMES)
