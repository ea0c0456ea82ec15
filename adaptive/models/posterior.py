"""The arrays that hold a fit. They are made once and filled again by each fit."""

from typing import NamedTuple

import numpy as np

from adaptive.arrays import Flags, Floats, Integers

MOST_NODES = 4096


class Regression(NamedTuple):
    """The data as a regression on coordinates u that the likelihood and the τ shocks leave independent."""

    products: Floats  # cross-products about the means, of the prior's coordinates, outcome and covariates
    centre: Floats  # the means of the same
    deviation: Floats
    totals: Floats  # each covariate's sum of squares, before the others are removed
    dropped: Flags  # by covariate: constant or collinear
    rotation: Floats  # row i is coordinate i in the prior's coordinates
    precision: Floats  # what the data add to each coordinate's precision
    score: Floats
    slope: Floats
    loading: Floats  # arms × coordinates: benefit = loading · u


class Mixture(NamedTuple):
    """At each node of log τ, u is multivariate t with this location and scale² · (diag(own) + common common')."""

    size: Integers  # one number: the nodes in use
    log_tau: Floats
    weight: Floats
    scale_squared: Floats
    location: Floats  # nodes × coordinates, as are the next two
    own: Floats
    common: Floats


class Posterior(NamedTuple):
    """A mixture of t distributions with `dof` degrees of freedom, and its moments."""

    regression: Regression
    mixture: Mixture
    dof: Floats  # one number
    residual_variance: Floats  # one number: E σ²
    mean: Floats  # of u
    covariance: Floats  # of u
    benefit: Floats  # posterior mean, by arm


def empty_posterior(arms: int, covariates: int) -> Posterior:
    """Room for a fit with up to this many covariates."""
    active, variables = arms - 1, arms + covariates
    regression = Regression(
        products=np.zeros((variables, variables)),
        centre=np.zeros(variables),
        deviation=np.zeros(variables),
        totals=np.zeros(covariates),
        dropped=np.zeros(covariates, np.bool_),
        rotation=np.zeros((active, active)),
        precision=np.zeros(active),
        score=np.zeros(active),
        slope=np.zeros(active),
        loading=np.zeros((arms, active)),
    )
    mixture = Mixture(
        size=np.zeros(1, np.int64),
        log_tau=np.empty(MOST_NODES),
        weight=np.empty(MOST_NODES),
        scale_squared=np.empty(MOST_NODES),
        location=np.empty((MOST_NODES, active)),
        own=np.empty((MOST_NODES, active)),
        common=np.empty((MOST_NODES, active)),
    )
    return Posterior(
        regression=regression,
        mixture=mixture,
        dof=np.zeros(1),
        residual_variance=np.zeros(1),
        mean=np.zeros(active),
        covariance=np.zeros((active, active)),
        benefit=np.zeros(arms),
    )
