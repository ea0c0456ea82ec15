"""Generalised estimating equations with an independence working correlation.

They are a GLM's score equations, so statsmodels' GLM solves them, far faster than its GEE class loops over clusters.
Independence is what keeps weights valid, and gives each participant the same say whatever her cluster's size.
"""

import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

from adaptive.arrays import Floats, Integers
from adaptive.companions.inference import Coefficients, FitError, Wald, inverse_root, sandwich

Family = Literal["continuous", "binary", "poisson", "negbin"]

_UNBOUNDED_VARIANCE = 1e3


@dataclass(frozen=True)
class Gee:
    """A fit. `plain` is the sandwich with no correction, and `naive` the covariance were all rows independent."""

    coefficients: Coefficients
    plain: Floats
    naive: Floats | None

    def wald(self, contrast: Floats) -> Wald:
        """Raises FitError if the estimate is infinite."""
        if self.naive is not None and contrast @ self.naive @ contrast > _UNBOUNDED_VARIANCE:
            raise FitError("a group has no events, or only events, so the ratio is zero or infinite")
        return self.coefficients.wald(contrast)

    def plain_se(self, contrast: Floats) -> float:
        """The robust error that other software prints by default. It is too small unless clusters are many."""
        return float(np.sqrt(contrast @ self.plain @ contrast))


def fit_glm(
    outcome: Floats,
    terms: Floats,
    family: Family,
    weights: Floats | None = None,
    dispersion: float = 1.0,
) -> Any:
    """statsmodels' result. `dispersion` is the negative binomial's α."""
    if not len(outcome) or not np.ptp(outcome):
        raise FitError("the outcome never varies")
    chosen = {"continuous": families.Gaussian, "binary": families.Binomial, "poisson": families.Poisson}.get(family)
    distribution = chosen() if chosen else families.NegativeBinomial(alpha=dispersion)
    # A term that separates the outcomes is harmless unless it is the one asked about, which `Gee.wald` checks.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            fit = GLM(outcome, terms, distribution, var_weights=weights).fit(tol=1e-9)
        except (ValueError, np.linalg.LinAlgError) as error:
            raise FitError(f"the fit broke down ({error})") from None
    if not (fit.converged and np.isfinite(fit.params).all()):
        raise FitError("the fit did not converge")
    return fit


def fit_gee(
    outcome: Floats,
    terms: Floats,
    cluster: Integers,
    family: Family,
    *,
    weights: Floats | None = None,
    dispersion: float = 1.0,
) -> Gee:
    """With robust errors, corrected for leverage, and t intervals."""
    cluster = np.unique(cluster, return_inverse=True)[1]
    freedom = cluster_freedom(terms, cluster)
    scaled = np.ones(len(outcome)) if weights is None else weights / weights.mean()
    fit = fit_glm(outcome, terms, family, scaled, dispersion)
    mean = np.asarray(fit.mu)
    slope = 1 / fit.family.link.deriv(mean)
    gain = scaled * slope / fit.family.variance(mean)
    scores = sums_by(cluster, terms * (gain * (outcome - mean))[:, None])
    curved = terms * (gain * slope)[:, None]
    information = curved.T @ terms
    covariance = sandwich(information, scores, information_by(cluster, curved, terms))
    naive = None if family == "continuous" else (root := inverse_root(information)) @ root.T
    return Gee(Coefficients(np.asarray(fit.params), covariance, freedom), sandwich(information, scores), naive)


def sums_by(group: Integers, values: Floats) -> Floats:
    """From rows × columns to groups × columns."""
    return np.column_stack([np.bincount(group, column) for column in values.T])


def information_by(group: Integers, left: Floats, right: Floats) -> Floats:
    """Each group's leftᵀ right."""
    return np.stack([sums_by(group, left * column[:, None]) for column in right.T], axis=2)


def cluster_freedom(terms: Floats, cluster: Integers) -> int:
    """The clusters, less the terms that are constant within each. Raises FitError if none is left."""
    first = np.unique(cluster, return_index=True)[1]
    between = int((terms == terms[first][cluster]).all(axis=0).sum())
    if len(first) <= between:
        raise FitError(f"{len(first)} clusters are too few for {between} terms that are constant within a cluster")
    return len(first) - between
