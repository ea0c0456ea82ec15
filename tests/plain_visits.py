"""The mixed model for repeated measures the plain way: one large matrix, and a general optimiser."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize


def random_visits(rng, patients=90, arms=3, visits=4, correlation=0.7, gaps=0.0, covariates=1, effect=1.0):
    """Arms, values (patients × visits, NaN where missing) and covariates. Nearly half lack the last visit."""
    arm, x = np.arange(patients) % arms, rng.normal(5, 2, (patients, covariates))
    covariance = correlation ** np.abs(np.subtract.outer(*[np.arange(visits)] * 2))
    value = rng.multivariate_normal(np.zeros(visits), covariance, patients) * np.linspace(1, 2, visits)
    value += (effect * arm + 0.3 * x.sum(axis=1))[:, None] * np.linspace(0.2, 1, visits)
    reached = np.where(rng.random(patients) < 0.55, visits, rng.integers(1, visits, patients))
    value[(np.arange(visits) >= reached[:, None]) | (rng.random(value.shape) < gaps)] = np.nan
    return arm, value, x


def plain_reml(arm, value, x):
    """The last visit's arm means and slopes, their covariance by generalised least squares, and the visits' own."""
    has_any = ~np.isnan(value).all(axis=1)
    arm, value, x = arm[has_any], value[has_any], x[has_any]
    visits, seen = value.shape[1], ~np.isnan(value)
    terms = np.column_stack([np.eye(arm.max() + 1)[arm], x - x.mean(axis=0)])
    design = np.vstack([np.kron(np.eye(visits)[own], row) for own, row in zip(seen, terms, strict=True)])

    def fit(parameters):
        root = np.zeros((visits, visits))
        root[np.tril_indices(visits)] = parameters
        covariance = root @ root.T
        whiten = block_diag(*(np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(own, own)])) for own in seen))
        left, right = whiten @ design, whiten @ value[seen]
        beta, squares = np.linalg.lstsq(left, right)[:2]
        deviance = squares[0] + np.linalg.slogdet(left.T @ left)[1] - 2 * np.log(np.diag(whiten)).sum()
        last = slice(-terms.shape[1], None)
        return deviance, beta[last], np.linalg.inv(left.T @ left)[last, last], covariance

    start = np.diag(np.nanstd(value, axis=0))[np.tril_indices(visits)]
    return fit(minimize(lambda parameters: fit(parameters)[0], start, method="BFGS").x)[1:]
