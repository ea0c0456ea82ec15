"""The marginal likelihood of η = xβ + σᵥv + σᵤu, with v for the cluster and u for the participant standard normal.

The parameters are β, σᵥ, then σᵤ and the dispersion where there are such. The likelihood is even in each σ, so a
variance of zero is an ordinary maximum and needs no constraint. The nodes follow the normal approximation at the joint
mode, and so one node is Laplace's method.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from adaptive.arrays import Floats
from adaptive.companions.cluster.mixed.families import DENSITIES
from adaptive.companions.cluster.mixed.nesting import Nesting, summed
from adaptive.companions.gee import Family

_MODE_STEPS, _MODE_TOLERANCE = 200, 1e-6
_DIFFERENCE = 1e-3


@dataclass(frozen=True)
class Evaluation:
    """Each cluster's log-likelihood, and the nodes behind it as (cluster, group or row; v's node; u's node)."""

    parameters: Floats
    by_cluster: Floats
    eta: Floats
    effects: tuple[Floats, ...]  # v and perhaps u, by group
    outer: Floats  # the posterior of v
    inner: Floats  # the posterior of u given v


def _rule(points: int) -> tuple[Floats, Floats]:
    """Nodes, and log weights for an integrand that holds its own exp(−x²/2)."""
    nodes, weights = hermegauss(points)
    return nodes, np.log(weights / weights.sum()) + nodes**2 / 2


def _normalised(logs: Floats) -> tuple[Floats, Floats]:
    """The log of the sum over the last axis, and each one's share of it."""
    top = logs.max(axis=-1, keepdims=True)
    terms = np.exp(logs - top)
    total = terms.sum(axis=-1, keepdims=True)
    return (top + np.log(total))[..., 0], terms / total


