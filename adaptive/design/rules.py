"""Looks, and the rules that stop a trial, drop a dose or declare success."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Any, Literal, get_args

from pydantic import Field, StrictBool, ValidationError, WrapValidator

from adaptive.design.settings import Conflicts, Count, NonNegative, Number, Positive, Probability, Settings, Share

MOST_CONDITIONS = 32

Action = Literal["success", "futility", "drop"]
Quantity = Literal["p_benefit", "p_comparator", "p_best", "p_ed95", "p_med", "p_phase3", "p_value", "p_success"]
DoseWord = Literal["any", "every", "best", "ed95", "med"]
RANKINGS = ("p_best", "p_ed95", "p_med")
WITH_MARGIN = ("p_benefit", "p_comparator", "p_value")


def _or_else(message: str) -> WrapValidator:
    """One message, in place of one for each form that the value may take."""

    def validate(value: Any, handler: Any) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(message) from None

    return WrapValidator(validate)


_Threshold = Annotated[Share | tuple[Share, ...], _or_else("should be a probability, or a list of one for each look")]
_Dose = Annotated[
    DoseWord | NonNegative, _or_else(f"should be a dose, or one of {', '.join(map(repr, get_args(DoseWord)))}")
]
_At = Annotated[
    Literal["interim", "final", "every"] | Annotated[tuple[Count, ...], Field(min_length=1)],
    _or_else('should be "interim", "final", "every" or a list of look numbers, counted from 1'),
]


def order_conflicts(key: str, points: Iterable[float]) -> Conflicts:
    """Of a list that should rise."""
    if any(later <= earlier for earlier, later in pairwise(points)):
        yield key, "should be in increasing order, with no number repeated."


class Looks(Settings):
    """When the trial looks at its data, in place of `allocation.adapt_after`. Months count from the first patient."""

    enrolled: tuple[Count, ...] = ()
    outcomes: tuple[Count, ...] = ()
    months: tuple[Positive, ...] = ()
    events: tuple[Count, ...] = ()

    @property
    def _given(self) -> list[str]:
        return [key for key in type(self).model_fields if getattr(self, key)]

    def _check_points(self) -> Conflicts:
        for key in self._given:
            yield from order_conflicts(key, getattr(self, key))
        for key in self._given[1:]:
            yield key, f"takes the place of looks.{self._given[0]}; keep one."


class Condition(Settings):
    """A quantity for a dose, above or below a threshold."""

    quantity: Quantity
    dose: _Dose | None = None
    margin: Number | None = None
    above: _Threshold | None = None
    below: _Threshold | None = None
    adjust: Literal["none", "dunnett", "bonferroni"] = "none"
    horizon: Literal["full", "enrolled"] = "full"

    @property
    def _side(self) -> str:
        return "below" if self.above is None else "above"

    @property
    def _threshold(self) -> float | tuple[float, ...]:
        threshold: float | tuple[float, ...] = getattr(self, self._side)
        return threshold

    def _check_side(self) -> Conflicts:
        if (self.above is None) == (self.below is None):
            yield "above", "give either above or below. For a range, write two conditions."

    def _check_options(self) -> Conflicts:
        if self.margin is not None and self.quantity not in WITH_MARGIN:
            yield "margin", f"is for {', '.join(WITH_MARGIN)}, not {self.quantity}; remove it."
        if self.adjust != "none" and self.quantity != "p_value":
            yield "adjust", f"is for p_value, not {self.quantity}; remove it."
        if self.horizon != "full" and self.quantity != "p_success":
            yield "horizon", f"is for p_success, not {self.quantity}; remove it."


class DecisionRule(Settings):
    """Its action is taken when all its conditions hold for one dose."""

    action: Action
    when: Annotated[tuple[Condition, ...], Field(min_length=1)]
    at: _At = "interim"
    min_outcomes: Count | None = None

    def _check_looks(self) -> Conflicts:
        if isinstance(self.at, tuple):
            yield from order_conflicts("at", self.at)
        if self.at == "final" and self.min_outcomes:
            yield "min_outcomes", "is for interim looks; remove it."


class Success(Settings):
    """The trial succeeds if some open dose has Pr(benefit > margin) above the threshold."""

    threshold: Probability = 0.975
    margin: Number = 0


class Stopping(Settings):
    """Shorthand for the commonest interim rules. One without a threshold is off."""

    min_outcomes: Count | None = None
    success_threshold: Probability | None = None
    futility_threshold: Probability | None = None
    futility_margin: Number = 0
    drop_threshold: Probability | None = None
    drop_margin: Number = 0
    follow_up: StrictBool = True

    @property
    def is_on(self) -> bool:
        """Whether any of these is on."""
        return any((self.success_threshold, self.futility_threshold, self.drop_threshold))

    def _check_start(self) -> Conflicts:
        if self.is_on and self.min_outcomes is None:
            yield "min_outcomes", "is missing; say how many outcomes must be in before the rules apply."
