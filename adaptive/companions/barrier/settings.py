"""How coital diaries are read and analysed."""

from typing import Annotated, Literal

from pydantic import Field

from adaptive.companions.diary.settings import DiaryLabels, covariate_conflicts
from adaptive.design.settings import Conflicts, Count, FormatVersion, Label, Name, Probability, Settings


class BarrierColumns(Settings):
    """What the files call their columns. "" switches off an optional one."""

    participant: Name = "participant"
    date: Name = "date"
    status: Name = "status"
    arm: Name = "arm"
    protected: Name = "protected"
    unprotected: Name = "unprotected"
    barrier: Name = "barrier"
    emergency: str = "emergency"
    ovulation: str = "ovulation"
    last_follicular: str = "last_follicular"
    pregnant: str = "pregnant"
    conception_date: str = "conception_date"
    start_date: str = "start_date"
    discontinued: str = "discontinued"


class BarrierSettings(Settings):
    """The settings of a barrier analysis; see docs/barrier.md. All have defaults."""

    format: FormatVersion = 1
    name: Name = "Barrier contraceptive trial"
    simulated: bool = False
    control: Label | None = None
    viability: Probability | None = None
    other_viabilities: tuple[Probability, ...] = (0.25, 0.3, 0.35, 0.4)
    timing: Literal["measured", "imputed"] | None = None
    shift: Annotated[int, Field(strict=True, ge=-14, le=14)] = 0
    max_acts: Count = 20
    max_missing_days: Annotated[int, Field(strict=True, ge=0)] = 0
    exclude_emergency: bool = False
    spotting_is_bleeding: bool = False
    life_table_cycles: Count = 6
    covariates: tuple[Name, ...] = ()
    categorical: tuple[Name, ...] = ()
    columns: BarrierColumns = BarrierColumns()
    labels: DiaryLabels = DiaryLabels()

    def _check_covariates(self) -> Conflicts:
        return covariate_conflicts(self.covariates, self.categorical)
