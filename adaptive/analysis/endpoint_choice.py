"""Which endpoint of a file is meant, and its analysis."""

from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from adaptive.analysis.endpoint_file import read_categorical, read_continuous
from adaptive.analysis.endpoints import EndpointAnalysis, analyse_categories, analyse_continuous
from adaptive.analysis.files import NO_DIRECTION, doses_of_table, provisional_design, read_trial_table, with_columns
from adaptive.design.design import Design, listed
from adaptive.design.endpoints import Better, Endpoint, Kind
from adaptive.design.files import as_design
from adaptive.design.settings import parse
from adaptive.errors import InputError, suggestion
from adaptive.intake.cells import header_key
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import Source
from adaptive.intake.table import Table


def analyse_endpoint(
    data: Source,
    design: Design | str | Path | None = None,
    *,
    kind: Kind | None = None,
    outcome: str | None = None,
    better: Better | None = None,
    dose: str | None = None,
    covariates: Sequence[str] | None = None,
    categorical: Sequence[str] = (),
    seed: int = 1,
    options: ReadOptions | None = None,
) -> EndpointAnalysis:
    """Analyse a binary or ordinal endpoint, from patients or from counts, or any of a design's secondary ones.

    `outcome` is a secondary endpoint's name or column. Otherwise it is any column, by default the design's outcome,
    and `kind` is needed. Without a design, `better` is needed and the doses come from the data.
    """
    if design is None and better is None:
        raise InputError(NO_DIRECTION)
    chosen = provisional_design(better) if design is None else as_design(design)
    chosen = with_columns(chosen, None, dose, covariates, categorical)
    endpoint = _endpoint(chosen, kind, outcome, better)
    table = read_trial_table(data, chosen, options, more_headers=[endpoint.header, *endpoint.levels])
    if design is None:
        chosen = chosen.changed({"name": Path(table.source).name, "doses": doses_of_table(table, chosen)})
        note = f"With no design file, the doses ({listed(chosen.doses)}; the first is the control) come from the data."
        table.findings.notes.append(note)
    return _analyse(table, chosen, endpoint, seed)


def analyse_secondary(
    data: Source, design: Design | str | Path, *, seed: int = 1, options: ReadOptions | None = None
) -> tuple[EndpointAnalysis, ...]:
    """Analyse each of a design's secondary endpoints, from a file of patients. They share one compilation."""
    design = as_design(design)
    if not design.secondary:
        raise InputError("The design lists no secondary endpoints; add a [[secondary]] table for each.")
    table = read_trial_table(data, design, options)
    table.require(
        *((each.header, f"It holds '{each.name}'; --outcome picks one endpoint.") for each in design.secondary)
    )
    table.raise_faults()
    return tuple(_analyse(table.afresh(), design, each, seed) for each in design.secondary)


def _analyse(table: Table, design: Design, endpoint: Endpoint, seed: int) -> EndpointAnalysis:
    if endpoint.kind == "continuous":
        return analyse_continuous(design, endpoint, read_continuous(table, design, endpoint), seed)
    return analyse_categories(design, endpoint, read_categorical(table, design, endpoint), seed)


def _endpoint(design: Design, kind: Kind | None, outcome: str | None, better: Better | None) -> Endpoint:
    if listed_one := design.secondary_named(outcome):
        for flag, given, own in (("kind", kind, listed_one.kind), ("better", better, listed_one.better)):
            if given not in (None, own):
                raise InputError(f"--{flag} {given} contradicts the design, where '{listed_one.name}' has {own}.")
        return listed_one
    if kind not in get_args(Kind)[1:]:
        hint = suggestion(outcome or "", (each.name for each in design.secondary)) if design.secondary else ""
        raise InputError(f"Give --kind binary or ordinal, or name a secondary endpoint with --outcome. {hint}")
    events = design.outcome._events
    primary = events.reader.header(design) if events else design.columns.outcome
    column = outcome or primary
    is_primary = header_key(column) == header_key(primary)
    if is_primary and better not in (None, design.outcome.better):
        raise InputError(f"--better {better} contradicts the design, where {design.outcome.better} is better.")
    values = {"name": design.outcome.name if is_primary else column, "column": column, "kind": kind}
    levels = design.outcome.levels if is_primary or not (design.secondary or events) else ()
    return parse(Endpoint, values | {"better": better or design.outcome.better, "levels": levels}, "The endpoint")
