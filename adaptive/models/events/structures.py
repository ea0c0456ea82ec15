"""The prior of a design whose outcome is events, and the structures that hold its fit.

θ is an arm's log odds or log rate. The fit works on that scale, and its results are turned so that higher is good.
"""

from typing import Any, NamedTuple

import numpy as np

from adaptive.arrays import Flags, Floats
from adaptive.design.design import Design
from adaptive.design.families import UNPOOLED
from adaptive.design.outcome import MOST_CUT_POINTS
from adaptive.models.curve_grid import CurvePrior
from adaptive.models.posterior import CurveNodes, Overall, Posterior, Regression
from adaptive.models.prior import ROOM, Prior
from adaptive.outcomes.kind import CONTROL_SD
from adaptive.records import Record, sized
from adaptive.vectors import WIDTH

MOST_DENSE_NODES = 17 * WIDTH
KNOWN_SCALE_DOF = 1e8
"""Events have no σ to estimate. With this many degrees of freedom, the t distributions of later stages are normal."""


class Likelihood(Record):
    """Binomial with a logit link, or Poisson with a log link, which is that of exponential times too."""

    is_binomial: int
    dispersion: float
    sign: float
    active: int  # doses; a summary's arm beyond them is a comparator
    control: float  # the planning value of its θ
    control_variance: float  # of its prior
    centre: Floats = sized(ROOM)  # each arm's prior mean
    effect_sd: float  # u, the unit of the nodes' priors
    follow_up: float  # a patient's planned exposure, or zero if the design doesn't say
    ends_at_event: int
    cuts: int
    edges: Floats = sized(MOST_CUT_POINTS + 2)  # of the baseline hazard's pieces, from zero to infinity


class DensePrior(Record):
    """Cov θ = fixed + τ² · shocks: the NDLM, or independent or unpooled arms, with the control's own prior."""

    probability: float
    log_tau_mean: float
    log_tau_sd: float  # zero fixes τ
    fixed: Floats = sized(ROOM, ROOM)
    shocks: Floats = sized(ROOM, ROOM)


class EventPrior(NamedTuple):
    """With no parametric curves, no code for them is compiled."""

    likelihood: Likelihood
    ndlm: DensePrior
    curves: CurvePrior | None


def event_prior(design: Design, prior: Prior) -> EventPrior:
    """`prior` has the model's nodes. A flat prior needs events, so a comparator and unpooled arms get the control's."""
    outcome, arms, ndlm, kind = design.outcome, len(design.doses), prior.ndlm, design.outcome._event_kind
    root = kind.link.effect_sd * prior.basis.root[:arms, : arms - 1]
    trends = root @ np.array([ndlm.slope, ndlm.first_step]).T[: arms - 1]
    control = planned = kind.link.of(outcome.control or 0)
    variance = CONTROL_SD**2
    if design.control:
        control = kind.link.of(design.control.mean)
        information = float(kind.information(np.array(control), outcome.lag_months))
        variance = outcome.dispersion / (prior.basis.control_patients * information)
    tied = 1 if design.model.kind == UNPOOLED else arms  # so many arms' θ is the control's plus a benefit
    centre, fixed, shocks = np.full(design._arms, planned), CONTROL_SD**2 * np.eye(design._arms), root @ root.T
    centre[:tied], fixed[:tied, :tied], shocks = (
        control,
        (variance + trends @ trends.T)[:tied, :tied],
        shocks[:tied, :tied],
    )
    likelihood = Likelihood.new(
        is_binomial=kind.link.is_logit,
        dispersion=outcome.dispersion,
        sign=outcome.sign,
        active=arms - 1,
        control=planned,
        control_variance=variance,
        centre=centre,
        effect_sd=kind.link.effect_sd,
        follow_up=outcome.lag_months,
        ends_at_event=kind.ends_at_event,
        cuts=len(outcome.cut_points),
        edges=[0, *outcome.cut_points, np.inf],
    )
    of_tau = {"log_tau_mean": ndlm.log_tau_mean, "log_tau_sd": ndlm.log_tau_sd}
    dense = DensePrior.new(probability=ndlm.probability, fixed=fixed, shocks=shocks, **of_tau)
    return EventPrior(likelihood, dense, prior.curves)


