"""The definitions that a diary report used, and where it answers each recommendation."""

from collections.abc import Iterator, Sequence

from adaptive.companions.diary.analysis import DiaryAnalysis
from adaptive.companions.diary.reading import Diary
from adaptive.errors import counted
from adaptive.reporting.formats import TextTable

SOURCE = (
    "Mackenzie and others, Consensus recommendations for measuring the impact of contraception on the menstrual cycle "
    "in contraceptive clinical trials, Table 3."
)


def definitions(diary: Diary) -> Iterator[str]:
    """With the settings in force."""
    settings = diary.settings
    yield (
        "An episode is a stretch of bleeding or spotting with two recorded clear days on each side. One clear day "
        "within it counts toward its length. It belongs to the period in which it starts, and is prolonged if it lasts "
        "more than 7 days. Days belong to the period in which they fall."
    )
    yield (
        f"A missing day is never a clear day. An episode may span {counted(settings.bridge_days, 'missing day')} "
        "between two days of bleeding or spotting; a longer gap, or an end of the diary, cuts it off."
    )
    scaling = "scaled up to the whole period" if settings.scale_to_period else "those of the recorded days alone"
    yield (
        f"A period counts if {100 * settings.min_complete:g}% of its days are recorded. Its days and scores are "
        f"{scaling}; its episodes and its classes are those of the recorded days."
    )
    yield (
        "In 90 days, bleeding is infrequent with up to 2 episodes and frequent with more than 4. A period with no "
        "bleeding or spotting is counted apart from both."
    )
    if regimen := settings.regimen:
        yield (
            f"An episode is scheduled if it starts on days {regimen.expected_from} to {regimen.expected_to} of a "
            f"{regimen.cycle_days}-day cycle and lasts at most 7 days. Any other is unscheduled on all its days."
        )
    if "volume" in diary.amounts:
        yield "A period's volume is the median of her ratings on its days of bleeding or spotting."
    if not settings.is_early_phase:
        yield (
            "Dropout weights come from a logistic model of staying for another period, given the period, the arm, her "
            "latest bleeding or spotting days and the covariates. "
            "They can't allow for reasons that are not in the data."
        )


def coverage(diary: Diary, analyses: Sequence[DiaryAnalysis]) -> TextTable:
    """Names the section that answers each recommendation, or why none does."""
    settings, first, periods = diary.settings, analyses[0], "Each length of period"
    early = f"Not asked for in phase {settings.phase}" if settings.is_early_phase else ""
    late = (
        f"{counted(int(diary.late.sum()), 'day')} flagged" if diary.late is not None else "Not assessed: no entry times"
    )
    late = "Late entries were taken as missing" if settings.late_entries == "missing" else late
    lengths = ", ".join(str(each.period_days) for each in analyses)
    schedule = periods if settings.regimen else "Not assessed: no regimen was given"
    rows = [
        ["1.3", "Spotting and bleeding", "As the participant recorded them"],
        ["4.8", f"Entries within {settings.entry_window_hours:g} hours", late],
        ["5.1", "Reference periods", f"Periods of {lengths} days"],
        ["5.2", "Episodes, duration, volume, frequency", "Definitions"],
        ["5.2d", "Scheduled and unscheduled", schedule],
        ["5.3, 5.4", "Bleeding and spotting days", f"{periods}: Days"],
        ["5.5, 5.8", "Frequency", f"{periods}: Frequency and duration"],
        ["5.6, 5.8", "Duration", f"{periods}: Frequency and duration"],
        ["5.7", "Volume", f"{periods}: Volume" if diary.amounts else "Not assessed: no volumes or product counts"],
        ["5.9", "Tests", early or ("Comparisons of the arms" if len(first.enrolled) > 1 else "Not done: one arm")],
        ["5.10", "Covariates", "Covariates" if settings.covariates else "Not done: no covariates were named"],
        ["5.11", "Missing data", "Discontinuation and dropout"],
        ["5.12", "Heatmap and boxplots", f"Every diary; {periods.lower()}"],
    ]
    return TextTable("Where each recommendation is answered", ["Number", "Subject", "Here"], rows, SOURCE, labels=3)
