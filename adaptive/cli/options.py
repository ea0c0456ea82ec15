"""Arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from adaptive.errors import InputError, suggestion
from adaptive.output import check_draws_name, check_figure_name

if TYPE_CHECKING:
    from adaptive.design.scenario import Scenario

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
ReportFiles = Annotated[list[Path], typer.Option(metavar="FILE", help="An .html or .pdf file. Repeat it for both.")]
ReportTables = Annotated[Path | None, typer.Option(metavar="DIR", help="Also save each table here, as CSV.")]
NewFolder = Annotated[Path, typer.Argument(metavar="DIR", help="Made if it doesn't exist.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Save a figure: .png, .svg or .pdf.")]

DesignFile = Annotated[Path, typer.Argument(metavar="DESIGN", help="The design file.")]
ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIOS", help="The scenario file.")]
ScenarioName = Annotated[str | None, typer.Option(metavar="NAME", help="Needed if the file has several.")]
Trials = Annotated[int, typer.Option(help="Trials to simulate for each scenario.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same trials.")]
Jobs = Annotated[int | None, typer.Option(help="Cores to use; all by default. Results don't depend on it.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Save the results here; the same command resumes.")]

DesignOption = Annotated[Path | None, typer.Option(metavar="FILE", help="The design file.")]
OutcomeColumn = Annotated[str | None, typer.Option(metavar="COLUMN", help="The outcome's column.")]
DoseColumn = Annotated[str | None, typer.Option(metavar="COLUMN", help="The dose's column.")]
EventColumn = Annotated[str | None, typer.Option(metavar="COLUMN", help="Says whether a time ended in the event.")]
Exposure = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The follow-up's column, or its length if that is everyone's.")
]
TimeUnit = Annotated[
    Literal["days", "weeks", "months", "years"] | None, typer.Option(help="Of times for which the file gives none.")
]
Better = Annotated[Literal["lower", "higher"] | None, typer.Option(help="Which way is good; needed without a design.")]
Covariates = Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Adjust for this. Repeatable.")]
Categorical = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN", help="Adjust for this as categories, such as sites. Repeatable.")
]
Closed = Annotated[list[float] | None, typer.Option(metavar="DOSE", help="A closed dose. Repeatable.")]
Draws = Annotated[Path | None, typer.Option(metavar="FILE.nc", help="Save posterior draws as NetCDF, for ArviZ.")]
DrawSeed = Annotated[int, typer.Option(help="For the random draws.")]


def check_outputs(plot: Path | None, draws: Path | None) -> None:
    """Before a long wait, and not after it."""
    if plot:
        check_figure_name(plot)
    if draws:
        check_draws_name(draws)


def refuse_overwriting(out: Path | None, *inputs: Path | None) -> None:
    """A slip of the keyboard must not cost the data."""
    if out and out.exists() and any(data and data.exists() and out.samefile(data) for data in inputs):
        raise InputError(f"{out} is the data file itself; choose another name.")


def chosen_scenario(path: Path, name: str | None) -> "Scenario":
    """The one that is named, or the file's only one."""
    from adaptive.design.files import load_scenarios

    by_name = {each.name: each for each in load_scenarios(path)}
    name = next(iter(by_name)) if name is None and len(by_name) == 1 else name or ""
    if name not in by_name:
        raise InputError(f"{path}: name one of its scenarios with --scenario. {suggestion(name, by_name)}")
    return by_name[name]


ModelKind = Annotated[
    str | None,
    typer.Option(
        "--model",
        metavar="KIND",
        help="ndlm, average, emax, sigmoid, linear, exponential, umbrella, unpooled or independent; else the design's.",
    ),
]
