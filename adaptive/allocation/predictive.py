"""The predictive probability that the final rules will be met, with no fit to simulated data.

If the posterior of the arms' θ is taken as normal, the outcomes to come move its mean by a normal amount and shrink its
covariance by a known one. Each final condition is then a half-space in those outcomes. Its edge is set by the exact
probability of today, so that with little to come the answer is today's verdict. The final rules are judged at fixed
quasi-random points.
"""

import math
from typing import NamedTuple

import numpy as np

from adaptive.allocation.judging import STOP_FOR_SUCCESS, choose_rules, judge
from adaptive.allocation.rule_table import (
    CONDITIONS,
    NOT_APPLIED,
    P_COMPARATOR,
    P_PHASE3,
    P_VALUE,
    SUCCESS,
    Findings,
    Rules,
    RuleTable,
)
from adaptive.allocation.state import MONTHS, PATIENTS, TrialState
from adaptive.arrays import Floats
from adaptive.compiled import inline_kernel, kernel, sqrt
from adaptive.models.contrasts import PHASE3_CRITICAL, Contrast, phase3_error, probability_beyond
from adaptive.models.events.fitting import variance_at
from adaptive.models.events.structures import AnyPosterior
from adaptive.models.fitting import find_covariances
from adaptive.models.p_values import ArmEstimates, contrast_variance, critical_value, prepare_tests
from adaptive.models.posterior import Overall
from adaptive.models.prior import ROOM
from adaptive.models.sobol import sobol_normals
from adaptive.models.spreads import Spreads, set_spreads
from adaptive.models.student import normal_quantile
from adaptive.models.targets import open_doses
from adaptive.models.visits.likelihood import already_known
from adaptive.records import Record, sized

POINTS = 1024
_SURE = 4.5  # in SDs: further out, a probability is not exact enough to place an edge


class Forecast(Record):
    """In terms of independent standard normals, one for each arm."""

    normal: Floats = sized(ROOM, POINTS)
    patients: float  # whose outcome is to come
    precision: Floats = sized(ROOM)  # that they will add to each arm
    root: Floats = sized(ROOM, ROOM)  # of the covariance of the arms' new means, each times √precision
    move: Floats = sized(ROOM, ROOM)  # of the posterior means
    raw_move: Floats = sized(ROOM, ROOM)  # of the arms' own estimates
    edge: Floats = sized(CONDITIONS, ROOM)  # a condition's value is over its threshold if the move is beyond this
    moved: Floats = sized(2, ROOM, POINTS + 8)  # both moves, at each point
    benefit: Floats = sized(ROOM)


class Prediction(NamedTuple):
    """Working space."""

    forecast: Forecast
    estimates: ArmEstimates  # as they are expected to be
    findings: Findings


def empty_prediction(arms: int) -> Prediction:
    """For so many, a comparator included."""
    return Prediction(Forecast.new(normal=np.array(sobol_normals(arms, POINTS))), ArmEstimates.new(), Findings.new())


@kernel
def find_p_success(
    rules: Rules,
    condition: int,
    posterior: AnyPosterior,
    state: TrialState,
    estimates: ArmEstimates,
    contrast: Contrast,
    spreads: Spreads,
    work: Prediction | None,
    by_dose: Floats,
) -> None:
    """The chance that each dose will meet them, and in the control's place that the trial will."""
    if work is None:
        return
    table, threshold, overall, (forecast, expected, found) = rules.table, rules.threshold[-1], posterior.overall, work
    find_covariances(posterior)
    _find_precisions(table, table.to_full_size[condition], overall, state, forecast)
    _find_moves(overall, forecast)
    _expect_estimates(overall, estimates, forecast, expected)
    choose_rules(table, threshold, math.inf, found)
    for final in range(table.first[table.rules]):
        if math.isnan(threshold[final]):
            continue
        if table.quantity[final] == P_VALUE:
            _place_test_edges(table, final, threshold[final], expected, spreads, forecast)
        else:
            _place_edges(table, final, threshold[final], posterior, contrast, spreads, forecast)
    _count_successes(table, threshold, posterior, open_doses(state.closed[: table.doses + 1]), forecast, found, by_dose)


@inline_kernel
def _find_precisions(
    table: RuleTable, to_full_size: int, overall: Overall, state: TrialState, forecast: Forecast
) -> None:
    """New patients are shared out as they are now, and none withdraws."""
    to_come = 1.0 * table.patients
    for arm in range(overall.arms):
        to_come -= state.summary.n[arm] + state.awaited[PATIENTS, arm] if table.replaces else state.randomised[arm]
    forecast.patients = 0.0
    for arm in range(overall.arms):
        awaited, new = state.awaited[PATIENTS, arm], max(to_come, 0.0) * to_full_size * state.probabilities[arm]
        variance = overall.patient_variance[arm]
        if overall.ends_at_event and awaited:
            variance = variance_at(
                overall, overall.control + overall.benefit[arm], state.awaited[MONTHS, arm] / awaited
            )
        unknown = awaited - already_known(state.summary, arm, awaited)
        forecast.precision[arm] = new / overall.patient_variance[arm] + unknown / variance
        forecast.patients += new + awaited


@inline_kernel
def _find_moves(overall: Overall, forecast: Forecast) -> None:
    """With W = √precision and root · root' = I + W Σ W, the move is Σ W root⁻ᵀ."""
    covariance, root, move, precision = overall.response_covariance, forecast.root, forecast.move, forecast.precision
    for arm in range(overall.arms):
        for other in range(arm + 1):
            left = (arm == other) + sqrt(precision[arm] * precision[other]) * covariance[arm, other]
            for earlier in range(other):
                left -= root[arm, earlier] * root[other, earlier]
            root[arm, other] = sqrt(left) if other == arm else left / root[other, other]
    for arm in range(overall.arms):
        for other in range(overall.arms):
            left = covariance[arm, other] * sqrt(precision[other])
            for earlier in range(other):
                left -= root[other, earlier] * move[arm, earlier]
            move[arm, other] = left / root[other, other]


