"""Coefficients with their covariance, and the intervals and tests that follow."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from adaptive.arrays import Floats


class FitError(Exception):
    """A model gave no usable estimate. The message is a clause that says why."""


@dataclass(frozen=True)
class Wald:
    """One combination of coefficients, with its 95% interval and two-sided p-value."""

    value: float
    se: float
    lower: float
    upper: float
    p_value: float

    def reported(self, as_ratio: bool) -> dict[str, float]:
        """The keys that every result has; `effect` and its limits are exponentiated for a ratio."""
        effect, lower, upper = (
            math.exp(min(each, 700)) if as_ratio else each for each in (self.value, self.lower, self.upper)
        )
        shown = {"effect": effect, "lower": lower, "upper": upper}
        return {"coefficient": self.value, "se": self.se, **shown, "p_value": self.p_value}


@dataclass(frozen=True)
class Coefficients:
    """`freedom` is that of the t distribution; infinite for the normal."""

    values: Floats
    covariance: Floats
    freedom: float = math.inf

    def wald(self, contrast: Floats) -> Wald:
        """Of contrast · values."""
        value, variance = float(contrast @ self.values), float(contrast @ self.covariance @ contrast)
        if not 1e-20 * value**2 < variance < math.inf:
            raise FitError("the data leave no variation from which to estimate a standard error")
        se, reference = math.sqrt(variance), stats.t(self.freedom)
        margin = float(reference.isf(0.025)) * se
        return Wald(value, se, value - margin, value + margin, float(2 * reference.sf(abs(value) / se)))

    def joint_p_value(self, contrasts: Floats) -> float:
        """That every row of `contrasts` gives 0."""
        values, count = contrasts @ self.values, len(contrasts)
        statistic = float(values @ np.linalg.pinv(contrasts @ self.covariance @ contrasts.T) @ values)
        if math.isinf(self.freedom):
            return float(stats.chi2.sf(statistic, count))
        return float(stats.f.sf(statistic / count, count, self.freedom))


def inverse_root(information: Floats) -> Floats:
    """R, with R Rᵀ the inverse. No information means a vast variance, where a pseudo-inverse gives 0."""
    spread, axes = np.linalg.eigh(information)
    return np.asarray(axes / np.sqrt(np.maximum(spread, 1e-14 * spread.max())))


def sandwich(information: Floats, scores: Floats, shares: Floats | None = None) -> Floats:
    """The cluster-robust covariance, from the information matrix and each cluster's score.

    With `shares`, each cluster's part of the information, the scores are scaled up for their leverage
    (Kauermann and Carroll), which removes the downward bias that few or uneven clusters cause.
    """
    root = inverse_root(information)
    whitened = scores @ root
    if shares is not None:
        leverage, directions = np.linalg.eigh(root.T @ shares @ root)
        # A leverage of 1 is a term that one cluster has to itself, whose score is 0.
        stretch = 1 / np.sqrt(1 - np.clip(leverage, 0, 0.99))
        whitened = np.einsum("cij,cj,ckj,ck->ci", directions, stretch, directions, whitened, optimize=True)
    influence = whitened @ root.T
    return np.asarray(influence.T @ influence)
