"""The binomial and the Poisson likelihood of η: events · η − exposure · A(η)."""

import math

from adaptive.compiled import inline_kernel


@inline_kernel
def link(is_binomial: int, rate: float) -> float:
    """η, from a probability or a rate."""
    return math.log(rate / (1 - rate) if is_binomial else rate)


@inline_kernel
def rate_and_information(is_binomial: int, eta: float) -> tuple[float, float]:
    """A′(η) and A″(η)."""
    odds = math.exp(min(eta, 300.0))
    against = 1 / (1 + odds) if is_binomial else 1.0
    return odds * against, odds * against * against


@inline_kernel
def cumulant(is_binomial: int, eta: float) -> float:
    """A(η)."""
    if is_binomial:
        return max(eta, 0.0) + math.log(1 + math.exp(-abs(eta)))
    return math.exp(min(eta, 300.0))
