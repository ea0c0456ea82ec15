"""A fit as Python sees it: one list of nodes, whatever the model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, ndtr, stdtr, stdtrit

from adaptive.arrays import Flags, Floats, Integers, Records
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.models.events.joint import joint_of_curves, joint_of_dense
from adaptive.models.events.structures import (
    KNOWN_SCALE_DOF,
    AnyPosterior,
    AnyRegression,
    DenseNodes,
    EventPosterior,
    PlainPosterior,
    PlainPrior,
)
from adaptive.models.fitting import INTERVAL_TAIL, fit, plain_part, prior_of, room_for_fit
from adaptive.models.parts import part_weight, parts_of
from adaptive.models.posterior import EFFECTS, CurveNodes, NdlmNodes, Overall
from adaptive.models.prior import Prior
from adaptive.models.sobol import sobol_normals
from adaptive.models.summary import AnySummary, Summary, covariates_in, without_visits
from adaptive.models.visits.fitting import with_visits_fitted

_BISECTIONS = 80
_NEAR_ENOUGH = 1e-12  # in probability
# Beyond this ratio of total to residual sum of squares, subtracting one from the other loses the answer.
_LARGEST_SIGNAL = 1e10


@dataclass(frozen=True)
class Mixture:
    """At each node, benefit = location + σ · factor · standard normals, and σ² = scale_squared · dof / χ²."""

    weight: Floats
    scale_squared: Floats
    location: Floats  # nodes × arms
    factor: Floats  # nodes × arms × normals
    family: Integers  # its place among the model's
    quantile: Floats  # of a curve's parameter in its prior
    control: Floats  # its θ's location, its factor, and last its SD over σ given the benefits: nodes × (2 + normals)
    comparator: Floats  # the same, given the control's θ too; NaN if there is none, or nothing is known of it
    dof: float
    posterior: AnyPosterior
    regression: AnyRegression

    @property
    def dropped(self) -> Flags:
        """By covariate."""
        return self.regression.dropped

    def with_control(self) -> "Mixture":
        """Of θ in place of the benefits, with a comparator's last."""
        rows = np.dstack([self.location, self.factor, np.zeros(self.location.shape)]) + self.control[:, None]
        if self.posterior.overall.arms > rows.shape[1] and not np.isnan(self.comparator).any():
            own = np.insert(self.comparator, -1, 0.0, axis=1)
            rows = np.hstack([np.pad(rows, ((0, 0), (0, 0), (0, 1))), own[:, None]])
        return replace(self, location=rows[..., 0], factor=rows[..., 1:])

    def values_at(self, node: Integers, sigma: Floats, normals: Floats) -> Floats:
        """Draws × arms, from normals × draws."""
        noise = sum(self.factor[node, :, column] * normal[:, None] for column, normal in enumerate(normals))
        return np.asarray(self.location[node] + sigma[:, None] * noise)

    def fixed_draws(self, count: int) -> tuple[Integers, Floats, Floats, Floats]:
        """Quasi-random nodes, σ's and normals for `values_at`, and one more normal."""
        points = sobol_normals(self.factor.shape[2] + 2, count)
        node = np.searchsorted(np.cumsum(self.weight), (np.arange(count) + 0.5) / count * self.weight.sum())
        spread = self.dof / chdtri(self.dof, ndtr(points[0])) if self.dof < KNOWN_SCALE_DOF else 1.0
        return node, np.sqrt(self.scale_squared[node] * spread), points[2:], points[1]

    def family_probabilities(self, design: Design) -> dict[str, float]:
        """The posterior probability of each of the model's families."""
        names = design.model._families
        return dict(zip(names, np.bincount(self.family, self.weight, len(names)).clip(max=1).tolist(), strict=True))


def fitted(design: Design, summary: AnySummary, extra_levels: int = 0) -> Mixture:
    """The posterior, adjusted for every covariate of the summary. `extra_levels` is as in `prior_of`."""
    covariates, arms, prior = covariates_in(summary), len(design.doses), prior_of(design, extra_levels)
    regression, posterior = room_for_fit(prior, design._arms, covariates)
    if not summary.n[:arms].any():
        raise InputError("Only the comparator has outcomes, so there is nothing to analyse.")
    if isinstance(last := without_visits(summary), Summary):
        _check_signal(last, design.model.sd_weight * design.outcome.planning_sd**2 + last.scatter[0, 0])
    try:
        fit(prior, with_visits_fitted(summary, covariates), covariates, regression, posterior)
    except ArithmeticError as error:
        raise InputError(f"The model can't be fitted: {error}.") from None
    if posterior.overall.dof < 1:
        raise InputError("There are too few outcomes for a model.sd_weight under 1; raise it to 1.")
    groups = [
        (part_weight(posterior.overall, place) * weight, *rest)
        for place, part in enumerate(parts_of(posterior))
        for weight, *rest in _groups_of_nodes(design, plain_part(prior), part)
    ]
    weight, scale_squared, location, factor, family, quantile, control, comparator = map(
        np.concatenate, zip(*groups, strict=True)
    )
    dof = float(posterior.overall.dof)
    if isinstance(last, Summary):
        _check_signal(last, scale_squared.min() * dof)
    return Mixture(
        weight, scale_squared, location, factor, family, quantile, control, comparator, dof, posterior, regression
    )


_Nodes = tuple[Floats, Floats, Floats, Floats, Integers, Floats]


