"""A scenario: what nature does in a simulated trial."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError, WrapValidator

from adaptive.arrays import Floats
from adaptive.design.curves import Curve
from adaptive.design.outcome import Outcome
from adaptive.design.rules import order_conflicts
from adaptive.design.settings import (
    FILE_FORMAT,
    Conflicts,
    FormatVersion,
    Label,
    Name,
    NonNegative,
    Number,
    NumberOrFraction,
    Positive,
    Rate,
    Settings,
    Share,
)
from adaptive.design.sites import BASELINE, SITE, _repeats
from adaptive.design.visits import VisitCourse
from adaptive.errors import InputError
from adaptive.intake.cells import header_key

MOST_DROPOUT = 0.95

_Dropout = Annotated[NonNegative, Field(le=MOST_DROPOUT)]


def _one_message(value: Any, validate: Any) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError(f"should be a probability from 0 to {MOST_DROPOUT}, or one for each arm") from None


class Baseline(Settings):
    """The lognormal distribution of candidates' true levels. A unit more adds `slope` to a log odds or log rate."""

    median: Positive
    log_sd: Annotated[NonNegative, Field(le=3)]
    slope: Number = 0


class HazardPieces(Settings):
    """From each of `cut_points` on, in months, the hazard is that `ratios` times the first piece's."""

    cut_points: tuple[Positive, ...]
    ratios: tuple[Annotated[Number, Field(ge=1e-6, le=1e6)], ...]

    def _check_pieces(self) -> Conflicts:
        if len(self.ratios) != len(self.cut_points):
            yield "ratios", "should have one value for each cut point."
        if any(later <= earlier for earlier, later in pairwise(self.cut_points)):
            yield "cut_points", "should be months in increasing order, with none repeated."


class AccrualPieces(Settings):
    """The rate changes at each of `cut_points`, in months, so `per_month` has one value more."""

    cut_points: tuple[Positive, ...]
    per_month: tuple[NonNegative, ...]

    def _check_pieces(self) -> Conflicts:
        if len(self.per_month) != len(self.cut_points) + 1:
            yield "per_month", "should have the rate at the start, and then one for each cut point."
        elif not any(self.per_month):
            yield "per_month", "should have a rate above zero."
        yield from order_conflicts("cut_points", self.cut_points)


class ScenarioSite(Settings):
    """What a site does, where that is not the design's plan. `effect` is added to its patients' outcomes."""

    name: Label
    start_month: NonNegative | None = None
    per_month: NonNegative | None = None
    close_month: Positive | None = None
    effect: Number = 0

    def _check_months(self) -> Conflicts:
        if self.close_month and self.close_month <= (self.start_month or 0):
            yield "close_month", "should be after start_month."


class ScenarioFactor(Settings):
    """By level: the share of patients, and what is added to their outcomes. The design's factors need no `levels`."""

    name: Name
    levels: tuple[Label, ...] = ()
    shares: tuple[Share, ...] = ()
    effects: tuple[Number, ...] = ()

    def _check_form(self) -> Conflicts:
        if header_key(self.name) in (SITE, BASELINE):
            yield "name", f"can't be '{self.name}', which the scenario gives under that key of its own."
        if self.shares and abs(sum(self.shares) - 1) > 0.011:  # thirds may be written as 0.33
            yield "shares", f"should add up to 1 (found {sum(self.shares):g})."
        yield from _repeats("levels", self.levels)


class Scenario(Settings):
    """A true curve, by value (`benefit` or `rates`) or by shape (`curve`), with the noise and the accrual."""

    name: Name
    benefit: tuple[Number, ...] | None = None
    curve: Curve | None = None
    sd: Positive | None = None
    accrual_per_month: Positive | None = None
    accrual_ramp_months: NonNegative = 0
    baseline: Baseline | None = None
    dropout: Annotated[_Dropout | tuple[_Dropout, ...], WrapValidator(_one_message)] = 0
    drift_per_month: Number = 0
    control: NumberOrFraction | None = None
    rates: tuple[Rate, ...] | None = None
    overdispersion: Annotated[NonNegative, Field(le=100)] = 0
    weibull_shape: Annotated[Number, Field(ge=0.1, le=10)] = 1
    hazard_pieces: HazardPieces | None = None
    delay_months: NonNegative = 0
    comparator_benefit: Number | None = None
    visits: VisitCourse | None = None
    accrual_pieces: AccrualPieces | None = None
    site: tuple[ScenarioSite, ...] = ()
    factor: tuple[ScenarioFactor, ...] = ()

    def _check_recruitment(self) -> Conflicts:
        totals = [key for key in ("accrual_per_month", "accrual_pieces") if getattr(self, key)]
        if len(totals) > 1:
            yield "accrual_pieces", "takes the place of accrual_per_month; keep one."
        elif totals and any(site.per_month is not None for site in self.site):
            yield totals[0], "is shared among the sites, but a site has its own per_month; keep one or the other."
        yield from _repeats("site", (site.name for site in self.site))
        yield from _repeats("factor", (header_key(factor.name) for factor in self.factor))

    def _check_noise(self) -> Conflicts:
        if self.sd is None and self.control is None and self.rates is None:
            yield "sd", "is missing; add it. For a binary, count or time outcome, give control or rates."
        if self.rates and self.control not in (None, self.rates[0]):
            yield "control", "is not the first of rates; keep one."
        if self.hazard_pieces and self.weibull_shape != 1:
            yield "hazard_pieces", "takes the place of weibull_shape; keep one."

    def _check_truth(self) -> Conflicts:
        if sum(truth is not None for truth in (self.benefit, self.curve, self.rates)) != 1:
            rates = ", or rates = [...]" * (self.sd is None)
            yield "benefit", f"give the truth once: either benefit = [...] or curve = {{ shape = ... }}{rates}."
        if self.benefit and self.benefit[0] != 0:
            yield "benefit", "should start with 0: benefits are measured against the first arm."

    def true_benefit(self, doses: Sequence[float]) -> Floats:
        """The true benefit of each of these doses."""
        if self.rates is not None:
            raise InputError("rates are for a binary, count or time outcome, and the design gives their benefit.")
        if self.curve is not None:
            return self.curve.benefits(doses)
        return _by_arm(self.benefit or (), doses, "benefit", ", or give the curve by shape")

    def _benefit_under(self, doses: Sequence[float], outcome: Outcome) -> Floats:
        if self.rates is None or not outcome._events:
            return self.true_benefit(doses)
        theta = outcome._events.link.of(_by_arm(self.rates, doses, "rates", ""))
        return np.asarray(outcome.sign * (theta - theta[0]) + 0.0)

    def _as_under(self, doses: Sequence[float]) -> "Scenario":
        """With its curve fixed as these doses have it, so that a further dose changes nothing for them."""
        if not (self.curve and self.curve.max) or self.curve.max_at:
            return self
        benefit = self.curve.benefits(doses)
        # A shape's defaults go by `max_at`. One that has fallen to nothing by the top dose has used none.
        anchor = -1 if benefit[-1] / self.curve.max > 0 else int(np.argmax(benefit / self.curve.max))
        return self.changed({"curve.max_at": doses[anchor], "curve.max": float(benefit[anchor])})

    def dropout_by_arm(self, doses: Sequence[object]) -> Floats:
        """The probability of withdrawal on each of these doses."""
        if isinstance(self.dropout, tuple):
            return _by_arm(self.dropout, doses, "dropout", ", or one for all")
        return np.full(len(doses), float(self.dropout))


def _by_arm(values: Sequence[float], doses: Sequence[object], key: str, alternative: str) -> Floats:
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
