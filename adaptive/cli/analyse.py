"""adaptive analyse"""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from adaptive.cli import options as shared
from adaptive.cli.reading import DataFile, reads_data
from adaptive.cli.terminal import announce_compilation, say, say_unwrapped, show_json, show_tables, warn
from adaptive.intake.options import ReadOptions

if TYPE_CHECKING:
    from adaptive.analysis.result import Analysis


@reads_data
def analyse(
    data: DataFile,
    design: shared.DesignOption = None,
    outcome: shared.OutcomeColumn = None,
    better: Annotated[
        Literal["lower", "higher"] | None, typer.Option(help="Which way is good; needed without a design.")
    ] = None,
    dose: Annotated[str | None, typer.Option(metavar="COLUMN", help="The dose's column.")] = None,
    covariate: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Adjust for this. Repeatable.")] = None,
    closed: Annotated[list[float] | None, typer.Option(metavar="DOSE", help="A closed dose. Repeatable.")] = None,
    plot: shared.Plot = None,
    json: shared.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Estimate the dose–response and the next probabilities.

    DATA has one row a patient, one row a cycle, or one row an arm with dose, n, mean and sd or se.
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
        options=reading,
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
