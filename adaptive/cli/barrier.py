"""adaptive barrier"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from adaptive.cli import options as shared
from adaptive.cli.reading import DataFile, reads_data
from adaptive.cli.terminal import progress_bar, say, say_saved, show_json, show_starter, show_tables, warn
from adaptive.intake.options import ReadOptions

app = typer.Typer(help="Barrier contraceptive trials: efficacy for each act.", no_args_is_help=True)


@app.command()
def example(folder: shared.NewFolder, seed: shared.DrawSeed = 1, json: shared.Json = False) -> None:
    """Write simulated coital diaries, their participants and commented settings."""
    from adaptive.companions.barrier.example import init_barrier_example

    settings, diary, people = files = init_barrier_example(folder, seed=seed)
    inputs = (diary, "--settings", settings, "--participants", people)
    show_starter(files, json, "The data are simulated. Try:", "barrier", "analyse", *inputs, "--out", "barrier.html")


@app.command()
@reads_data
def analyse(
    data: DataFile,
    settings: Annotated[Path | None, typer.Option(metavar="FILE", help="`barrier example` writes some.")] = None,
    participants: Annotated[Path | None, typer.Option(metavar="FILE", help="Arms, pregnancies, covariates.")] = None,
    acts: Annotated[Path | None, typer.Option(metavar="FILE", help="A row an act, in place of daily counts.")] = None,
    viability: Annotated[float | None, typer.Option(metavar="A", help="Fix the chance of a viable cycle.")] = None,
    timing: Annotated[Literal["measured", "imputed"] | None, typer.Option(help="Of the last follicular day.")] = None,
    shift: Annotated[int | None, typer.Option(metavar="DAYS", help="Move that day; -1 is earlier.")] = None,
    exclude_emergency: Annotated[
        bool, typer.Option("--exclude-emergency", help="Leave out cycles with emergency contraception.")
    ] = False,
    out: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="A report: .html or .pdf. Repeatable.")] = None,
    tables: shared.ReportTables = None,
    cycles: Annotated[Path | None, typer.Option(metavar="FILE", help="Save every cycle, as .csv or .xlsx.")] = None,
    json: shared.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Estimate each method's protection from coital diaries."""
    from adaptive.companions.barrier.analysis import analyse_barrier
    from adaptive.companions.barrier.settings import BarrierSettings
    from adaptive.companions.saving import save_frame
    from adaptive.design.files import as_settings
    from adaptive.output import check_table_name
    from adaptive.reporting.barrier import text
    from adaptive.reporting.barrier.report import write_barrier_report
    from adaptive.reporting.documents.saving import report_paths

    paths = report_paths(out or ())
    if cycles:
        check_table_name(cycles)
        shared.refuse_overwriting(cycles, data, participants, acts)
    flags = {"viability": viability, "timing": timing, "shift": shift, "exclude_emergency": exclude_emergency or None}
    given = {key: value for key, value in flags.items() if value is not None}
    chosen = as_settings(BarrierSettings, settings).changed(given)
    found = analyse_barrier(data, chosen, participants=participants, acts=acts, options=reading)
    if cycles:
        save_frame(found.cycles, cycles)
    if paths or tables:
        write_barrier_report(found, paths, tables=tables)
    if json:
        show_json(found.to_dict())
        return
    show_tables(text.cycles_table(found), text.life_table(found), text.sensitivity_table(found), text.fit_table(found))
    warn(found.notes)
    say(" ".join(filter(None, [found.fit["message"], *text.findings(found)])), "bold")
    say_saved(*paths, tables, cycles)


@app.command()
def simulate(
    per_group: Annotated[int, typer.Option(help="Couples in each of the two groups.")],
    beta_a: Annotated[float, typer.Option(help="Method A's log odds ratio for an act, such as -5.")],
    beta_b: Annotated[float, typer.Option(help="Method B's.")],
    compliance: Annotated[float, typer.Option(help="The share of acts with the method.")] = 0.95,
    cycles: Annotated[int, typer.Option(help="Of follow-up.")] = 6,
    viability: Annotated[float, typer.Option(metavar="A", help="The true chance of a viable cycle.")] = 0.35,
    viability_beta: Annotated[
        tuple[float, float] | None, typer.Option(metavar="A B", help="Or a beta distribution of it, such as 1.46 2.71.")
    ] = None,
    timing: Annotated[Literal["true", "imputed"], typer.Option(help="The fit's last follicular day.")] = "true",
    shift: Annotated[int, typer.Option(metavar="DAYS", help="Move that day; -1 is earlier.")] = 0,
    fix_viability: Annotated[float | None, typer.Option(metavar="A", help="Fix it in the fit.")] = None,
    trials: shared.Trials = 500,
    seed: shared.Seed = 1,
    jobs: shared.Jobs = None,
    json: shared.Json = False,
) -> None:
    """Find the power of the per-act model, and of the logrank test."""
    from adaptive.companions.barrier.simulation import simulate_barrier
    from adaptive.reporting.barrier.simulation_text import estimates_table, simulation_summary

    with progress_bar(compiles=False) as progress:
        found = simulate_barrier(
            per_group,
            beta_a,
            beta_b,
            compliance,
            cycles=cycles,
            viability=viability,
            viability_beta=viability_beta,
            timing=timing,
            shift=shift,
            fix_viability=fix_viability,
            trials=trials,
            seed=seed,
            jobs=jobs,
            progress=progress,
        )
    if json:
        show_json(found.to_dict())
        return
    show_tables(estimates_table(found))
    say(simulation_summary(found))
