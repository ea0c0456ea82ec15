"""Independent draws from the exact posterior, for the tools that work on draws."""

from dataclasses import dataclass

import numpy as np

from adaptive.arrays import Flags, Floats
from adaptive.design.design import Design
from adaptive.models.mixture import fitted
from adaptive.models.summary import Summary


@dataclass(frozen=True)
class PosteriorDraws:
    """One row a draw, with the outcome turned so that higher is good. `kept` marks the covariates that were used."""

    mean: Floats
    benefit: Floats
    coefficient: Floats
    residual_sd: Floats
    kept: Flags


def draw_posterior(design: Design, summary: Summary, count: int, generator: np.random.Generator) -> PosteriorDraws:
    """A node, then σ, then the benefits, then the level and the coefficients given those."""
    mixture = fitted(design, summary)
    node, dropped = (
        generator.choice(len(mixture.weight), count, p=mixture.weight / mixture.weight.sum()),
        mixture.dropped,
    )
    sigma = np.sqrt(mixture.scale_squared[node] * mixture.dof / generator.chisquare(mixture.dof, count))
    normals = generator.standard_normal((mixture.factor.shape[2], count))
    noise = sum(mixture.factor[node, :, column] * normal[:, None] for column, normal in enumerate(normals))
    benefit = mixture.location[node] + sigma[:, None] * noise
    shares = summary.n / summary.n.sum()
    level = shares @ summary.mean[:, 0] - benefit @ shares
    level += sigma * generator.standard_normal(count) / np.sqrt(summary.n.sum())
    coefficient = _coefficients(summary, ~dropped, benefit, sigma, generator)
    return PosteriorDraws(level[:, None] + benefit, benefit, coefficient, sigma, ~dropped)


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
