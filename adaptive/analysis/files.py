"""The analysis of a data file, with or without a design."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from adaptive.analysis import arm_file
from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import TrialData
from adaptive.analysis.least_squares import least_squares
from adaptive.analysis.patient_file import DOSE_REMEDY, read_patients
from adaptive.analysis.result import Analysis
from adaptive.design.design import MOST_ARMS, Better, Design, listed
from adaptive.design.families import kinds
from adaptive.design.files import as_design
from adaptive.errors import FAULTS_SHOWN, InputError
from adaptive.intake.cells import header_key
from adaptive.intake.doses import distinct_doses, note_unused_labels, read_doses, without_omitted_arms
from adaptive.intake.labels import patient_column
from adaptive.intake.options import ReadOptions
from adaptive.intake.printed_tables import with_arms_in_rows
from adaptive.intake.reader import Source, read_table
from adaptive.intake.selection import without_totals
from adaptive.intake.table import Table
from adaptive.models.summary import Summary

NO_DIRECTION = "Give --design FILE, or say which way is good with --better lower or --better higher."
_UNKNOWN_SD = 1e30


def analyse(
    data: Source,
    design: Design | str | Path | None = None,
    *,
    better: Better | None = None,
    outcome: str | None = None,
    dose: str | None = None,
    covariates: Sequence[str] | None = None,
    categorical: Sequence[str] = (),
    closed: Iterable[float] = (),
    options: ReadOptions | None = None,
    model: str | None = None,
) -> Analysis:
    """Analyse a file or DataFrame of patients, of their cycles, or of arm summaries.

    Without a design, `better` is needed, and the doses and the planning SD come from the data.
    With one, `outcome`, `dose` (both column names) and `covariates` replace the design's.
    `categorical` adds covariates whose numbers are labels, such as a site's code. `closed` lists doses that are closed.
    `model` is a kind of model, such as "average", in place of the design's or of the NDLM.
    """
    if design is None and better is None:
        raise InputError(NO_DIRECTION)
    if design is None:
        chosen = with_columns(with_model(provisional_design(better), model), outcome, dose, covariates, categorical)
        table = read_trial_table(data, chosen, options)
        return analyse_data(*_design_from_data(table, chosen), closed)
    planned = as_design(design)
    chosen = with_columns(with_model(planned, model), outcome, dose, covariates, categorical)
    if better not in (None, chosen.outcome.better):
        raise InputError(f"--better {better} contradicts the design, where {chosen.outcome.better} is better.")
    found = _reduce(read_trial_table(data, chosen, options), chosen)
    if chosen.model != planned.model:
        note = f"The design's model is {planned.model.kind}, and its success threshold was not set for {model}."
        found = replace(found, notes=(note, *found.notes))
    return analyse_data(chosen, found, closed)


def with_model(design: Design, kind: str | None) -> Design:
    """With this kind of model, if one is given. The design's other priors stay."""
    if kind is None or kind == design.model.kind:
        return design
    if kind not in kinds():
        raise InputError(f"There is no model '{kind}': the kinds are {', '.join(kinds())}.")
    return design.changed({"model.kind": kind, "model.weights": None})


def with_columns(
    design: Design,
    outcome: str | None,
    dose: str | None,
    covariates: Sequence[str] | None,
    categorical: Sequence[str] = (),
) -> Design:
    """With those that are given in place of the design's own."""
    if design.secondary_named(outcome):
        raise InputError(f"'{outcome}' is one of the design's secondary endpoints, but this needs the primary outcome.")
    given: dict[str, Any] = {"columns.outcome": outcome, "columns.dose": dose, "outcome.covariates": covariates}
    if categorical or (covariates is not None and design.outcome.categorical):
        added = [categorical] if isinstance(categorical, str) else categorical
        by_key = {header_key(name): name for name in (design.outcome.covariates if covariates is None else covariates)}
        by_key |= {header_key(name): name for name in added if header_key(name) not in by_key}
        labelled = set(map(header_key, (*design.outcome.categorical, *added)))
        given["outcome.covariates"] = list(by_key.values())
        given["outcome.categorical"] = [name for key, name in by_key.items() if key in labelled]
    return design.changed({key: value for key, value in given.items() if value is not None})


def provisional_design(better: Better | None) -> Design:
    """Stands in for a design file: the default settings, with doses and an SD that mean nothing."""
    template = Design.model_validate({"doses": (0, 1), "outcome": {"better": "lower", "sd": _UNKNOWN_SD}})
    return template.changed({"outcome.better": better})


def read_trial_table(
    data: Source,
    design: Design,
    options: ReadOptions | None,
    worded: int | None = FAULTS_SHOWN,
    more_headers: Sequence[str] = (),
    every_arm: bool = False,
) -> Table:
    """The rows of a file of patients, cycles or arms. `worded` is as in Findings; `every_arm` omits none."""
    names = design.columns
    expected = [names.patient, names.dose, names.outcome, *map(design.column_of, design.outcome.covariates)]
    expected += [names.stage, names.cycle, names.value, *names.screening, *names.treatment, *arm_file.HEADERS]
    rearrange = partial(with_arms_in_rows, dose=names.dose)
    table = read_table(data, [*expected, *more_headers], design.data.added_to(options), rearrange=rearrange)
    table.findings.worded = worded
    table = without_totals(table, patient_column(table, names.patient), table.find(names.dose))
    if every_arm or not (dose := table.find(names.dose)):
        return table
    note_unused_labels(table, dose, options.dose_labels if options else {})
    return without_omitted_arms(table, dose, patient_column(table, names.patient))


def _reduce(table: Table, design: Design) -> TrialData:
    if arm_file.holds_arms(table, design):
        return arm_file.read_arm_summaries(table, design)
    arm_file.refuse_if_means(table, design)
    return read_patients(table, design)


def doses_of_table(table: Table, provisional: Design) -> list[float]:
    """The doses that occur."""
    (column,) = table.require((provisional.columns.dose, DOSE_REMEDY))
    trial_run = table.afresh()  # the full reading below finds the same faults
    found = read_doses(trial_run, column)
    trial_run.reject(column, found < 0, "is negative; correct it.")
    doses = distinct_doses(found)
    if not 2 <= len(doses) <= MOST_ARMS or doses[0] < 0:
        trial_run.raise_faults()
        raise InputError(
            f"{table.source}: column '{column.header}' has {len(doses)} different doses, and 2 to {MOST_ARMS} "
            "are needed. Name the right column with --dose, or give --design."
        )
    return doses


def _design_from_data(table: Table, provisional: Design) -> tuple[Design, TrialData]:
    """The doses that occur, and the SD pooled within arms, or within their categories if some are declared."""
    doses = doses_of_table(table, provisional)
    name = "Outcome" if arm_file.holds_arms(table, provisional) else provisional.columns.outcome
    design = provisional.changed({"name": Path(table.source).name, "doses": doses, "outcome.name": name})
    data = _reduce(table, design)
    count, mean, scatter = data.moments
    sd = least_squares(data.moments if design.outcome.categorical else Summary(count, mean[:, :1], scatter[:1, :1])).sd
    if count.any() and not sd > 0:
        raise InputError(f"{table.source}: the outcome never varies within an arm, so give --design with outcome.sd.")
    design = design.changed({"outcome.sd": sd if count.any() else 1})
    note = (
        f"With no design file, the doses ({listed(doses)}; the first is the control) and the planning SD "
        f"({design.outcome.planning_sd:.3g}) come from the data, and every other setting is the default."
    )
    return design, replace(data, notes=(note, *dict.fromkeys(data.notes)), is_planned=False)
