"""That what is installed is what was meant to be, and can do its basic jobs."""

import platform
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from importlib import import_module, metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from adaptive.qualification import installed
from adaptive.qualification.bench import Bench
from adaptive.qualification.observations import NotApplicableError, Observation, Observations, none, same
from adaptive.version import __version__

_MISSING = "not installed"
_IMPORTED_AS = {"argon2-cffi": "argon2", "pycap": "redcap"}


def versions(_: Bench) -> Observations:
    declared, python = installed.declared(), platform.python_version()
    yield Observation("Python", declared.python, python, _satisfies(python.rstrip("+"), SpecifierSet(declared.python)))
    if declared.version:
        yield same("The running package's version", declared.version, __version__)


def libraries(_: Bench) -> Observations:
    direct = _applying(installed.declared().requires)
    for needed in direct:
        found = _version_of(needed.name)
        yield Observation(needed.name, str(needed.specifier) or "any", found, _satisfies(found, needed.specifier))
    yield none("Their own requirements that are not met", _unmet_below(direct))


def _applying(requires: Iterable[str], extras: Iterable[str] = ()) -> list[Requirement]:
    return [
        each
        for each in map(Requirement, requires)
        if not each.marker or any(each.marker.evaluate({"extra": extra}) for extra in ("", *extras))
    ]


def _version_of(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return _MISSING


def _satisfies(version: str, wanted: SpecifierSet) -> bool:
    return version != _MISSING and wanted.contains(version, prereleases=True)


def _unmet_below(direct: list[Requirement]) -> Iterator[str]:
    waiting, seen = list(direct), set()
    while waiting:
        user = waiting.pop()
        key = (canonicalize_name(user.name), frozenset(user.extras))
        if key in seen or _version_of(user.name) == _MISSING:
            continue
        seen.add(key)
        for needed in _applying(metadata.requires(user.name) or [], user.extras):
            waiting.append(needed)
            if not _satisfies(found := _version_of(needed.name), needed.specifier):
                yield f"{user.name} needs {needed.name}{needed.specifier}, which is {found}"


def files(_: Bench) -> Observations:
    if (recorded := installed.declared().recorded) is None:
        raise NotApplicableError(
            "The package runs from a source folder, which has no record of its files to compare them with. "
            "For a real trial, install a wheel and qualify that."
        )
    found = installed.file_hashes(installed.PACKAGE)
    yield Observation("Files in the installer's record", "some", f"{len(recorded):,}", bool(recorded))
    yield none("Missing files", (name for name in recorded if name not in found))
    yield none("Changed files", (name for name in recorded if found.get(name, recorded[name]) != recorded[name]))
    yield none("Files that were not installed", (name for name in found if name not in recorded))


def imports(_: Bench) -> Observations:
    names = [canonicalize_name(each.name) for each in _applying(installed.declared().requires)]
    modules = {name: _IMPORTED_AS.get(name, name.replace("-", "_")) for name in names}
    yield none(f"Of {len(modules)} libraries, those that fail to load", _failing(modules.values()))
    yield none("Those that load from another copy", (name for name in modules if _is_shadowed(name, modules[name])))
    paths = (path.relative_to(installed.PACKAGE.parent).with_suffix("") for path in installed.PACKAGE.rglob("*.py"))
    own = sorted(".".join(path.parts).removesuffix(".__init__") for path in paths if path.name != "__main__")
    yield none(f"Of the package's {len(own)} modules, those that fail to load", _failing(own))


def _failing(modules: Iterable[str]) -> Iterator[str]:
    for module in modules:
        try:
            import_module(module)
        except Exception as error:
            yield f"{module} ({type(error).__name__}: {error})"


def _is_shadowed(name: str, module: str) -> bool:
    """Then the version in the report would not be the one that runs."""
    proper = Path(str(metadata.distribution(name).locate_file(f"{module}/__init__.py")))
    return proper.exists() and not proper.samefile(import_module(module).__file__ or "")


def sqlite(bench: Bench) -> Observations:
    path = bench.scratch / "probe.sqlite"
    with (
        closing(sqlite3.connect(path, isolation_level=None)) as first,
        closing(sqlite3.connect(path, isolation_level=None, timeout=0)) as second,
    ):
        first.executescript("PRAGMA synchronous = EXTRA; CREATE TABLE t (x); INSERT INTO t VALUES ('kept')")
        yield same("Its safest way of writing (EXTRA) is on", 3, first.execute("PRAGMA synchronous").fetchone()[0])
        first.executescript("BEGIN IMMEDIATE; INSERT INTO t VALUES ('undone')")
        try:
            second.execute("BEGIN IMMEDIATE")
            answer = "let in"
        except sqlite3.OperationalError as error:
            answer = str(error)
        yield same("A second writer", "database is locked", answer)
        first.execute("ROLLBACK")
        yield same("Rows after a commit and a rollback", ["kept"], [x for (x,) in second.execute("SELECT x FROM t")])
        yield same("Its integrity check", "ok", second.execute("PRAGMA integrity_check").fetchone()[0])


def documents(_: Bench) -> Observations:
    from matplotlib.figure import Figure

    from adaptive.reporting.documents.model import Document, Paragraph, Picture, Section
    from adaptive.reporting.documents.saving import as_html, as_pdf

    figure = Figure()
    figure.subplots().plot([0, 1], [0, 1])
    sections = [Section("Text", [Paragraph("<5 µg")]), Section("Figure", [Picture.of(figure, "A line", "A line")])]
    document = Document("Probe", "Two pages", "", [("Made by", "a check")], sections)
    yield same("The HTML keeps “<5 µg” as text", True, "&lt;5 µg" in as_html(document))
    pdf = as_pdf(document)
    yield same("The PDF is whole", True, is_whole_pdf(pdf))
    yield same("Its pages", 2, pdf.replace(b" ", b"").count(b"/Type/Page/"))


def is_whole_pdf(content: bytes) -> bool:
    """By its first and last marks."""
    return content.startswith(b"%PDF-") and content.rstrip().endswith(b"%%EOF")
