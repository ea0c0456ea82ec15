"""The control's and a comparator's θ beside the benefits, as locations and factors of the same standard normals."""

import numpy as np

from adaptive.arrays import Floats
from adaptive.models.events.shapes import MEAN, VARIANCE, WITH_CONTROL, WITH_EFFECT
from adaptive.models.events.structures import DenseNodes
from adaptive.models.posterior import EFFECTS, CurveNodes

_ROUNDING = 1e-6


def joint_of_dense(nodes: DenseNodes, arms: int) -> tuple[Floats, Floats, Floats, Floats]:
    """The benefits' location and factor; then the control's and a comparator's rows, as a Mixture has them."""
    count, size = int(nodes.nodes), min(arms + 1, len(nodes.location))
    theta = np.pad(nodes.location[:size, :count].T, ((0, 0), (0, arms + 1 - size)))
    lower = np.zeros((count, arms + 1, arms + 1))
    lower[:, :size, :size] = np.tril(nodes.covariance[:size, :size, :count].transpose(2, 0, 1))
    contrasts = np.eye(arms + 1)[[*range(1, arms), 0, arms]]
    contrasts[:-2, 0] = -1
    root = _cholesky(contrasts @ (lower + np.tril(lower, -1).transpose(0, 2, 1)) @ contrasts.T)
    factor = np.pad(root[:, :-2, :-1], ((0, 0), (1, 0), (0, 0)))
    levels = np.column_stack([theta[:, 0], root[:, -2]]), np.column_stack([theta[:, -1], root[:, -1]])
    return theta[:, :-1] - theta[:, :1], factor, *levels


def _cholesky(left: Floats) -> Floats:
    """From the lower triangles of a stack of matrices. They may be singular, which NumPy's refuses."""
    root = np.zeros_like(left)
    for place in range(left.shape[1]):
        pivot = np.sqrt(left[:, place, place].clip(min=0))[:, None]
        root[:, place:, place] = left[:, place:, place] / np.where(pivot > _ROUNDING, pivot, np.inf)
        left = left - root[:, :, place, None] * root[:, None, :, place]
    return root


def joint_of_curves(nodes: CurveNodes, normals: int) -> tuple[Floats, Floats]:
    """The control's and a comparator's rows. The first normal is E's."""
    count = EFFECTS * int(nodes.shapes)
    control, comparator = nodes.control[:, :count], nodes.comparator[:, :count]
    lower = np.zeros((count, 3, 3))
    lower[:, :, 0] = np.column_stack([nodes.scale[:count] ** 2, control[WITH_EFFECT], comparator[WITH_EFFECT]])
    lower[:, 1, 1], lower[:, 2, 1], lower[:, 2, 2] = control[VARIANCE], comparator[WITH_CONTROL], comparator[VARIANCE]
    rows = np.zeros((2, count, 2 + normals))
    rows[..., 0], rows[..., [1, 2, -1]] = (control[MEAN], comparator[MEAN]), _cholesky(lower)[:, 1:].transpose(1, 0, 2)
    return rows[0], rows[1]
