"""The endpoints of each participant's reference periods."""

from typing import Any

import numpy as np
import pandas as pd

from adaptive.arrays import Flags, Floats, Integers
from adaptive.companions.diary.amounts import RATING
from adaptive.companions.diary.days import BLEEDING, NONE, SPOTTING, VOLUMES
from adaptive.companions.diary.episodes import Episodes, follows, typical_rating
from adaptive.companions.diary.reading import Diary

FREQUENCY_PERIOD = 90
MONTHS = range(28, 32)
FREQUENCIES = ("absent", "infrequent", "neither", "frequent")
PATTERNS = ("no bleeding", "carried over", "once", "more than once")
_MOST_INFREQUENT, _MOST_NOT_FREQUENT = 2, 4


class _Slots:
    """A row for each period of each participant, from her first or period 1 to her last."""

    def __init__(self, diary: Diary, length: int) -> None:
        people, period = len(diary.people), diary.day // length + 1
        first, last = np.ones(people, np.int64), np.zeros(people, np.int64)
        np.minimum.at(first, diary.owner, period)
        np.maximum.at(last, diary.owner, period)
        sizes = last - first + 1
        self.length, self.count = length, int(sizes.sum())
        self._zero = np.cumsum(sizes) - sizes - first
        self.owner = np.repeat(np.arange(people), sizes)
        self.period = np.arange(self.count) - self._zero[self.owner]
        self.of_day = self._zero[diary.owner] + period

    def of(self, owner: Integers, day: Integers) -> Integers:
        return np.asarray(self._zero[owner] + day // self.length + 1)

    def tally(self, slots: Integers) -> Integers:
        return np.bincount(slots, minlength=self.count)

    def total(self, slots: Integers, values: Floats) -> Floats:
        return np.bincount(slots, values, self.count).astype(float)

    def largest(self, slots: Integers, values: Integers) -> Integers:
        found = np.zeros(self.count, np.int64)
        np.maximum.at(found, slots, values)
        return found


def tabulate_periods(diary: Diary, episodes: Episodes, length: int) -> pd.DataFrame:
    """Indexed by participant's place. Periods before the start date are numbered 0, −1 and so on."""
    slots = _Slots(diary, length)
    recorded = slots.tally(slots.of_day)
    days = {kind: slots.tally(slots.of_day[diary.status == kind]) for kind in (BLEEDING, SPOTTING)}
    columns: dict[str, Any] = {
        "period": slots.period,
        "start": diary.people["start"].to_numpy()[slots.owner] + ((slots.period - 1) * length).astype("timedelta64[D]"),
        "recorded_days": recorded,
        "missing_days": length - recorded,
        "counted": recorded >= diary.settings.min_complete * length - 1e-9,
        "bleeding_days": days[BLEEDING],
        "spotting_days": days[SPOTTING],
        "total_days": days[BLEEDING] + days[SPOTTING],
        **_clear_runs(diary, episodes, slots),
        **_episodes(episodes, slots),
    }
    columns |= _patterns(columns, slots)
    if diary.late is not None:
        columns["late_entries"] = slots.tally(slots.of_day[diary.late])
    columns |= _amounts(diary, slots, np.ones(len(diary.day), np.bool_), "")
    if diary.settings.regimen:
        columns |= _by_schedule(diary, episodes, slots)
    return pd.DataFrame(columns, index=slots.owner)


def _clear_runs(diary: Diary, episodes: Episodes, slots: _Slots) -> dict[str, Integers]:
    """A missing day ends a run for its length, but only bleeding starts another for their number."""
    clear = diary.status == NONE
    continues = clear & np.roll(clear, 1) & follows(diary) & (slots.of_day == np.roll(slots.of_day, 1))
    starts = clear & ~continues
    lengths = np.bincount(np.cumsum(starts)[clear] - 1, minlength=starts.sum())
    slot, after = slots.of_day[starts], episodes.latest[starts]
    long_slot, long_after = slot[lengths > 1], after[lengths > 1]
    is_new = (np.diff(long_slot, prepend=-1) != 0) | (np.diff(long_after, prepend=-2) != 0)
    return {"clear_runs": slots.tally(long_slot[is_new]), "longest_clear_run": slots.largest(slot, lengths)}


def _episodes(episodes: Episodes, slots: _Slots) -> dict[str, Any]:
    table, slot = episodes.table, slots.of(episodes.owner, episodes.first_day)
    length, whole = table["length"].to_numpy(), ~(table["cut_start"] | table["cut_end"]).to_numpy()
    count, whole_count = slots.tally(slot), slots.tally(slot[whole])
    return {
        "episodes": count,
        "prolonged_episodes": slots.tally(slot[table["prolonged"].to_numpy()]),
        "cut_episodes": count - whole_count,
        "mean_episode_length": slots.total(slot[whole], length[whole]) / np.where(whole_count, whole_count, np.nan),
        "longest_episode": slots.largest(slot, length),
    }


def _patterns(columns: dict[str, Any], slots: _Slots) -> dict[str, Any]:
    """A period that is too incomplete to count gets no class."""
    counted, episodes, bled = columns["counted"], columns["episodes"], columns["total_days"] > 0
    frequency = bled * (1 + (episodes > _MOST_INFREQUENT) + (episodes > _MOST_NOT_FREQUENT))
    is_classed = counted & (slots.length == FREQUENCY_PERIOD)
    found = {
        "no_bleeding": pd.arrays.BooleanArray(~bled, ~counted),
        "frequency": pd.Categorical.from_codes(np.where(is_classed, frequency, -1), FREQUENCIES),
    }
    if slots.length in MONTHS:
        pattern = bled * (1 + np.minimum(episodes, 2))
        # One month with bleeding settles it, however little else was recorded.
        dry, wet = (_last_three(each, slots) for each in (counted & ~bled, bled))
        known = counted & (slots.period >= 3) & ((dry == 3) | (wet > 0))
        found["monthly_pattern"] = pd.Categorical.from_codes(np.where(counted, pattern, -1), PATTERNS)
        found["three_months_without"] = pd.arrays.BooleanArray(dry == 3, ~known)
    return found


def _last_three(marked: Flags, slots: _Slots) -> Integers:
    """How many of a period and the two before it are marked; it holds from period 3."""
    return np.convolve(marked.astype(np.int64), [1, 1, 1])[: slots.count]


def _amounts(diary: Diary, slots: _Slots, included: Flags, prefix: str) -> dict[str, Any]:
    """A sum is unknown if any day of bleeding or spotting in it lacks its amount."""
    slot = slots.of_day[included]
    found: dict[str, Any] = {}
    for name, values in diary.amounts.items():
        own = values[included]
        if name != RATING:
            found[prefix + name] = slots.total(slot, own)
            continue
        found[prefix + name] = typical_rating(slot, own, slots.count)
        if not prefix:
            found |= {f"{word}_days": slots.tally(slot[own == level]) for level, word in enumerate(VOLUMES)}
    return found


def _by_schedule(diary: Diary, episodes: Episodes, slots: _Slots) -> dict[str, Any]:
    scheduled, slot = episodes.table["scheduled"].to_numpy(), slots.of(episodes.owner, episodes.first_day)
    found: dict[str, Any] = {}
    for prefix, chosen in (("scheduled_", scheduled), ("unscheduled_", ~scheduled)):
        days = (diary.status != NONE) & np.append(chosen, False)[episodes.latest]
        found[f"{prefix}days"] = slots.tally(slots.of_day[days])
        found[f"{prefix}bleeding_days"] = slots.tally(slots.of_day[days & (diary.status == BLEEDING)])
        found[f"{prefix}spotting_days"] = slots.tally(slots.of_day[days & (diary.status == SPOTTING)])
        found[f"{prefix}episodes"] = slots.tally(slot[chosen])
        found |= _amounts(diary, slots, days, prefix)
    return found