class Propagation(Record):
    """The arms' likelihoods, and a Gaussian for each of a vector of nodes.

    An arm's likelihood is that of its `events` and `exposure` at η = θ + shift + N(0, through_covariates). With no
    covariates η is θ. With them the Gaussians are of the η's and then the θ's, which begin at `first`.
    """

    arms: int
    first: int
    is_binomial: int
    active: int
    sign: float
    control: float
    control_variance: float
    centre: Floats = sized(ROOM)
    effect_sd: float
    events: Floats = sized(ROOM)
    exposure: Floats = sized(ROOM)
    shift: Floats = sized(ROOM)
    through_covariates: Floats = sized(ROOM, ROOM)
    guess: Floats = sized(ROOM)  # of η, from the arm's own data and a little of the others'
    guess_precision: Floats = sized(ROOM)
    guess_score: Floats = sized(ROOM)

    location: Floats = sized(2 * ROOM, WIDTH)
    covariance: Floats = sized(2 * ROOM, 2 * ROOM + 1, WIDTH)  # the lower triangle
    log_evidence: Floats = sized(WIDTH)
    # An arm's site, which stands for its likelihood, is exp(constant + linear · η − ½ precision · η²).
    site_constant: Floats = sized(ROOM, WIDTH)
    site_linear: Floats = sized(ROOM, WIDTH)
    site_precision: Floats = sized(ROOM, WIDTH)
    # With one site replaced by the likelihood: the mean's move in SDs, and the ratios of the variance and the mass.
    move: Floats = sized(WIDTH)
    variance_ratio: Floats = sized(WIDTH)
    log_mass: Floats = sized(WIDTH)
    doubt: Floats = sized(WIDTH)
    widest: Floats = sized(WIDTH)  # the largest variance of η that is left to the quick quadrature
    column: Floats = sized(2 * ROOM, WIDTH)


class Adjustment(NamedTuple):
    """Working space whose size depends on the number of terms: the hazard's later pieces, then the covariates."""

    propagation: Propagation
    centre: Floats
    factor: Floats  # a term is factor · (value − centre); zero for a constant
    coefficient: Floats
    score: Floats
    values: Floats
    precision: Floats  # terms × terms, of the coefficients within the arms; then its Cholesky factor
    arm_mean: Floats  # arms × terms, weighted by information
    by_arm: Floats  # rows of θ, the expected events and the information
    dropped: Flags  # by covariate: constant


class DenseNodes(Record):
    """At each node of log τ, θ is normal with the node's location and covariance."""

    probability: float
    has_first_step: int  # never: the covariance holds it
    nodes: int
    weight: Floats = sized(MOST_DENSE_NODES)  # given this family
    location: Floats = sized(ROOM, MOST_DENSE_NODES)
    covariance: Floats = sized(ROOM, ROOM, MOST_DENSE_NODES)  # the lower triangle
    work: Floats = sized(MOST_DENSE_NODES)


class EventPosterior(NamedTuple):
    """A mixture of normal distributions, one for each node of the prior."""

    overall: Overall
    ndlm: DenseNodes
    curves: CurveNodes | None


PlainPrior = Prior | EventPrior
PlainPosterior = Posterior | EventPosterior


class RobustPrior(NamedTuple):
    """With earlier controls: the model twice over, with two priors for the control."""

    parts: tuple[Any, Any]  # the informative one first
    weight: float


class RobustPosterior(NamedTuple):
    """`overall` is of both parts together."""

    overall: Overall
    parts: tuple[Any, Any]


AnyPrior = PlainPrior | RobustPrior
AnyPosterior = PlainPosterior | RobustPosterior
AnyRegression = Regression | Adjustment


def empty_event_posterior(prior: EventPrior) -> EventPosterior:
    """Room for a fit under this prior."""
    return EventPosterior(Overall.new(), DenseNodes.new(), None if prior.curves is None else CurveNodes.new())


def empty_adjustment(prior: EventPrior, arms: int, covariates: int) -> Adjustment:
    """Room for up to this many covariates."""
    terms = int(prior.likelihood.cuts) + covariates
    centre, factor, coefficient, score, values = np.zeros((5, terms))
    tables = np.zeros((terms, terms)), np.zeros((arms, terms)), np.zeros((3, arms))
    return Adjustment(
        Propagation.new(), centre, factor, coefficient, score, values, *tables, np.zeros(covariates, np.bool_)
    )
