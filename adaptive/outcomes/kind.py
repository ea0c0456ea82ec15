"""What a kind of outcome has to say for itself. Rates are by the month and exposure is in months throughout."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from adaptive.arrays import Floats
from adaptive.outcomes.links import Link
from adaptive.outcomes.reader import Reader
from adaptive.outcomes.sample import Sample

if TYPE_CHECKING:
    from adaptive.design.outcome import Outcome
    from adaptive.design.scenario import Scenario

CONTROL_SD = 2.0
"""Of the prior of the control's θ."""
COEFFICIENT_SD = 2.5
"""Of the prior of a covariate's effect over two of its SDs, or between its two values (Gelman and others, 2008)."""


@dataclass(frozen=True)
class Measure:
    """What people read in place of θ. `of` takes the arms' θ and then the control's."""

    key: str
    title: str
    style: Literal["ratio", "percentage points", "months"]
    of: Callable[[Floats, Floats], Floats]
    is_comparison: bool = True


def main_ratio(key: str) -> Measure:
    """The one whose logarithm is the benefit, but for its sign."""
    return Measure(key, key.replace("_", " ").capitalize(), "ratio", lambda theta, control: np.exp(theta - control))


class EventKind(ABC):
    """An outcome whose data are each patient's events and exposure."""

    name: str
    link: Link
    reader: Reader
    has_exposure = True  # or else it is one for each patient
    ends_at_event = False
    design_keys: tuple[str, ...]  # under [outcome]
    scenario_keys: tuple[str, ...] = ()

    ratio: Measure
    control_words: str
    plain_model: str  # what `scenario_words` departs from
    scenario_note = ""  # what a true rate or ratio then means
    rate_unit: str  # of a rate as it is shown,
    rate_factor: float  # which is so many times the model's

    def measures(self, outcome: "Outcome") -> tuple[Measure, ...]:
        """In the order of a table."""
        return (self.ratio,)

    def events_name(self, outcome: "Outcome") -> str:
        """What is counted, in a sentence."""
        return "events"

    def rate_name(self, outcome: "Outcome") -> str:
        """In a sentence."""
        return "rate"

    def doubt_about_rate(self, rate: float, outcome: "Outcome") -> str:
        """Why a planned or true rate can't be what was meant, if it can't."""
        return ""

    def doubt_about_better(self, outcome: "Outcome") -> str:
        """The same for `better`."""
        return ""

    def rate_period(self, outcome: "Outcome") -> str:
        """When the model's rate holds, if not throughout."""
        return ""

    def information(self, theta: Floats, follow_up: float) -> Floats:
        """About θ, from one patient."""
        return np.asarray(follow_up * self.link.inverse(theta))

    def checks(self, outcome: "Outcome", sample: Sample) -> Iterable[tuple[str, str]]:
        """Warnings that the patients don't follow its likelihood, each after the name of its check."""
        return ()

    @abstractmethod
    def likelihood_words(self, outcome: "Outcome") -> str:
        """A sentence for a report's methods."""

    def follow_up_words(self, outcome: "Outcome") -> str:
        """Another, on when the outcome is known."""
        return f"It is known {outcome.lag_months:g} months after randomisation."

    def scenario_words(self, scenario: "Scenario") -> list[str]:
        """How a scenario departs from the model, as phrases."""
        return []

    @abstractmethod
    def truth(self, scenario: "Scenario", outcome: "Outcome") -> Any:
        """A named tuple for which `generating.draw_events` has a version."""

    @abstractmethod
    def predict(
        self, outcome: "Outcome", theta: Floats, pieces: Floats, so_far: Floats, generator: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Events and exposure at the end of follow-up, by the model itself: runs × patients × arms, as `theta` is.

        `pieces` is runs × pieces: what each adds to the log hazard. `so_far` is each patient's time without an event.
        """
