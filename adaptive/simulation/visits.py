"""A simulated patient's early visits, and her leaving between them.

Her last visit is drawn as it is without them, and the earlier ones are drawn backwards from it. So she has the same
outcome under a design with visits and one without.
"""

import math
from typing import Any

import numpy as np
from scipy.special import expit, logit

from adaptive.arrays import Floats
from adaptive.compiled import inline_kernel, sqrt
from adaptive.design.design import Design
from adaptive.design.scenario import MOST_DROPOUT, Scenario
from adaptive.design.visits import MOST_VISITS, VisitCourse
from adaptive.errors import InputError
from adaptive.models.prior import ROOM
from adaptive.models.student import normal_cdf, normal_quantile
from adaptive.outcomes.generating import draw_events
from adaptive.records import Record, sized
from adaptive.simulation.nature import Nature, untreated_theta
from adaptive.simulation.randomness import Key, normal, uniform


class VisitTruth(Record):
    """By visit. Benefits are turned so that higher is good."""

    visits: int
    months: Floats = sized(MOST_VISITS)
    effect: Floats = sized(MOST_VISITS)
    benefit: Floats = sized(MOST_VISITS, ROOM)
    sd: Floats = sized(MOST_VISITS)
    correlation: float
    log_odds: Floats = sized(MOST_VISITS)  # of leaving just before it
    slope: float
    worst_dropout: float  # no arm's chance of lacking the last visit is above this


def visit_truth(design: Design, scenario: Scenario, nature: Nature) -> VisitTruth | None:
    """None if the visits play no part. Their dropout holds for a design without them too."""
    course = scenario.visits
    if design.visits and not course:
        raise InputError("visits is missing; the design has visits, so give at least visits = { correlation = ... }.")
    if not course or not (design.visits or any(course.dropout or ())):
        return None
    visits = len(design.visits.labels if design.visits else course.dropout or ())
    _check_course(design, course, visits)
    effect, final = np.array(course.effect or [1.0] * visits), nature.benefit[: design._arms]
    truth = VisitTruth.new(
        visits=visits,
        months=design.visits.months if design.visits else np.ones(visits),
        effect=effect,
        benefit=np.outer(effect, final) if course.benefit is None else np.array([*course.benefit, final]),
        sd=course.sd or np.ones(visits),
        correlation=course.correlation,
        log_odds=logit(course.dropout or np.zeros(visits)),
        slope=course.dropout_slope,
    )
    truth.worst_dropout = 1 - (1 - nature.dropout.max()) * _least_staying(truth, nature, bool(design.outcome._events))
    if truth.worst_dropout > MOST_DROPOUT + 1e-9:
        raise InputError(
            f"visits.dropout could leave an arm with under {1 - MOST_DROPOUT:.0%} of its patients; lower it."
        )
    return truth


def _check_course(design: Design, course: VisitCourse, visits: int) -> None:
    kind = design.outcome._events
    if kind and kind.has_exposure:
        raise InputError(f'visits is not for an outcome of kind "{design.outcome.kind}"; remove it.')
    if kind and course.sd:
        raise InputError(f'visits.sd is not for an outcome of kind "{design.outcome.kind}"; remove it.')
    if visits > MOST_VISITS:
        raise InputError(f"visits.dropout has {visits} values, and there may be {MOST_VISITS} visits.")
    for key in ("effect", "sd", "dropout"):
        if (values := getattr(course, key)) is not None and len(values) != visits:
            raise InputError(f"visits.{key} should have a value for each of the {visits} visits (found {len(values)}).")
    if course.benefit is not None and [len(each) for each in course.benefit] != [design._arms] * (visits - 1):
        raise InputError(
            f"visits.benefit should have a list for each early visit ({visits - 1}), with a value for each arm "
            f"({design._arms})."
        )


def _least_staying(truth: VisitTruth, nature: Nature, is_binary: bool) -> float:
    """A bound: those who have stayed so far are if anything less likely to leave than the rest."""
    visits = int(truth.visits)
    log_odds, slope = truth.log_odds[:visits], truth.slope * (np.arange(visits) > 0)
    if is_binary:
        return float(expit(-log_odds - slope.clip(min=0)).prod())
    scale = nature.noise_sd * np.sqrt(truth.sd[:visits] ** 2 + nature.screened)
    shift = np.roll((-truth.slope * truth.benefit[:visits]).max(axis=1) / scale, 1) * (slope != 0)
    points, weights = np.polynomial.hermite_e.hermegauss(31)
    staying = expit(-(log_odds + shift)[:, None] - np.abs(slope)[:, None] * (points + 0.5 * nature.screened))
    return min(float((staying @ weights / weights.sum()).prod()), 1.0)


@inline_kernel
def draw_visits(
    course: VisitTruth,
    nature: Nature,
    truth: Any,
    keys: tuple[Key, Key],
    arm: int,
    shift: float,
    final: tuple[float, float],
    leaves: float,
    early: Floats,
) -> bool:
    """Fill her `early` visits, NaN once she has left, and return whether she leaves before the last.

    `keys` are those of her outcome and of her visits, and `final` her baseline and outcome. `shift` is as in
    `draw_outcome`, and `leaves` as `withdrawal`.
    """
    last, (baseline, outcome) = course.visits - 1, final
    deviate = normal(keys[0], 0) if truth is None else normal_quantile(uniform(keys[0], 1))
    level, noise_sd = nature.control + shift, nature.sign * nature.noise_sd
    of_baseline = outcome - level - nature.benefit[arm] - noise_sd * deviate  # every change has that error
    for visit in range(last - 1, -1, -1):
        deviate = course.correlation * deviate + sqrt(1 - course.correlation**2) * normal(keys[1], visit)
        early[visit] = deviate
    has_left, worse = False, 0.0
    for visit in range(last + 1):
        if course.log_odds[visit] > -math.inf:
            odds = math.exp(min(course.log_odds[visit] + course.slope * worse, 300.0))
            has_left |= uniform(keys[1], MOST_VISITS + visit) * (1 + odds) < odds
        if visit == last:
            break
        benefit = course.benefit[visit, arm]
        if truth is None:
            apart = benefit + of_baseline + noise_sd * course.sd[visit] * early[visit]
            value = course.effect[visit] * level + apart
            worse = -apart / (nature.noise_sd * sqrt(course.sd[visit] ** 2 + nature.screened)) if course.slope else 0.0
        else:
            untreated = untreated_theta(nature, baseline, shift)
            value = draw_events(truth, untreated, nature.sign * benefit, normal_cdf(early[visit]))[0]
            worse = value if nature.sign < 0 else 1 - value
        early[visit] = math.nan if has_left or leaves * course.months[last] < course.months[visit] else value
    return has_left or leaves < math.inf
