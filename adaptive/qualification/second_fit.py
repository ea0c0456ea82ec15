"""The documented models, computed a second way with NumPy and SciPy. Nothing here comes from the engine.

The engine reduces the data to each arm's sums, and adapts its grids. This takes the covariance of all the patients at
once, as generalised least squares does, on fixed and dense grids.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from adaptive.arrays import Floats, Integers

Priors = list[tuple[float, Floats]]
"""Each one's probability, and its covariance of the arms' differences from the control, in units of σ²."""


def ndlm_priors(arms: int, first_step_sd: float = 0) -> Priors:
    """With the default settings: a slope of SD 0.3, and a lognormal τ with median 0.2 and log SD 1."""
    place = np.arange(arms, dtype=float)
    since = place[:, None] - place[1:]
    levels, slopes, is_active = (since >= 0) * 1.0, np.maximum(since, 0), place > 0
    fixed = 0.3**2 * np.outer(place, place) + first_step_sd**2 * np.outer(is_active, is_active)
    walk, deviates = levels @ levels.T + slopes @ slopes.T, np.linspace(-7, 7, 141)
    weights = special.softmax(-(deviates**2) / 2)
    return [(weight, fixed + (0.2 * np.exp(z)) ** 2 * walk) for weight, z in zip(weights, deviates, strict=True)]


def averaged_priors(doses: Sequence[float]) -> dict[str, Priors]:
    """The four families of the model `average`, each with its own probability multiplied in."""
    x, steps = np.array(doses) / doses[-1], (np.arange(100) + 0.5) / 100
    shapes = {
        "emax": (0.25, [x / (x + e) for e in x[1] / 5 * (15 / x[1]) ** steps]),
        "sigmoid": (0.10, [x**4 / (x**4 + e**4) for e in 0.2 + 0.8 * steps]),
        "umbrella": (0.05, [x * (2 * peak - x) for peak in 0.5 + 0.5 * steps]),
    }
    families = {
        name: [
            (share * chance / len(curves), np.outer(curve, curve) * (size / curve.max()) ** 2)
            for curve in curves
            for size, chance in ((0.35, 0.3), (1, 0.6), (3, 0.1))
        ]
        for name, (share, curves) in shapes.items()
    }
    return families | {"ndlm": [(0.60 * weight, prior) for weight, prior in ndlm_priors(len(doses), 0.5)]}


class SecondFit:
    """The posterior of the arms' means, a mixture of t distributions, with one covariate and a planning SD."""

    def __init__(self, priors: Priors, arms: Integers, covariate: Floats, outcomes: Floats, sd: float) -> None:
        flat = np.column_stack([np.ones(len(arms)), covariate - covariate.mean()])
        self.dof = len(arms) + 1 - flat.shape[1]
        log_weights, means, spreads, variances = [], [], [], []
        for probability, prior in priors:
            inverse = np.linalg.inv(np.eye(len(arms)) + prior[np.ix_(arms, arms)])
            flat_spread = np.linalg.inv(flat.T @ inverse @ flat)
            coefficients = flat_spread @ flat.T @ inverse @ outcomes
            residuals, gain = outcomes - flat @ coefficients, prior[:, arms] @ inverse
            variance = (sd**2 + residuals @ inverse @ residuals) / self.dof
            left = np.array([1, 0]) - gain @ flat
            volume = np.linalg.slogdet(inverse)[1] + np.linalg.slogdet(flat_spread)[1]
            log_weights.append(np.log(probability) + (volume - self.dof * np.log(variance)) / 2)
            means.append(coefficients[0] + gain @ residuals)
            spreads.append(variance * (prior - gain @ prior[arms] + left @ flat_spread @ left.T))
            variances.append(variance)
        self.weights: Floats = special.softmax(log_weights)
        self._means, self._spreads, widening = np.array(means), np.array(spreads), self.dof / (self.dof - 2)
        self.mean: Floats = self.weights @ self._means
        self.variance = float(widening * self.weights @ variances)
        between = np.cov(self._means.T, aweights=self.weights, ddof=0)
        self.covariance: Floats = widening * np.tensordot(self.weights, self._spreads, 1) + between

    def chance_above(self, arm: int, benefit: float) -> float:
        """That the arm's mean exceeds the control's by more than this."""
        spread = self._spreads[:, arm, arm] + self._spreads[:, 0, 0] - 2 * self._spreads[:, arm, 0]
        centre = self._means[:, arm] - self._means[:, 0]
        return float(self.weights @ stats.t.sf(benefit, self.dof, centre, np.sqrt(spread)))

    def lower_limit(self, arm: int) -> float:
        """Of the benefit's central 95% interval."""
        return float(optimize.brentq(lambda benefit: self.chance_above(arm, benefit) - 0.975, -1e3, 1e3))

    def next_probabilities(self, control_share: float) -> tuple[int, Floats]:
        """The arm of the ED95, and the shares that go by each dose's gain in the precision there."""
        benefit = self.mean[1:] - self.mean[0]
        ed95 = 1 + int(np.argmax(benefit >= benefit.max() - 0.05 * abs(benefit.max())))
        gains = (self.covariance[ed95] ** 2 / (np.diag(self.covariance) + self.variance))[1:]
        return ed95, np.array([control_share, *(1 - control_share) * gains / gains.sum()])


@dataclass(frozen=True)
class Difference:
    """Its posterior mean and SD, and the probability that it is above zero."""

    mean: float
    sd: float
    chance: float


def difference_by_integration(log_likelihood: Callable[[int, Floats], Floats], arm: int, centre: float) -> Difference:
    """Of an arm from the control, where each has the prior N(centre, 2²)."""
    grid = np.linspace(centre - 8, centre + 8, 16_001)
    control, treated = (special.softmax(log_likelihood(each, grid) - (grid - centre) ** 2 / 8) for each in (0, arm))
    variance = sum(weights @ grid**2 - (weights @ grid) ** 2 for weights in (control, treated))
    return Difference((treated - control) @ grid, np.sqrt(variance), treated @ (np.cumsum(control) - control / 2))
