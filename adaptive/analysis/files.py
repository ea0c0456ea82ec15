"""The analysis of a data file, with or without a design."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from adaptive.analysis import arm_file
from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import TrialData
from adaptive.analysis.patient_file import DOSE_REMEDY, read_patients
from adaptive.analysis.result import Analysis
from adaptive.design.design import MOST_ARMS, Better, Design, listed
from adaptive.design.files import as_design
from adaptive.errors import FAULTS_SHOWN, InputError
from adaptive.intake.doses import distinct_doses, read_doses
from adaptive.intake.findings import Findings
from adaptive.intake.labels import patient_column
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import Source, read_table
from adaptive.intake.selection import without_totals
from adaptive.intake.table import Table

NO_DIRECTION = "Give --design FILE, or say which way is good with --better lower or --better higher."


def analyse(
    data: Source,
    design: Design | str | Path | None = None,
    *,
    better: Better | None = None,
    outcome: str | None = None,
    dose: str | None = None,
    covariates: Sequence[str] | None = None,
    closed: Iterable[float] = (),
    options: ReadOptions | None = None,
) -> Analysis:
    """Analyse a file or DataFrame of patients, of their cycles, or of arm summaries.

    Without a design, `better` is needed, and the doses and the planning SD come from the data.
    With one, `outcome`, `dose` (both column names) and `covariates` replace the design's.
    `closed` lists doses that are closed.
    """
    if design is None and better is None:
        raise InputError(NO_DIRECTION)
    if design is None:
        chosen = with_columns(provisional_design(better), outcome, dose, covariates)
        table = read_trial_table(data, chosen, options)
        return analyse_data(*_design_from_data(table, chosen), closed)
    chosen = with_columns(as_design(design), outcome, dose, covariates)
    if better not in (None, chosen.outcome.better):
        raise InputError(f"--better {better} contradicts the design, where {chosen.outcome.better} is better.")
    return analyse_data(chosen, _reduce(read_trial_table(data, chosen, options), chosen), closed)


def with_columns(design: Design, outcome: str | None, dose: str | None, covariates: Sequence[str] | None) -> Design:
    """With those that are given in place of the design's own."""
    if design.secondary_named(outcome):
        raise InputError(f"'{outcome}' is one of the design's secondary endpoints, but this needs the primary outcome.")
    given: dict[str, Any] = {"columns.outcome": outcome, "columns.dose": dose, "outcome.covariates": covariates}
    return design.changed({key: value for key, value in given.items() if value is not None})


def provisional_design(better: Better | None) -> Design:
    """Stands in for a design file: the default settings, with doses and an SD that mean nothing."""
    template = Design.model_validate({"doses": (0, 1), "outcome": {"better": "lower", "sd": 1}})
    return template.changed({"outcome.better": better})


def read_trial_table(
    data: Source,
    design: Design,
    options: ReadOptions | None,
    worded: int | None = FAULTS_SHOWN,
    more_headers: Sequence[str] = (),
) -> Table:
    """The rows of a file of patients, cycles or arms. `worded` is as in Findings."""
    names = design.columns
    expected = [names.patient, names.dose, names.outcome, *map(design.column_of, design.outcome.covariates)]
    expected += [names.stage, names.cycle, names.value, *names.screening, *names.treatment, *arm_file.HEADERS]
    table = read_table(data, [*expected, *more_headers], options)
    table.findings.worded = worded
    return without_totals(table, patient_column(table, names.patient), table.find(names.dose))


def _reduce(table: Table, design: Design) -> TrialData:
    if arm_file.holds_arms(table, design.columns.outcome):
        return arm_file.read_arm_summaries(table, design)
    return read_patients(table, design)


def doses_of_table(table: Table, provisional: Design) -> list[float]:
    """The doses that occur."""
    (column,) = table.require((provisional.columns.dose, DOSE_REMEDY))
    trial_run = replace(table, findings=Findings())  # the full reading below finds the same faults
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
    """The doses that occur, and the SD pooled within arms."""
    doses = doses_of_table(table, provisional)
    name = "Outcome" if arm_file.holds_arms(table, provisional.columns.outcome) else provisional.columns.outcome
    design = provisional.changed(
        {"name": Path(table.source).name, "doses": doses, "outcome.name": name, "outcome.sd": 1e30}
    )
    count, _, scatter = _reduce(table, design).summary
    within_dof = np.maximum(count - 1, 0).sum()
    if not (within_dof and scatter[0, 0] > 0):
        raise InputError(f"{table.source}: the outcome never varies within an arm, so give --design with outcome.sd.")
    design = design.changed({"outcome.sd": float(np.sqrt(scatter[0, 0] / within_dof))})
    data = _reduce(table, design)
    note = (
        f"With no design file, the doses ({listed(doses)}; the first is the control) and the planning SD "
        f"({design.outcome.sd:.3g}) come from the data, and every other setting is the default."
    )
    return design, replace(data, notes=(note, *dict.fromkeys(data.notes)))
