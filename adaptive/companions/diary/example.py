"""A simulated trial of a 24/4 pill at two doses against a comparator, for trying the commands."""

from pathlib import Path

import numpy as np
import pandas as pd

from adaptive.arrays import Flags, Floats, Integers
from adaptive.companions.diary.days import BLEEDING, NONE, SPOTTING, STATUSES, VOLUMES
from adaptive.companions.saving import save_example
from adaptive.seeds import checked_seed

_ARMS = ("Control", "10 mg", "20 mg")
_RUN_IN, _CYCLE = 30, 28


def init_diary_example(folder: str | Path, *, seed: int = 1) -> tuple[Path, ...]:
    """Write a simulated diary, its participants and commented settings into `folder`. Nothing is overwritten."""
    diary, people = simulate_diaries(180, 360, np.random.default_rng(checked_seed(seed)))
    tables = {"simulated_diary.csv": diary, "simulated_participants.csv": people}
    return save_example(folder, "diary/diary.toml", tables)


def simulate_diaries(women: int, days: int, random: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Higher doses and smoking bring more unscheduled bleeding, which fades, and which makes women leave."""
    arm, smoker = np.arange(women) % len(_ARMS), random.random(women) < 0.2
    day = np.arange(-_RUN_IN, days)
    status = _statuses(arm, np.exp(random.normal(0.6 * arm + 0.5 * smoker, 0.8)), day, random)
    last, reason = _leaving(status[:, _RUN_IN:] > NONE, random)
    who, when = np.nonzero((day < last[:, None]) & (random.random(status.shape) > random.beta(1, 50, (women, 1))))
    start = np.datetime64("2025-01-06") + random.integers(0, 200, women)
    names, own = np.array([f"S{number:04}" for number in range(1, women + 1)]), status[who, when]
    heaviness = random.normal(1.1 - 0.25 * (day[when] >= 0) * (1 + arm[who]) + random.normal(0, 0.4, women)[who], 0.5)
    date, delay = start[who] + day[when], np.where(random.random(len(who)) < 0.01, 96, 21) * 60
    pads = {
        f"pads_{kind}": random.poisson(rate * np.exp(0.5 * heaviness)) * (own == BLEEDING)
        for kind, rate in (("light", 1.2), ("moderate", 0.8), ("soaked", 0.15))
    }
    diary = {
        "participant": names[who],
        "date": date,
        "status": np.array(STATUSES)[own],
        "volume": np.where(own > NONE, np.array(VOLUMES)[np.clip(np.rint(heaviness), 0, 2).astype(int)], ""),
        **pads,
        "entered": np.datetime_as_string(date + (delay + random.integers(0, 150, len(who))).astype("m8[m]")),
    }
    people = {
        "participant": names,
        "arm": np.array(_ARMS)[arm],
        "start_date": start,
        "age": random.integers(18, 41, women),
        "bmi": random.lognormal(3.2, 0.17, women).round(1),
        "smoker": np.where(smoker, "yes", "no"),
        "discontinued": np.where(last < days, "yes", "no"),
        "reason": reason,
    }
    return pd.DataFrame(diary), pd.DataFrame(people)


def _statuses(arm: Integers, proneness: Floats, day: Integers, random: np.random.Generator) -> Integers:
    women, cycle = len(arm), day // _CYCLE - day[0] // _CYCLE
    shape = (women, cycle[-1] + 1)
    onset, length = random.integers(24, 27, shape)[:, cycle], 2 + random.poisson(1.8, shape)[:, cycle]
    skipped = (random.random(shape) < (0.05 + 0.2 * arm * random.beta(1, 2, women))[:, None])[:, cycle] & (day >= 0)
    withdrawal = (day % _CYCLE == onset) & ~skipped
    breakthrough = (random.random(onset.shape) < proneness[:, None] * (0.006 + 0.006 * np.exp(-day / 90))) & (day >= 0)
    status, left, heavy = np.zeros(onset.shape, np.int64), np.zeros(women, np.int64), np.zeros(women)
    for place in range(len(day)):
        left = np.where(breakthrough[:, place], random.geometric(0.25, women), left)
        left = np.where(withdrawal[:, place], np.maximum(length[:, place], left), left)
        heavy = np.where(withdrawal[:, place], 0.85, np.where(breakthrough[:, place], 0.3, heavy))
        status[:, place] = np.where(left > 0, np.where(random.random(women) < heavy, BLEEDING, SPOTTING), NONE)
        left = np.maximum(left - 1, 0)
    return status


def _leaving(bled: Flags, random: np.random.Generator) -> tuple[Integers, list[str]]:
    women, days = bled.shape
    last, reasons = np.full(women, days), [""] * women
    for end in range(30, days - 10, 30):
        troubled = random.random(women) < 0.003 * np.exp(0.22 * bled[:, end - 30 : end].sum(axis=1))
        for woman in np.flatnonzero((last == days) & (troubled | (random.random(women) < 0.012))):
            last[woman] = end + random.integers(0, 10)
            others = ("Lost to follow-up", "Wants a pregnancy", "Other adverse event")
            reasons[woman] = "Bleeding" if troubled[woman] else str(random.choice(others))
    return last, reasons
