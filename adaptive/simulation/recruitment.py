"""The sites, rates and factors that a design and a scenario give between them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

import numpy as np
from scipy.special import pdtr

from adaptive.arrays import Floats, Integers
from adaptive.design.design import Design
from adaptive.design.scenario import Scenario, ScenarioFactor, ScenarioSite
from adaptive.design.sites import BASELINE, SITE
from adaptive.errors import InputError, suggestion
from adaptive.intake.cells import folded, header_key
from adaptive.simulation.population import EXPECTED, MONTH, RATE, SLOPE, Population

_RARELY = 1e-6


@dataclass(frozen=True)
class Level:
    """A site, or a level of another factor. A site's `share` is of the rate with every site open."""

    label: str
    share: float
    effect: float = 0.0
    start_month: float = 0.0
    close_month: float = math.inf


@dataclass(frozen=True)
class Factor:
    """Its levels are in the order that they were given in."""

    name: str
    levels: tuple[Level, ...]
    is_stratified: bool

    @cached_property
    def in_order(self) -> tuple[Level, ...]:
        """As an analysis takes them, and as the simulator numbers them."""
        return tuple(sorted(self.levels, key=lambda level: folded(level.label)))


@dataclass(frozen=True)
class Recruitment:
    """From each of `months` on, the rate with every site open is that of `rates`. The site is the first factor."""

    design: Design
    months: tuple[float, ...]
    rates: tuple[float, ...]
    ramp_months: float
    factors: tuple[Factor, ...]

    @property
    def sites(self) -> tuple[Level, ...]:
        """Empty in a trial without any."""
        return self.factors[0].levels

    @property
    def is_plain(self) -> bool:
        """Whether patients come at one rate, from one place and into one stratum."""
        return not (self.sites or self.factors[1:] or self.rates[1:] or self.design.stratify)

    @property
    def strata(self) -> int:
        """How many there are."""
        return self._strides[-1]

    @property
    def last_month(self) -> float:
        """After which nobody arrives; infinite if recruitment goes on."""
        flowing = np.flatnonzero(self._pieces[:, RATE] + self._pieces[:, SLOPE])
        return float([*self._pieces[:, MONTH], math.inf][flowing[-1] + 1]) if len(flowing) else 0.0

    @cached_property
    def covariates(self) -> dict[str, int | None]:
        """Those of the design that are simulated, in its order: each one's factor, or None for the baseline."""
        places = {header_key(factor.name): place for place, factor in enumerate(self.factors)}
        design = self.design
        return {
            name: places[header_key(name)] if design._is_given_at_entry(name) else None
            for name in design.outcome.covariates
            if design._is_given_at_entry(name) or design.is_baseline(name)
        }

    def columns(self, has_baseline: bool) -> tuple[int, int, Integers]:
        """For a `Schedule`: how many terms the covariates have, the baseline's column, and those of each factor."""
        terms, of_baseline, of_factors = 0, 0, np.zeros((len(self.factors), 2), np.int64)
        for place in self.covariates.values():
            if place is not None:
                of_factors[place] = 1 + terms, terms + len(self.factors[place].levels)
                terms += len(self.factors[place].levels) - 1
            elif has_baseline and not of_baseline:
                of_baseline = terms = terms + 1
        return terms, of_baseline, of_factors

    @cached_property
    def population(self) -> Population:
        """For the kernels."""
        shares, effects = np.zeros((2, len(self.factors), max(1, *(len(each.levels) for each in self.factors))))
        for row, factor in enumerate(self.factors):
            for column, level in enumerate(factor.in_order):
                shares[row, column], effects[row, column] = level.share, self.design.outcome.sign * level.effect
        open_months = [(site.start_month, site.close_month) for site in self.factors[0].in_order]
        strides = np.array(self._strides[:-1], np.int64) * [factor.is_stratified for factor in self.factors]
        cut_points = np.array(self._cut_points, float)
        return Population(self._pieces, np.array(open_months, float).reshape(-1, 2), shares, effects, strides, cut_points)

    def check_it_fills(self, worst_dropout: float) -> None:
        """A simulated trial recruits until it is full."""
        expected, needed = self._pieces[-1, EXPECTED], self.design.patients or 0
        keeping_a_place = expected * (1 - worst_dropout * self.design._replaces)
        if self.last_month < math.inf and pdtr(needed - 1, keeping_a_place) > _RARELY:
            raise InputError(
                f"recruitment ends at month {self.last_month:g}, when {expected:,.0f} patients are expected, so a trial "
                f"of {needed:,} might never fill. Leave a site without a close_month, and the last rate above zero."
            )

    @property
    def _cut_points(self) -> tuple[float, ...]:
        return next((each.cut_points for each in self.design.stratify if each._key == BASELINE), ())

    @property
    def _strides(self) -> list[int]:
        sizes = [len(factor.levels) if factor.is_stratified else 1 for factor in self.factors]
        return list(np.cumprod([len(self._cut_points) + 1, *sizes]).tolist())

    @cached_property
    def _pieces(self) -> Floats:
        """Between one change and the next, the rate is a straight line."""
        sites, ramp = self.sites or (Level("", 1.0),), self.ramp_months
        start, close, share = np.array([(each.start_month, each.close_month, each.share) for each in sites]).T
        months = np.unique([*self.months, *start, *(start + ramp), *close[close < math.inf]])
        full = np.array(self.rates)[np.searchsorted(self.months, months, side="right") - 1]
        month = months[:, None]
        of_open, is_ramping = share * ((start <= month) & (month < close)), month < start + ramp
        rate = full * (of_open * np.where(is_ramping, (month - start) / (ramp or 1), 1)).sum(axis=1)
        slope, length = full * (of_open * is_ramping).sum(axis=1) / (ramp or 1), np.diff(months)
        expected = np.cumsum([0, *(length * (rate[:-1] + 0.5 * slope[:-1] * length))])
        return np.column_stack([months, expected, rate, slope])


