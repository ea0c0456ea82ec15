"""A scenario's recruitment under a design: its rates, its strata and the terms that adjust for its factors."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import pdtr

from adaptive.arrays import Floats, Integers
from adaptive.design.design import Design
from adaptive.design.scenario import Scenario
from adaptive.design.scenario_factors import Factor, Level, factors_of
from adaptive.design.sites import BASELINE
from adaptive.errors import InputError
from adaptive.simulation.population import EXPECTED, MONTH, RATE, SLOPE, Population

_RARELY = 1e-6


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
        design, factors = self.design, self.factors
        return {
            name: [each.is_named(name) for each in factors].index(True) if design._is_given_at_entry(name) else None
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
        return Population(
            self._pieces, np.array(open_months, float).reshape(-1, 2), shares, effects, strides, cut_points
        )

    def check_it_fills(self, worst_dropout: float) -> None:
        """A simulated trial recruits until it is full."""
        expected, needed = self._pieces[-1, EXPECTED], self.design.patients or 0
        keeping_a_place = expected * (1 - worst_dropout * self.design._replaces)
        if self.last_month < math.inf and pdtr(needed - 1, keeping_a_place) > _RARELY:
            raise InputError(
                f"recruitment ends at month {self.last_month:g}, when {expected:,.0f} patients are expected, so a "
                f"trial of {needed:,} might never fill. Leave a site with no close_month, and the last rate above zero."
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
    (factors, of_sites), pieces = factors_of(design, scenario), scenario.accrual_pieces
    months, rates = (pieces.cut_points, pieces.per_month) if pieces else ((), (scenario.accrual_per_month or of_sites,))
    return Recruitment(design, (0, *months), rates, scenario.accrual_ramp_months, factors)
