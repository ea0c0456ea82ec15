"""The arms' means by plain least squares: what the data say with no prior, for the checks to compare with."""

from dataclasses import dataclass

import numpy as np

from adaptive.arrays import Floats, Integers
from adaptive.models.summary import Summary, add_patients, empty_summary


@dataclass(frozen=True)
class LeastSquares:
    """An analysis of covariance. `sd` is NaN if no degree of freedom is left."""

    summary: Summary
    slopes: Floats
    slope_variance: Floats  # over the residual variance
    dof: int
    sd: float

    def residuals(self, arms: Integers, values: Floats) -> Floats:
        """`values` has a row a patient: her outcome, then her covariates."""
        deviations = values - self.summary.mean[arms]
        return np.asarray(deviations[:, 0] - deviations[:, 1:] @ self.slopes)

    def prediction_variance(self, arms: Integers, values: Floats) -> Floats:
        """Of the residuals of patients who were not in the fit, over the residual variance."""
        deviations = values[:, 1:] - self.summary.mean[arms, 1:]
        leverage = ((deviations @ self.slope_variance) * deviations).sum(axis=1)
        return np.asarray(1 + 1 / np.maximum(self.summary.n[arms], 1) + leverage)

    def contrast(self, weights: Floats) -> tuple[float, float]:
        """The adjusted estimate of Σ weight · arm mean, and its standard error."""
        outcome, covariates = np.split(weights @ self.summary.mean, [1])
        variance = weights**2 @ (1 / np.maximum(self.summary.n, 1)) + covariates @ self.slope_variance @ covariates
        return float(outcome[0] - covariates @ self.slopes), float(self.sd * np.sqrt(variance))


def least_squares(summary: Summary) -> LeastSquares:
    """A covariate that is constant or collinear within the arms gets no slope."""
    scatter = summary.scatter + np.tril(summary.scatter, -1).T
    sizes = np.sqrt(np.diag(scatter)[1:])
    scaling = np.outer(*[np.divide(1, sizes, np.zeros_like(sizes), where=sizes > 0)] * 2)
    values, vectors = np.linalg.eigh(scatter[1:, 1:] * scaling)
    kept = values > 1e-9
    inverse = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T * scaling
    slopes = inverse @ scatter[1:, 0]
    dof = int(np.maximum(summary.n - 1, 0).sum() - kept.sum())
    squares = max(float(scatter[0, 0] - slopes @ scatter[1:, 0]), 0.0)
    return LeastSquares(summary, slopes, inverse, dof, float(np.sqrt(squares / dof)) if dof > 0 else np.nan)


def least_squares_of(arm_count: int, arms: Integers, values: Floats) -> LeastSquares:
    """From a row a patient."""
    summary = empty_summary(arm_count, values.shape[1] - 1)
    add_patients(summary, np.ascontiguousarray(arms, np.int64), np.ascontiguousarray(values))
    return least_squares(summary)
