"""The structures that hold a fit. They are made once and filled again by each fit."""

from typing import NamedTuple

import numpy as np

from adaptive.arrays import Flags, Floats, Integers
from adaptive.models.prior import ROOM, Prior
from adaptive.records import Record, sized

MOST_NODES = 2056  # not a power of two, or the rows would compete for the same cache lines
MOST_SHAPES = 8200
MOST_FAMILIES = 32
EFFECTS = 3  # nodes for each shape


class Regression(NamedTuple):
    """Working space whose size depends on the number of covariates."""

    products: Floats  # cross-products about the means, of the prior's coordinates, outcome and covariates
    deviations: Floats  # the same variables × arms: each arm's mean minus the patients'; then the earlier controls'
    negligible: Floats  # by covariate: a sum of squares up to this is rounding
    dropped: Flags  # by covariate: constant or collinear


class Overall(Record):
    """What holds for every node, and the moments over them all."""

    active: int
    arms: int  # with the control, and a comparator if there is one
    n: Floats = sized(ROOM)  # by arm; the control's includes what earlier controls are worth
    outcomes: float  # their sum; for measurements, without a comparator's
    level: float  # the mean of those measurements
    dof: float
    residual: float  # the sum of squares that the covariates leave
    squares: float  # the prior's
    largest_precision: float  # the most that the data could add to any coordinate's

    log_evidence: float  # the marginal likelihood, up to a constant that models with the same `dof` share
    scale_squared: float  # the mean over the nodes
    residual_variance: float  # E σ²
    benefit: Floats = sized(ROOM)  # posterior mean, by arm
    response_covariance: Floats = sized(ROOM, ROOM)  # of θ
    patient_variance: Floats = sized(ROOM)  # by arm: that of θ from one more patient alone
    control: float  # its posterior mean θ
    # For events, what a patient's variance depends on besides θ. The dispersion is zero for measurements.
    dispersion: float
    sign: float
    is_binomial: int
    follow_up: float
    ends_at_event: int

    informative: float  # the weight of that part of the earlier controls' prior; one without them

    # For measurements, a comparator's θ is offset + loading · benefit + N(0, variance · σ²).
    comparator_offset: float
    comparator_loading: Floats = sized(ROOM)
    comparator_variance: float


class NdlmNodes(Record):
    """benefit = loading · u, in coordinates u that both the data and the τ shocks treat independently.

    At each node of log τ, u is multivariate t with the node's location, and scale matrix
    scale² · (diag(own) + common common' + step step').
    """

    probability: float
    has_first_step: int
    rotation: Floats = sized(ROOM, ROOM)  # row i is coordinate i in the prior's coordinates
    loading: Floats = sized(ROOM, ROOM)  # arms × coordinates
    precision: Floats = sized(ROOM)  # what the data add to each coordinate's precision
    score: Floats = sized(ROOM)
    slope: Floats = sized(ROOM)
    first_step: Floats = sized(ROOM)

    nodes: int
    weight: Floats = sized(MOST_NODES)  # given this family
    scale_squared: Floats = sized(MOST_NODES)
    location: Floats = sized(ROOM, MOST_NODES)
    own: Floats = sized(ROOM, MOST_NODES)
    common: Floats = sized(ROOM, MOST_NODES)
    step: Floats = sized(ROOM, MOST_NODES)

    centre: Floats = sized(ROOM)  # the mean of u
    covariance: Floats = sized(ROOM, ROOM)  # of u

    node_work: Floats = sized(5, MOST_NODES)
    arm_work: Floats = sized(2, ROOM, ROOM)


class CurveNodes(Record):
    """benefit = E · shape. At each node E is t with the node's location and scale; a shape's nodes are side by side."""

    shapes: int
    entry: Integers = sized(MOST_SHAPES)  # its row in the prior
    curve: Floats = sized(MOST_SHAPES, ROOM)  # the shape itself, by arm
    density: Floats = sized(MOST_SHAPES)
    end: Integers = sized(MOST_FAMILIES)  # by family: where its shapes end
    log_scale: Floats = sized(MOST_FAMILIES)

    weight: Floats = sized(EFFECTS * MOST_SHAPES)  # with the NDLM's probability, these sum to one
    scale_squared: Floats = sized(EFFECTS * MOST_SHAPES)  # of σ
    location: Floats = sized(EFFECTS * MOST_SHAPES)
    scale: Floats = sized(EFFECTS * MOST_SHAPES)
    below: Floats = sized(EFFECTS * MOST_SHAPES)  # working space
    control: Floats = sized(3, EFFECTS * MOST_SHAPES)  # for events: its θ's mean, variance and covariance with E
    comparator: Floats = sized(4, EFFECTS * MOST_SHAPES)  # the same, and its covariance with the control's
    negative: float  # Pr(E < 0), or NaN until it is needed

    arm_work: Floats = sized(3, ROOM)


class Posterior(NamedTuple):
    """A mixture of multivariate t distributions, one for each node of the prior that has any weight."""

    overall: Overall
    ndlm: NdlmNodes
    curves: CurveNodes | None


def empty_posterior(prior: Prior) -> Posterior:
    """Room for a fit under this prior."""
    return Posterior(Overall.new(), NdlmNodes.new(), None if prior.curves is None else CurveNodes.new())


def empty_regression(arms: int, covariates: int) -> Regression:
    """Room for up to this many covariates."""
    variables = arms + covariates
    return Regression(
        np.zeros((variables, variables)),
        np.zeros((variables, arms + 1)),
        np.zeros(covariates),
        np.zeros(covariates, np.bool_),
    )
