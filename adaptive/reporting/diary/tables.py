"""A diary's results as tables."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from adaptive.companions.diary.days import VOLUMES
from adaptive.companions.diary.endpoints import ENDPOINTS
from adaptive.companions.diary.summary import DiarySummary
from adaptive.reporting.formats import NO_VALUE, TextTable, on_scale, probability, share, with_interval

if TYPE_CHECKING:
    from adaptive.companions.diary.analysis import DiaryAnalysis

_PERIODS_SHOWN = 40
_POPULATIONS = {"enrolled": "All enrolled", "completers": "Completers", "weighted": "Weighted"}
SHARE_GROUPS = {
    "Frequency": (
        "no_bleeding",
        "infrequent",
        "frequent",
        "carried_over",
        "once",
        "more_than_once",
        "three_months_without",
    ),
    "Prolonged, scheduled and unscheduled bleeding": ("prolonged", "any_scheduled", "any_unscheduled"),
    "Volume as she rated it": VOLUMES,
    "Volume by schedule": tuple(f"{kind}_{word}" for kind in ("scheduled", "unscheduled") for word in VOLUMES),
}


def _figure(value: float) -> str:
    return on_scale(value, 10 if abs(value) < 100 else 100)


def _short(value: float) -> str:
    return _figure(value).removesuffix(".0")


def _two_lines(label: str) -> str:
    words = label.split()
    cut = min(range(len(words) + 1), key=lambda at: max(len(" ".join(words[:at])), len(" ".join(words[at:]))))
    return f"{' '.join(words[:cut])}\n{' '.join(words[cut:])}".strip()


def periods_table(summary: DiarySummary) -> TextTable:
    """The first periods, for the terminal."""
    periods, keys = summary.periods, ["period", "recorded_days", "bleeding_days", "spotting_days", "episodes"]
    keys += ["prolonged_episodes", "cut_episodes"]
    header = ["Participant", "Period", "Days\nrecorded", "Bleeding\ndays", "Spotting\ndays", "Episodes", "Prolonged"]
    rows = []
    for row in periods.head(_PERIODS_SHOWN).to_dict("records"):
        pattern = next((row[key] for key in ("frequency", "monthly_pattern") if pd.notna(row.get(key))), NO_VALUE)
        rows.append(
            [row["participant"], *(str(row[key]) for key in keys), pattern if row["counted"] else "not counted"]
        )
    note = f"The first {len(rows)} of {len(periods):,} periods. " * (len(periods) > len(rows))
    note += "A cut episode borders a gap or an end of the diary. --out and --json give every endpoint."
    return TextTable(f"Periods of {summary.period_days} days", [*header, "Cut", "Pattern"], rows, note)


def _titled(analysis: "DiaryAnalysis", title: str) -> str:
    return f"{title}, by {analysis.period_days}-day period"


def statistics_table(analysis: "DiaryAnalysis", endpoint: str, early: bool) -> TextTable:
    """Early phases get no range or precision."""
    header = ["Period", "Arm", "n", "Mean", "Median (IQR)", *([] if early else ["Range", "SE", "95% CI of the mean"])]
    rows = []
    for row in analysis.statistics[analysis.statistics["endpoint"] == endpoint].itertuples():
        interval = f"{_figure(row.lower)} to {_figure(row.upper)}" if row.n > 1 else NO_VALUE
        more = [f"{_short(row.minimum)}–{_short(row.maximum)}", on_scale(row.se, 1 if row.se < 1 else 10), interval]
        rows.append([str(row.period), row.arm, *_described(row), *([] if early else more)])
    return TextTable(_titled(analysis, ENDPOINTS[endpoint].label), header, rows, labels=2)


def _described(row: Any) -> list[str]:
    return [f"{row.n:,}", _figure(row.mean), f"{_short(row.median)} ({_short(row.q1)}–{_short(row.q3)})"]


def shares_table(analysis: "DiaryAnalysis", title: str, endpoints: Sequence[str]) -> Iterator[TextTable]:
    """Those of the endpoints that the diary has, if any."""
    found = analysis.shares[analysis.shares["endpoint"].isin(endpoints)]
    names = [name for name in endpoints if name in set(found["endpoint"])]
    rows = []
    for (period, arm), group in found.groupby(["period", "arm"], observed=True):
        cells = {row["endpoint"]: _fraction(row["count"], row["n"]) for row in group.to_dict("records")}
        rows.append([str(period), arm, *(cells.get(name, NO_VALUE) for name in names)])
    if rows:
        header = ["Period", "Arm", *(_two_lines(ENDPOINTS[name].label) for name in names)]
        yield TextTable(_titled(analysis, title), header, rows, "Participants, of those with the endpoint.", labels=2)


def _fraction(count: int, total: int) -> str:
    return share(count, total).replace(" ", f"/{total:,} ") if count else f"0/{total:,}"


def durations_table(analysis: "DiaryAnalysis") -> Iterator[TextTable]:
    """One table, or one more each for scheduled and unscheduled episodes."""
    for kind, found in analysis.durations.groupby("episodes", sort=False):
        rows = []
        for (period, arm), group in found.groupby(["period", "arm"], observed=True):
            length, bleeding = (_described(row) for row in group.itertuples())
            rows.append([str(period), arm, *length, *bleeding[1:]])
        header = [f"{name}\n{each}" for name in ("Length", "Bleeding days") for each in ("mean", "median (IQR)")]
        note = "Days an episode. Episodes that are cut off by a gap or an end of the diary are left out."
        title = _titled(analysis, f"Duration of {kind} episodes")
        yield TextTable(title, ["Period", "Arm", "Episodes", *header], rows, note, labels=2)


def _estimate(row: Any) -> list[str]:
    return [with_interval(row.effect, row.lower, row.upper), probability(row.p_value)]


def _problems(found: pd.DataFrame) -> str:
    return "".join(f" A dash may mean that {problem}." for problem in found["problem"].dropna().unique())


def comparisons_table(analysis: "DiaryAnalysis") -> Iterator[TextTable]:
    """The three analyses side by side."""
    found = analysis.comparisons
    rows = []
    for (endpoint, arm), group in found.groupby(["endpoint", "arm"], sort=False):
        label = ENDPOINTS[endpoint].label + " (odds)" * ENDPOINTS[endpoint].is_share
        rows.append([label, arm, *(cell for row in group.itertuples() for cell in _estimate(row))])
    if rows:
        header = [
            cell for name in found["analysis"].unique() for cell in (f"{_POPULATIONS[name]}\nratio (95% CI)", "p")
        ]
        note = (
            "Ratios of means, or of odds, over all periods: "
            "GEE adjusted for period, with robust errors by participant. "
            "Weighted allows for dropout. The p-values are not adjusted for their number."
        )
        title = f"Each arm against {next(iter(analysis.enrolled))}, in {analysis.period_days}-day periods"
        yield TextTable(title, ["Endpoint", "Arm", *header], rows, note + _problems(found), labels=2)


def sensitivity_table(analysis: "DiaryAnalysis") -> Iterator[TextTable]:
    """Each model's arms, then its covariates."""
    found = analysis.sensitivity
    rows = [
        [
            row.adjusted_for,
            row.term if pd.isna(row.arm) else f"Arm: {row.arm}",
            f"{row.participants:,}",
            *_estimate(row),
        ]
        for row in found.itertuples()
    ]
    if rows:
        header = ["Model with", "Term", "Participants", "Ratio of means (95% CI)", "p"]
        note = "A number's ratio is for one unit more, and a category's is against its first level." + _problems(found)
        title = f"Bleeding or spotting days with covariates, in {analysis.period_days}-day periods"
        yield TextTable(title, header, rows, note, labels=2)


