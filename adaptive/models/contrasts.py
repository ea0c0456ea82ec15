"""One arm's θ less another's, node by node: a dose against a comparator, and success in a confirmatory trial."""

from typing import Any

from adaptive.arrays import Floats
from adaptive.compiled import entry_kernel, generic_kernel, inline_kernel, kernel, kernel_for, sqrt
from adaptive.models.events.fitting import variance_at
from adaptive.models.events.shapes import MEAN, VARIANCE, WITH_CONTROL, WITH_EFFECT
from adaptive.models.events.structures import AnyPosterior, DenseNodes
from adaptive.models.fitting import find_covariances
from adaptive.models.parts import part_weight, parts_of
from adaptive.models.posterior import EFFECTS, CurveNodes, NdlmNodes, Overall
from adaptive.models.prior import ROOM
from adaptive.models.spreads import Spreads, set_spreads
from adaptive.models.student import normal_cdf, student_cdf
from adaptive.records import Record, sized

PHASE3_CRITICAL = 1.96
_LARGEST_BENEFIT = 3.0  # Wald's statistic falls again once one arm has next to no events


class Contrast(Record):
    """The question, and working space.

    With an `error` of zero it is whether the difference exceeds `margin`. Otherwise it is whether a new estimate of the
    difference, with a standard error of so many σ, would be significant.
    """

    arm: int
    other: int
    margin: float
    error: float
    # For measurements, the difference is offset + loading · benefit + N(0, variance · σ²).
    offset: float
    loading: Floats = sized(ROOM)
    variance: float
    turned: Floats = sized(ROOM)


@kernel
def probability_beyond(posterior: AnyPosterior, contrast: Contrast, spreads: Spreads) -> float:
    """`other` is the control or the comparator. `spreads` are for the posterior's dof, if there is an `error`."""
    parts, total = parts_of(posterior), 0.0
    for place in range(len(parts)):
        part = parts[place]
        _express(part.overall, contrast)
        total += part_weight(posterior.overall, place) * _of_part(
            part.ndlm, part.curves, part.overall, contrast, spreads
        )
    return min(total, 1.0)


@entry_kernel
def find_p_phase3(
    posterior: AnyPosterior, patients: int, contrast: Contrast, spreads: Spreads, by_dose: Floats
) -> None:
    """With so many in each arm of the confirmatory trial."""
    overall = posterior.overall
    if overall.dispersion:
        find_covariances(posterior)
    set_spreads(overall.dof, spreads)
    for arm in range(1, overall.active + 1):
        contrast.arm, contrast.other, contrast.error = arm, 0, phase3_error(overall, arm, patients)
        by_dose[arm] = probability_beyond(posterior, contrast, spreads)


@kernel
def phase3_error(overall: Overall, arm: int, patients: int) -> float:
    """The confirmatory trial's standard error, over σ.

    For events it depends on both arms' θ, and is taken where they are likeliest if that trial only just succeeds.
    """
    if not overall.dispersion:
        return sqrt(2 / patients)
    of, benefit, error = overall.response_covariance, overall.benefit[arm], 0.0
    variance = max(of[arm, arm] + of[0, 0] - 2 * of[arm, 0], 1e-300)
    slope = (of[arm, 0] - of[0, 0]) / variance
    for _ in range(6):
        control = overall.control + slope * (benefit - overall.benefit[arm])
        both = variance_at(overall, control, overall.follow_up) + variance_at(
            overall, control + benefit, overall.follow_up
        )
        error = sqrt(both / patients)
        to_half_power = min(PHASE3_CRITICAL * error, _LARGEST_BENEFIT) - overall.benefit[arm]
        benefit = overall.benefit[arm] + to_half_power * variance / (variance + error**2)
    return error


@inline_kernel
def _express(overall: Overall, contrast: Contrast) -> None:
    is_comparator = contrast.other > 0
    contrast.offset = (overall.level - overall.comparator_offset) * is_comparator
    contrast.variance = (1 / overall.outcomes + overall.comparator_variance) * is_comparator
    for arm in range(1, overall.active + 1):
        shared = overall.n[arm] / overall.outcomes + overall.comparator_loading[arm]
        contrast.loading[arm] = (arm == contrast.arm) - shared * is_comparator