def recruitment_of(design: Design, scenario: Scenario) -> Recruitment:
    """Raises InputError if the two don't go together."""
    stratified, pieces = {factor._key for factor in design.stratify}, scenario.accrual_pieces
    if BASELINE in stratified and not scenario.baseline:
        raise InputError("baseline is missing; the design is stratified by it, so give its median and log_sd.")
    sites = list(_sites(design, scenario))
    weights = _site_rates(scenario, sites)
    levels = tuple(
        Level(site.name, weight / sum(weights), site.effect, site.start_month or 0.0, site.close_month or math.inf)
        for site, weight in zip(sites, weights, strict=True)
    )
    factors = Factor(SITE, levels, SITE in stratified), *_factors(design, scenario)
    simulated = {header_key(factor.name) for factor in factors if factor.levels}
    for name in design.outcome.covariates:
        if header_key(name) in simulated and not design._is_given_at_entry(name):
            table = "a [[site]] table for each site" if header_key(name) == SITE else "it in a [[stratify]] table"
            raise InputError(f"to simulate the adjustment for '{name}', the design needs {table}.")
    rates = pieces.per_month if pieces else (scenario.accrual_per_month or sum(weights),)
    return Recruitment(design, (0, *(pieces.cut_points if pieces else ())), rates, scenario.accrual_ramp_months, factors)


def _sites(design: Design, scenario: Scenario) -> Iterator[ScenarioSite]:
    """The design's, with its plan for whatever the scenario leaves out; or else the scenario's own."""
    if not design.site:
        yield from scenario.site
        return
    given = {folded(site.name): site for site in scenario.site}
    for plan in design.site:
        own = given.pop(folded(plan.name), ScenarioSite(name=plan.name))
        start = plan.start_month if own.start_month is None else own.start_month
        if own.close_month and own.close_month <= start:
            raise InputError(f"{plan.name} closes at month {own.close_month:g}, but is planned to start at {start:g}.")
        rate = plan.planned_per_month if own.per_month is None else own.per_month
        yield own.model_copy(update={"name": plan.name, "start_month": start, "per_month": rate})
    for site in given.values():
        hint = suggestion(site.name, (plan.name for plan in design.site))
        raise InputError(f"the design has no site '{site.name}'. {hint}")


def _site_rates(scenario: Scenario, sites: list[ScenarioSite]) -> list[float]:
    """Where they only share out a total, a site with no rate has the mean of the others'."""
    known = [site.per_month for site in sites if site.per_month is not None]
    if not (scenario.accrual_per_month or scenario.accrual_pieces):
        if not known:
            raise InputError("accrual_per_month is missing; add it, or give accrual_pieces or each site's per_month.")
        if lacking := [site.name for site in sites if site.per_month is None]:
            raise InputError(f"{lacking[0]} has no rate; give its per_month, as the other sites have.")
        if not any(known):
            raise InputError("no site recruits anyone; give one a per_month above zero.")
    return [fmean(known or [1.0]) if site.per_month is None else site.per_month for site in sites]


def _factors(design: Design, scenario: Scenario) -> Iterator[Factor]:
    """The scenario's come first, so that a patient has the same levels under designs that stratify differently."""
    asked = {factor._key: factor for factor in design._asked_factors}
    names = [factor.name for factor in asked.values()]
    given = {header_key(own.name): own for own in scenario.factor}
    given |= {key: ScenarioFactor(name=factor.name) for key, factor in asked.items() if key not in given}
    for key, own in given.items():
        factor = asked.get(key)
        if not (factor or own.levels):
            hint = f" {suggestion(own.name, names)}" if names else ""
            raise InputError(f"the design is not stratified by '{own.name}', so that factor needs its levels.{hint}")
        spelling = {folded(label): label for label in (factor or own).levels}
        if own.levels and spelling.keys() != set(map(folded, own.levels)):
            raise InputError(f"the levels of '{own.name}' should be the design's: {', '.join(spelling.values())}.")
        labels = [spelling[folded(label)] for label in own.levels or spelling.values()]
        shares, effects = own.shares or [1.0] * len(labels), own.effects or [0.0] * len(labels)
        for what, values in (("shares", shares), ("effects", effects)):
            if len(values) != len(labels):
                raise InputError(
                    f"'{own.name}' has {len(labels)} levels, so its {what} should have as many values "
                    f"(found {len(values)})."
                )
        levels = tuple(map(Level, labels, (share / sum(shares) for share in shares), effects))
        yield Factor((factor or own).name, levels, factor is not None)
