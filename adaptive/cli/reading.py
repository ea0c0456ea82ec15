"""The options that settle how a data file is read, for every command that reads one."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from adaptive.errors import InputError
from adaptive.intake.options import COMPARATOR, OMIT, ReadOptions, conditions_of

DataFile = Annotated[Path, typer.Argument(metavar="DATA", help="CSV, Excel, SAS, Stata or SPSS.")]
Repeatable = list[str] | None


def _read_options(
    where: Annotated[
        Repeatable,
        typer.Option(metavar="COLUMN=VALUE", help="Use only these rows; no value matches blanks. Repeatable."),
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of an Excel workbook.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The text's code page, such as cp1250.")] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, typer.Option(help="The decimal mark, if it is unclear.")
    ] = None,
    dates: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="The order of dates, if it is unclear.")
    ] = None,
    skip_row: Annotated[list[int] | None, typer.Option(metavar="ROW", help="Ignore this row. Repeatable.")] = None,
    missing: Annotated[Repeatable, typer.Option(metavar="CELL", help="This cell means no value. Repeatable.")] = None,
    not_missing: Annotated[Repeatable, typer.Option(metavar="CELL", help="This cell, such as NA, is a label.")] = None,
    dose_label: Annotated[
        Repeatable,
        typer.Option(metavar="LABEL=DOSE", help="A label's dose, or 'omit' to leave its arm out. Repeatable."),
    ] = None,
    dictionary: Annotated[Path | None, typer.Option(metavar="FILE", help="A REDCap export's data dictionary.")] = None,
    skip_record: Annotated[
        Repeatable, typer.Option(metavar="ID", help="Ignore this record of a REDCap export. Repeatable.")
    ] = None,
) -> ReadOptions:
    return ReadOptions(
        where=conditions_of(where or []),
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        dates=dates,
        skip_rows=skip_row or (),
        missing=missing or (),
        not_missing=not_missing or (),
        dose_labels=dict(map(_dose_label, dose_label or ())),
        dictionary=dictionary,
        skip_records=skip_record or (),
    )


def _dose_label(pair: str) -> tuple[str, float | Literal["omit", "comparator"]]:
    label, _, dose = pair.rpartition("=")
    if label and dose.strip().lower() == OMIT:
        return label, OMIT
    if label and dose.strip().lower() == COMPARATOR:
        return label, COMPARATOR
    try:
        return label, float(dose if label else "")
    except ValueError:
        raise InputError(f"--dose-label {pair}: write it as LABEL=DOSE, such as Low=0.4, or as LABEL={OMIT}.") from None


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command those options in place of its parameter `reading`."""
    flags = inspect.signature(_read_options).parameters
    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "reading"]

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        reading = _read_options(**{name: arguments.pop(name) for name in flags})
        command(**arguments, reading=reading)

    with_flags.__signature__ = inspect.Signature([*own, *flags.values()])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *flags.values())}
    return with_flags
