"""A simulated school trial in the shape of MENISCUS. None of its numbers is that trial's."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from adaptive.arrays import Floats, Integers
from adaptive.companions.cluster.simulation import cluster_sizes
from adaptive.companions.saving import save_example
from adaptive.seeds import checked_seed

_DIARIES, _DIARY_DAYS, _BOYS = 25, 56, 15  # eight weeks hold 40 school days


def init_cluster_example(folder: str | Path, *, seed: int = 1) -> tuple[Path, ...]:
    """Write a plan, and simulated data on 60 schools for it, into `folder`. Nothing is overwritten."""
    return save_example(folder, "cluster/plan.toml", simulate_trial(60, 58, np.random.default_rng(checked_seed(seed))))


def simulate_trial(schools: int, size: int, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """The five files, by name. `schools` is a multiple of 4."""
    world = _World(schools, random)
    girls = world.girls(size)
    tables = {
        "schools": world.schools,
        "girls": girls,
        "boys": world.boys(),
        "diaries": world.diaries(girls),
        "adverse_events": world.adverse_events(girls),
    }
    return {f"simulated_{name}.csv": table for name, table in tables.items()}


def _yes_no(marked: Any) -> Any:
    return np.where(marked, "yes", "no")


class _World:
    def __init__(self, count: int, random: np.random.Generator) -> None:
        self.random, self.count = random, count
        stratum = np.sort(np.arange(count) // 2 * 2 % 8 // 2)
        self.arm = np.concatenate([random.permutation(np.arange(size) % 2) for size in np.bincount(stratum)])
        self.names = np.array([f"School {number:02}" for number in range(1, count + 1)])
        self.standing = 0.25 * (2 * (stratum % 2) - 1) + random.normal(0, 0.2, count)
        self.schools = pd.DataFrame(
            {
                "school": self.names,
                "arm": np.array(["Control", "Intervention"])[self.arm],
                "district": np.where(stratum < 2, "North", "South"),
                "exam_band": np.where(stratum % 2, "high", "low"),
                "ownership": np.where(random.random(count) < 0.4, "government", "private"),
                "boarding_percent": (100 * random.beta(2, 2.5, count)).round(),
                "past_exam_score": (50 + 20 * self.standing + random.normal(0, 4, count)).round(1),
                "delivered_in_full": _yes_no(self.arm * (random.random(count) < 0.75)),
            }
        )

    def _twice(self, school: Integers, shift: Floats | float = 0.0, icc: float = 0.05) -> tuple[Floats, Floats]:
        """A standard normal trait at baseline and at endline."""
        random, rows = self.random, len(school)
        lasting = random.normal(0, np.sqrt(0.6 * icc), self.count)[school] + random.normal(0, np.sqrt(0.45), rows)
        before, after = (
            lasting
            + random.normal(0, np.sqrt(0.4 * icc), self.count)[school]
            + random.normal(0, np.sqrt(0.55 - icc), rows)
            for _ in range(2)
        )
        return before, after + shift

    def _pupils(self, prefix: str, school: Integers) -> dict[str, Any]:
        random, rows = self.random, len(school)
        return {
            "pupil": [f"{prefix}{number:04}" for number in range(1, rows + 1)],
            "school": self.names[school],
            "age": np.clip(random.normal(15.6, 1, rows).round(), 13, 20).astype(int),
            "schooling": np.where(
                100 * random.random(rows) < self.schools["boarding_percent"].to_numpy()[school], "boarding", "day"
            ),
            "caregiver": random.choice(["mother", "father", "other"], rows, p=[0.55, 0.27, 0.18]),
            "household_size": 3 + random.poisson(3.5, rows),
            "wealth": (self.standing[school] + random.normal(0, 1, rows)).round(2),
        }

    def _followed(self, pupils: dict[str, Any], pairs: dict[str, Any], leaving: Floats | float) -> pd.DataFrame:
        """Those who left have a reason, and no endline."""
        rows = len(pupils["pupil"])
        left = self.random.random(rows) < leaving
        reasons = self.random.choice(["Left school", "Moved to another school", "Withdrew"], rows, p=[0.4, 0.55, 0.05])
        frame = pd.DataFrame(pupils).assign(why_lost=np.where(left, reasons, ""))
        for name, (before, after) in pairs.items():
            frame[f"{name}_baseline"] = before
            frame[name] = pd.Series(after).convert_dtypes().mask(left | (self.random.random(rows) < 0.01))
        return frame

    def girls(self, size: int) -> pd.DataFrame:
        random = self.random
        school = np.arange(self.count).repeat(cluster_sizes(self.count, size, 0.35, random))
        pupils, rows = self._pupils("G", school), len(school)
        attended = self.arm[school] * (random.random(rows) < 0.8)
        exam, difficulties = self._twice(school, 0.1 * attended), self._twice(school, -0.25 * attended)
        pairs = {
            "exam": [(0.95 * each + self.standing[school]).round(2) for each in exam],
            "sdq": [np.clip(12 + 5.5 * each, 0, 40).round() for each in difficulties],
            "knowledge": [random.binomial(9, expit(0.3 + 0.9 * each)) for each in self._twice(school, 0.5 * attended)],
            "practice_needs": [np.clip(2 + 0.5 * each, 0, 3).round(2) for each in self._twice(school, 0.3 * attended)],
            "self_efficacy": [np.clip(60 + 18 * each, 0, 100).round() for each in self._twice(school, 0.3 * attended)],
            "adequate_materials": [_yes_no(each > -0.1) for each in self._twice(school, 0.1 * attended)],
            "pain_managed": [_yes_no(each > -0.3) for each in self._twice(school, 0.3 * attended)],
        }
        joined, moved = random.random(rows) < 0.1, random.random(rows) < 0.01
        frame = self._followed(pupils, pairs, expit(-1.8 - 0.3 * exam[0] + 0.2 * difficulties[0]) * ~joined)
        frame.loc[joined, [f"{name}_baseline" for name in pairs]] = np.nan
        earlier = np.where(moved & (frame["why_lost"] == ""), random.integers(0, self.count, rows), school)
        frame.insert(2, "baseline_school", np.where(joined, "", self.names[earlier]))
        return frame.assign(attended=_yes_no(attended), menstruating=_yes_no(random.random(rows) < 0.96))

    def boys(self) -> pd.DataFrame:
        school = np.arange(self.count).repeat(_BOYS)
        traits = self._twice(school, 0.25 * self.arm[school])
        return self._followed(
            self._pupils("B", school),
            {"knowledge": [self.random.binomial(9, expit(0.9 * each)) for each in traits]},
            0.2,
        )

    def diaries(self, girls: pd.DataFrame) -> pd.DataFrame:
        random, eligible = self.random, girls[(girls["menstruating"] == "yes") & (girls["why_lost"] == "")]
        chosen = eligible.sample(frac=1, random_state=random).groupby("school").head(_DIARIES).sort_index()
        school, count = pd.Index(self.names).get_indexer(chosen["school"]), len(chosen)
        who, day = np.indices((count, _DIARY_DAYS)).reshape(2, -1)
        in_cycle = (day + random.integers(0, 28, count)[who]) % random.integers(26, 33, count)[who]
        is_period, has_flow = in_cycle < 5, (in_cycle > 0) & (in_cycle < 5)
        proneness = random.normal(-2.7, 0.35, self.count)[school] + random.normal(0, 0.8, count)
        risk, draw = proneness[who] + is_period * (0.7 - 0.25 * self.arm[school][who]), random.random(len(who))
        lessons = np.select(
            [day % 7 > 4, draw < expit(risk), draw < expit(risk + 0.9)],
            ["closed", "missed all", "missed some"],
            "attended all",
        )
        frame = {
            "pupil": chosen["pupil"].to_numpy()[who],
            "date": np.datetime64("2025-04-28") + day,
            "flow": np.where(has_flow, random.choice(["light", "moderate", "heavy"], len(who)), "no"),
            "lessons": lessons,
            "exam": _yes_no((day % 7 < 5) & (random.random(len(who)) < 0.02)),
        }
        return pd.DataFrame(frame)[random.random(len(who)) > 0.01]

    def adverse_events(self, girls: pd.DataFrame) -> pd.DataFrame:
        minor = girls[girls["attended"] == "yes"].sample(frac=0.02, random_state=self.random)
        events = [
            minor.assign(serious="no", term=self.random.choice(["Skin irritation", "Stomach upset"], len(minor))),
            girls.sample(5, random_state=self.random).assign(serious="yes", term="Admitted to hospital"),
        ]
        return pd.concat(events)[["school", "pupil", "term", "serious"]]
