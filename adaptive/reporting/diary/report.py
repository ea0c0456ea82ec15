"""The report on a trial's bleeding diaries."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from adaptive.companions.diary.analysis import DiaryAnalysis, analyse_diary
from adaptive.companions.diary.reading import Diary
from adaptive.companions.diary.summary import DiarySummary
from adaptive.errors import InputError, counted
from adaptive.reporting.diary import figures, methods
from adaptive.reporting.diary import tables as worded
from adaptive.reporting.documents.model import Block, Bullets, Document, Paragraph, Picture, Section
from adaptive.reporting.documents.saving import report_paths, save_report
from adaptive.reporting.formats import SIMULATED, SOFTWARE, probability, share, with_interval

_STANDARD_PERIODS = (30, 90)
_DAYS = ("total_days", "bleeding_days", "spotting_days", "scheduled_days", "unscheduled_days", "clear_runs")
_SCORES = [f"{kind}{name}" for name in ("pbac", "measured_volume") for kind in ("", "scheduled_", "unscheduled_")]


def write_diary_report(
    summary: DiarySummary, out: str | Path | Sequence[str | Path], *, tables: str | Path | None = None
) -> tuple[Path, ...]:
    """Write each .html or .pdf file in `out`, for periods of 30 and 90 days and of the summary's own length."""
    paths, analyses, notes = report_paths(out), [], []
    for days in dict.fromkeys((summary.period_days, *_STANDARD_PERIODS)):
        try:
            analyses.append(analyse_diary(summary.with_period(days)))
        except InputError as error:
            if not analyses and days not in _STANDARD_PERIODS:
                raise
            notes.append(
                f"There are no results for periods of {days} days. "
                f"{str(error).removeprefix(f'{summary._diary.source}: ')}"
            )
    analyses = analyses or [analyse_diary(summary)]  # which says why there is none
    return save_report(_document(summary._diary, analyses, notes), paths, tables, "diary")


def _document(diary: Diary, analyses: Sequence[DiaryAnalysis], notes: list[str]) -> Document:
    first, settings = analyses[0], diary.settings
    heatmap = Picture.of(
        figures.plot_heatmap(diary, min(first.planned_days, int(diary.day.max()) + 1)),
        "A line for each participant. Those who stayed longest come first, in order of how much they bled.",
        "A heatmap of each participant's days of bleeding and spotting, by arm.",
    )
    own_notes = [
        note
        if note in diary.notes or all(note in other.notes for other in analyses)
        else f"{each.period_days}-day periods: {note}"
        for each in analyses
        for note in each.notes
    ]
    sections: dict[str, Sequence[Block]] = {
        "Summary": [*_summary(diary, first), methods.coverage(diary, analyses)],
        "Every diary": [heatmap],
        "Comparisons of the arms": [table for each in analyses for table in worded.comparisons_table(each)],
        "Covariates": list(worded.sensitivity_table(first)),
        "Discontinuation and dropout": list(_dropout(first)),
        **{f"Periods of {each.period_days} days": list(_by_period(each, settings.is_early_phase)) for each in analyses},
        "Definitions": [Bullets(list(methods.definitions(diary)))],
        "Notes on the data": [Bullets(list(dict.fromkeys(own_notes + notes)))] if own_notes + notes else [],
    }
    facts = [("Data", Path(diary.source).name), ("Phase", settings.phase), SOFTWARE]
    filled = [Section(title, blocks) for title, blocks in sections.items() if blocks]
    return Document(settings.name, "Bleeding diary report", SIMULATED * settings.simulated, facts, filled)


def _summary(diary: Diary, analysis: DiaryAnalysis) -> Iterator[Block]:
    enrolled, left = sum(analysis.enrolled.values()), int(analysis.discontinuations["count"].sum())
    yield Paragraph(
        f"{counted(enrolled, 'participant')} recorded {counted(int((diary.day >= 0).sum()), 'day')}. "
        f"{share(left, enrolled) if left else 'None'} of them did not complete the {analysis.planned_days} days.",
        "lead",
    )
    found = analysis.comparisons.query("endpoint == 'total_days' and analysis == 'enrolled'").dropna(subset="effect")
    if len(found):
        control = next(iter(analysis.enrolled))
        yield Paragraph(f"Mean bleeding or spotting days, as a ratio to {control} with its 95% confidence interval:")
        yield Bullets(
            [
                f"{row.arm}: {with_interval(row.effect, row.lower, row.upper)}, p-value {probability(row.p_value)}"
                for row in found.itertuples()
            ]
        )


def _dropout(analysis: DiaryAnalysis) -> Iterator[Block]:
    yield worded.discontinuations_table(analysis)
    if len(analysis.discontinuations):
        largest = f" The largest weight is {analysis.largest_weight:.1f}." if analysis.largest_weight else ""
        yield Picture.of(
            figures.plot_populations(analysis),
            "Where the lines part, those who left bled differently from those who stayed." + largest,
            "Mean bleeding or spotting days by period, among all participants and among completers.",
        )
        yield worded.populations_table(analysis)


def _by_period(analysis: DiaryAnalysis, early: bool) -> Iterator[Block]:
    known = set(analysis.statistics["endpoint"])
    frequency, duration, *volumes = worded.SHARE_GROUPS.items()
    yield Paragraph("Days", "subheading")
    yield Picture.of(
        figures.plot_boxes(analysis),
        "Boxes span the quartiles, and whiskers reach the last value within 1.5 times that span.",
        "Boxplots of days of bleeding by period and arm.",
    )
    yield from (worded.statistics_table(analysis, name, early) for name in _DAYS if name in known)
    yield Paragraph("Frequency and duration", "subheading")
    if early and analysis.planned_days <= max(_STANDARD_PERIODS):
        yield from worded.shares_table(analysis, frequency[0], ["no_bleeding"])
        yield Paragraph("No more is asked of an early-phase trial of 90 days or less.", "note")
    else:
        yield from worded.shares_table(analysis, *frequency)
        yield from worded.shares_table(analysis, *duration)
        yield from worded.durations_table(analysis)
    blocks = [table for group in volumes for table in worded.shares_table(analysis, *group)]
    blocks += [worded.statistics_table(analysis, name, early) for name in _SCORES if name in known]
    if blocks:
        yield Paragraph("Volume", "subheading")
        yield from blocks
