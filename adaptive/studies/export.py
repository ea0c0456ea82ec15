"""Results as files and as JSON."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from adaptive.output import replacing, write_csv
from adaptive.studies.provenance import RESULTS_FORMAT


def save_dataset(results: xr.Dataset, folder: Path, case_dims: Sequence[str]) -> None:
    """results.nc with everything, and a CSV file for each shape of table in it."""
    with replacing(folder / "results.nc") as scratch:
        results.to_netcdf(scratch, engine="h5netcdf")
    shapes = {
        "results": (),
        "doses": ("dose",),
        "endings": ("way",),
        "stops": ("reason", "after"),
        "looks": ("after",),
        "sample_sizes": ("percentile",),
        "trials": ("trial",),
    }
    for name, inner in shapes.items():
        dims = [*case_dims, *inner]
        variables = [key for key, values in results.data_vars.items() if set(values.dims) == set(dims)]
        if variables:
            table = results[variables].to_dataframe(dim_order=dims).reset_index()
            save_frame(table.dropna(subset=variables, how="all"), folder / f"{name}.csv")
        else:
            (folder / f"{name}.csv").unlink(missing_ok=True)  # it would belong to an earlier run


def save_frame(table: pd.DataFrame, path: Path) -> None:
    """As CSV, without the index."""
    write_csv(path, list(table.columns), table.itertuples(index=False))


def case_records(results: xr.Dataset, dimension: str) -> list[dict[str, Any]]:
    """One JSON object for each entry along `dimension`, with lists by arm for its own doses."""
    arrays = {
        str(name): (values.dims, values.to_numpy())
        for name, values in results.data_vars.items()
        if "trial" not in values.dims and dimension in values.dims
    }
    scenarios, doses, records = results["scenario"].to_numpy(), results["dose"].to_numpy(), []
    for row in range(results.sizes[dimension]):
        own = ~np.isnan(arrays["true_benefit"][1][row])
        record = {"scenario": str(scenarios[row]), "doses": doses[own].tolist()}
        for name, (dims, values) in arrays.items():
            record[name] = _labelled(results, dims[1:], values[row][own] if "dose" in dims else values[row])
        records.append(record)
    return records


def _labelled(results: xr.Dataset, dims: Sequence[Any], values: Any) -> Any:
    if not dims or dims[0] == "dose":
        return values.tolist()
    labels = results[dims[0]].to_numpy().tolist()
    return {str(label): _labelled(results, dims[1:], row) for label, row in zip(labels, values, strict=True)}


def run_record(results: xr.Dataset) -> dict[str, Any]:
    """The JSON keys that describe a whole run."""
    return {
        "format": RESULTS_FORMAT,
        "seed": int(results.attrs["seed"]),
        "notes": json.loads(results.attrs["notes"]),
        "versions": json.loads(results.attrs["versions"]),
    }
