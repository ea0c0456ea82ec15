"""The numbered requirements, which requirements.toml words."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

_WORDED = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Requirement:
    """`method` tells the reader what the function `check` does."""

    number: str
    title: str
    check: str
    text: str
    method: str


REQUIREMENTS = tuple(Requirement(**each) for each in _WORDED["requirement"])
STAGES: dict[str, list[str]] = _WORDED["stages"]
"""By the start of a number: its title and introduction."""
NOT_COVERED: list[str] = _WORDED["not_covered"]
REPORT = Requirement("IQ-0", "Writing this report", "", "This report can be written as PDF and HTML.", "Write it.")
"""It is listed only if it fails, since it comes after the report's own results."""
