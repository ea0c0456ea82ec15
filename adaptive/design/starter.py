"""Commented files to start a new design from."""

from collections.abc import Sequence
from pathlib import Path

from adaptive.design.files import shipped_file
from adaptive.errors import InputError
from adaptive.output import write_text

_FILES = ("starter/design.toml", "starter/scenarios.toml")


def init_project(folder: str | Path) -> tuple[Path, ...]:
    """Write the starter files into `folder` and return their paths. Nothing is overwritten."""
    return start_folder(folder, _FILES)


def start_folder(folder: str | Path, shipped: Sequence[str], others: Sequence[str] = ()) -> tuple[Path, ...]:
    """Copy shipped files there, unless any of them exists, or any of the `others` that the caller will write.

    Returns the paths of both.
    """
    paths = tuple(Path(folder) / Path(name).name for name in (*shipped, *others))
    if existing := [str(path) for path in paths if path.exists()]:
        raise InputError(f"{' and '.join(existing)} would be overwritten; choose another folder.")
    for path, name in zip(paths, shipped, strict=False):
        write_text(path, shipped_file(name).read_text(encoding="utf-8"))
    return paths
