"""Secondary endpoints."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import BeforeValidator, StrictBool

from adaptive.design.settings import Conflicts, Name, Positive, Settings
from adaptive.intake.cells import folded, shown
from adaptive.intake.units import Scale

Better = Literal["lower", "higher"]
Kind = Literal["continuous", "binary", "ordinal"]

MOST_CATEGORIES = 50


def _as_label(value: object) -> object:
    return shown(float(value)) if isinstance(value, int | float) and not isinstance(value, bool) else value


Levels = tuple[Annotated[Name, BeforeValidator(_as_label)], ...]


class Endpoint(Settings):
    """`levels` run from low to high, and `better` says which end is good. An event is the higher of two."""

    name: Name
    column: Name | None = None
    kind: Kind
    better: Better
    levels: Levels = ()
    sd: Positive | None = None
    unit: str = ""
    adjusted: StrictBool = True

    @property
    def header(self) -> str:
        """What a data file calls it."""
        return self.column or self.name

    @property
    def scale(self) -> Scale:
        """For reading its values."""
        return Scale(self.unit, self.sd)

    def _check_levels(self) -> Conflicts:
        yield from level_conflicts(self.levels)
        if self.levels and self.kind == "continuous":
            yield "levels", "a continuous endpoint has none; remove them, or change its kind."
        if self.kind == "binary" and len(self.levels) > 2:
            yield "levels", 'a binary endpoint has two; use kind = "ordinal".'

    def _check_sd(self) -> Conflicts:
        if self.kind == "continuous" and self.sd is None:
            yield "sd", "is missing; a continuous endpoint needs a planning SD."
        if self.kind != "continuous" and self.sd is not None:
            yield "sd", "only a continuous endpoint has one; remove it."


def level_conflicts(levels: Sequence[str]) -> Conflicts:
    """What is wrong with a list of categories."""
    if len(set(map(folded, levels))) < len(levels):
        yield "levels", "names a level twice; list each once."
    if len(levels) == 1 or len(levels) > MOST_CATEGORIES:
        yield "levels", f"should list 2 to {MOST_CATEGORIES} categories, from low to high."