@inline_kernel
def _expect_estimates(overall: Overall, now: ArmEstimates, forecast: Forecast, expected: ArmEstimates) -> None:
    """Each arm's own estimate is pooled with its new outcomes, and the covariates' part of the covariance shrinks."""
    expected.doses, expected.dof, unit = now.doses, now.dof + forecast.patients, overall.residual_variance
    new_share = forecast.patients / max(expected.dof, 1e-300)
    expected.scale_squared = now.scale_squared + new_share * (unit - now.scale_squared) if now.dof > 0 else unit
    for arm in range(now.doses + 1):
        old, new = 1 / now.covariance[arm, arm], forecast.precision[arm] * unit
        variance = expected.covariance[arm, arm] = 1 / (old + new) if old + new else math.inf
        theta, variance = overall.control + overall.benefit[arm], variance if old + new else 0.0
        expected.estimate[arm] = variance * (old * now.estimate[arm] + new * theta)
        for other in range(arm):
            kept = old * variance * expected.covariance[other, other] / now.covariance[other, other]
            expected.covariance[arm, other] = now.covariance[arm, other] * kept if kept > 0 else 0.0
        for other in range(overall.arms):
            of_new = forecast.root[arm, other] if other <= arm else 0.0
            forecast.raw_move[arm, other] = variance * unit * sqrt(forecast.precision[arm]) * of_new


@inline_kernel
def _place_test_edges(
    table: RuleTable, condition: int, level: float, expected: ArmEstimates, spreads: Spreads, forecast: Forecast
) -> None:
    prepare_tests(expected, spreads)
    critical = critical_value(expected, level, table.adjustment[condition], spreads)
    for arm in range(1, table.doses + 1):
        error = sqrt(expected.scale_squared * contrast_variance(expected, arm))
        needed = table.margin[condition] + critical * error - (expected.estimate[arm] - expected.estimate[0])
        forecast.edge[condition, arm] = needed if error < math.inf else math.nan


@inline_kernel
def _place_edges(
    table: RuleTable,
    condition: int,
    threshold: float,
    posterior: AnyPosterior,
    contrast: Contrast,
    spreads: Spreads,
    forecast: Forecast,
) -> None:
    overall, quantity, of = posterior.overall, table.quantity[condition], posterior.overall.response_covariance
    other = contrast.other = (table.doses + 1) * (quantity == P_COMPARATOR)
    set_spreads(overall.dof, spreads)
    for arm in range(1, table.doses + 1):
        contrast.arm, contrast.margin = arm, table.margin[condition]
        contrast.error = phase3_error(overall, arm, table.phase3_patients) if quantity == P_PHASE3 else 0.0
        error = contrast.error * sqrt(overall.residual_variance)
        variance = left = of[arm, arm] + of[other, other] - 2 * of[arm, other] + error**2
        for normal in range(overall.arms):
            left -= (forecast.move[arm, normal] - forecast.move[other, normal]) ** 2
        deviate = normal_quantile(probability_beyond(posterior, contrast, spreads))
        if abs(deviate) > _SURE:
            beyond = overall.benefit[arm] - overall.benefit[other] - contrast.margin - PHASE3_CRITICAL * error
            deviate = math.copysign(max(_SURE, abs(beyond) / sqrt(variance)), deviate)
        needed = normal_quantile(threshold) * sqrt(max(left, 0.0)) - deviate * sqrt(variance)
        forecast.edge[condition, arm] = needed if other == 0 or overall.n[other] else math.nan


@inline_kernel
def _count_successes(
    table: RuleTable,
    threshold: Floats,
    posterior: AnyPosterior,
    doses: int,
    forecast: Forecast,
    found: Findings,
    by_dose: Floats,
) -> None:
    """A condition's value is given as one or zero, for over its threshold or under it."""
    overall, moved = posterior.overall, forecast.moved
    for arm in range(overall.arms):
        moved[:, arm] = 0.0
        for normal in range(overall.arms):
            move, raw_move = forecast.move[arm, normal], forecast.raw_move[arm, normal]
            for point in range(POINTS):
                moved[0, arm, point] += move * forecast.normal[normal, point]
                moved[1, arm, point] += raw_move * forecast.normal[normal, point]
    by_dose[: table.doses + 1] = 0.0
    for point in range(POINTS):
        for arm in range(1, table.doses + 1):
            forecast.benefit[arm] = overall.benefit[arm] + moved[0, arm, point] - moved[0, 0, point]
        for condition in range(table.first[table.rules]):
            is_test = int(table.quantity[condition] == P_VALUE)
            other = (table.doses + 1) * (table.quantity[condition] == P_COMPARATOR)
            for arm in range(1, 1 if math.isnan(threshold[condition]) else table.doses + 1):
                beyond = moved[is_test, arm, point] - moved[is_test, other, point] - forecast.edge[condition, arm]
                found.value[condition, arm] = math.nan if math.isnan(beyond) else 1.0 * ((beyond > 0) != is_test)
        if judge(table, threshold, posterior, forecast.benefit, doses, found) == STOP_FOR_SUCCESS:
            met = 1
            for rule in range(table.rules):
                met |= found.met[rule] if table.action[rule] == SUCCESS and found.met[rule] != NOT_APPLIED else 0
            for arm in range(table.doses + 1):
                by_dose[arm] += (met >> arm & 1) / POINTS
