"""Parametric curves and their average with the NDLM, on dense grids, sharing nothing with the engine."""

import numpy as np
from scipy import special, stats

from tests.plain_model import prior_covariance

GRID = (np.arange(1500) + 0.5) / 1500


def shapes(name, doses, at=None):
    x1, u = (doses[1] - doses[0]) / (doses[-1] - doses[0]), GRID[:, None]

    def curve(dose):
        x = (np.array(dose, float) - doses[0]) / (doses[-1] - doses[0])
        return {
            "linear": lambda: x + 0 * u,
            "emax": lambda: x / (x + np.exp(np.log(x1 / 5) * (1 - u) + np.log(3) * u)),
            "sigmoid": lambda: 1 / (1 + ((0.2 + 0.8 * u) / x) ** 4),
            "exponential": lambda: np.exp(x / np.exp(np.log(0.15) * (1 - u))) - 1,
            "umbrella": lambda: x * (2 * (0.5 + u / 2) - x),
            "power": lambda: x ** np.exp(np.log(0.2) * (1 - u) + np.log(5) * u),
        }[name]()

    return curve(doses[1:] if at is None else at) / curve(doses[1:]).max(axis=1, keepdims=True)


def nodes(design, name):
    """Prior weights and covariances of the active doses' benefits, in units of σ²."""
    if name != "ndlm":
        outer = np.einsum("ni,nj->nij", *[shapes(name, design.doses)] * 2)
        return np.repeat([0.3, 0.6, 0.1], len(GRID)) / len(GRID), np.vstack([c**2 * outer for c in (0.35, 1, 3)])
    model, deviates = design.model, np.linspace(-8, 8, 321)
    step = (0.5 if model.kind == "average" else 0) if model.first_step_sd is None else model.first_step_sd
    taus = model.tau_median * np.exp(model.tau_log_sd * deviates)
    return stats.norm.pdf(deviates) / 20, np.array([prior_covariance(design, tau)[1:, 1:] + step**2 for tau in taus])


class PlainAverage:
    """Higher is good. `weights` is by family."""

    def __init__(self, design, weights, arms, outcomes, covariates=None):
        flat = np.column_stack([np.ones(len(arms)), *([] if covariates is None else [covariates])])
        both = np.column_stack([np.eye(len(design.doses))[arms][:, 1:], outcomes])
        both -= flat @ np.linalg.lstsq(flat, both)[0]
        x, y = both[:, :-1], both[:, -1]
        parts = [nodes(design, name) for name in weights]
        prior = np.concatenate([weight * own for weight, (own, _) in zip(weights.values(), parts, strict=True)])
        covariances = np.vstack([own for _, own in parts])
        inflated = np.eye(x.shape[1]) + covariances @ (x.T @ x)
        self.spread = np.linalg.solve(inflated, covariances)
        self.means = self.spread @ (x.T @ y)
        self.dof = len(y) + design.model.sd_weight - flat.shape[1]
        self.scales = (design.model.sd_weight * design.outcome.sd**2 + y @ y - self.means @ (x.T @ y)) / self.dof
        log_weight = np.log(prior) - np.linalg.slogdet(inflated)[1] / 2 - self.dof / 2 * np.log(self.scales)
        self.weights = special.softmax(log_weight)
        ends = np.cumsum([len(own) for own, _ in parts])[:-1]
        self.families = dict(zip(weights, map(np.sum, np.split(self.weights, ends)), strict=True))
        self.benefit, inflation = self.weights @ self.means, self.dof / (self.dof - 2)
        apart = self.means - self.benefit
        within = inflation * self.scales[:, None, None] * self.spread
        self.covariance = np.einsum("n,nij->ij", self.weights, within + apart[:, :, None] * apart[:, None])
        self.residual_variance = inflation * self.weights @ self.scales
        self.shares = np.bincount(arms, minlength=len(design.doses)) / len(arms)
        self.patients = len(arms)

    def cdf(self, values):
        scales = np.sqrt(self.scales[:, None] * np.einsum("nii->ni", self.spread).clip(1e-100))
        return self.weights @ stats.t.cdf(values, self.dof, self.means, scales)

    def draws(self, count=200_000):
        """The node, σ, and the benefits with the control's."""
        rng = np.random.default_rng(0)
        node = rng.choice(len(self.weights), count, p=self.weights)
        values, vectors = np.linalg.eigh(self.spread)
        roots = vectors * np.sqrt(np.where(values > 1e-12 * values[:, -1:], values, 0))[:, None]
        sigma = np.sqrt(self.scales[node] * self.dof / rng.chisquare(self.dof, count))
        noise = np.einsum("nij,nj->ni", roots[node], rng.normal(size=(count, len(self.benefit))))
        return node, sigma, np.pad(self.means[node] + sigma[:, None] * noise, ((0, 0), (1, 0)))

    def gains(self):
        """Targets × arms."""
        centring = (np.eye(len(self.shares)) - self.shares)[:, 1:]
        covariance = centring @ self.covariance @ centring.T + self.residual_variance / self.patients
        return covariance**2 / (np.diag(covariance) + self.residual_variance)
