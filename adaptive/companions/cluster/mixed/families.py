"""Each outcome's log-density, less constants, with derivatives in the linear predictor η and a dispersion t."""

from typing import Protocol

import numpy as np
from scipy.special import expit

from adaptive.arrays import Floats
from adaptive.companions.gee import Family


class Density(Protocol):
    """`outcome` broadcasts against `eta`."""

    has_dispersion: bool

    def log(self, outcome: Floats, eta: Floats, t: float) -> Floats:
        """ℓ."""

    def in_eta(self, outcome: Floats, eta: Floats, t: float) -> tuple[Floats, Floats]:
        """∂ℓ/∂η and ∂²ℓ/∂η²."""

    def in_dispersion(self, outcome: Floats, eta: Floats, t: float) -> tuple[Floats, Floats, Floats]:
        """∂ℓ/∂t, ∂²ℓ/∂η∂t and ∂²ℓ/∂t²."""
        raise TypeError("This family has no dispersion.")


class _Normal(Density):
    """t is the log of the residual SD."""

    has_dispersion = True

    def log(self, outcome: Floats, eta: Floats, t: float) -> Floats:
        return np.asarray(-t - 0.5 * np.exp(-2 * t) * (outcome - eta) ** 2)

    def in_eta(self, outcome: Floats, eta: Floats, t: float) -> tuple[Floats, Floats]:
        return np.exp(-2 * t) * (outcome - eta), np.full(eta.shape, -np.exp(-2 * t))

    def in_dispersion(self, outcome: Floats, eta: Floats, t: float) -> tuple[Floats, Floats, Floats]:
        slope = np.exp(-2 * t) * (outcome - eta)
        square = slope * (outcome - eta)
        return square - 1, -2 * slope, -2 * square


class _Logistic(Density):
    has_dispersion = False

    def log(self, outcome: Floats, eta: Floats, t: float) -> Floats:
        return outcome * eta - np.maximum(eta, 0) - np.log1p(np.exp(-np.abs(eta)))

    def in_eta(self, outcome: Floats, eta: Floats, t: float) -> tuple[Floats, Floats]:
        chance = expit(eta)
        return outcome - chance, chance * (chance - 1)


def _mean(eta: Floats) -> Floats:
    """A far quadrature node has no weight, but must not overflow."""
    return np.exp(np.minimum(eta, 50))


class _Poisson(Density):
    has_dispersion = False

    def log(self, outcome: Floats, eta: Floats, t: float) -> Floats:
        return outcome * eta - _mean(eta)

    def in_eta(self, outcome: Floats, eta: Floats, t: float) -> tuple[Floats, Floats]:
        mean = _mean(eta)
        return outcome - mean, -mean


class _NegativeBinomial(Density):
    """The variance is μ + αμ², with α = exp(t).

    ℓ = Σ_{k<y} log(1 + kα) + yη − (y + 1/α) log(1 + αμ), which unlike the gamma functions stays exact as α → 0.
    """

    has_dispersion = True

    def log(self, outcome: Floats, eta: Floats, t: float) -> Floats:
        alpha = np.exp(t)
        rising = _sums_below(outcome, np.log1p(alpha * np.arange(outcome.max())))
        return np.asarray(rising + outcome * eta - (outcome + 1 / alpha) * np.log1p(alpha * _mean(eta)))

    def in_eta(self, outcome: Floats, eta: Floats, t: float) -> tuple[Floats, Floats]:
        alpha, mean = np.exp(t), _mean(eta)
        shrink = 1 / (1 + alpha * mean)
        return (outcome - mean) * shrink, -mean * (1 + alpha * outcome) * shrink**2

    def in_dispersion(self, outcome: Floats, eta: Floats, t: float) -> tuple[Floats, Floats, Floats]:
        alpha, mean = np.exp(t), _mean(eta)
        steps, excess = alpha * np.arange(outcome.max()), alpha * mean
        shrink = 1 / (1 + excess)
        shortfall, cross = np.log1p(excess) / alpha - mean * shrink, -(outcome - mean) * excess * shrink**2
        first = _sums_below(outcome, steps / (1 + steps)) + shortfall - outcome * excess * shrink
        return first, cross, _sums_below(outcome, steps / (1 + steps) ** 2) - shortfall + cross


def _sums_below(counts: Floats, terms: Floats) -> Floats:
    return np.append(0.0, np.cumsum(terms))[counts.astype(np.int64)]


DENSITIES: dict[Family, Density] = {
    "continuous": _Normal(),
    "binary": _Logistic(),
    "poisson": _Poisson(),
    "negbin": _NegativeBinomial(),
}