def discontinuations_table(analysis: "DiaryAnalysis") -> TextTable:
    """By reason and arm."""
    enrolled, found = analysis.enrolled, analysis.discontinuations

    def line(label: str, rows: pd.DataFrame) -> list[str]:
        counts = [int(rows["count"][rows["arm"] == arm].sum()) for arm in enrolled]
        return [label, *map(share, counts, enrolled.values())]

    rows = [["Enrolled", *(f"{count:,}" for count in enrolled.values())], line("Did not complete", found)]
    rows += [line(f"– {reason}", group) for reason, group in found.groupby("reason")]
    note = f"To complete is to keep the diary to within a week of day {analysis.planned_days}, and not discontinue."
    return TextTable("Discontinuations", ["", *enrolled], rows, note)


def populations_table(analysis: "DiaryAnalysis") -> TextTable:
    """All enrolled against completers, and against the weighted estimate."""
    found = analysis.by_population
    names = [name for name in _POPULATIONS if name in set(found["population"])]
    rows = []
    for (period, arm), group in found.groupby(["period", "arm"], observed=True):
        cells = {
            row.population: [f"{row.n:,}", _figure(row.total_days), f"{100 * row.no_bleeding:.0f}%"]
            for row in group.itertuples()
        }
        rows.append([str(period), arm, *(cell for name in names for cell in cells.get(name, ["0", *[NO_VALUE] * 2]))])
    header = [cell for name in names for cell in (f"{_POPULATIONS[name]}\nn", "Days", "None")]
    note = "Days is the mean of bleeding or spotting days, and None the share of participants with none."
    return TextTable(_titled(analysis, "All enrolled against completers"), ["Period", "Arm", *header], rows, note, 2)


def main_tables(analysis: "DiaryAnalysis", early: bool) -> list[TextTable]:
    """For the terminal."""
    return [
        statistics_table(analysis, "total_days", early),
        *comparisons_table(analysis),
        *sensitivity_table(analysis),
        discontinuations_table(analysis),
    ]