class Likelihood:
    """It remembers the last modes, as the start for the next."""

    def __init__(self, data: Nesting, family: Family, points: int) -> None:
        self.data, self.density, self.points = data, DENSITIES[family], points
        self._is_quadratic = family == "continuous"
        # A cluster of participants has a posterior much nearer the normal than one participant's.
        outer = max(points // 2 + 1, min(points, 3))
        self._rules = (_rule(outer), _rule(points)) if data.has_participants else (_rule(points), _rule(1))
        self._v, self._u = np.zeros(len(data.cluster_weight)), np.zeros(len(data.cluster))

    def split(self, parameters: Floats) -> tuple[Floats, float, float, float]:
        """β, σᵥ, σᵤ and the dispersion."""
        width = self.data.terms.shape[1]
        sd_u = float(parameters[width + 1]) if self.data.has_participants else 0.0
        dispersion = float(parameters[-1]) if self.density.has_dispersion else 0.0
        return parameters[:width], float(parameters[width]), sd_u, dispersion

    def _find_modes(self, fixed: Floats, sd_v: float, sd_u: float, t: float) -> tuple[Floats, Floats, Floats]:
        """Newton's method. Returns v's precision, u's precision given v, and how u's mode falls as v rises."""
        data, last = self.data, np.inf
        for _ in range(_MODE_STEPS):
            eta = fixed + (sd_v * self._v[data.cluster] + sd_u * self._u)[data.group]
            first, second = self.density.in_eta(data.outcome, eta, t)
            pull, curve = data.to_groups @ first, -(data.to_groups @ second)
            precision_u = 1 + sd_u**2 * curve
            precision_v = 1 + sd_v**2 * (data.to_clusters @ (curve / precision_u))
            slope, pull_u = sd_v * sd_u * curve / precision_u, sd_u * pull - self._u
            if last < _MODE_TOLERANCE:
                break
            step_v = (data.to_clusters @ (sd_v * pull - slope * pull_u) - self._v) / precision_v
            step_u = pull_u / precision_u - slope * step_v[data.cluster]
            move = np.full(len(step_v), 1e-300)
            np.maximum.at(move, data.cluster, np.abs(sd_v * step_v[data.cluster] + sd_u * step_u))
            # The curvature changes by at most exp(move), so this much of a step always climbs.
            share = np.ones(len(move)) if self._is_quadratic else np.log1p(move) / move
            self._v, self._u = self._v + share * step_v, self._u + share[data.cluster] * step_u
            last = 0.0 if self._is_quadratic else move.max()
        return precision_v, precision_u, slope

    def at(self, parameters: Floats) -> Evaluation:
        """With the nodes adapted to these parameters."""
        data, (beta, sd_v, sd_u, t) = self.data, self.split(parameters)
        (nodes_v, weights_v), (nodes_u, weights_u) = self._rules
        fixed = data.terms @ beta
        precision_v, precision_u, slope = self._find_modes(fixed, sd_v, sd_u, t)
        away = nodes_v / np.sqrt(precision_v)[:, None]
        v = self._v[:, None] + away
        centre = self._u[:, None] - slope[:, None] * away[data.cluster]
        u = centre[:, :, None] + nodes_u / np.sqrt(precision_u)[:, None, None]
        v_of_group = np.broadcast_to(v[data.cluster][:, :, None], u.shape)
        eta = fixed[:, None, None] + (sd_v * v_of_group + sd_u * u)[data.group]
        logs = summed(data.to_groups, self.density.log(data.outcome[:, None, None], eta, t))
        by_group, inner = _normalised(logs + weights_u - (u**2 + np.log(precision_u)[:, None, None]) / 2)
        logs = summed(data.to_clusters, by_group)
        by_cluster, outer = _normalised(logs + weights_v - (v**2 + np.log(precision_v)[:, None]) / 2)
        effects = (v_of_group, u) if data.has_participants else (v_of_group,)
        return Evaluation(parameters, by_cluster, eta, effects, outer, inner)

    def derivatives(self, at: Evaluation) -> tuple[Floats, Floats]:
        """Each cluster's gradient and Hessian by Louis's identities: E[score], and E[Hessian] + Var[score]."""
        if self.points == 1:
            return self._differences(at)
        data, outer = self.data, at.outer[self.data.cluster]
        joint = outer[:, :, None] * at.inner
        scores, curvature = self._given_effects(at, joint)
        given_v = np.einsum("gpab,gab->gpa", scores, at.inner)
        if data.has_participants:
            centred = (scores - given_v[..., None]).reshape(*scores.shape[:2], -1)
            curvature += (centred * joint.reshape(len(joint), 1, -1)) @ centred.transpose(0, 2, 1)
        totals = summed(data.to_clusters, given_v)
        gradient = np.einsum("kpa,ka->kp", totals, at.outer)
        centred = totals - gradient[..., None]
        return gradient, summed(data.to_clusters, curvature) + (centred * at.outer[:, None]) @ centred.transpose(
            0, 2, 1
        )

    def _given_effects(self, at: Evaluation, joint: Floats) -> tuple[Floats, Floats]:
        """Each group's score at each node, as (group, parameter, node, node), and the posterior mean of its Hessian."""
        data, t, size = self.data, self.split(at.parameters)[3], len(at.parameters)
        outcome, (groups, *nodes), width = data.outcome[:, None, None], joint.shape, data.terms.shape[1]
        first, second = self.density.in_eta(outcome, at.eta, t)
        pull, of_row = summed(data.to_groups, first), joint[data.group]
        scores = [summed(data.to_groups_by_term, first).reshape(groups, width, *nodes)]
        scores += [(pull * effect)[:, None] for effect in at.effects]
        hessian, weighted = np.zeros((groups, size, size)), second * of_row
        by_term = [data.terms * weighted.sum(axis=(1, 2))[:, None]]
        by_term += [np.einsum("rab,rab->r", weighted, effect[data.group])[:, None] for effect in at.effects]
        curve = summed(data.to_groups, weighted)
        for row, one in enumerate(at.effects, width):
            for column, other in enumerate(at.effects, width):
                hessian[:, row, column] = (curve * one * other).sum(axis=(1, 2))
        if self.density.has_dispersion:
            in_t, cross, twice = self.density.in_dispersion(outcome, at.eta, t)
            scores.append(summed(data.to_groups, in_t)[:, None])
            by_term.append(np.einsum("rab,rab->r", cross, of_row)[:, None])
            crossed = summed(data.to_groups, cross) * joint
            for row, effect in enumerate(at.effects, width):
                hessian[:, row, -1] = hessian[:, -1, row] = (crossed * effect).sum(axis=(1, 2))
            hessian[:, -1, -1] = (summed(data.to_groups, twice) * joint).sum(axis=(1, 2))
        hessian[:, :width] = summed(data.to_groups_by_term, np.hstack(by_term)).reshape(groups, width, size)
        hessian[:, width:, :width] = hessian[:, :width, width:].transpose(0, 2, 1)
        return np.concatenate(scores, axis=1), hessian

    def _differences(self, at: Evaluation) -> tuple[Floats, Floats]:
        """One node holds no posterior to average over, so Laplace's method is differenced instead."""
        steps = _DIFFERENCE * np.eye(len(at.parameters))

        def either_side(step: Floats) -> tuple[Floats, Floats]:
            up, down = (self.at(at.parameters + sign * step).by_cluster for sign in (1, -1))
            return (up - down) / (2 * _DIFFERENCE), (up + down - 2 * at.by_cluster) / _DIFFERENCE**2

        gradient, bends = np.stack(list(map(either_side, steps)), axis=-1)
        hessian = bends[:, :, None] * np.eye(len(steps))
        for row, column in zip(*np.triu_indices(len(steps), 1), strict=True):
            both = either_side(steps[row] + steps[column])[1]
            hessian[:, row, column] = hessian[:, column, row] = (both - bends[:, row] - bends[:, column]) / 2
        return gradient, hessian
