"""Statistics by arm and period, comparisons of the arms, and what dropout may have done to them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from adaptive.companions.diary import descriptive
from adaptive.companions.diary.comparisons import ESTIMATE_KEYS, compare
from adaptive.companions.diary.dropout import dropout_weights, leaving_reasons, planned_days
from adaptive.companions.diary.endpoints import ENDPOINTS, counted_values
from adaptive.companions.diary.reading import Diary
from adaptive.companions.diary.summary import DiarySummary
from adaptive.companions.inference import FitError
from adaptive.companions.saving import records
from adaptive.errors import InputError, counted

EVERYONE = "All"
_LARGE_WEIGHT = 10
_MOST_PERIODS = 80  # each is a term of every model
_COMPARISON_KEYS = ("analysis", "endpoint", "arm", "term", "participants", "measure", *ESTIMATE_KEYS, "problem")
_TABLES = ("statistics", "shares", "durations", "discontinuations", "by_population", "comparisons", "sensitivity")


@dataclass(frozen=True, kw_only=True, eq=False)
class DiaryAnalysis:
    """Tables by arm, for one length of period; docs/diary.md lists their columns. The first arm is the control."""

    period_days: int
    planned_days: int
    enrolled: dict[str, int]
    statistics: pd.DataFrame
    shares: pd.DataFrame
    durations: pd.DataFrame
    discontinuations: pd.DataFrame
    by_population: pd.DataFrame
    comparisons: pd.DataFrame
    sensitivity: pd.DataFrame
    largest_weight: float | None
    notes: tuple[str, ...]
    _values: pd.DataFrame = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        plain = {name: getattr(self, name) for name in ("period_days", "planned_days", "enrolled", "largest_weight")}
        return plain | {name: records(getattr(self, name)) for name in _TABLES} | {"notes": list(self.notes)}


def analyse_diary(summary: DiarySummary) -> DiaryAnalysis:
    """What the recommendations ask for the trial's phase. Phases I and IIa get no tests."""
    diary, notes = summary._diary, list(summary.notes)
    planned = planned_days(diary)
    last = int(planned / summary.period_days + 1 - diary.settings.min_complete + 1e-9)
    people = arms_and_reasons(diary)
    values = _planned_values(summary, people, last, notes)
    if (periods := values["period"].nunique()) > _MOST_PERIODS:
        raise InputError(
            f"That makes {periods} periods, and at most {_MOST_PERIODS} can be analysed; make them longer."
        )
    if not diary.settings.planned_days:
        notes.append(f"The diaries were taken to be planned for {planned} days. If they were not, set planned_days.")
    values["weight"] = np.nan if diary.settings.is_early_phase else _weights(values, people, diary, last, notes)
    left = people.dropna(subset=["arm", "reason"]).groupby(["reason", "arm"], observed=True).size()
    return DiaryAnalysis(
        period_days=summary.period_days,
        planned_days=planned,
        enrolled={arm: int(count) for arm, count in people["arm"].value_counts(sort=False).items()},
        statistics=descriptive.statistics(values),
        shares=descriptive.shares(values),
        durations=descriptive.durations(summary.episodes, values),
        discontinuations=left.rename("count").reset_index(),
        by_population=_by_population(values),
        comparisons=_comparisons(values, diary),
        sensitivity=_sensitivity(values, diary),
        largest_weight=None if values["weight"].isna().all() else float(values["weight"].max()),
        notes=tuple(notes),
        _values=values,
    )


def arms_and_reasons(diary: Diary) -> pd.DataFrame:
    """Each participant's arm, which is "All" if there are none, and why she left if she did."""
    people = diary.people.assign(reason=leaving_reasons(diary, planned_days(diary)))
    return people if "arm" in people else people.assign(arm=pd.Categorical([EVERYONE] * len(people)))


def _planned_values(summary: DiarySummary, people: pd.DataFrame, last: int, notes: list[str]) -> pd.DataFrame:
    values = counted_values(summary, summary.periods)
    place = pd.Index(people["participant"]).get_indexer(values["participant"])
    values = values.assign(place=place, arm=people["arm"].array[place], completer=people["reason"].isna().array[place])
    if armless := int(people["arm"].isna().sum()):
        notes.append(f"Left out {counted(armless, 'participant')} with no arm.")
    if beyond := int((values["period"] > last).sum()):
        notes.append(f"Left out {counted(beyond, 'period')} after the planned end.")
    values = values[values["arm"].notna() & (values["period"] <= last)].reset_index(drop=True)
    if values.empty:
        raise InputError(
            f"{summary._diary.source}: No period of {summary.period_days} days is complete enough to count. "
            "Choose a shorter period, or lower min_complete."
        )
    return values


def _weights(values: pd.DataFrame, people: pd.DataFrame, diary: Diary, last: int, notes: list[str]) -> Any:
    try:
        weights = dropout_weights(values, people, diary.covariates, min(last, int(values["period"].max())))
    except FitError as error:
        notes.append(f"There is no analysis weighted for dropout: in the model of who stays, {error}.")
        return np.nan
    if weights.max() > _LARGE_WEIGHT:
        notes.append(f"One period has a dropout weight of {weights.max():.0f}, so the weighted results rest on few.")
    return weights


def _by_population(values: pd.DataFrame) -> pd.DataFrame:
    """Mean bleeding or spotting days, and the share with none, among those followed and among completers."""
    populations = {"enrolled": values.assign(weight=1.0), "completers": values[values["completer"]].assign(weight=1.0)}
    tables = []
    for name, rows in (populations | {"weighted": values.dropna(subset="weight")}).items():
        weighted = rows.assign(**{key: rows[key] * rows["weight"] for key in ("total_days", "no_bleeding")}, n=1)
        sums = weighted.groupby(["period", "arm"], observed=True)[["n", "weight", "total_days", "no_bleeding"]].sum()
        means = sums[["total_days", "no_bleeding"]].div(sums["weight"], axis=0)
        tables.append(means.assign(n=sums["n"], population=name).reset_index())
    return pd.concat(tables, ignore_index=True)[["population", "period", "arm", "n", "total_days", "no_bleeding"]]


def _comparisons(values: pd.DataFrame, diary: Diary) -> pd.DataFrame:
    found, none = [], diary.covariates[[]]
    if len(values["arm"].cat.categories) > 1 and not diary.settings.is_early_phase:
        analyses = {"enrolled": values, "completers": values[values["completer"]]}
        analyses |= {"weighted": values} if values["weight"].notna().all() else {}
        for analysis, rows in analyses.items():
            for name in (name for name, each in ENDPOINTS.items() if each.compared and name in values):
                found += [each | {"analysis": analysis} for each in compare(rows, name, none, analysis == "weighted")]
    return pd.DataFrame(found, columns=_COMPARISON_KEYS).drop(columns="term")


def _sensitivity(values: pd.DataFrame, diary: Diary) -> pd.DataFrame:
    """Bleeding or spotting days with each covariate alone, then with all."""
    names = list(diary.covariates)
    found = [
        record | {"analysis": ", ".join(chosen)}
        for chosen in [*([name] for name in names), *([names] if len(names) > 1 else [])]
        for record in compare(values, "total_days", diary.covariates[chosen])
    ]
    table = pd.DataFrame(found, columns=_COMPARISON_KEYS).rename(columns={"analysis": "adjusted_for"})
    return table.assign(p_value=np.nan) if diary.settings.is_early_phase else table
