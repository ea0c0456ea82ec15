"""A finished simulation or study, read back with the cases that it ran."""

import json
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import xarray as xr

from adaptive.design.design import Design
from adaptive.design.scenario import Scenario
from adaptive.design.study import Study
from adaptive.errors import InputError
from adaptive.simulation.case import Case, cases_of
from adaptive.studies.cells import cases_of_run
from adaptive.studies.provenance import RESULTS_FORMAT
from adaptive.studies.study_export import factors_of


def load_results(folder: str | Path) -> xr.Dataset:
    """What `simulate` or `study` saved in a folder."""
    path = Path(folder) / "results.nc"
    if not path.is_file():
        raise InputError(f"{folder} has no results.nc; give the --out folder of a finished simulate or study.")
    try:
        results = xr.load_dataset(path, engine="h5netcdf")
        version = int(results.attrs["format"])
    except (OSError, ValueError, KeyError):
        raise InputError(f"{path} can't be read as results; run the same command again to write it afresh.") from None
    if version > RESULTS_FORMAT:
        raise InputError(
            f"{path} has format {version}, which is newer than this version; upgrade adaptive-dose-finding."
        )
    return results


@dataclass(frozen=True, eq=False)
class Run:
    """One design under each scenario. `label` gives its factors' levels; `place` finds it in the study's results."""

    label: str
    cases: list[Case]
    place: dict[str, int]

    def results(self, whole: xr.Dataset) -> xr.Dataset:
        """As `simulate` would have given them."""
        own = whole[[name for name, values in whole.data_vars.items() if "scenario" in values.dims]].isel(
            self.place, drop=True
        )
        design = self.cases[0].design
        own = own.sel(dose=list(design.doses)).assign_coords(scenario=[case.scenario.name for case in self.cases])
        inputs = {"design": design.written_out(), "scenarios": [case.scenario.written_out() for case in self.cases]}
        return own.assign_attrs(whole.attrs, inputs=json.dumps(inputs))


def runs_of(results: xr.Dataset) -> tuple[list[Run], Run]:
    """All the runs, and the one nearest to the design and scenarios as their files have them."""
    inputs: dict[str, Any] = json.loads(results.attrs["inputs"])
    design, scenarios = (
        Design.model_validate(inputs["design"]),
        [Scenario.model_validate(each) for each in inputs["scenarios"]],
    )
    if "factors" not in inputs:
        only = Run("", cases_of(design, scenarios, inputs["seed"]), {})
        return [only], only
    study, factors, runs = (
        Study(design=design, scenarios=tuple(scenarios), seed=inputs["seed"]),
        factors_of(results),
        [],
    )
    dims = [str(dim) for dim in results["success"].dims if dim != "scenario"]
    for indices in product(*(range(results.sizes[dim]) for dim in dims)):
        place = dict(zip(dims, indices, strict=True))
        written = [results[factor.name].isel(place, missing_dims="ignore").item() for factor in factors]
        levels = [
            (f.labels if isinstance(each, str) else list(f.values)).index(each)
            for f, each in zip(factors, written, strict=True)
        ]
        chosen = list(zip(factors, levels, strict=True))
        cases, _ = cases_of_run(study, {key: value for f, level in chosen for key, value in f.settings[level].items()})
        runs.append(Run(", ".join(f"{f.name} = {f.labels[level]}" for f, level in chosen), cases, place))
    base = design.model_dump(), scenarios[0].model_dump()
    return runs, min(
        runs,
        key=lambda run: sum(
            map(_differences, base, (run.cases[0].design.model_dump(), run.cases[0].scenario.model_dump()))
        ),
    )


def _differences(one: Any, other: Any) -> int:
    if isinstance(one, dict) and isinstance(other, dict):
        return sum(_differences(one[key], other.get(key)) for key in one)
    return int(one != other)
