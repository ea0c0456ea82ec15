"""Cycles from diaries, by the rules of the paper's application."""

import numpy as np
import pandas as pd

from adaptive.arrays import Floats, Integers
from adaptive.companions.barrier.reading import CoitalDiary
from adaptive.companions.barrier.settings import BarrierSettings
from adaptive.companions.barrier.timing import expected_length, imputed_day
from adaptive.companions.diary.days import BLEEDING, SPOTTING, moments, split_moments
from adaptive.errors import fault_list

UNFINISHED, EMERGENCY = "The diary ended during it", "Emergency contraception"
NO_CYCLE = "Pregnant before her first episode"
INCOMPLETE_ACT, NO_ACT = "An act lacks its method or a covariate", "A pregnancy with no act"
USUAL_LENGTHS = (18, 45)
_DAYS_AFTER_CONCEPTION = 7


def episode_starts(bleeding: Integers) -> Integers:
    """An episode is two or more bleeding days, where one day between two of them counts as bleeding too."""
    first = np.flatnonzero(np.diff(bleeding, prepend=bleeding[:1] - 3) > 2)
    return bleeding[first[np.diff(first, append=len(bleeding)) > 1]]


def cycle_of(cycles: pd.DataFrame, moment: Integers) -> Integers:
    """The row of the cycle that each day is in, or −1."""
    place = np.searchsorted(cycles["first"].to_numpy(), moment, side="right") - 1
    return np.where(moment <= np.append(cycles["last"].to_numpy(), -1)[place], place, -1)


def find_cycles(diary: CoitalDiary, settings: BarrierSettings) -> pd.DataFrame:
    """A row a cycle, from its `first` to its `last` moment. `left_out` is why it isn't analysed, or None."""
    cycles = _bounded(diary, settings)
    count, acts = len(cycles), cycle_of(cycles, diary.acts["moment"].to_numpy())

    def tally(places: Integers) -> Integers:
        return np.bincount(places[places >= 0], minlength=count)

    cycles["acts"], cycles["unprotected_acts"] = tally(acts), tally(acts[(diary.acts["protected"] == 0).to_numpy()])
    cycles["missing_days"] = cycles["last"] - cycles["first"] + 1 - tally(cycle_of(cycles, diary.days.moment))
    cycles["emergency"] = tally(cycle_of(cycles, diary.emergency)) > 0 if diary.emergency is not None else False
    cycles["measured_day"] = _measured_days(diary, cycles, settings)
    unknown = (diary.acts["protected"].isna() | diary.covariates.isna().any(axis=1)).to_numpy()
    reasons = {
        "It began before her start date": cycles["cycle"] < 1,
        "It ran past her discontinuation": cycles.pop("overran"),
        UNFINISHED: cycles["length"].isna() & ~cycles["pregnant"],
        "Days missing from the diary": cycles["missing_days"] > settings.max_missing_days,
        f"More than {settings.max_acts} acts": cycles["acts"] > settings.max_acts,
        INCOMPLETE_ACT: tally(acts[unknown]) > 0,
        NO_ACT: cycles["pregnant"] & (cycles["acts"] == 0),
    }
    cycles["left_out"] = np.select(list(reasons.values()), list(reasons), None)  # type: ignore[call-overload]
    return cycles


def _bounded(diary: CoitalDiary, settings: BarrierSettings) -> pd.DataFrame:
    """A cycle that ends in pregnancy is given its expected length, as far as the diary goes."""
    days = diary.days
    first = episode_starts(days.moment[days.status >= (SPOTTING if settings.spotting_is_bleeding else BLEEDING)])
    owner, date = split_moments(first)
    kept = ~(date > diary.known_by[owner])  # bleeding in pregnancy starts no cycle
    first, owner = first[kept], owner[kept]
    is_last = np.diff(owner, append=-1) != 0
    length = np.where(is_last, np.nan, np.diff(first, append=0))
    pregnant, number = is_last & diary.pregnant[owner], np.arange(len(owner)) - np.searchsorted(owner, owner) + 1
    # A gap may hide an episode, and a very short cycle is part of one, so neither says anything about the next.
    recorded = np.diff(np.searchsorted(days.moment, first), append=0)
    trusted = np.where((length - recorded > settings.max_missing_days) | (length < USUAL_LENGTHS[0]), np.nan, length)
    previous = np.where(number > 1, np.roll(trusted, 1), np.nan)
    imputed = imputed_day(length, previous, pregnant)
    conceived = _conceived(diary, owner, first, imputed)
    last = first + expected_length(length, previous, pregnant) - 1
    last = np.where(pregnant, np.maximum(last, conceived + _DAYS_AFTER_CONCEPTION), last)
    last = np.fmin(last, days.moment[np.searchsorted(days.owner, owner, "right") - 1])
    # A diary that stops short of the conception then shows as having days missing.
    last = np.where(pregnant, np.maximum(last, conceived), last).astype(np.int64)
    number -= np.bincount(owner, date[kept] < diary.start[owner], len(diary.names)).astype(np.int64)[owner]
    overran = split_moments(np.where(pregnant, conceived, last).astype(np.int64))[1] > diary.left_on[owner]
    columns = {"owner": owner, "cycle": number, "first": first, "last": last, "length": length, "pregnant": pregnant}
    return pd.DataFrame(columns | {"imputed_day": imputed, "overran": overran})


def _conceived(diary: CoitalDiary, owner: Integers, first: Integers, imputed: Floats) -> Floats:
    """For a woman's last cycle: the date given, or else the day after its measured or imputed last follicular day."""
    found = first + np.maximum(imputed, 0)
    if diary.last_follicular is not None:
        mark = np.append(diary.last_follicular, -1)[np.searchsorted(diary.last_follicular, first)]
        found = np.where(split_moments(mark)[0] == owner, mark + 1, found)
    return np.where(np.isnan(diary.conception[owner]), found, moments(owner, diary.conception[owner]))


def _measured_days(diary: CoitalDiary, cycles: pd.DataFrame, settings: BarrierSettings) -> pd.Series:
    found = pd.Series(np.nan, cycles.index)
    if diary.last_follicular is not None:
        place = cycle_of(cycles, diary.last_follicular)
        # A cycle with a gap may really be two, and is left out in any case.
        is_whole = np.append(cycles["missing_days"] <= settings.max_missing_days, False)[place]
        marks, place = diary.last_follicular[is_whole], place[is_whole]
        if len(twice := np.flatnonzero(np.diff(place) == 0)):
            owner, date = split_moments(marks[twice])
            listed = [
                f"{diary.names[who]} on {day}" for who, day in zip(owner, date.astype("datetime64[D]"), strict=True)
            ]
            raise fault_list(
                diary.source,
                [f"the last follicular day of {each} has another in its cycle; mark one." for each in listed],
            )
        found.iloc[place] = marks - cycles["first"].to_numpy()[place] + 1
    return found
