"""adaptive analyse"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from adaptive.cli import options as shared
from adaptive.cli.terminal import announce_compilation, say, say_unwrapped, show_json, show_tables, warn

if TYPE_CHECKING:
    from adaptive.analysis.result import Analysis


def analyse(
    data: shared.DataFile,
    design: Annotated[Path | None, typer.Option(metavar="FILE", help="The design file.")] = None,
    outcome: Annotated[str | None, typer.Option(metavar="COLUMN", help="The outcome's column.")] = None,
    better: Annotated[
        Literal["lower", "higher"] | None, typer.Option(help="Which way is good; needed without a design.")
    ] = None,
    dose: Annotated[str | None, typer.Option(metavar="COLUMN", help="The dose's column.")] = None,
    covariate: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Adjust for this. Repeatable.")] = None,
    closed: Annotated[list[float] | None, typer.Option(metavar="DOSE", help="A closed dose. Repeatable.")] = None,
    plot: shared.Plot = None,
    json: shared.Json = False,
    where: shared.Where = None,
    encoding: shared.Encoding = None,
    decimal: shared.Decimal = None,
    skip_row: shared.SkipRow = None,
    missing: shared.Missing = None,
    not_missing: shared.NotMissing = None,
    dose_label: shared.DoseLabel = None,
) -> None:
    """Estimate the dose–response and the next probabilities.

    DATA has one row a patient, or one row an arm with dose, n, mean and sd or se.
    """
    from adaptive.analysis import files

    announce_compilation()
    analysis = files.analyse(
        data,
        design,
        better=better,
        outcome=outcome,
        dose=dose,
        covariates=covariate or None,
        closed=closed or (),
        options=shared.read_options(where, encoding, decimal, skip_row, missing, not_missing, dose_label),
    )
    if plot:
        from adaptive.reporting.figures.analysis import plot_analysis

        plot_analysis(analysis, plot)
    if json:
        show_json(analysis.to_dict())
        return
    show_analysis(analysis)
    warn(analysis.warnings)
    if plot:
        say_unwrapped(f"Saved {plot}")


def show_analysis(analysis: "Analysis") -> None:
    """The table, then what it shows."""
    from adaptive.reporting.analysis_text import analysis_summary, analysis_table

    show_tables(analysis_table(analysis))
    say(analysis_summary(analysis))
