"""Commented files to start a new design from."""

from collections.abc import Sequence
from pathlib import Path

from adaptive.design.files import shipped_file
from adaptive.errors import InputError
from adaptive.outcomes.kinds import CONTINUOUS, EVENT_KINDS
from adaptive.output import write_text


def init_project(folder: str | Path, *, kind: str = CONTINUOUS, gallery: str | None = None) -> tuple[Path, ...]:
    """Write a design and a scenario file into `folder`, and return their paths. Nothing is overwritten.

    `kind` is the outcome's: "continuous", "binary", "count" or "time". `gallery` is the name of a published design
    to start from instead. For example:

        init_project("my-trial", kind="time")
        init_project("my-trial", gallery="facts")
    """
    if kind not in (CONTINUOUS, *EVENT_KINDS):
        raise InputError(f"kind should be one of {', '.join((CONTINUOUS, *EVENT_KINDS))} (found {kind!r}).")
    own = "starter" if kind == CONTINUOUS else f"starter/{kind}"
    if gallery is not None:
        if gallery not in gallery_names():
            raise InputError(f"The gallery has no design called {gallery!r}; it has {', '.join(gallery_names())}.")
        if kind != CONTINUOUS:
            raise InputError(
                "A design from the gallery has its own kind of outcome; give its name or a kind, not both."
            )
        own = f"gallery/{gallery}"
    return start_folder(folder, (f"{own}/design.toml", f"{own}/scenarios.toml"))


def gallery_names() -> list[str]:
    """Those of the published designs that ship with the package."""
    return sorted(path.parent.name for path in shipped_file("gallery").glob("*/design.toml"))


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
