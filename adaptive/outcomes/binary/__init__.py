"""A response, or none."""

from typing import TYPE_CHECKING, Any

import numpy as np

from adaptive.arrays import Floats
from adaptive.outcomes.binary.reading import BinaryReader
from adaptive.outcomes.kind import EventKind, Measure, main_ratio
from adaptive.outcomes.links import LOGIT

if TYPE_CHECKING:
    from adaptive.design.outcome import Outcome
    from adaptive.design.scenario import Scenario

_DIFFERENCE = Measure(
    "difference",
    "Difference",
    "percentage points",
    lambda theta, control: LOGIT.inverse(theta) - LOGIT.inverse(control),
)
_RISK_RATIO = Measure(
    "risk_ratio",
    "Risk ratio",
    "ratio",
    lambda theta, control: np.exp(np.logaddexp(0, -control) - np.logaddexp(0, -theta)),
)


class Binary(EventKind):
    """Binomial, with a logit link."""

    name = "binary"
    link = LOGIT
    reader = BinaryReader()
    has_exposure = False
    design_keys = ("control", "levels")

    ratio = main_ratio("odds_ratio")
    control_words = "probability of a response"
    plain_model = "binomial responses"
    rate_unit, rate_factor = "%", 100

    def measures(self, outcome: "Outcome") -> tuple[Measure, ...]:
        return _DIFFERENCE, _RISK_RATIO, self.ratio

    def events_name(self, outcome: "Outcome") -> str:
        return "responders" if outcome.better == "higher" else "events"

    def rate_name(self, outcome: "Outcome") -> str:
        return "response rate" if outcome.better == "higher" else "risk"

    def information(self, theta: Floats, follow_up: float) -> Floats:
        return np.asarray(LOGIT.inverse(theta) * LOGIT.inverse(-theta))

    def likelihood_words(self, outcome: "Outcome") -> str:
        return f"The number of {self.events_name(outcome)} is binomial, and the model is of the log odds."

    def truth(self, scenario: "Scenario", outcome: "Outcome") -> Any:
        from adaptive.outcomes.binary.generator import Bernoulli

        return Bernoulli(1.0)

    def predict(
        self, outcome: "Outcome", theta: Floats, pieces: Floats, so_far: Floats, generator: np.random.Generator
    ) -> tuple[Floats, Floats]:
        return 1.0 * (generator.random(theta.shape) < LOGIT.inverse(theta)), np.ones(theta.shape)
