"""The endpoints as numbers that can be averaged, compared and exported."""

from dataclasses import dataclass

import pandas as pd

from adaptive.companions.diary.periods import FREQUENCY_PERIOD, MONTHS, PATTERNS
from adaptive.companions.diary.summary import DiarySummary


@dataclass(frozen=True)
class Endpoint:
    """A quantity or, with `is_share`, a yes or no."""

    label: str
    is_share: bool = False
    compared: bool = True


ENDPOINTS = {
    "total_days": Endpoint("Bleeding or spotting days"),
    "bleeding_days": Endpoint("Bleeding days"),
    "spotting_days": Endpoint("Spotting days"),
    "scheduled_days": Endpoint("Scheduled days"),
    "unscheduled_days": Endpoint("Unscheduled days"),
    "clear_runs": Endpoint("Runs of clear days", compared=False),
    "longest_clear_run": Endpoint("Longest run of clear days", compared=False),
    "episodes": Endpoint("Episodes"),
    "mean_episode_length": Endpoint("Mean length of her episodes"),
    "pbac": Endpoint("PBAC score"),
    "scheduled_pbac": Endpoint("Scheduled PBAC score", compared=False),
    "unscheduled_pbac": Endpoint("Unscheduled PBAC score", compared=False),
    "measured_volume": Endpoint("Measured volume"),
    "scheduled_measured_volume": Endpoint("Scheduled measured volume", compared=False),
    "unscheduled_measured_volume": Endpoint("Unscheduled measured volume", compared=False),
    "no_bleeding": Endpoint("No bleeding or spotting", is_share=True),
    "infrequent": Endpoint("Infrequent bleeding", is_share=True),
    "frequent": Endpoint("Frequent bleeding", is_share=True),
    "carried_over": Endpoint("Only an earlier episode's end", is_share=True, compared=False),
    "once": Endpoint("One episode in the month", is_share=True, compared=False),
    "more_than_once": Endpoint("More than one in the month", is_share=True),
    "three_months_without": Endpoint("None for three months", is_share=True, compared=False),
    "prolonged": Endpoint("Prolonged bleeding", is_share=True),
    "any_scheduled": Endpoint("Any scheduled bleeding", is_share=True, compared=False),
    "any_unscheduled": Endpoint("Any unscheduled bleeding", is_share=True),
    **{
        f"{prefix}{word}": Endpoint(f"{label}{word}", is_share=True, compared=not prefix and word != "usual")
        for prefix, label in (("", "Volume "), ("scheduled_", "Scheduled: "), ("unscheduled_", "Unscheduled: "))
        for word in ("lighter", "usual", "heavier")
    },
}

_NOT_ENDPOINTS = ("participant", "arm", "period", "start", "recorded_days", "missing_days", "counted")


def is_tally(name: str) -> bool:
    """Whether more recorded days would have made it larger."""
    return name.endswith(("_days", "pbac", "measured_volume"))


def counted_values(summary: DiarySummary, periods: pd.DataFrame) -> pd.DataFrame:
    """The periods that count, with every numeric endpoint as a float and tallies scaled to the whole period."""
    rows = periods[periods["counted"]].reset_index(drop=True)
    numbers = rows.drop(columns=[*_NOT_ENDPOINTS, "late_entries"], errors="ignore").select_dtypes(exclude="category")
    values = dict(numbers.astype(float).items())
    if summary._diary.settings.scale_to_period:
        scale = summary.period_days / rows["recorded_days"]
        values |= {name: value * scale for name, value in values.items() if is_tally(name)}
    values["prolonged"] = (rows["prolonged_episodes"] > 0).astype(float)
    if summary.period_days == FREQUENCY_PERIOD:
        values |= {level: _is(rows["frequency"], level) for level in ("infrequent", "frequent")}
    if summary.period_days in MONTHS:
        values |= {level.replace(" ", "_"): _is(rows["monthly_pattern"], level) for level in PATTERNS[1:]}
    for prefix in ("", "scheduled_", "unscheduled_"):
        if prefix and f"{prefix}days" in rows:
            values[f"any_{prefix[:-1]}"] = (rows[f"{prefix}days"] > 0).astype(float)
        if (rating := rows.get(f"{prefix}volume")) is not None:
            values |= {prefix + level: _is(rating, level) for level in rating.cat.categories}
    return rows.filter(["participant", "arm", "period", "recorded_days"]).assign(**values)


def _is(classes: pd.Series, level: str) -> pd.Series:
    return (classes == level).astype(float).where(classes.notna())
