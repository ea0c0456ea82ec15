"""Commented files to start a new design from."""

from pathlib import Path

from adaptive.design.files import shipped_file
from adaptive.errors import InputError
from adaptive.output import write_text

_FILES = ("design.toml", "scenarios.toml")


def init_project(folder: str | Path) -> tuple[Path, ...]:
    """Write the starter files into `folder` and return their paths. Nothing is overwritten."""
    paths = tuple(Path(folder) / name for name in _FILES)
    if existing := [str(path) for path in paths if path.exists()]:
        raise InputError(f"{' and '.join(existing)} would be overwritten; choose another folder.")
    for path in paths:
        write_text(path, shipped_file(f"starter/{path.name}").read_text(encoding="utf-8"))
    return paths
