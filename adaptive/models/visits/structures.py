"""The sufficient statistics of patients' visits, and room for the fit to them.

The variables are the covariates, time terms last, and then the visits. The terms of the mean at a visit are the arms
and then the covariates.
"""

from typing import Any, NamedTuple

import numpy as np

from adaptive.arrays import Flags, Floats, Integers
from adaptive.design.visits import MOST_VISITS
from adaptive.models.prior import ROOM
from adaptive.records import Record, sized

CLOSED_FORM, REML, NOTHING_TO_ADD, TOO_FEW, SINGULAR, NOT_CONVERGED = range(6)
STALE = -1


class Groups(NamedTuple):
    """A summary of measurements for each of several groups of patients."""

    n: Integers
    mean: Floats
    scatter: Floats


class VisitFit(Record):
    """What the fit is to, and what came of it."""

    visits: int
    room: int  # for so many covariates
    on_curve: int  # arms
    ridge: float  # added to each visit's sum of squares; zero for measurements
    patterns: int  # how many are in use
    covariates: int  # those that the fit adjusted for, or STALE

    method: int  # up to REML the visits are used; the others say why not
    variance: float  # of the last visit
    dof: float  # that of the last visit's own analysis
    share: Floats = sized(MOST_VISITS)  # of that variance, which is new at each visit
    move: Floats = sized(ROOM)  # each arm's estimate less the last visit's own
    gain: Floats = sized(ROOM)  # and its precision over that one's


class VisitSpace(NamedTuple):
    """`estimate` and `covariance` are the result: the last visit's terms, with the covariance over σ²."""

    estimate: Floats
    covariance: Floats
    dropped: Flags  # by covariate
    centre: Floats  # by variable: where the arms' means are taken
    reaching: Groups  # by visit: the patients who have that one or a later one
    products: Floats
    fitted: Floats  # terms and then visits × variables
    apart: Floats  # the same shape
    row: Floats


class RemlSpace(NamedTuple):
    """A parameter is an element of the lower triangle of the visits' covariance."""

    moments: Floats  # by pattern: products of the terms and the visits
    weight: Floats  # by pattern: minus the inverse of its visits' covariance
    equations: Floats  # visits × terms, and then the outcomes: generalised least squares, swept
    squares: Floats  # four of visits × visits
    information: Floats  # parameters, and then the score
    slopes: Floats  # parameters × terms
    diagonal: Floats


class VisitSummary(NamedTuple):
    """The summary of the last visit, and of the patients by their pattern of visits.

    Pattern v has the first v + 1 visits and no more. Patterns with gaps follow, and only they need `reml`.
    """

    n: Integers  # the very array of `last`
    last: Any
    seen: Integers  # by pattern: a bit for each visit
    patterns: Groups
    fit: VisitFit
    space: VisitSpace
    reml: RemlSpace | None


def empty_visit_summary(last: Any, fit: VisitFit, gaps: int | None) -> VisitSummary:
    """Of no patients. There is room for so many patterns with gaps; with None, no code for them is compiled."""
    arms, visits, room = len(last.n), int(fit.visits), int(fit.room)
    terms, variables, patterns = arms + room, room + visits, visits + (gaps or 0)

    def groups(count: int) -> Groups:
        n = np.zeros((count, arms), np.int64)
        return Groups(n, np.zeros((count, arms, variables)), np.zeros((count, variables, variables)))

    space = VisitSpace(
        estimate=np.zeros(terms),
        covariance=np.zeros((terms, terms)),
        dropped=np.zeros(room, np.bool_),
        centre=np.zeros(variables),
        reaching=groups(visits),
        products=np.zeros((max(arms, variables),) * 2),
        fitted=np.zeros((terms + visits, variables)),
        apart=np.zeros((terms + visits, variables)),
        row=np.zeros(max(arms, variables)),
    )
    seen = np.pad(2 ** np.arange(1, visits + 1) - 1, (0, patterns - visits))
    reml = None if gaps is None else _empty_reml(patterns, terms, visits)
    return VisitSummary(last.n, last, seen, groups(patterns), fit, space, reml)


def _empty_reml(patterns: int, terms: int, visits: int) -> RemlSpace:
    parameters = visits * (visits + 1) // 2
    return RemlSpace(
        moments=np.zeros((patterns, terms + visits, terms + visits)),
        weight=np.zeros((patterns, visits, visits)),
        equations=np.zeros((visits * terms + 1,) * 2),
        squares=np.zeros((4, visits, visits)),
        information=np.zeros((parameters + 1,) * 2),
        slopes=np.zeros((parameters, terms)),
        diagonal=np.zeros(max(visits * terms, parameters)),
    )
