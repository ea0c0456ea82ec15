"""The success threshold that gives a type I error, from the evidence of null trials."""

import math

import numpy as np

from adaptive.arrays import Floats

LOWEST_THRESHOLD = 0.5
HIGHEST_THRESHOLD = 1 - 1e-6  # nearer to 1, the simulator's Pr(benefit) is not exact enough to rank trials


def null_quantile(evidence: Floats, alpha: float) -> float:
    """The lowest threshold that no more than a share `alpha` of these trials pass."""
    passing = min(max(math.floor(alpha * len(evidence) + 1e-9), 0), len(evidence) - 1)
    return float(-np.partition(-evidence, passing)[passing])


def usable(threshold: float) -> float:
    """Rounded up so that 1 − threshold has three digits, and kept within bounds; 1 if it is out of reach."""
    if threshold > HIGHEST_THRESHOLD:
        return 1.0
    scale: int = 10 ** (2 - math.floor(math.log10(1 - threshold)))
    return max(math.ceil(threshold * scale) / scale, LOWEST_THRESHOLD)


def binomial_error(share: float, trials: int) -> float:
    """The Monte Carlo standard error of a share."""
    return math.sqrt(share * (1 - share) / trials)
