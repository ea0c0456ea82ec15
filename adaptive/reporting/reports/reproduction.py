"""The files, versions and command that reproduce a run."""

import json
from collections.abc import Iterator

import tomli_w
import xarray as xr

from adaptive.reporting.documents.model import Block, Paragraph


def reproduction(results: xr.Dataset) -> Iterator[Block]:
    """The inputs are written out again, with only the keys that differ from their defaults."""
    inputs, versions = json.loads(results.attrs["inputs"]), json.loads(results.attrs["versions"])
    files = {
        "design.toml": _toml(inputs["design"]),
        "scenarios.toml": "\n".join(f"[[scenario]]\n{_toml(each)}" for each in inputs["scenarios"]),
    }
    command = (
        f"adaptive simulate design.toml scenarios.toml --trials {inputs['trials']} --seed {inputs['seed']} --out run"
    )
    if "factors" in inputs:
        settings = {key: inputs[key] for key in ("trials", "seed", "alpha", "calibrate_on")} | inputs["plan"]
        study = {"design": "design.toml", "scenarios": "scenarios.toml", **settings}
        kept = {key: value for key, value in study.items() if value not in (None, [])}
        files["study.toml"] = f"{_toml(kept)}\n{tomli_w.dumps({'factors': inputs['factors']})}"
        command = "adaptive study study.toml --out run"
    listed = ", ".join(f"{name} {version}" for name, version in versions.items())
    yield Paragraph(
        f"The run used seed {inputs['seed']} and {listed}. Its results don't depend on the number of cores."
    )
    yield Paragraph(f"{command}\nadaptive report design run --out design.pdf", "code")
    for name, text in files.items():
        yield Paragraph(name, "subheading")
        yield Paragraph(text.strip(), "code")


def _toml(table: dict[str, object], prefix: str = "") -> str:
    """A dotted key and its value on each line, which is far shorter than a table's usual form."""
    lines = []
    for key, value in table.items():
        if isinstance(value, dict):
            lines.append(_toml(value, f"{prefix}{key}."))
        elif key == "secondary":
            continue  # secondary endpoints play no part in a simulation
        elif key == "rule" and isinstance(value, list):
            lines += ["rule = [\n", *(f"  {_value(each)},\n" for each in value), "]\n"]
        elif value is not None:
            lines.append(f"{prefix}{key} = {_value(value)}\n")
    return "".join(lines)


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_value(each)}' for key, each in value.items())} }}"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()
