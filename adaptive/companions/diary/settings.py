"""How a diary is read, and the choices that the recommendations leave open."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from adaptive.design.settings import Conflicts, Count, FormatVersion, Label, Name, NonNegative, Number, Settings
from adaptive.intake.cells import folded

PBAC_WEIGHTS = {
    "pads_light": 1.0,
    "pads_moderate": 5.0,
    "pads_soaked": 20.0,
    "tampons_light": 1.0,
    "tampons_moderate": 5.0,
    "tampons_soaked": 10.0,
    "clots_small": 1.0,
    "clots_large": 5.0,
    "flooding": 5.0,
}


class DiaryColumns(Settings):
    """What the files call their columns. "" switches off an optional one."""

    participant: Name = "participant"
    date: Name = "date"
    status: Name = "status"
    arm: str = "arm"
    volume: str = "volume"
    entered: str = "entered"
    start_date: str = "start_date"
    discontinued: str = "discontinued"
    reason: str = "reason"


class DiaryLabels(Settings):
    """Further cells that mean each status and volume, such as a form's codes."""

    none: tuple[Label, ...] = ()
    spotting: tuple[Label, ...] = ()
    bleeding: tuple[Label, ...] = ()
    lighter: tuple[Label, ...] = ()
    usual: tuple[Label, ...] = ()
    heavier: tuple[Label, ...] = ()

    def _check_meanings(self) -> Conflicts:
        for kinds in (("none", "spotting", "bleeding"), ("lighter", "usual", "heavier")):
            meant = {kind: kind for kind in kinds}
            for kind in kinds:
                for label in getattr(self, kind):
                    if meant.setdefault(folded(label), kind) != kind:
                        yield kind, f"'{label}' already means {meant[folded(label)]}."


class Regimen(Settings):
    """When bleeding is expected, in days of a cycle that begins on the start date. It may run into the next cycle."""

    cycle_days: Count
    expected_from: Count
    expected_to: Count

    def _check_interval(self) -> Conflicts:
        if self.expected_from > self.cycle_days:
            yield "expected_from", f"is past the cycle's {self.cycle_days} days."
        if self.expected_to < self.expected_from:
            later = self.expected_to + self.cycle_days
            yield (
                "expected_to",
                f"is before expected_from. For day {self.expected_to} of the next cycle, write {later}.",
            )
        elif self.expected_to - self.expected_from >= self.cycle_days:
            yield "expected_to", "makes the interval longer than a cycle."


def covariate_conflicts(covariates: tuple[str, ...], categorical: tuple[str, ...]) -> Conflicts:
    """Between those two keys."""
    if len(set(map(folded, covariates))) < len(covariates):
        yield "covariates", "lists one twice; list each once."
    for name in sorted(set(categorical) - set(covariates)):
        yield "categorical", f"'{name}' is not among the covariates."


class DiarySettings(Settings):
    """The settings of a diary analysis; see docs/diary.md. All have defaults."""

    format: FormatVersion = 1
    name: Name = "Bleeding diaries"
    simulated: bool = False
    phase: Literal["I", "IIa", "IIb", "III", "IV"] = "III"
    start: date | None = None
    planned_days: Count | None = None
    min_complete: Annotated[Number, Field(gt=0, le=1)] = 0.9
    scale_to_period: bool = True
    bridge_days: Annotated[int, Field(strict=True, ge=0, le=30)] = 2
    entry_window_hours: NonNegative = 48
    late_entries: Literal["flag", "missing"] = "flag"
    after_discontinuation: Literal["drop", "keep"] = "drop"
    control: Label | None = None
    covariates: tuple[Name, ...] = ()
    categorical: tuple[Name, ...] = ()
    columns: DiaryColumns = DiaryColumns()
    labels: DiaryLabels = DiaryLabels()
    regimen: Regimen | None = None
    pbac: dict[Name, NonNegative] | None = None

    def _check_covariates(self) -> Conflicts:
        return covariate_conflicts(self.covariates, self.categorical)

    @property
    def is_early_phase(self) -> bool:
        """Phases I and IIa get exploratory summaries and no tests."""
        return self.phase in ("I", "IIa")
