"""The sites and factors that a design and a scenario give between them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

from adaptive.design.design import Design
from adaptive.design.scenario import Scenario, ScenarioFactor, ScenarioSite
from adaptive.design.sites import BASELINE, SITE
from adaptive.errors import InputError, suggestion
from adaptive.intake.cells import folded, header_key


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

    def is_named(self, name: str) -> bool:
        """As a file's header would be taken."""
        return header_key(name) == header_key(self.name)


def factors_of(design: Design, scenario: Scenario) -> tuple[tuple[Factor, ...], float]:
    """The site and then the others; and the sum of the sites' rates. Raises InputError if the two don't go together."""
    stratified = {factor._key for factor in design.stratify}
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
    return factors, sum(weights)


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
