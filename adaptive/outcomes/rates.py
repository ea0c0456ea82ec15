"""A rate as people read it."""

from typing import TYPE_CHECKING

from adaptive.numerals import percent, ratio

if TYPE_CHECKING:
    from adaptive.design.outcome import Outcome


def rate_number(outcome: "Outcome", rate: float) -> str:
    """A probability as a percentage, or events a month as events a year, without the unit."""
    kind = outcome._event_kind
    if kind.has_exposure:
        return ratio(kind.rate_factor * rate)
    return percent(rate).removesuffix("%")


def rate_words(outcome: "Outcome", rate: float) -> str:
    """'25.0%' or '1.80 a year'."""
    kind = outcome._event_kind
    return f"{rate_number(outcome, rate)}{' ' * kind.has_exposure}{kind.rate_unit}"
