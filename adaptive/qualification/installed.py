"""What is installed: the copy of the package that is running, and what was declared and recorded of it."""

import csv
import getpass
import hashlib
import platform
import sqlite3
import sys
import tomllib
from base64 import urlsafe_b64decode
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from adaptive.version import __version__

NAME = "adaptive-dose-finding"
PACKAGE = Path(__file__).resolve().parents[1]
_LEFT_BY_THE_SYSTEM = {"__pycache__", ".DS_Store"}


@dataclass(frozen=True)
class Declared:
    """`recorded` has each file's SHA-256 at installation, by its path in the package. A source folder has none."""

    version: str | None
    python: str
    requires: list[str]
    recorded: dict[str, str] | None


def declared() -> Declared:
    """By this very copy's installer, or else its source folder: another copy's metadata says nothing of it."""
    beside = list(metadata.distributions(name=NAME, path=[str(PACKAGE.parent)]))
    if len(beside) > 1:
        raise LookupError(f"{PACKAGE.parent} has the records of {len(beside)} installations; install it afresh.")
    if beside:
        (found,) = beside
        return Declared(found.version, found.metadata["Requires-Python"], found.requires or [], _recorded(found))
    with suppress(FileNotFoundError, KeyError):
        project = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        if project["name"] == NAME:
            return Declared(None, project["requires-python"], project["dependencies"], None)
    raise LookupError(f"{PACKAGE} has no record of its installation beside it; install it with pip.")


def _recorded(distribution: metadata.Distribution) -> dict[str, str]:
    """`Distribution.files` would leave out the files that are missing."""
    rows = filter(None, csv.reader((distribution.read_text("RECORD") or "").splitlines()))
    return {
        path.removeprefix("adaptive/"): urlsafe_b64decode(digest.removeprefix("sha256=") + "==").hex()
        for path, digest, _ in rows
        if path.startswith("adaptive/") and digest and _LEFT_BY_THE_SYSTEM.isdisjoint(path.split("/"))
    }


def file_hashes(folder: Path) -> dict[str, str]:
    """Each file's SHA-256, by its path in the folder."""
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    names = sorted(path.as_posix() for path in paths if _LEFT_BY_THE_SYSTEM.isdisjoint(path.parts))
    return {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in names}


def package_digest() -> str:
    """The SHA-256 of what `sha256sum` prints for the package's files, in order."""
    listing = "".join(f"{digest}  {name}\n" for name, digest in file_hashes(PACKAGE).items())
    return hashlib.sha256(listing.encode(errors="surrogateescape")).hexdigest()


def login_name() -> str:
    """A container's account may have none."""
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "not known"


def environment() -> dict[str, Any]:
    """Where this runs, with every library that Python can find there."""
    digest = None
    with suppress(OSError):  # the check of the files names the one that can't be read
        digest = package_digest()
    # Reversed, so that of two copies the one that Python finds first is kept.
    libraries = {each.name: each.version for each in reversed(list(metadata.distributions())) if each.name}
    return {
        "version": __version__,
        "digest": digest,
        "location": str(PACKAGE),
        "host": platform.node(),
        "platform": platform.platform(),
        "python": f"{platform.python_implementation()} {platform.python_version()}",
        "executable": sys.executable,
        "sqlite": sqlite3.sqlite_version,
        "libraries": {name: libraries[name] for name in sorted(libraries, key=str.lower)},
    }
