"""The time to an event, which may be censored."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from adaptive.arrays import Floats
from adaptive.outcomes.kind import EventKind, Measure, main_ratio
from adaptive.outcomes.links import LOG
from adaptive.outcomes.sample import Sample
from adaptive.outcomes.time.censoring import SURVIVAL
from adaptive.outcomes.time.reading import TimeReader

if TYPE_CHECKING:
    from adaptive.design.outcome import Outcome
    from adaptive.design.scenario import Scenario

_MOST_CUMULATIVE_HAZARD = 15
_MEDIAN = Measure("median", "Median", "months", lambda theta, _: math.log(2) * LOG.inverse(-theta), is_comparison=False)


class Time(EventKind):
    """Exponential, or piecewise exponential with proportional hazards. Either has Poisson's likelihood."""

    name = "time"
    link = LOG
    reader = TimeReader()
    ends_at_event = True
    design_keys = ("control", "cut_points", "time_unit", "levels")
    scenario_keys = ("weibull_shape", "hazard_pieces", "delay_months")

    ratio = main_ratio("hazard_ratio")
    control_words = "hazard, in events a month (0.693 ÷ the median in months)"
    plain_model = "a constant hazard"
    scenario_note = (
        "Where a true hazard changes, the one given is a Weibull's mean over follow-up, or the first piece's. "
        "The true ratio of a delayed effect is that after the delay."
    )
    rate_unit, rate_factor = "a year", 12

    def measures(self, outcome: "Outcome") -> tuple[Measure, ...]:
        return (self.ratio,) if outcome.cut_points else (_MEDIAN, self.ratio)

    def rate_name(self, outcome: "Outcome") -> str:
        return "hazard"

    def doubt_about_rate(self, rate: float, outcome: "Outcome") -> str:
        if rate * outcome.lag_months < _MOST_CUMULATIVE_HAZARD:
            return ""
        return (
            f"{rate:g} is a hazard a month, so everyone would have the event at the start of {outcome.lag_months:g} "
            f"months' follow-up. For a median of {rate:g} months, give {math.log(2) / rate:.3g}; or shorten lag_months."
        )

    def doubt_about_better(self, outcome: "Outcome") -> str:
        is_backwards = outcome.better == "higher" and SURVIVAL.search(outcome.name)
        return f'is said of the hazard, not of the time, so for "{outcome.name}" it is "lower".' if is_backwards else ""

    def rate_period(self, outcome: "Outcome") -> str:
        return "averaged over follow-up" if outcome.cut_points else ""

    def information(self, theta: Floats, follow_up: float) -> Floats:
        return np.asarray(-np.expm1(-super().information(theta, follow_up)))

    def checks(self, outcome: "Outcome", sample: Sample) -> Iterable[tuple[str, str]]:
        from adaptive.outcomes.time.checks import hazard_checks

        return hazard_checks(outcome, sample)

    def likelihood_words(self, outcome: "Outcome") -> str:
        cuts = ", ".join(f"{month:g}" for month in outcome.cut_points)
        hazard = f"changes at {cuts} months, by the same ratio in every arm" if cuts else "is constant over time"
        return f"The hazard {hazard}, censoring says nothing of it, and the model is of its logarithm."

    def follow_up_words(self, outcome: "Outcome") -> str:
        limit = f", for at most {outcome.lag_months:g} months" * bool(outcome.lag_months)
        return f"Each patient is followed until her event{limit}, and every analysis uses all follow-up so far."

    def scenario_words(self, scenario: "Scenario") -> list[str]:
        words = [f"Weibull, shape {scenario.weibull_shape:g}"] * (scenario.weibull_shape != 1)
        if pieces := scenario.hazard_pieces:
            steps = zip(pieces.cut_points, pieces.ratios, strict=True)
            words += [f"hazard × {ratio:g} from month {month:g}" for month, ratio in steps]
        return words + [f"no effect until month {scenario.delay_months:g}"] * (scenario.delay_months > 0)

    def truth(self, scenario: "Scenario", outcome: "Outcome") -> Any:
        from adaptive.outcomes.time.generator import Hazard

        pieces = scenario.hazard_pieces
        edges = np.array([0.0, *(pieces.cut_points if pieces else ()), np.inf])
        ratios = np.array([1.0, *(pieces.ratios if pieces else ())])
        shape, delay = float(scenario.weibull_shape), float(scenario.delay_months)
        return Hazard(float(outcome.lag_months), shape, delay, edges, ratios)

    def predict(
        self, outcome: "Outcome", theta: Floats, pieces: Floats, so_far: Floats, generator: np.random.Generator
    ) -> tuple[Floats, Floats]:
        month = np.full(theta.shape, np.inf)
        starts = (0, *outcome.cut_points)
        for piece, (start, end) in enumerate(zip(starts, (*starts[1:], np.inf), strict=True)):
            wait = generator.exponential(size=theta.shape) * LOG.inverse(-theta - pieces[:, piece, None, None])
            drawn = np.maximum(so_far, start)[:, None] + wait
            month = np.minimum(month, np.where(drawn < end, drawn, np.inf))
        return (month <= outcome.lag_months).astype(float), np.minimum(month, outcome.lag_months)
