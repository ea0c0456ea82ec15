"""adaptive study, adaptive calibrate and adaptive sample-size"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from adaptive.cli import options as shared
from adaptive.cli.terminal import progress_bar, say, say_unwrapped, show_json, show_tables, warn

Alpha = Annotated[float, typer.Option(help="The one-sided type I error to hold.")]


def study(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The study file.")],
    out: shared.Out = None,
    trials: Annotated[int | None, typer.Option(help="Trials for each cell, in place of the file's.")] = None,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    plot: shared.Plot = None,
    json: shared.Json = False,
) -> None:
    """Run a factorial over design and scenario settings."""
    from adaptive.reporting.study_text import study_summary, study_tables
    from adaptive.studies.export import run_record
    from adaptive.studies.study import run_study
    from adaptive.studies.study_export import study_record

    with progress_bar(out) as progress:
        results = run_study(file, out=out, trials=trials, jobs=jobs, scheduler=scheduler, progress=progress)
    if plot:
        from adaptive.reporting.figures.study import plot_study

        plot_study(results, plot)
    if json:
        show_json({**study_record(results), "new_trials": progress.trials})
        return
    say(study_summary(results))
    show_tables(*study_tables(results))
    warn(run_record(results)["notes"])
    if out:
        say_unwrapped(f"Ran {progress.trials:,} new trials. Saved every cell, effect and rank in {out}")


def calibrate(
    design: shared.DesignFile,
    scenarios: shared.ScenarioFile,
    alpha: Alpha = 0.05,
    threshold: Annotated[
        str | None,
        typer.Option(
            metavar="KEY", help="The one to tune, such as stopping.success_threshold. By default, final success."
        ),
    ] = None,
    trials: shared.Trials = 100_000,
    seed: shared.Seed = 1,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    out: shared.Out = None,
    json: shared.Json = False,
) -> None:
    """Find the threshold that holds type I error."""
    from adaptive.reporting.study_text import calibration_summary, calibration_table
    from adaptive.studies import calibration

    with progress_bar(out) as progress:
        found = calibration.calibrate(
            design,
            scenarios,
            alpha=alpha,
            threshold=threshold,
            trials=trials,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            progress=progress,
        )
    if json:
        show_json(found.to_dict())
        return
    show_tables(calibration_table(found))
    say(calibration_summary(found))
    warn(found.notes)


def sample_size(
    design: shared.DesignFile,
    scenarios: shared.ScenarioFile,
    power: Annotated[float, typer.Option(help="The power to reach.")] = 0.9,
    alpha: Alpha = 0.05,
    criterion: Annotated[Literal["worst", "average"], typer.Option(help="Over the non-null scenarios.")] = "worst",
    max_patients: Annotated[int, typer.Option(help="The largest size to try.")] = 5000,
    trials: shared.Trials = 20_000,
    seed: shared.Seed = 1,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    out: shared.Out = None,
    json: shared.Json = False,
) -> None:
    """Find the number of patients that gives a target power."""
    from adaptive.reporting.study_text import calibration_table, sample_size_summary, search_table
    from adaptive.studies.sample_size import find_sample_size

    with progress_bar(out) as progress:
        found = find_sample_size(
            design,
            scenarios,
            power=power,
            alpha=alpha,
            criterion=criterion,
            max_patients=max_patients,
            trials=trials,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            progress=progress,
        )
    if json:
        show_json(found.to_dict())
        return
    show_tables(search_table(found), calibration_table(found.calibration))
    say(sample_size_summary(found))
    warn(found.calibration.notes)
