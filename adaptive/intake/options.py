"""What the user can say to settle how a file is read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, Final, Literal

from adaptive.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

OMIT: Final = "omit"
COMPARATOR: Final = "comparator"
DoseLabels = Mapping[str, float | Literal["omit", "comparator"]]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each has a command-line flag of the same name. Files that are not ambiguous need none."""

    where: Mapping[str, str | float | Sequence[str | float]] = field(default_factory=dict)
    """Keep the rows whose cell in each column equals the value, or one of the values; "" is a blank."""
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["dmy", "mdy", "ymd"] | None = None
    skip_rows: Sequence[int] = ()
    """Rows to ignore, numbered as messages number them."""
    missing: Sequence[str | float] = ()
    """Further cells that mean "no value", such as -999."""
    not_missing: Sequence[str] = ()
    """Cells that would mean "no value" but are labels here, such as NA for North America."""
    dose_labels: DoseLabels = field(default_factory=dict)
    """A label's dose, "omit" to leave its arm out, or "comparator": {"Low": 54, "Aspirin": "omit"}."""
    dictionary: "str | PathLike[str] | pd.DataFrame | None" = None
    """The data dictionary of the REDCap project that the file was exported from."""
    skip_records: Sequence[str] = ()
    """Records of a REDCap export to ignore, each with all its rows."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"decimal should be 'point' or 'comma' (found {self.decimal!r}).")
        if self.dates not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"dates should be 'dmy', 'mdy' or 'ymd' (found {self.dates!r}).")
        for name in ("skip_rows", "missing", "not_missing", "skip_records"):
            if isinstance(getattr(self, name), str | int | float):
                raise InputError(f"{name} should be a list (found {getattr(self, name)!r}).")
        for label, meaning in self.dose_labels.items():
            if meaning not in (OMIT, COMPARATOR) and not is_dose(meaning):
                raise InputError(f"The dose label '{label}' should be given a dose or '{OMIT}' (found {meaning!r}).")


def is_dose(value: Any) -> bool:
    """A number that is not negative."""
    try:
        return 0 <= float(value) < math.inf
    except (TypeError, ValueError):
        return False


def conditions_of(written: Sequence[str]) -> dict[str, list[str]]:
    """`where`, from conditions written as COLUMN=VALUE."""
    conditions: dict[str, list[str]] = {}
    for condition in written:
        column, equals, value = condition.partition("=")
        if not (equals and column.strip()):
            raise InputError(f"--where {condition}: write it as COLUMN=VALUE, or COLUMN= to match blanks.")
        same = next((known for known in conditions if known.casefold() == column.strip().casefold()), column.strip())
        conditions.setdefault(same, []).append(value)
    return conditions
