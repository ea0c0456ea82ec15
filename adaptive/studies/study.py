"""Run a study and gather everything into one Dataset."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from adaptive.design.files import load_study
from adaptive.design.study import Factor, Study
from adaptive.errors import InputError
from adaptive.parallel.runner import Progress, Runner
from adaptive.simulation.case import by_key, caveats
from adaptive.simulation.characteristics import Tally, characteristics_dataset
from adaptive.simulation.choices import CHOICES, choices_measured
from adaptive.simulation.history import TrialResults
from adaptive.studies.cells import Cells, cells_of
from adaptive.studies.contrasts import Contrasts, Term, contrasts_of
from adaptive.studies.effects import CellSummary, effects_dataset
from adaptive.studies.equal_error import Calibrated, Candidate, candidates_of
from adaptive.studies.folder import Where, open_run
from adaptive.studies.provenance import attributes, identity_of
from adaptive.studies.ranking import rank_designs
from adaptive.studies.study_export import RESERVED_NAMES, save_study
from adaptive.studies.tunable import tunable


def run_study(
    study: Study | str | Path,
    *,
    out: str | Path | None = None,
    trials: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Every cell's operating characteristics, the factors' effects, and the designs ranked at equal type I error.

    `trials` replaces the study's own. The rest is as for `simulate`.
    """
    study = study if isinstance(study, Study) else load_study(study)
    if taken := sorted(name for name in study.factors if name.removesuffix("_se") in {*RESERVED_NAMES, *CHOICES}):
        raise InputError(f"The results use the name '{taken[0]}' themselves; give that factor another, with labels.")
    cells = cells_of(study)
    candidates = candidates_of(cells)
    contrasts = contrasts_of(cells.plan, cells.levels, is_full=study.plan == "full")
    identity = identity_of("study", study.design, study.scenarios, study.seed) | {
        "factors": study.factors,
        "plan": {"plan": study.plan, "runs": study.runs, "crossed": study.crossed},
    }
    where = Where(out, jobs, scheduler, progress)
    with open_run(where, study.trials if trials is None else trials, identity, needs_store=True) as runner:
        results = _gather(runner, cells, candidates, contrasts)
    inputs = identity | {"trials": runner.trials, "alpha": study.alpha, "calibrate_on": study.calibrate_on}
    results.attrs = attributes(
        inputs, [*_notes(cells, candidates, contrasts, runner.trials), *_threshold_notes(cells, results)]
    )
    if out is not None:
        save_study(results, Path(out))
    return results


def _gather(runner: Runner, cells: Cells, candidates: Sequence[Candidate], contrasts: Contrasts) -> xr.Dataset:
    choices = choices_measured(run[0].design for run in cells.cases)
    tallies = [Tally(case, choices) for case in cells.flat]
    waiting: dict[str, list[Tally]] = {}
    for tally in tallies:
        waiting.setdefault(tally.case.key, []).append(tally)
    for key, arrays in runner.run(by_key([*cells.flat, *(case for each in candidates for case in each.nulls)])):
        for tally in waiting.get(key, ()):
            tally.add(TrialResults(**arrays))
    calibrated = [
        Calibrated(runner, each.nulls, [case for run in each.runs for case in cells.cases[run]], cells.study.alpha)
        for each in candidates
    ]
    of_run = {run: own for each, own in zip(candidates, calibrated, strict=True) for run in each.runs}

    scenarios, summaries, at_threshold = len(cells.study.scenarios), [], []
    for place, tally in enumerate(tallies):
        own = of_run[place // scenarios]
        evidence = own.evidence(tally.case)
        summaries.append(CellSummary(tally, tally.estimates()["rmse"][0], own, own.slope(evidence)))
        error = own.successes(evidence, summaries[-1].slope).std() / np.sqrt(runner.trials)
        at_threshold.append((own.as_written, np.mean(evidence > own.threshold), error))
    results = characteristics_dataset(tallies, "cell")
    names = ("calibrated_threshold", "calibrated_success", "calibrated_success_se")
    results.update({name: ("cell", values) for name, values in zip(names, np.array(at_threshold).T, strict=True)})

    parts = [_by_factor(results, cells), _table("design", rank_designs(runner, cells, candidates, calibrated))]
    if contrasts.terms:
        by_run = [summaries[first : first + scenarios] for first in range(0, len(summaries), scenarios)]
        parts.append(effects_dataset(runner, cells, contrasts, by_run))
    aliases = [(_named(cells, each.term), _named(cells, each.other), each.strength) for each in contrasts.aliases]
    parts.append(_table("alias", pd.DataFrame(aliases, columns=["term", "aliased_with", "strength"])))
    return xr.merge(parts, compat="equals", join="exact")


def _by_factor(results: xr.Dataset, cells: Cells) -> xr.Dataset:
    """A dimension for each factor of a full plan; for a fraction, coordinates along `run`."""
    coords: dict[str, Any] = {"scenario": [scenario.name for scenario in cells.study.scenarios]}
    if cells.study.plan == "full":
        sizes = {factor.name: len(factor.values) for factor in cells.factors}
        coords |= {factor.name: _coordinate(factor) for factor in cells.factors}
    else:
        sizes = {"run": len(cells.plan)}
        coords["run"] = np.arange(1, len(cells.plan) + 1)
        coords |= {
            f.name: ("run", _coordinate(f)[levels]) for f, levels in zip(cells.factors, cells.plan.T, strict=True)
        }
    sizes["scenario"] = len(cells.study.scenarios)
    variables = {
        name: ((*sizes, *old.dims[1:]), old.to_numpy().reshape(*sizes.values(), *old.shape[1:]), old.attrs)
        for name, old in results.data_vars.items()
    }
    return xr.Dataset(variables, {**coords, **results.coords})


def _coordinate(factor: Factor) -> Any:
    numeric = all(isinstance(value, int | float) for value in factor.values)
    return np.array(factor.values if numeric else factor.labels)


def _table(dimension: str, table: pd.DataFrame) -> xr.Dataset:
    """Each column as a variable whose name starts with the dimension's."""
    columns = table.items() if len(table) else ()
    return xr.Dataset({f"{dimension}_{name}": (dimension, values.tolist()) for name, values in columns})


def _named(cells: Cells, term: Term) -> str:
    return " × ".join(cells.factors[factor].name for factor in term)


def _threshold_notes(cells: Cells, results: xr.Dataset) -> Iterator[str]:
    if any(isinstance(tunable(run[0].design).written, tuple) for run in cells.cases):
        yield "Where thresholds are listed by look, the whole list was scaled, and the final analysis's is shown."
    if results["calibrated_threshold"].isin([0, 1]).any():
        yield "For some designs no final threshold holds type I error at α; their calibrated power is given as zero."


def _notes(cells: Cells, candidates: Sequence[Candidate], contrasts: Contrasts, trials: int) -> Iterator[str]:
    yield from caveats(cells.flat)
    if any(each.nulls_added for each in candidates):
        yield "Where a design met no null scenario, it was calibrated on its scenarios with the benefit removed."
    if cells.study.alpha * trials < 100:
        yield "With so few trials the calibrated thresholds, and so the ranking, are rough."
    if cells.study.plan == "fractional" and len(cells.plan) == np.prod(cells.levels):
        yield "No fraction separates these factors' main effects, so every combination was run."
    if contrasts.inseparable:
        pairs = "; ".join(_named(cells, pair) for pair in contrasts.inseparable)
        yield f"This fraction can't tell these interactions from main effects, so they have no estimate: {pairs}."
