"""When patients arrive at sites that open and close, and each one's level of each factor. The site is factor 0."""

import math
from typing import NamedTuple

from adaptive.arrays import Floats, Integers
from adaptive.compiled import inline_kernel, kernel
from adaptive.simulation.randomness import Key, uniform

MONTH, EXPECTED, RATE, SLOPE = range(4)
NEVER = 1e300  # the month of an arrival after recruitment has ended: later than any look, but for one that never comes


class Population(NamedTuple):
    """A `Recruitment` as plain numbers. A factor's levels are in alphabetical order."""

    pieces: Floats  # each one's first month, the arrivals expected by then, the rate then, and its rise a month
    open_months: Floats  # by site: when it starts and closes
    shares: Floats  # by factor and level
    effects: Floats  # the same, turned as a benefit is
    strides: Integers  # by factor: what a level adds to the stratum's number, which is nothing if it makes no strata
    cut_points: Floats  # of the baseline, whose band is added to that number


@kernel
def month_in_pieces(pieces: Floats, expected_arrivals: float) -> float:
    """When that many are expected."""
    piece = _last_not_above(pieces, EXPECTED, expected_arrivals)
    more, rate = expected_arrivals - pieces[piece, EXPECTED], pieces[piece, RATE]
    mean_rate = 0.5 * (rate + math.sqrt(rate * rate + 2 * pieces[piece, SLOPE] * more))
    return float(pieces[piece, MONTH] + more / mean_rate) if mean_rate > 0 else NEVER


@kernel
def arrivals_in_pieces(pieces: Floats, month: float) -> float:
    """The inverse of `month_in_pieces`."""
    piece = _last_not_above(pieces, MONTH, month)
    since = month - pieces[piece, MONTH]
    return float(pieces[piece, EXPECTED] + since * (pieces[piece, RATE] + 0.5 * pieces[piece, SLOPE] * since))


@kernel
def _last_not_above(pieces: Floats, column: int, value: float) -> int:
    low, high = 0, len(pieces)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if pieces[middle, column] <= value else (low, middle)
    return low


@inline_kernel
def draw_levels(population: Population, ramp_months: float, key: Key, month: float, levels: Integers) -> float:
    """Fill in those of a patient who arrives in that month, and return the sum of their effects."""
    shares, effect = population.shares, 0.0
    for factor in range(len(levels)):
        total = 0.0
        for level in range(shares.shape[1]):
            total += shares[factor, level] * _activity(population.open_months, ramp_months, factor, level, month)
        left, levels[factor] = total * uniform(key, factor), 0
        for level in range(shares.shape[1]):
            share = shares[factor, level] * _activity(population.open_months, ramp_months, factor, level, month)
            if share > 0 and left > 0:
                left, levels[factor] = left - share, level
        effect += population.effects[factor, levels[factor]]
    return effect


@inline_kernel
def _activity(open_months: Floats, ramp_months: float, factor: int, level: int, month: float) -> float:
    """The share of its full rate at which a site recruits. Other factors don't change with time."""
    if factor or level >= len(open_months):
        return 1.0
    since = month - open_months[level, 0]
    if since < 0 or month >= open_months[level, 1]:
        return 0.0
    return float(since / ramp_months) if since < ramp_months else 1.0


@inline_kernel
def stratum_number(population: Population, levels: Integers, baseline: float) -> int:
    """From 0. A baseline on a cut point is in the band above it."""
    stratum = 0
    for factor in range(len(levels)):
        stratum += population.strides[factor] * levels[factor]
    for band in range(len(population.cut_points)):
        stratum += baseline >= population.cut_points[band]
    return stratum
