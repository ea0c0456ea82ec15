"""Designs and scenarios from TOML files."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tomli_w

from adaptive.design.design import Design
from adaptive.design.scenario import Scenario, ScenarioFile
from adaptive.design.settings import SettingsType, parse
from adaptive.design.study import Study
from adaptive.errors import InputError
from adaptive.intake.text import NOT_WESTERN, decode, read_bytes

Scenarios = Scenario | Iterable[Scenario] | str | Path

_LARGEST_FILE = 10 * 2**20


def load_design(path: str | Path) -> Design:
    """Read a design file. Raises InputError with all its faults."""
    values = read_toml(path)
    if "scenario" in values and "doses" not in values:
        raise InputError(f"{path} is a scenario file, but a design file is needed here.")
    return parse(Design, values, str(path))


def load_scenarios(path: str | Path) -> tuple[Scenario, ...]:
    """Read a scenario file. Raises InputError with all its faults."""
    values = read_toml(path)
    if "doses" in values:
        raise InputError(f"{path} is a design file, but a scenario file is needed here.")
    if isinstance(values.get("scenario"), dict) or values.get("scenario") == []:
        raise InputError(f"{path}: start each scenario with the line [[scenario]], in double brackets.")
    return parse(ScenarioFile, values, str(path)).scenario


def load_study(path: str | Path) -> Study:
    """Read a study file, and the design and scenario files that it names relative to itself."""
    values = read_toml(path)
    if "doses" in values or "scenario" in values:
        raise InputError(f"{path} is a design or scenario file, but a study file is needed here.")
    for key, load in (("design", load_design), ("scenarios", load_scenarios)):
        if isinstance(values.get(key), str):
            values[key] = load(Path(path).parent / values[key])
        elif key in values:
            raise InputError(f"{path}: {key} should be a file's name in quotes.")
    return parse(Study, values, str(path))


def as_design(design: Design | str | Path) -> Design:
    """The design itself, or the one in that file."""
    return design if isinstance(design, Design) else load_design(design)


def as_settings(model: type[SettingsType], settings: SettingsType | str | Path | None) -> SettingsType:
    """The settings themselves, those in that file, or the defaults."""
    if isinstance(settings, str | Path):
        return parse(model, read_toml(settings), str(settings))
    return settings or model()


def as_scenarios(scenarios: Scenarios) -> tuple[Scenario, ...]:
    """One scenario, several, or those in a file."""
    if isinstance(scenarios, str | Path):
        return load_scenarios(scenarios)
    listed = [scenarios] if isinstance(scenarios, Scenario) else list(scenarios)
    if not listed:
        raise InputError("There are no scenarios; give at least one.")
    return parse(ScenarioFile, {"scenario": listed}, "The scenarios").scenario


def read_toml(path: str | Path) -> dict[str, Any]:
    """The tables of a TOML file, however its text was saved."""
    text, assumed = decode(read_bytes(Path(path), _LARGEST_FILE), str(path))
    if assumed and (garbled := NOT_WESTERN.search(text)):
        line = text.count("\n", 0, garbled.start()) + 1
        raise InputError(f"{path}: the letters on line {line} are in an unknown code page; save the file as UTF-8.")
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " "))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text and fractions need straight quotes, "
            'as in placebo = "2/7", and decimals need a point.'
        ) from None


def editable_text(design: Design) -> str:
    """Its TOML, with each list of tables in double brackets so that more can be added."""
    values = design.written_out()
    lists = {key: own for key, own in values.items() if isinstance(own, list) and isinstance(own[0], dict)}
    parts = [tomli_w.dumps({"format": design.format} | {key: own for key, own in values.items() if key not in lists})]
    for key, tables in lists.items():
        parts += [f"[[{key}]]\n" + re.sub(r"(?m)^\[\[", f"[[{key}.", tomli_w.dumps(table)) for table in tables]
    return "\n".join(parts)


def shipped_file(name: str) -> Path:
    """A file of scenarios/: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "scenarios" / name
    return installed if installed.exists() else package.parent / "scenarios" / name
