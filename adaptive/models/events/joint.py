"""The control's θ beside the benefits at each node, as a location and a factor of the same standard normals."""

import numpy as np

from adaptive.arrays import Floats
from adaptive.models.events.structures import DenseNodes
from adaptive.models.posterior import EFFECTS, CurveNodes

_ROUNDING = 1e-6


def joint_of_dense(nodes: DenseNodes, arms: int) -> tuple[Floats, Floats, Floats]:
    """The benefits' location and factor, and the control's two side by side."""
    count = int(nodes.nodes)
    theta, lower = nodes.location[:arms, :count].T, np.tril(nodes.covariance[:arms, :arms, :count].transpose(2, 0, 1))
    contrasts = np.roll(np.eye(arms), -1, axis=0)
    contrasts[:-1, 0] = -1
    root = _cholesky(contrasts @ (lower + np.tril(lower, -1).transpose(0, 2, 1)) @ contrasts.T)
    factor = np.pad(root[:, :-1], ((0, 0), (1, 0), (0, 0)))
    return theta - theta[:, :1], factor, np.column_stack([theta[:, 0], root[:, -1]])


def _cholesky(left: Floats) -> Floats:
    """Of a stack of matrices that may be singular, which NumPy's refuses."""
    root = np.zeros_like(left)
    for place in range(left.shape[1]):
        pivot = np.sqrt(left[:, place, place].clip(min=0))[:, None]
        root[:, place:, place] = left[:, place:, place] / np.where(pivot > _ROUNDING, pivot, np.inf)
        left = left - root[:, :, place, None] * root[:, None, :, place]
    return root


def controls_of_curves(nodes: CurveNodes, normals: int) -> Floats:
    """The first normal is E's. All is zero for a continuous outcome."""
    count = EFFECTS * int(nodes.shapes)
    mean, variance, with_effect = nodes.control[:, :count]
    control = np.zeros((count, 1 + normals))
    control[:, 0], control[:, 1] = mean, with_effect / nodes.scale[:count]
    control[:, 2] = np.sqrt((variance - control[:, 1] ** 2).clip(min=0))
    return control
