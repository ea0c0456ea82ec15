"""What an arm's true likelihood, in place of its site, does to the mass, mean and variance of its η."""

import math

import numpy as np

from adaptive.compiled import inline_kernel, kernel, sqrt
from adaptive.models.events.links import cumulant, rate_and_information
from adaptive.models.events.structures import Propagation
from adaptive.vectors import exp, load, log, root, store

_POINTS, _WEIGHTS = (np.ascontiguousarray(half[3:]) for half in np.polynomial.hermite_e.hermegauss(7))
_WEIGHTS /= math.sqrt(2 * math.pi)
_STEP = 0.3  # of the slow rule, whose points are mode + scale · sinh(step · k)
_NEGLIGIBLE = 1e-7
_MOST_STEPS = 100


@inline_kernel
def tilt(lanes: int, arm: int, state: Propagation) -> float:
    """Set `move`, `variance_ratio` and `log_mass`. Return the largest squared change, roughly in SDs."""
    _by_gauss_hermite(arm, state)
    largest = 0.0
    for lane in range(lanes):
        if not (state.doubt[lane] < 1 and state.covariance[arm, arm, lane] < state.widest[lane]):
            _from_the_mode(arm, lane, state)
        largest = max(largest, state.doubt[lane])
    return largest


@kernel
def _by_gauss_hermite(arm: int, state: Propagation) -> None:
    """Seven points on the present marginal, which do while likelihood ÷ site is nearly flat across it."""
    mean, variance, exposure = load(state.location[arm]), load(state.covariance[arm, arm]), state.exposure[arm]
    sd, precision, linear = root(variance), load(state.site_precision[arm]), load(state.site_linear[arm])
    odds = exp(mean)
    at_mean = log(1.0 + odds) if state.is_binomial else odds
    slope, curvature = (state.events[arm] - linear + precision * mean) * sd, 0.5 * precision * variance
    first = second = 0.0 * sd
    mass = first + _WEIGHTS[0]
    for place in range(1, len(_POINTS)):
        point, weight = _POINTS[place], _WEIGHTS[place]
        factor = exp(point * sd)
        above, below = odds * factor, odds / factor
        if state.is_binomial:
            above, below = log(1.0 + above), log(1.0 + below)
        even = point * point * curvature + exposure * at_mean
        above, below = exp(even + point * slope - exposure * above), exp(even - point * slope - exposure * below)
        mass = mass + weight * (above + below)
        first = first + weight * point * (above - below)
        second = second + weight * point * point * (above + below)
    move = first / mass
    ratio = second / mass - move * move
    of_site = load(state.site_constant[arm]) + mean * (linear - 0.5 * precision * mean)
    store(state.move, move)
    store(state.variance_ratio, ratio)
    store(state.log_mass, log(mass) + state.events[arm] * mean - exposure * at_mean - of_site)
    store(state.doubt, move * move + (ratio - 1.0) * (ratio - 1.0) / (ratio * ratio + 1e-300))


@kernel
def _from_the_mode(arm: int, lane: int, state: Propagation) -> None:
    """The trapezoid rule, on points that spread out from the mode. It follows a long tail, as with no events."""
    mean, variance = state.location[arm, lane], state.covariance[arm, arm, lane]
    precision, linear = state.site_precision[arm, lane], state.site_linear[arm, lane]
    # The log density is a constant + slope · d − ½ curvature · d² − exposure · A(mean + d).
    slope, curvature = state.events[arm] - linear + precision * mean, max(1 / variance - precision, 1e-12)
    mode, sd = _mode(state.is_binomial, state.exposure[arm], mean, slope, curvature)
    peak = mode * (slope - 0.5 * curvature * mode) - state.exposure[arm] * cumulant(state.is_binomial, mean + mode)
    scale, mass, first, second = min(2 * sd, 2.0), 1.0, 0.0, 0.0
    for growth in (math.exp(_STEP), math.exp(-_STEP)):
        power = 1.0
        for _ in range(_MOST_STEPS):
            power *= growth
            apart = 0.5 * scale * (power - 1 / power)
            at = mode + apart
            height = at * (slope - 0.5 * curvature * at) - state.exposure[arm] * cumulant(state.is_binomial, mean + at)
            weight = math.exp(height - peak) * 0.5 * (power + 1 / power)
            mass, first, second = mass + weight, first + weight * apart, second + weight * apart * apart
            if weight < _NEGLIGIBLE:
                break
    move, ratio = (mode + first / mass) / sqrt(variance), (second / mass - (first / mass) ** 2) / variance
    of_site = state.site_constant[arm, lane] + mean * (linear - 0.5 * precision * mean)
    of_mass = math.log(mass * scale * _STEP / sqrt(2 * math.pi * variance))
    state.move[lane], state.variance_ratio[lane] = move, ratio
    state.log_mass[lane] = of_mass + peak + state.events[arm] * mean - of_site
    state.doubt[lane] = move * move + ((ratio - 1) / ratio) ** 2


@inline_kernel
def _mode(is_binomial: int, exposure: float, mean: float, slope: float, curvature: float) -> tuple[float, float]:
    """By Newton's method within a bracket, and the SD that the curvature there implies."""
    mode, low, high, longest, before, precision = 0.0, -math.inf, math.inf, 2.0, math.inf, curvature
    for _ in range(_MOST_STEPS):
        rate, information = rate_and_information(is_binomial, mean + mode)
        precision = curvature + exposure * information
        step = (slope - curvature * mode - exposure * rate) / precision
        if step * step * precision < 0.01 and abs(step) < 0.5:
            break
        low, high = (mode, high) if step > 0 else (low, mode)
        is_slow, before = abs(step) > 0.7 * before, abs(step)  # as on the way down an exponential
        mode += math.copysign(longest if is_slow else min(before, longest), step)
        mode, longest = mode if low < mode < high else 0.5 * (low + high), 2 * longest
    return mode, 1 / sqrt(precision)
