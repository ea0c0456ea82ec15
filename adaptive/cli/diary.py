"""adaptive diary"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adaptive.cli import options as shared
from adaptive.cli.reading import DataFile, reads_data
from adaptive.cli.terminal import say, say_saved, show_files, show_json, show_starter, show_tables, warn
from adaptive.errors import InputError, counted
from adaptive.intake.options import ReadOptions

if TYPE_CHECKING:
    from adaptive.companions.diary.summary import DiarySummary

app = typer.Typer(help="Bleeding diaries: endpoints by the consensus recommendations.", no_args_is_help=True)

Period = Annotated[int, typer.Option(metavar="DAYS", help="The length of a reference period.")]
SettingsFile = Annotated[Path | None, typer.Option(metavar="FILE", help="The settings; `diary example` writes some.")]
Participants = Annotated[Path | None, typer.Option(metavar="FILE", help="Arms, start dates, covariates, who left.")]
Start = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Everyone's first day of period 1.")]
MinComplete = Annotated[
    float | None, typer.Option(metavar="SHARE", help="Of its days, for a period to count; 0.9 by default.")
]


def _summary(
    data: Path,
    period: int,
    settings: Path | None,
    participants: Path | None,
    start: str | None,
    min_complete: float | None,
    reading: ReadOptions,
) -> "DiarySummary":
    from adaptive.companions.diary.settings import DiarySettings
    from adaptive.companions.diary.summary import summarise_diary
    from adaptive.design.files import as_settings

    given = {key: value for key, value in (("start", start), ("min_complete", min_complete)) if value is not None}
    return summarise_diary(
        data, period, as_settings(DiarySettings, settings).changed(given), participants=participants, options=reading
    )


@app.command()
def example(folder: shared.NewFolder, seed: shared.DrawSeed = 1, json: shared.Json = False) -> None:
    """Write a simulated diary, its participants and commented settings."""
    from adaptive.companions.diary.example import init_diary_example

    settings, diary, people = files = init_diary_example(folder, seed=seed)
    inputs = (diary, "--settings", settings, "--participants", people)
    show_starter(files, json, "The data are simulated. Try:", "diary", "report", *inputs, "--out", "diary.html")


@app.command()
@reads_data
def summarise(
    data: DataFile,
    period: Period = 30,
    settings: SettingsFile = None,
    participants: Participants = None,
    start: Start = None,
    min_complete: MinComplete = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the periods, as .csv or .xlsx.")] = None,
    episodes: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the episodes likewise.")] = None,
    json: shared.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Derive each participant's episodes, and her endpoints for each reference period."""
    from adaptive.companions.saving import save_frame
    from adaptive.output import check_table_name
    from adaptive.reporting.diary.tables import periods_table

    for path in filter(None, (out, episodes)):
        check_table_name(path)
        shared.refuse_overwriting(path, data, participants)
    if out and episodes and out.resolve() == episodes.resolve():
        raise InputError("--out and --episodes name the same file; choose two.")
    summary = _summary(data, period, settings, participants, start, min_complete, reading)
    for table, target in ((summary.periods, out), (summary.episodes, episodes)):
        if target:
            save_frame(table, target)
    if json:
        show_json(summary.to_dict())
        return
    show_tables(periods_table(summary))
    warn(summary.notes)
    say_saved(out, episodes)


@app.command()
@reads_data
def analyse(
    data: DataFile,
    period: Period = 30,
    settings: SettingsFile = None,
    participants: Participants = None,
    start: Start = None,
    min_complete: MinComplete = None,
    json: shared.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Describe the arms by period, and compare them."""
    from adaptive.companions.diary.analysis import analyse_diary
    from adaptive.reporting.diary.tables import main_tables

    summary = _summary(data, period, settings, participants, start, min_complete, reading)
    analysis = analyse_diary(summary)
    if json:
        show_json(analysis.to_dict())
        return
    show_tables(*main_tables(analysis, summary._diary.settings.is_early_phase))
    warn(analysis.notes)
    say("The other endpoints are in --json, and in the report.")


@app.command()
@reads_data
def report(
    data: DataFile,
    out: shared.ReportFiles,
    period: Annotated[int, typer.Option(metavar="DAYS", help="A length to report besides 30 and 90.")] = 30,
    settings: SettingsFile = None,
    participants: Participants = None,
    start: Start = None,
    min_complete: MinComplete = None,
    tables: shared.ReportTables = None,
    json: shared.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Write the report that the recommendations ask for."""
    from adaptive.reporting.diary.report import write_diary_report
    from adaptive.reporting.documents.saving import report_paths

    paths = report_paths(out)
    summary = _summary(data, period, settings, participants, start, min_complete, reading)
    show_files(write_diary_report(summary, paths, tables=tables), json, *out, tables)


@app.command()
@reads_data
def export(
    data: DataFile,
    endpoint: Annotated[str, typer.Option(metavar="NAME", help="Such as total_days, pbac or no_bleeding.")],
    use: Annotated[list[int], typer.Option(metavar="PERIOD", help="A period of the outcome. Repeat it for a mean.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The patient file: .csv or .xlsx.")],
    baseline: Annotated[
        list[int] | None, typer.Option(metavar="PERIOD", help="To subtract; 0 ends before the start. Repeatable.")
    ] = None,
    column: Annotated[str, typer.Option(metavar="NAME", help="The outcome's header.")] = "change",
    blinded: Annotated[bool, typer.Option("--blinded", help="Leave out the dose.")] = False,
    period: Period = 30,
    settings: SettingsFile = None,
    participants: Participants = None,
    start: Start = None,
    min_complete: MinComplete = None,
    json: shared.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Write an endpoint as a patient file for `analyse` and `trial load`."""
    from adaptive.companions.diary.export import export_diary

    shared.refuse_overwriting(out, data, participants)
    summary = _summary(data, period, settings, participants, start, min_complete, reading)
    table = export_diary(summary, endpoint, use, out, baseline=baseline or (), column=column, blinded=blinded)
    outcomes = int(table[column].notna().sum())
    if json:
        show_json({"files": [str(out)], "patients": len(table), "outcomes": outcomes, "notes": list(summary.notes)})
        return
    warn(summary.notes)
    say(f"{outcomes:,} of {counted(len(table), 'participant')} have the outcome, in column '{column}'.")
    say_saved(out)
