"""Independent draws from the exact posterior, for the tools that work on draws."""

from dataclasses import dataclass

import numpy as np

from adaptive.arrays import Flags, Floats, Integers
from adaptive.design.design import Design
from adaptive.models.events.adjustment import INFORMATION, LEVEL
from adaptive.models.events.structures import Adjustment
from adaptive.models.mixture import Mixture, fitted
from adaptive.models.summary import AnySummary, EventSummary, Summary, without_visits
from adaptive.models.visits.structures import REML, VisitSummary


@dataclass(frozen=True)
class PosteriorDraws:
    """One row a draw, with the outcome turned so that higher is good. `kept` marks the covariates that were used.

    For events all is on the scale of θ, there is no `residual_sd`, and `pieces` has what each piece of the baseline
    hazard adds. A comparator is the last arm; its measurements' mean is NaN until it has some.
    """

    mean: Floats
    benefit: Floats
    coefficient: Floats
    residual_sd: Floats | None
    kept: Flags
    pieces: Floats | None = None


def draw_posterior(design: Design, summary: AnySummary, count: int, generator: np.random.Generator) -> PosteriorDraws:
    """A node, then σ, then the benefits, then the level and the coefficients given those."""
    mixture = fitted(design, summary)
    node = generator.choice(len(mixture.weight), count, p=mixture.weight / mixture.weight.sum())
    sigma = np.sqrt(mixture.scale_squared[node] * mixture.dof / generator.chisquare(mixture.dof, count))
    if isinstance(summary, VisitSummary) and summary.fit.method <= REML and not design.outcome._events:
        return _of_visits(summary, _means(mixture, node, sigma, generator), sigma, generator)
    if isinstance(summary := without_visits(summary), EventSummary):
        return _of_events(design, mixture, _means(mixture, node, sigma, generator), generator)
    normals, kept, arms = (
        generator.standard_normal((mixture.factor.shape[2] + 1, count)),
        ~mixture.dropped,
        len(design.doses),
    )
    benefit, on_curve = (
        mixture.values_at(node, sigma, normals[:-1]),
        Summary(summary.n[:arms], summary.mean[:arms], summary.scatter),
    )
    mean = benefit + (mixture.control[node, 0] + sigma * (mixture.control[node, 1:] * normals.T).sum(axis=1))[:, None]
    coefficient = _coefficients(on_curve, kept, benefit, sigma, generator)
    if design.comparator:
        apart = summary.mean[arms, 1:] - on_curve.n @ on_curve.mean[:, 1:] / on_curve.n.sum()
        noise = sigma * generator.standard_normal(count) / np.sqrt(summary.n[arms] or np.nan)
        own = summary.mean[arms, 0] - coefficient @ apart[kept] + noise
        mean, benefit = np.column_stack([mean, own]), np.column_stack([benefit, own - mean[:, 0]])
    return PosteriorDraws(mean, benefit, coefficient, sigma, kept)


def _means(mixture: Mixture, node: Integers, sigma: Floats, generator: np.random.Generator) -> Floats:
    theta = mixture.with_control()
    return theta.values_at(node, sigma, generator.standard_normal((theta.factor.shape[2], len(node))))


def _of_visits(summary: VisitSummary, mean: Floats, sigma: Floats, generator: np.random.Generator) -> PosteriorDraws:
    """The mixed model's slopes at the last visit, given the arms' means."""
    space, kept, seen = summary.space, ~summary.space.dropped, np.flatnonzero(summary.n)
    used = np.concatenate([seen, len(summary.n) + np.flatnonzero(kept)])
    root = np.linalg.cholesky(space.covariance[np.ix_(used, used)])
    of_arms = np.linalg.solve(root[: len(seen), : len(seen)], (mean[:, seen] - space.estimate[seen]).T)
    errors = np.vstack([of_arms, sigma * generator.standard_normal((kept.sum(), len(sigma)))])
    mean = np.pad(mean, ((0, 0), (0, len(summary.n) - mean.shape[1])), constant_values=np.nan)
    return PosteriorDraws(
        mean, mean - mean[:, :1], (space.estimate[used] + (root @ errors).T)[:, len(seen) :], sigma, kept
    )


def _of_events(design: Design, mixture: Mixture, theta: Floats, generator: np.random.Generator) -> PosteriorDraws:
    """The coefficients given θ are normal, as in Laplace's method."""
    work, sign, cuts = mixture.regression, design.outcome.sign, len(design.outcome.cut_points)
    assert isinstance(work, Adjustment)
    effects = np.zeros((len(theta), len(work.factor)))
    if work.propagation.first:
        weighted = work.by_arm[INFORMATION, :, None] * work.arm_mean
        root = np.linalg.cholesky(np.eye(len(work.factor)) + work.arm_mean.T @ weighted)
        score = weighted.T @ (work.by_arm[LEVEL] - sign * theta).T
        whitened = np.linalg.solve(root.T, np.linalg.solve(root, score) + generator.standard_normal(score.shape))
        effects = sign * work.factor * (work.coefficient + np.linalg.solve(np.tril(work.precision).T, whitened).T)
    pieces = np.pad(effects[:, :cuts], ((0, 0), (1, 0))) - (effects[:, :cuts] @ work.centre[:cuts])[:, None]
    kept = ~mixture.dropped
    return PosteriorDraws(theta, theta - theta[:, :1], effects[:, cuts:][:, kept], None, kept, pieces)


def _coefficients(
    summary: Summary, kept: Flags, benefit: Floats, sigma: Floats, generator: np.random.Generator
) -> Floats:
    """β ~ N((Z'Z)⁻¹ Z'(y − benefit), σ² (Z'Z)⁻¹), for centred Z."""
    apart = summary.mean - summary.n @ summary.mean / summary.n.sum()
    products = summary.scatter + np.tril(summary.scatter, -1).T + apart.T @ (summary.n[:, None] * apart)
    used = 1 + np.flatnonzero(kept)
    root = np.linalg.cholesky(products[np.ix_(used, used)])
    score = products[used, :1] - (summary.n[:, None] * apart[:, used]).T @ benefit.T
    whitened = np.linalg.solve(root, score) + sigma * generator.standard_normal(score.shape)
    return np.linalg.solve(root.T, whitened).T.astype(np.float64)
