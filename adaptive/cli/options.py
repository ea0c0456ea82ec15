"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from adaptive.errors import InputError
from adaptive.intake.options import ReadOptions

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Save a figure: .png, .svg or .pdf.")]

DesignFile = Annotated[Path, typer.Argument(metavar="DESIGN", help="The design file.")]
ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIOS", help="The scenario file.")]
Trials = Annotated[int, typer.Option(help="Trials to simulate for each scenario.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same trials.")]
Jobs = Annotated[int | None, typer.Option(help="Cores to use; all by default. Results don't depend on it.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Save the results here; the same command resumes.")]

DataFile = Annotated[Path, typer.Argument(metavar="DATA", help="The data file.")]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=VALUE", help="Use only these rows; an empty value matches blanks. Repeatable."),
]
Encoding = Annotated[str | None, typer.Option(help="A text file's code page, such as cp1250.")]
Decimal = Annotated[
    Literal["point", "comma"] | None, typer.Option(help="The decimal mark, where the file doesn't settle it.")
]
SkipRow = Annotated[list[int] | None, typer.Option(metavar="ROW", help="Ignore this row. Repeatable.")]
Missing = Annotated[list[str] | None, typer.Option(metavar="CELL", help="This cell means no value. Repeatable.")]
NotMissing = Annotated[
    list[str] | None, typer.Option(metavar="CELL", help="This cell, such as NA, is a label. Repeatable.")
]
DoseLabel = Annotated[
    list[str] | None, typer.Option(metavar="LABEL=DOSE", help="The dose that a label stands for. Repeatable.")
]


def read_options(
    where: Where,
    encoding: Encoding,
    decimal: Decimal,
    skip_row: SkipRow,
    missing: Missing,
    not_missing: NotMissing,
    dose_label: DoseLabel,
) -> ReadOptions:
    """The flags that settle how a file is read."""
    conditions: dict[str, list[str]] = {}
    for condition in where or ():
        column, equals, value = condition.partition("=")
        if not (equals and column.strip()):
            raise InputError(f"--where {condition}: write it as COLUMN=VALUE, or COLUMN= to match blanks.")
        conditions.setdefault(column.strip().casefold(), []).append(value)
    labels = {}
    for pair in dose_label or ():
        label, _, dose = pair.rpartition("=")
        try:
            labels[label] = float(dose if label else "")
        except ValueError:
            raise InputError(f"--dose-label {pair}: write it as LABEL=DOSE, such as Low=0.4.") from None
    return ReadOptions(
        where=conditions,
        encoding=encoding,
        decimal=decimal,
        skip_rows=skip_row or (),
        missing=missing or (),
        not_missing=not_missing or (),
        dose_labels=labels,
    )
