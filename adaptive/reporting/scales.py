"""Benefits and responses as people read them: in the outcome's unit, or as ratios and rates in place of logarithms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.design.outcome import Outcome
from adaptive.design.scenario import Scenario
from adaptive.reporting.formats import NO_VALUE, axis_title, on_scale, ratio, span, with_unit

_LARGEST_LOG = 300.0


@dataclass(frozen=True)
class Differences:
    """A continuous outcome's benefits, which are shown as they are."""

    outcome: Outcome
    is_ratio = False

    @property
    def name(self) -> str:
        """In a sentence."""
        return "benefit"

    @property
    def against(self) -> str:
        """Before the control's name."""
        return "benefit over"

    @property
    def title(self) -> str:
        """Of an axis."""
        return axis_title("Benefit", self.outcome.unit)

    @property
    def unit(self) -> str:
        """Of a benefit as the model has it, and so of a bias."""
        return self.outcome.unit

    @property
    def good_side(self) -> str:
        return "positive is good"

    def shown(self, benefit: Any) -> Floats:
        """What is plotted for these benefits."""
        return np.asarray(benefit, float)

    def number(self, benefit: float | None) -> str:
        """An estimate in a table."""
        return on_scale(benefit, self.outcome.planning_sd)

    def interval(self, lower: float | None, upper: float | None) -> str:
        """From the benefit's limits."""
        return span(lower, upper, self.outcome.planning_sd)

    def estimate(self, benefit: float | None) -> str:
        """'benefit 16.2 mL'."""
        return f"benefit {with_unit(self.number(benefit), self.outcome.unit)}"

    def amount(self, benefit: float) -> str:
        """A setting: 'a benefit of 16 mL'."""
        return f"a benefit of {with_unit(f'{benefit:g}', self.outcome.unit)}"

    def change(self, added: float) -> str:
        """A setting that is added to the outcome whichever way is good, such as a drift."""
        return f"{added:g}"

    def beyond(self, margin: float) -> str:
        """Inside Pr(…)."""
        return f"benefit > {margin:g}"

    def by_more_than(self, margin: float) -> str:
        """After 'to beat placebo'."""
        return f"by more than {with_unit(f'{margin:g}', self.outcome.unit)}"


class Ratios(Differences):
    """A benefit is the logarithm of an odds, rate or hazard ratio, with its sign turned if lower is better."""

    is_ratio = True

    @property
    def name(self) -> str:
        return self.title.lower()

    @property
    def against(self) -> str:
        return f"{self.name} to"

    @property
    def title(self) -> str:
        return self.outcome._event_kind.ratio.title

    @property
    def good_side(self) -> str:
        return f"{self._side} 1 favours the dose"

    @property
    def unit(self) -> str:
        return f"log {self.name}"

    @property
    def _side(self) -> str:
        return "above" if self.outcome.sign > 0 else "below"

    def shown(self, benefit: Any) -> Floats:
        return np.asarray(np.exp(np.clip(self.outcome.sign * np.asarray(benefit, float), -_LARGEST_LOG, _LARGEST_LOG)))

    def number(self, benefit: float | None) -> str:
        return ratio(float(self.shown(benefit)))

    def interval(self, lower: float | None, upper: float | None) -> str:
        ends = np.sort(self.shown([lower, upper]))
        return NO_VALUE if np.isnan(ends).any() else " to ".join(map(ratio, ends))

    def estimate(self, benefit: float | None) -> str:
        return f"{self.name} {self.number(benefit)}"

    def amount(self, benefit: float) -> str:
        return f"{'an' if self.name[0] in 'aeiou' else 'a'} {self.name} of {self._setting(benefit)}"

    def change(self, added: float) -> str:
        return f"× {self._setting(self.outcome.sign * added)}" if added else "none"

    def beyond(self, margin: float) -> str:
        return f"{self.name} {'>' if self.outcome.sign > 0 else '<'} {self._setting(margin)}"

    def by_more_than(self, margin: float) -> str:
        return f"with {self.amount(margin).replace(' of ', f' {self._side} ')}"

    def _setting(self, benefit: float) -> str:
        """A small margin keeps digits enough to differ from 1."""
        return f"{float(self.shown(benefit)):.{3 if not 0 < abs(benefit) < 0.05 else 5}g}"


def effect_scale(design: Design) -> Differences:
    """How this design's benefits are shown."""
    return (Ratios if design.outcome._events else Differences)(design.outcome)


def true_rates(design: Design, scenario: Scenario) -> Floats:
    """By arm, at the start of the trial and the median baseline."""
    outcome, link = design.outcome, design.outcome._event_kind.link
    control = link.of(scenario.rates[0] if scenario.rates else scenario.control)
    return np.asarray(link.inverse(control + outcome.sign * scenario._benefit_under(design.doses, outcome)))


def rate_title(outcome: Outcome) -> str:
    """'Response rate (%)' or 'Rate a year'."""
    kind = outcome._event_kind
    name = kind.rate_name(outcome).capitalize()
    return with_unit(name, kind.rate_unit) if kind.has_exposure else axis_title(name, kind.rate_unit)
