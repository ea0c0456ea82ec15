"""adaptive simulate and adaptive replay"""

from pathlib import Path
from typing import Annotated

import typer

from adaptive.cli import options as shared
from adaptive.cli.analyse import show_analysis
from adaptive.cli.terminal import (
    announce_compilation,
    progress_bar,
    say_saved,
    show_json,
    show_tables,
    warn,
)
from adaptive.errors import InputError


def simulate(
    design: shared.DesignFile,
    scenarios: shared.ScenarioFile,
    trials: shared.Trials = 10_000,
    seed: shared.Seed = 1,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    out: shared.Out = None,
    by_dose: Annotated[bool, typer.Option("--by-dose", help="Show each dose's bias, RMSE and coverage.")] = False,
    keep_trials: Annotated[bool, typer.Option("--keep-trials", help="Save each trial's own results too.")] = False,
    plot: shared.Plot = None,
    json: shared.Json = False,
) -> None:
    """Measure a design's power and type I error."""
    from adaptive.reporting import simulation_text as text
    from adaptive.studies import simulate as runs
    from adaptive.studies.export import case_records, run_record

    if keep_trials and not out:
        raise InputError("--keep-trials needs --out DIR to save them in.")
    with progress_bar(out) as progress:
        results = runs.simulate(
            design,
            scenarios,
            trials=trials,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            keep_trials=keep_trials,
            progress=progress,
        )
    if plot:
        from adaptive.reporting.figures.boundaries import sample_trials
        from adaptive.reporting.figures.simulation import plot_simulation
        from adaptive.studies.saved import runs_of

        plot_simulation(results, plot, trials=sample_trials(runs_of(results)[1].cases))
    if json:
        show_json({"results": case_records(results, "scenario"), **run_record(results), "new_trials": progress.trials})
        return
    show_tables(text.success_table(results), text.patients_table(results), *text.stopping_tables(results))
    if by_dose:
        show_tables(*text.dose_tables(results))
    warn(run_record(results)["notes"])
    say_saved(out, plot)


def replay(
    design: shared.DesignFile,
    scenarios: shared.ScenarioFile,
    scenario: shared.ScenarioName = None,
    trial: Annotated[int, typer.Option(help="The trial's number, from 1.")] = 1,
    seed: shared.Seed = 1,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Save the simulated patients.")] = None,
    plot: shared.Plot = None,
    json: shared.Json = False,
) -> None:
    """Show one simulated trial, adaptation by adaptation."""
    from adaptive.reporting.rule_findings import at_the_end
    from adaptive.reporting.simulation_text import replay_table
    from adaptive.studies import simulate as runs
    from adaptive.studies.export import save_frame

    truth = shared.chosen_scenario(scenarios, scenario)
    if out and out.suffix.lower() != ".csv":
        raise InputError(f"--out {out}: the name should end in .csv.")
    announce_compilation()
    course = runs.replay(design, truth, trial=trial, seed=seed)
    if out:
        save_frame(course.patients, out)
    if plot:
        from adaptive.reporting.figures.simulation import plot_replay

        plot_replay(course, plot)
    if json:
        show_json(course.to_dict())
        return
    show_tables(replay_table(course))
    show_analysis(at_the_end(course.final), allocation=False)
    say_saved(out, plot)
