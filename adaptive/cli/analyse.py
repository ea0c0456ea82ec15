"""adaptive analyse"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

import typer

from adaptive.cli import options as shared
from adaptive.cli.reading import DataFile, reads_data
from adaptive.cli.terminal import (
    announce_compilation,
    announce_sampling,
    complain,
    say,
    say_saved,
    show_json,
    show_tables,
    warn,
)
from adaptive.errors import InputError
from adaptive.intake.options import ReadOptions

if TYPE_CHECKING:
    from collections.abc import Sequence

    from adaptive.analysis.endpoints import EndpointAnalysis
    from adaptive.analysis.result import Analysis
    from adaptive.design.endpoints import Kind


@reads_data
def analyse(
    data: DataFile,
    design: shared.DesignOption = None,
    outcome: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The outcome's column, or a secondary endpoint.")
    ] = None,
    kind: Annotated[
        Literal["continuous", "binary", "ordinal", "count", "time"] | None,
        typer.Option(help="Continuous, unless the design says. Binary is sampled by PyMC, unless --model is given."),
    ] = None,
    secondary: Annotated[bool, typer.Option("--secondary", help="Analyse all the secondary endpoints.")] = False,
    better: shared.Better = None,
    dose: shared.DoseColumn = None,
    event: shared.EventColumn = None,
    exposure: shared.Exposure = None,
    time_unit: shared.TimeUnit = None,
    covariate: shared.Covariates = None,
    categorical: shared.Categorical = None,
    closed: shared.Closed = None,
    model: shared.ModelKind = None,
    look: Annotated[
        int | None, typer.Option(help="Whose rules apply; by default the last that the data reach.")
    ] = None,
    plot: shared.Plot = None,
    draws: shared.Draws = None,
    seed: shared.DrawSeed = 1,
    json: shared.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Estimate the dose–response and the next probabilities.

    DATA has one row a patient, a cycle or a visit, or one row an arm with n, a mean and its SD, SE or limits. For any
    other kind of outcome it has patients, or each arm's n and events.
    """
    from adaptive.analysis import files
    from adaptive.design.files import load_design

    shared.check_outputs(plot, draws)
    announce_compilation()
    chosen = load_design(design) if design else None
    is_sampled = kind == "ordinal" or (kind == "binary" and not model) or (chosen and chosen.secondary_named(outcome))
    for flag, value in (
        ("model", model),
        ("event", event),
        ("exposure", exposure),
        ("time-unit", time_unit),
        ("look", look),
    ):
        if value and (secondary or is_sampled):
            raise InputError(f"--{flag} is not for a secondary endpoint, or one that PyMC samples; leave it out.")
    if secondary:
        from adaptive.analysis.endpoint_choice import analyse_secondary

        if not chosen or any((outcome, kind, better, draws, closed)):
            raise InputError(
                "--secondary needs --design, and goes with none of --outcome, --kind, --better, --closed and --draws."
            )
        announce_sampling()
        found = analyse_secondary(
            data,
            files.with_columns(chosen, None, dose, covariate or None, categorical or ()),
            seed=seed,
            options=reading,
        )
        _show_endpoints(found, plot, None, {"endpoints": [each.to_dict() for each in found]} if json else None)
    elif is_sampled:
        from adaptive.analysis.endpoint_choice import analyse_endpoint

        announce_sampling()
        one = analyse_endpoint(
            data,
            chosen,
            kind=cast("Kind | None", kind),
            outcome=outcome,
            better=better,
            dose=dose,
            covariates=covariate or None,
            categorical=categorical or (),
            seed=seed,
            options=reading,
        )
        _show_endpoints([one], plot, draws, one.to_dict() if json else None)
    else:
        analysis = files.analyse(
            data,
            chosen,
            better=better,
            look=look,
            outcome=outcome,
            dose=dose,
            covariates=covariate or None,
            categorical=categorical or (),
            closed=closed or (),
            model=model,
            kind=kind,
            event=event,
            exposure=exposure,
            time_unit=time_unit,
            options=reading,
        )
        _show_primary(analysis, plot, draws, seed, json)


def _show_primary(analysis: "Analysis", plot: Path | None, draws: Path | None, seed: int, json: bool) -> None:
    if plot:
        from adaptive.reporting.figures.analysis import plot_analysis

        plot_analysis(analysis, plot)
    if draws:
        analysis.save(draws, seed)
    if json:
        show_json(analysis.to_dict())
        return
    show_analysis(analysis)
    warn(analysis.warnings, analysis._cautions)
    say_saved(plot, draws)


def _show_endpoints(results: "Sequence[EndpointAnalysis]", plot: Path | None, draws: Path | None, json: object) -> None:
    from adaptive.reporting.endpoint_text import endpoint_table

    if plot:
        from adaptive.reporting.figures.endpoints import plot_endpoints

        plot_endpoints(results, plot)
    if draws:
        results[0].save(draws)
    if json:
        show_json(json)
    else:
        for found in results:
            show_tables(endpoint_table(found))
            warn(found.warnings, found._cautions)
        say_saved(plot, draws)
    for found in results:
        if not found.reliable:
            complain(f"{found.endpoint.name} is {found.diagnostics}", "Warning")


def show_analysis(analysis: "Analysis", allocation: bool = True) -> None:
    """The table, with or without the next probabilities, then what it shows."""
    from adaptive.reporting.analysis_text import analysis_summary, analysis_tables

    show_tables(*analysis_tables(analysis, allocation))
    say(analysis_summary(analysis))
