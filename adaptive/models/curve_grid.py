"""Parametric curves as data for the kernels: each family's shapes, on grids of its parameter from coarse to fine."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adaptive.arrays import Floats, Integers
from adaptive.design.design import Design
from adaptive.design.families import CURVES, EFFECT_PROBABILITIES, EFFECT_SDS, Family

LEVELS = 8
_CELLS = 5  # at the first level, no cell holds more than this fraction of the prior
_MOST_MOVED = 0.3  # nor does the shape move by more than this within one
_SEARCHED = 4096
_IN_A_CELL = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # the two-point Gauss–Legendre rule


class CurvePrior(NamedTuple):
    """A node is benefit = E · shape, with E ~ N(0, c²σ²): one for each shape and each of three c.

    A cell of a grid has two shapes. Each level halves the cells of the one before.
    """

    shape: Floats  # shapes × active doses
    coordinates: Floats  # the same in the basis
    share: Floats  # by shape: its prior probability, were its level the one in use
    quantile: Floats  # by shape: where its parameter is in the prior
    start: Integers  # families × (LEVELS + 1): each level's first shape. A curve with no parameter has only one
    effect: Floats  # rows of the three 1/c², and of their probabilities over c
    extra_levels: int


def curve_prior(design: Design, root: Floats, extra_levels: int) -> CurvePrior:
    """For a model that has parametric curves, with benefit = root · coordinates."""
    weights = tuple((CURVES[name], weight) for name, weight in design.model._curves.items())
    return _shared(weights, design.doses, design.model.ed_percent / 100, root.tobytes())._replace(
        extra_levels=extra_levels
    )


@lru_cache(maxsize=64)
def _shared(
    weights: tuple[tuple[Family, float], ...], doses: tuple[float, ...], fraction: float, root: bytes
) -> CurvePrior:
    """The cells of a study mostly have the same tables."""
    grids = [_grids(family, doses, fraction) for family, _ in weights]
    quantiles = [np.concatenate([quantile for quantile, _ in levels]) for levels in grids]
    shape = np.vstack([family.shapes(doses, own) for (family, _), own in zip(weights, quantiles, strict=True)])
    ends = np.cumsum([0, *(len(quantile) for levels in grids for quantile, _ in levels)])
    return CurvePrior(
        shape=shape,
        coordinates=np.ascontiguousarray(np.linalg.solve(np.frombuffer(root).reshape(-1, len(doses) - 1), shape.T).T),
        share=np.concatenate(
            [weight * share for (_, weight), own in zip(weights, grids, strict=True) for _, share in own]
        ),
        quantile=np.concatenate(quantiles),
        start=np.array([ends[first : first + LEVELS + 1] for first in range(0, len(ends) - 1, LEVELS)], np.int64),
        effect=np.array([np.power(EFFECT_SDS, -2), np.divide(EFFECT_PROBABILITIES, EFFECT_SDS)]),
        extra_levels=0,
    )


def _grids(family: Family, doses: tuple[float, ...], fraction: float) -> list[tuple[Floats, Floats]]:
    """By level, the quantiles of the parameter and their weights."""
    if family.limits is None:
        return [(np.full(1, 0.5), np.ones(1)), *[(np.zeros(0), np.zeros(0))] * (LEVELS - 1)]
    edges, grids = _first_edges(family, doses, fraction), []
    for _ in range(LEVELS):
        widths = np.diff(edges)
        grids.append(((edges[:-1, None] + widths[:, None] * _IN_A_CELL).ravel(), np.repeat(widths / 2, 2)))
        edges = np.sort(np.concatenate([edges, edges[:-1] + widths / 2]))
    return grids


def _first_edges(family: Family, doses: tuple[float, ...], fraction: float) -> Floats:
    """A shape has one ED95 and one best dose for each sign of E, so cells end where any of those changes."""
    shapes = family.shapes(doses, (np.arange(_SEARCHED) + 0.5) / _SEARCHED)
    least = shapes.min(axis=1, keepdims=True)
    reached = [shapes >= fraction, shapes >= 1, shapes <= (2 - fraction) * least, shapes <= least]
    changes = np.flatnonzero(np.diff(np.argmax(reached, axis=2)).any(axis=0))
    edges = []
    for low, high in pairwise([0, *(changes + 1), _SEARCHED]):
        moved = np.abs(np.diff(shapes[low:high], axis=0)).max(initial=0) * _SEARCHED  # at the curve's fastest
        cells = np.ceil((high - low) / _SEARCHED * max(_CELLS, moved / _MOST_MOVED))
        edges.append(np.linspace(low, high, int(cells), endpoint=False) / _SEARCHED)
    return np.concatenate([*edges, [1.0]])
