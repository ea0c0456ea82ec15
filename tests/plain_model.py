"""The model evaluated slowly and plainly, sharing nothing with the engine.

It runs the state equations forward for the prior, solves one patient-level regression for each τ,
and integrates over a dense fixed grid.
"""

import numpy as np
from scipy import optimize, stats


def prior_covariance(design, tau):
    """Of θ − θ₀, in units of σ²."""
    model, arms = design.model, len(design.doses)
    if model.kind == "independent":
        return np.diag([0.0] + [model.independent_sd**2] * (arms - 1))
    gaps = np.diff(design.doses) / np.diff(design.doses).mean() if model.spacing == "dose" else np.ones(arms - 1)
    shocks = iter(np.eye(2 * arms))
    levels, slope = [np.zeros(2 * arms)], model.slope_sd * next(shocks)
    for gap in gaps:
        levels.append(levels[-1] + (model.order == 2) * gap * slope + tau * np.sqrt(gap) * next(shocks))
        slope = slope + tau * np.sqrt(gap) * next(shocks)
    return np.array(levels) @ np.array(levels).T


class PlainFit:
    """θ is turned so that higher is good."""

    def __init__(self, design, arms, outcomes, covariates=None, reach=9, nodes=361):
        self.design, model = design, design.model
        y = np.array(outcomes, float) * (1 if design.outcome.better == "higher" else -1)
        z = np.zeros((len(y), 0)) if covariates is None else covariates - np.mean(covariates, axis=0)
        flat, which = np.column_stack([np.ones(len(y)), z]), np.eye(len(design.doses))[arms]
        self.dof = len(y) + model.sd_weight - flat.shape[1]
        deviates = np.linspace(-reach, reach, nodes)
        parts = [self._given(model.tau_median * np.exp(model.tau_log_sd * d), y, flat, which) for d in deviates]
        log_likelihood, self.means, self.shapes, self.scales = map(np.array, zip(*parts, strict=True))
        log_weight = log_likelihood - deviates**2 / 2
        self.weights = np.exp(log_weight - log_weight.max())
        self.weights /= self.weights.sum()
        self.mean = self.weights @ self.means
        inflation = self.dof / (self.dof - 2)
        self.residual_variance = inflation * self.weights @ self.scales
        self.covariance = sum(
            weight * (inflation * shape + np.outer(mean - self.mean, mean - self.mean))
            for weight, mean, shape in zip(self.weights, self.means, self.shapes, strict=True)
        )

    def _given(self, tau, y, flat, which):
        """The unknowns are θ₀, the covariates' coefficients and each active arm's θ − θ₀."""
        flats, prior = flat.shape[1], prior_covariance(self.design, tau)[1:, 1:]
        x = np.column_stack([flat, which[:, 1:]])
        precision = x.T @ x
        precision[flats:, flats:] += np.linalg.inv(prior)
        coefficients = np.linalg.solve(precision, x.T @ y)
        squares = self.design.model.sd_weight * self.design.outcome.sd**2 + y @ (y - x @ coefficients)
        log_determinants = np.linalg.slogdet(precision)[1] + np.linalg.slogdet(prior)[1]
        to_theta = np.zeros((which.shape[1], len(precision)))
        to_theta[:, 0], to_theta[1:, flats:] = 1, np.eye(len(prior))
        scale = squares / self.dof
        shape = scale * to_theta @ np.linalg.solve(precision, to_theta.T)
        return -log_determinants / 2 - self.dof / 2 * np.log(squares), to_theta @ coefficients, shape, scale

    def contrast(self, arm, against_control=True):
        unit = np.eye(len(self.mean))
        return unit[arm] - against_control * unit[0]

    def cdf(self, contrast, value):
        scales = np.sqrt(self.shapes @ contrast @ contrast)
        return self.weights @ stats.t.cdf(value, self.dof, self.means @ contrast, scales)

    def quantile(self, contrast, probability):
        centre, reach = self.mean @ contrast, 50 * np.sqrt(contrast @ self.covariance @ contrast)
        return optimize.brentq(lambda value: self.cdf(contrast, value) - probability, centre - reach, centre + reach)

    def ranking(self, closed=(), draws=400_000):
        """Pr(ED95) and Pr(best) by arm, from ordinary random draws."""
        rng = np.random.default_rng(0)
        parts = zip(rng.multinomial(draws, self.weights), self.means, self.shapes, strict=True)
        theta = np.vstack(
            [
                mean
                + rng.multivariate_normal(0 * mean, shape, count, check_valid="ignore")
                / np.sqrt(rng.chisquare(self.dof, (count, 1)) / self.dof)
                for count, mean, shape in parts
            ]
        )
        benefit = theta - theta[:, :1]
        return [
            np.bincount(effective_arm(benefit, fraction, closed), minlength=len(self.mean)) / draws
            for fraction in (self.design.model.ed_percent / 100, 1)
        ]

    def gain(self, target):
        return self.covariance[target] ** 2 / (np.diag(self.covariance) + self.residual_variance)


def effective_arm(benefit, fraction=0.95, closed=()):
    benefit = np.round(benefit, 8)  # so that a flat curve is flat
    benefit[..., [0, *closed]] = -np.inf
    largest = benefit.max(axis=-1, keepdims=True)
    return np.argmax(benefit >= largest - (1 - fraction) * np.abs(largest), axis=-1)