@kernel
def _at_node(
    location: float, variance: float, scale_squared: float, dof: float, contrast: Contrast, spreads: Spreads
) -> float:
    """`variance` is over σ²."""
    if not contrast.error:
        return student_cdf((location - contrast.margin) / sqrt(max(scale_squared * variance, 1e-300)), dof)
    total, standardised, sd = 0.0, location / sqrt(scale_squared), sqrt(variance + contrast.error**2)
    for point in range(spreads.points):
        beyond = standardised * spreads.ratio[point] - PHASE3_CRITICAL * contrast.error
        total += spreads.weight[point] * normal_cdf(beyond / sd)
    return total


@generic_kernel
def _of_part(nodes: Any, curves: Any, overall: Overall, contrast: Contrast, spreads: Spreads) -> float:
    """Each likelihood has its own."""
    raise NotImplementedError


@kernel_for(_of_part, NdlmNodes)
def _of_measurements(nodes: NdlmNodes, curves: Any, overall: Overall, contrast: Contrast, spreads: Spreads) -> float:
    total, turned = _of_curves(curves, overall, contrast, spreads), contrast.turned
    for coordinate in range(overall.active):
        turned[coordinate] = 0.0
        for arm in range(1, overall.active + 1):
            turned[coordinate] += contrast.loading[arm] * nodes.loading[arm, coordinate]
    for node in range(nodes.nodes if nodes.probability > 0 else 0):
        location, variance, common, step = contrast.offset, contrast.variance, 0.0, 0.0
        for coordinate in range(overall.active):
            location += turned[coordinate] * nodes.location[coordinate, node]
            variance += turned[coordinate] ** 2 * nodes.own[coordinate, node]
            common += turned[coordinate] * nodes.common[coordinate, node]
            step += turned[coordinate] * nodes.step[coordinate, node]
        own = _at_node(
            location, variance + common**2 + step**2, nodes.scale_squared[node], overall.dof, contrast, spreads
        )
        total += nodes.probability * nodes.weight[node] * own
    return total


@kernel
def _of_curves(nodes: CurveNodes | None, overall: Overall, contrast: Contrast, spreads: Spreads) -> float:
    if nodes is None:
        return 0.0
    total = 0.0
    for node in range(EFFECTS * nodes.shapes):
        along, scale_squared = 0.0, nodes.scale_squared[node]
        for arm in range(1, overall.active + 1):
            along += contrast.loading[arm] * nodes.curve[node // EFFECTS, arm]
        location = contrast.offset + along * nodes.location[node]
        variance = contrast.variance + (along * nodes.scale[node]) ** 2 / scale_squared
        total += nodes.weight[node] * _at_node(location, variance, scale_squared, overall.dof, contrast, spreads)
    return total


@kernel_for(_of_part, DenseNodes)
def _of_events(nodes: DenseNodes, curves: Any, overall: Overall, contrast: Contrast, spreads: Spreads) -> float:
    total, arm, other, of = (
        _of_event_curves(curves, overall, contrast, spreads),
        contrast.arm,
        contrast.other,
        nodes.covariance,
    )
    for node in range(nodes.nodes if nodes.probability > 0 else 0):
        location = nodes.location[arm, node] - nodes.location[other, node]
        variance = of[arm, arm, node] + of[other, other, node] - 2 * of[max(arm, other), min(arm, other), node]
        total += (
            nodes.probability * nodes.weight[node] * _at_node(location, variance, 1.0, overall.dof, contrast, spreads)
        )
    return total


@kernel
def _of_event_curves(nodes: CurveNodes | None, overall: Overall, contrast: Contrast, spreads: Spreads) -> float:
    if nodes is None:
        return 0.0
    total, control, own = 0.0, nodes.control, nodes.comparator
    for node in range(EFFECTS * nodes.shapes):
        shape = nodes.curve[node // EFFECTS, contrast.arm]
        location, variance = shape * nodes.location[node], (shape * nodes.scale[node]) ** 2
        if contrast.other:
            location += control[MEAN, node] - own[MEAN, node]
            variance += control[VARIANCE, node] + own[VARIANCE, node] - 2 * own[WITH_CONTROL, node]
            variance += 2 * shape * (control[WITH_EFFECT, node] - own[WITH_EFFECT, node])
        total += nodes.weight[node] * _at_node(location, variance, 1.0, overall.dof, contrast, spreads)
    return total
