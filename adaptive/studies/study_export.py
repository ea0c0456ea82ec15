"""A study's Dataset as tables, files and JSON."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from adaptive.design.study import Factor, factor_of
from adaptive.simulation.characteristics import BY_DOSE, OVERALL
from adaptive.studies.export import case_records, run_record, save_dataset, save_frame

RESERVED_NAMES = {
    *OVERALL,
    *BY_DOSE,
    *("scenario", "run", "cell", "dose", "way", "reason", "after", "design", "alias", "over", "contrast"),
    *("characteristic", "factor", "level", "factor_2", "level_2", "effect", "trials", "is_null", "true_ed95"),
    *("true_benefit", "ending", "ending_count", "stopped", "calibrated_threshold", "calibrated_success"),
}


def factors_of(results: xr.Dataset) -> list[Factor]:
    """The study's factors."""
    return [factor_of(name, tuple(levels)) for name, levels in json.loads(results.attrs["inputs"])["factors"].items()]


def ranking_frame(results: xr.Dataset) -> pd.DataFrame:
    """One row a design, the best first. A factor's column is named `level:` and the factor."""
    return _frame(results, "design")


def alias_frame(results: xr.Dataset) -> pd.DataFrame:
    """One row for each estimate and interaction that it picks up."""
    return _frame(results, "alias")


def effects_frame(results: xr.Dataset) -> pd.DataFrame:
    """One row for each scenario, contrast and characteristic."""
    return results[["effect", "effect_se"]].to_dataframe().reset_index() if "effect" in results else pd.DataFrame()


def _frame(results: xr.Dataset, dimension: str) -> pd.DataFrame:
    own = {str(name): values.to_numpy() for name, values in results.data_vars.items() if dimension in values.dims}
    return pd.DataFrame({name.removeprefix(f"{dimension}_"): values for name, values in own.items()})


def save_study(results: xr.Dataset, folder: Path) -> None:
    """NetCDF, and CSV files of the cells, the ranking, the effects and the aliases."""
    save_dataset(results, folder, list(map(str, results["success"].dims)))
    for name, frame in (("ranking", ranking_frame), ("effects", effects_frame), ("aliases", alias_frame)):
        if len(table := frame(results)):
            save_frame(table, folder / f"{name}.csv")


def study_record(results: xr.Dataset) -> dict[str, Any]:
    """What `--json` prints."""
    dims, factors = results["success"].dims, factors_of(results)
    of_cells = [name for name, values in results.data_vars.items() if "scenario" in values.dims]
    cells = results[of_cells].stack(cell=dims, create_index=False).transpose("cell", ...)
    records = case_records(cells, "cell")
    levels = {
        factor.name: [_as_written(factor, level) for level in cells[factor.name].to_numpy()] for factor in factors
    }
    for row, record in enumerate(records):
        record["factors"] = {name: values[row] for name, values in levels.items()}
    ranking = ranking_frame(results).to_dict("records")
    for row in ranking:
        row["factors"] = {f.name: _as_written(f, row.pop(f"level:{f.name}")) for f in factors if f.varies_design}
    return {
        "results": records,
        "ranking": ranking,
        "effects": effects_frame(results).to_dict("records"),
        "aliases": alias_frame(results).to_dict("records"),
        "alpha": json.loads(results.attrs["inputs"])["alpha"],
        **run_record(results),
    }


def _as_written(factor: Factor, level: Any) -> Any:
    return factor.values[(factor.labels if isinstance(level, str) else list(factor.values)).index(level)]