def _groups_of_nodes(design: Design, prior: PlainPrior, posterior: PlainPosterior) -> Iterator[tuple[Records, ...]]:
    """The curves' and then the NDLM's, as the first fields of a Mixture."""
    arms, family, overall = len(design.doses), len(design.model._curves), posterior.overall
    normals = arms + bool(isinstance(prior, Prior) and prior.ndlm.has_first_step)
    if prior.curves is not None and posterior.curves is not None:
        nodes = _of_curves(posterior.curves, prior.curves.quantile, family, arms, normals)
        is_of_events = isinstance(posterior, EventPosterior)
        yield *nodes, *(joint_of_curves(posterior.curves, normals) if is_of_events else _levels(overall, *nodes[2:4]))
    if not prior.ndlm.probability:
        return
    if isinstance(posterior, EventPosterior):
        yield _of_dense(posterior.ndlm, family, arms)
    else:
        nodes = _of_ndlm(posterior.ndlm, family, arms, normals)
        yield *nodes, *_levels(overall, *nodes[2:4])


def _levels(overall: Overall, location: Floats, factor: Floats) -> tuple[Floats, Floats]:
    """The control's and a comparator's mean measurement, which are linear in the benefits."""
    arms, benefit = location.shape[1], np.dstack([location, factor, np.zeros(location.shape)])
    control, comparator = -overall.n[:arms] @ benefit / overall.outcomes, overall.comparator_loading[:arms] @ benefit
    control[:, [0, -1]] += overall.level, overall.outcomes**-0.5
    comparator[:, [0, -1]] += overall.comparator_offset, math.sqrt(overall.comparator_variance)
    return control, comparator if overall.n[arms:].any() else np.full(comparator.shape, np.nan)


def _of_dense(nodes: DenseNodes, family: int, arms: int) -> tuple[Records, ...]:
    count, (location, factor, *levels) = int(nodes.nodes), joint_of_dense(nodes, arms)
    weight = nodes.probability * nodes.weight[:count]
    return weight, np.ones(count), location, factor, np.full(count, family), np.zeros(count), *levels


def _of_ndlm(nodes: NdlmNodes, family: int, arms: int, normals: int) -> _Nodes:
    count, loading = int(nodes.nodes), nodes.loading[:arms, : arms - 1]
    location, own, common, step = (
        part[: arms - 1, :count].T for part in (nodes.location, nodes.own, nodes.common, nodes.step)
    )
    factor = np.dstack([loading * np.sqrt(own)[:, None], common @ loading.T, step @ loading.T])[..., :normals]
    weight, labels = nodes.probability * nodes.weight[:count], (np.full(count, family), np.zeros(count))
    return weight, nodes.scale_squared[:count], location @ loading.T, factor, *labels


def _of_curves(nodes: CurveNodes, quantile: Floats, families: int, arms: int, normals: int) -> _Nodes:
    used, place = slice(EFFECTS * nodes.shapes), np.arange(nodes.shapes).repeat(EFFECTS)
    shape, factor = nodes.curve[place, :arms], np.zeros((len(place), arms, normals))
    factor[..., 0] = shape * (nodes.scale[used] / np.sqrt(nodes.scale_squared[used]))[:, None]
    family, location = np.searchsorted(nodes.end[:families], place, side="right"), shape * nodes.location[used, None]
    return nodes.weight[used], nodes.scale_squared[used], location, factor, family, quantile[nodes.entry[place]]


def _check_signal(summary: Summary, residual: float) -> None:
    total = summary.scatter[0, 0] + summary.n @ (summary.mean[:, 0] - grand_mean(summary)) ** 2
    if total > _LARGEST_SIGNAL * residual:
        raise InputError(
            "The doses and covariates explain the outcome almost exactly, and outcome.sd is tiny beside it. "
            "Check the outcome column and the unit of outcome.sd."
        )


def grand_mean(summary: Summary) -> float:
    """Of the outcome, turned so that higher is good."""
    return float(summary.n @ summary.mean[:, 0] / summary.n.sum())


class Marginals:
    """The distribution of each row of contrasts · benefit: a mixture of t's."""

    def __init__(self, mixture: Mixture, contrasts: Floats) -> None:
        self.variance = ((contrasts @ mixture.factor) ** 2).sum(axis=-1).T + 1e-300  # over σ²
        self.location = contrasts @ mixture.location.T
        self.scale = np.sqrt(mixture.scale_squared) * np.sqrt(self.variance)
        self.weight, self.dof = mixture.weight, mixture.dof

    def cdf(self, values: Floats) -> Floats:
        """The last axis of `values` runs over the rows."""
        by_node: Floats = stdtr(self.dof, (values[..., None] - self.location) / self.scale)
        return np.minimum(by_node @ self.weight, 1.0)

    def sd(self) -> Floats:
        """Infinite with two degrees of freedom or fewer."""
        if self.dof <= 2:
            return np.full(len(self.location), math.inf)
        apart = self.location - (self.location @ self.weight)[:, None]
        return np.asarray(np.sqrt((apart**2 + self.scale**2 * self.dof / (self.dof - 2)) @ self.weight))

    def interval(self) -> Floats:
        """The lower and the upper 95% limits, by bisection between those of the components."""
        tails = np.array([[INTERVAL_TAIL], [1 - INTERVAL_TAIL]])
        of_components = self.location + self.scale * stdtrit(self.dof, tails)[..., None]
        low, high = of_components.min(axis=-1), of_components.max(axis=-1)
        for _ in range(_BISECTIONS):
            middle: Floats = (low + high) / 2
            missed = self.cdf(middle) - tails
            if np.abs(missed).max() < _NEAR_ENOUGH:
                break
            below = missed < 0
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return middle
