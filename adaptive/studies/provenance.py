"""What a result needs beside it to be reproduced."""

import json
import platform
from collections.abc import Iterable
from importlib import metadata
from typing import Any

from adaptive.design.design import Design
from adaptive.design.scenario import Scenario
from adaptive.simulation.case import SIMULATOR_VERSION
from adaptive.version import __version__

RESULTS_FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "pandas", "xarray", "joblib", "pydantic")


def identity_of(kind: str, design: Design, scenarios: Iterable[Scenario], seed: int) -> dict[str, Any]:
    """What makes a run the same run, however many trials it has."""
    written = [scenario.written_out() for scenario in scenarios]
    return {"kind": kind, "design": design.written_out(), "scenarios": written, "seed": int(seed)}


def attributes(inputs: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """A Dataset's attributes. NetCDF has no nested values, so those are JSON."""
    versions = {"adaptive-dose-finding": __version__, "python": platform.python_version()}
    return {
        "kind": inputs["kind"],
        "format": RESULTS_FORMAT,
        "simulator": SIMULATOR_VERSION,
        "seed": inputs["seed"],
        "inputs": json.dumps(inputs),
        "notes": json.dumps(notes),
        "versions": json.dumps(versions | {name: metadata.version(name) for name in _LIBRARIES}),
    }
