"""A scenario: what nature does in a simulated trial."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError, WrapValidator

from adaptive.arrays import Floats
from adaptive.design.curves import Curve
from adaptive.design.settings import (
    FILE_FORMAT,
    Conflicts,
    FormatVersion,
    Name,
    NonNegative,
    Number,
    Positive,
    Settings,
)
from adaptive.errors import InputError

MOST_DROPOUT = 0.95

_Dropout = Annotated[NonNegative, Field(le=MOST_DROPOUT)]


def _one_message(value: Any, validate: Any) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError(f"should be a probability from 0 to {MOST_DROPOUT}, or one for each arm") from None


class Baseline(Settings):
    """The lognormal distribution of candidates' true levels."""

    median: Positive
    log_sd: Annotated[NonNegative, Field(le=3)]


class Scenario(Settings):
    """A true curve, by value (`benefit`) or by shape (`curve`), with the noise and the accrual."""

    name: Name
    benefit: tuple[Number, ...] | None = None
    curve: Curve | None = None
    sd: Positive
    accrual_per_month: Positive
    accrual_ramp_months: NonNegative = 0
    baseline: Baseline | None = None
    dropout: Annotated[_Dropout | tuple[_Dropout, ...], WrapValidator(_one_message)] = 0
    drift_per_month: Number = 0

    def _check_truth(self) -> Conflicts:
        if (self.benefit is None) == (self.curve is None):
            yield "benefit", "give the truth once: either benefit = [...] or curve = { shape = ... }."
        if self.benefit and self.benefit[0] != 0:
            yield "benefit", "should start with 0: benefits are measured against the first arm."

    def true_benefit(self, doses: Sequence[float]) -> Floats:
        """The true benefit of each of these doses."""
        if self.curve is not None:
            return self.curve.benefits(doses)
        return _by_arm(self.benefit or (), doses, "benefit", ", or give the curve by shape")

    def dropout_by_arm(self, doses: Sequence[float]) -> Floats:
        """The probability of withdrawal on each of these doses."""
        if isinstance(self.dropout, tuple):
            return _by_arm(self.dropout, doses, "dropout", ", or one for all")
        return np.full(len(doses), float(self.dropout))


def _by_arm(values: Sequence[float], doses: Sequence[float], key: str, alternative: str) -> Floats:
    if len(values) != len(doses):
        raise InputError(
            f"{key} has {len(values)} values but the design has {len(doses)} arms; give one for each arm{alternative}."
        )
    return np.array(values, dtype=float)


class ScenarioFile(Settings):
    """The contents of a scenario file."""

    format: FormatVersion = FILE_FORMAT
    scenario: tuple[Scenario, ...]

    def _check_names(self) -> Conflicts:
        names = [scenario.name for scenario in self.scenario]
        for name in sorted({name for name in names if names.count(name) > 1}):
            yield "scenario", f"the name '{name}' is used twice; give each scenario its own."
