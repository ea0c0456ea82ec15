"""The diaries of one simulated trial, for trying the commands."""

from pathlib import Path

import numpy as np
import pandas as pd

from adaptive.companions.barrier.cohort import Cohort, Scenario, simulate_cohort
from adaptive.companions.saving import save_example
from adaptive.seeds import checked_seed

ARMS = ("New device", "Diaphragm")
_BLEEDING_DAYS = 4


def init_barrier_example(folder: str | Path, *, seed: int = 1) -> tuple[Path, ...]:
    """Write simulated coital diaries, their participants and settings into `folder`. Nothing is overwritten."""
    random = np.random.default_rng(checked_seed(seed))
    diary, people = diaries_of(simulate_cohort(Scenario(per_group=250, beta_a=-5, beta_b=-6, compliance=0.95), random))
    diary["emergency"] = np.where((diary["unprotected"] > 0) & (random.random(len(diary)) < 0.03), "yes", "no")
    tables = {"simulated_diary.csv": diary[random.random(len(diary)) > 0.0005], "simulated_participants.csv": people}
    return save_example(folder, "barrier/barrier.toml", tables)


def diaries_of(cohort: Cohort) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A diary that doesn't end in pregnancy goes on into the next bleeding, which closes its last cycle."""
    is_last = np.diff(cohort.couple, append=-1) != 0
    rows = cohort.length + 2 * (is_last & ~cohort.pregnant)
    cycle, offset = np.arange(len(rows)).repeat(rows), np.cumsum(rows) - rows
    day, couple = np.arange(len(cycle)) - offset[cycle] + 1, cohort.couple[cycle]
    date = np.datetime64("2025-01-06") + couple % 180 + np.arange(len(cycle)) - np.searchsorted(couple, couple)
    names = np.array([f"S{number:04}" for number in range(1, len(cohort.age) + 1)])
    of_act, ovulation = offset[cohort.cycle] + cohort.day - 1, day == cohort.follicular[cycle] + 1
    diary = {
        "participant": names[couple],
        "date": date,
        "status": np.where((day <= _BLEEDING_DAYS) | (day > cohort.length[cycle]), "bleeding", "none"),
        "protected": np.bincount(of_act[cohort.protected], minlength=len(cycle)),
        "unprotected": np.bincount(of_act[~cohort.protected], minlength=len(cycle)),
        "ovulation": np.where(ovulation, "yes", "no"),
    }
    people = {
        "participant": names,
        "arm": np.array(ARMS)[cohort.arm[is_last]],
        "age": cohort.age.astype(int),
        "conception_date": np.where(cohort.pregnant[is_last], date[ovulation][is_last], np.datetime64("NaT")),
    }
    return pd.DataFrame(diary), pd.DataFrame(people)
