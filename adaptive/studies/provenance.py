"""What a result needs beside it to be reproduced."""

import json
import platform
from importlib import metadata
from typing import Any

from adaptive.design.settings import Settings
from adaptive.simulation.case import SIMULATOR_VERSION
from adaptive.version import __version__

RESULTS_FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "pandas", "xarray", "joblib", "pydantic")


def written_out(settings: Settings) -> dict[str, Any]:
    """The settings that differ from their defaults: the same however they were typed, and in later versions."""
    return _without_empty_tables(settings.model_dump(mode="json", exclude_defaults=True))


def _without_empty_tables(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value != {}}


def attributes(kind: str, inputs: dict[str, Any], seed: int, notes: list[str]) -> dict[str, Any]:
    """A Dataset's attributes. NetCDF has no nested values, so those are JSON."""
    versions = {"adaptive-dose-finding": __version__, "python": platform.python_version()}
    return {
        "kind": kind,
        "format": RESULTS_FORMAT,
        "simulator": SIMULATOR_VERSION,
        "seed": seed,
        "inputs": json.dumps(inputs),
        "notes": json.dumps(notes),
        "versions": json.dumps(versions | {name: metadata.version(name) for name in _LIBRARIES}),
    }
