"""The number of events in a patient's follow-up."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from adaptive.arrays import Floats
from adaptive.outcomes.count.reading import CountReader
from adaptive.outcomes.kind import EventKind, main_ratio
from adaptive.outcomes.links import LOG
from adaptive.outcomes.sample import Sample

if TYPE_CHECKING:
    from adaptive.design.outcome import Outcome
    from adaptive.design.scenario import Scenario

_LARGEST_MEAN = 1e9


class Count(EventKind):
    """Poisson, with a log link. A dispersion divides the log likelihood."""

    name = "count"
    link = LOG
    reader = CountReader()
    design_keys = ("control", "dispersion", "time_unit")
    scenario_keys = ("overdispersion",)

    ratio = main_ratio("rate_ratio")
    control_words = "number of events a month"
    plain_model = "Poisson counts"
    scenario_note = "With overdispersion k, a count with mean m has variance m + km²."
    rate_unit, rate_factor = "a year", 12

    def checks(self, outcome: "Outcome", sample: Sample) -> Iterable[tuple[str, str]]:
        from adaptive.outcomes.count.checks import overdispersion

        return overdispersion(outcome, sample)

    def likelihood_words(self, outcome: "Outcome") -> str:
        spread = f"have {outcome.dispersion:g} times Poisson's variance" if outcome.dispersion != 1 else "are Poisson"
        return f"Counts {spread}, in proportion to each patient's exposure, and the model is of their log rate."

    def follow_up_words(self, outcome: "Outcome") -> str:
        period = f"{outcome.lag_months:g} months" if outcome.lag_months else "her follow-up"
        return f"Each patient's events are counted over {period}."

    def scenario_words(self, scenario: "Scenario") -> list[str]:
        return [f"negative binomial, overdispersion {scenario.overdispersion:g}"] * (scenario.overdispersion > 0)

    def truth(self, scenario: "Scenario", outcome: "Outcome") -> Any:
        from adaptive.outcomes.count.generator import NegativeBinomial

        return NegativeBinomial(float(outcome.lag_months), float(scenario.overdispersion))

    def predict(
        self, outcome: "Outcome", theta: Floats, pieces: Floats, so_far: Floats, generator: np.random.Generator
    ) -> tuple[Floats, Floats]:
        mean, excess = np.minimum(outcome.lag_months * LOG.inverse(theta), _LARGEST_MEAN), outcome.dispersion - 1
        mean = generator.gamma(mean / excess, excess) if excess > 0 else mean
        return generator.poisson(mean).astype(float), np.full(theta.shape, float(outcome.lag_months))
