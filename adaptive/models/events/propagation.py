"""Expectation propagation (Minka, 2001) at a vector of nodes. Each arm's likelihood is one site."""

from adaptive.compiled import inline_kernel, kernel
from adaptive.models.events.links import link, rate_and_information
from adaptive.models.events.structures import Propagation
from adaptive.models.events.tilting import tilt
from adaptive.vectors import at_least, load, log, root, store

WIDEST = 2.5**2
"""A variance of η beyond which seven points can step over the likelihood's edge."""

_FEWEST_SWEEPS, _MOST_SWEEPS = 2, 12
_SETTLED = 0.15**2  # a squared change in SDs; the sweep after would make about a tenth of it


@kernel
def guess_sites(state: Propagation) -> None:
    """The quadratic of each arm's likelihood about its own rate, drawn toward the pooled one by a patient's worth."""
    pooled = pooled_rate(state)
    worth = 1 / rate_and_information(state.is_binomial, link(state.is_binomial, pooled))[1]
    for arm in range(state.arms):
        events, exposure = state.events[arm], state.exposure[arm]
        rate = (events + 0.5 * worth * pooled) / (exposure + 0.5 * worth)
        if exposure > 0:  # far from the arm's own rate, the quadratic would have its peak much too far beyond that
            rate = max(rate, 0.5 * events / exposure)
            rate = min(rate, 0.5 + 0.5 * events / exposure) if state.is_binomial else rate
        state.guess[arm], state.guess_score[arm] = link(state.is_binomial, rate), events - exposure * rate
        state.guess_precision[arm] = exposure * rate * (1 - rate * state.is_binomial)


@inline_kernel
def pooled_rate(state: Propagation) -> float:
    """Of all the arms, with a little of the planning value so that it has a logarithm."""
    planned, information = rate_and_information(state.is_binomial, state.control)
    events, exposure = 0.25 * planned / information, 0.25 / information
    for arm in range(state.arms):
        events, exposure = events + state.events[arm], exposure + state.exposure[arm]
    return events / exposure


@kernel
def propagate(lanes: int, state: Propagation) -> None:
    """From the nodes' prior covariances of θ, in the corner of `covariance`. Only the first `lanes` need be right."""
    _start(state)
    for sweep in range(-1, _MOST_SWEEPS):
        largest = 0.0
        for arm in range(state.arms):
            if state.exposure[arm] > 0 or state.events[arm] > 0:
                if sweep < 0:
                    _aim_at_guess(arm, state)
                else:
                    largest = max(largest, tilt(lanes, arm, state))
                _update_site(arm, state)
        if sweep + 1 >= _FEWEST_SWEEPS and largest < _SETTLED:
            break


@inline_kernel
def _start(state: Propagation) -> None:
    arms, first, covariance = state.arms, state.first, state.covariance
    store(state.log_evidence, 0.0)
    for arm in range(arms):
        store(state.site_constant[arm], 0.0)
        store(state.site_linear[arm], 0.0)
        store(state.site_precision[arm], 0.0)
        store(state.location[first + arm], state.centre[arm])
        store(state.location[arm], state.centre[arm] + state.shift[arm])
        for other in range(arm + 1 if first else 0):
            prior = load(covariance[arm, other])
            store(covariance[first + arm, first + other], prior)
            store(covariance[first + arm, other], prior)
            store(covariance[first + other, arm], prior)
            store(covariance[arm, other], prior + state.through_covariates[arm, other])


@inline_kernel
def _aim_at_guess(arm: int, state: Propagation) -> None:
    variance, precision = load(state.covariance[arm, arm]), state.guess_precision[arm]
    ratio = 1.0 / (1.0 + variance * precision)
    score = state.guess_score[arm] + precision * (state.guess[arm] - load(state.location[arm]))
    store(state.move, ratio * score * root(variance))
    store(state.variance_ratio, ratio)
    store(state.log_mass, 0.0)


@kernel
def _update_site(arm: int, state: Propagation) -> None:
    """Make the arm's marginal what `move`, `variance_ratio` and `log_mass` ask for: a change of rank one."""
    mean, variance, held = load(state.location[arm]), load(state.covariance[arm, arm]), load(state.site_precision[arm])
    precision, log_mass = 1.0 / variance, load(state.log_mass)
    # The likelihood is log-concave, so only the quadrature's error could make a site's precision negative.
    gained = at_least(precision / load(state.variance_ratio) - precision, 0.0 - held)
    moved, sharpened = load(state.move) * root(variance), precision + gained
    target, ratio = mean + moved, precision / sharpened
    of_constant = log_mass - 0.5 * (log(ratio) + target * target * sharpened - mean * mean * precision)
    store(state.site_constant[arm], load(state.site_constant[arm]) + of_constant)
    store(state.site_linear[arm], load(state.site_linear[arm]) + moved * precision + target * gained)
    store(state.site_precision[arm], held + gained)
    store(state.log_evidence, load(state.log_evidence) + log_mass)
    size, pull, shrink = state.first + state.arms, moved * precision, (1.0 - ratio) * precision
    for row in range(size):
        store(state.column[row], load(state.covariance[max(row, arm), min(row, arm)]))
    for row in range(size):
        own = load(state.column[row])
        store(state.location[row], load(state.location[row]) + pull * own)
        own = own * shrink
        for other in range(row + 1):
            store(state.covariance[row, other], load(state.covariance[row, other]) - own * load(state.column[other]))
