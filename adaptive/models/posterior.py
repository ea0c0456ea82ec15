"""The structures that hold a fit. They are made once and filled again by each fit."""

from typing import NamedTuple

import numpy as np

from adaptive.arrays import Flags, Floats
from adaptive.models.prior import ROOM
from adaptive.records import Record, sized

MOST_NODES = 2056  # not a power of two, or the rows would compete for the same cache lines


class Regression(NamedTuple):
    """Working space whose size depends on the number of covariates."""

    products: Floats  # cross-products about the means, of the prior's coordinates, outcome and covariates
    deviations: Floats  # the same variables × arms: each arm's mean minus the patients' mean
    negligible: Floats  # by covariate: a sum of squares up to this is rounding
    dropped: Flags  # by covariate: constant or collinear


class Posterior(Record):
    """benefit = loading · u, in coordinates u that both the data and the τ shocks treat independently.

    At each node of log τ, u is multivariate t with `dof` degrees of freedom, the node's location, and
    scale matrix scale² · (diag(own) + common common').
    """

    active: int
    outcomes: int
    dof: float
    residual: float  # the sum of squares that the covariates leave
    rotation: Floats = sized(ROOM, ROOM)  # row i is coordinate i in the prior's coordinates
    loading: Floats = sized(ROOM, ROOM)  # arms × coordinates
    precision: Floats = sized(ROOM)  # what the data add to each coordinate's precision
    score: Floats = sized(ROOM)
    slope: Floats = sized(ROOM)

    nodes: int
    weight: Floats = sized(MOST_NODES)
    scale_squared: Floats = sized(MOST_NODES)
    location: Floats = sized(ROOM, MOST_NODES)
    own: Floats = sized(ROOM, MOST_NODES)
    common: Floats = sized(ROOM, MOST_NODES)

    residual_variance: float  # E σ²
    mean: Floats = sized(ROOM)  # of u
    covariance: Floats = sized(ROOM, ROOM)  # of u
    benefit: Floats = sized(ROOM)  # posterior mean, by arm
    response_covariance: Floats = sized(ROOM, ROOM)  # of θ

    node_work: Floats = sized(6, MOST_NODES)
    arm_work: Floats = sized(2, ROOM, ROOM)


def empty_regression(arms: int, covariates: int) -> Regression:
    """Room for up to this many covariates."""
    variables = arms + covariates
    return Regression(
        np.zeros((variables, variables)),
        np.zeros((variables, arms)),
        np.zeros(covariates),
        np.zeros(covariates, np.bool_),
    )
