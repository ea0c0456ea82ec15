"""The priors of the parametric curves and the NDLM, for a density that is their sum, whatever the likelihood.

A sampler of continuous quantities can't choose among families, so each draw's family is chosen afterwards. For the
chain to pass between families, each one's effects are written as a guess at their posterior mean plus a guess at their
SD times shared standard normals. That is only a change of variables, with its Jacobian.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import block_diag

from adaptive.arrays import Floats, Integers
from adaptive.design.design import Design
from adaptive.design.families import CURVES, EFFECT_PROBABILITIES, EFFECT_SDS, Family
from adaptive.mcmc.sampler import Data, Tensors, padded, pm, pt
from adaptive.mcmc.states import Curve

_FAMILY_ROOM = 5
_DEGREE = 31  # of the polynomial in its parameter that stands for a curve, so that all curves compile as one
_NEVER = -1e12  # a log weight


class Families:
    """A design's, as parts of the density: each curve with each c, and then the NDLM or the independent arms.

    The guesses are from `outcome` = `by_dose` · (θ − θ_0) + N(0, σ²), whose precision `curve` was made for.
    """

    def __init__(self, design: Design, curve: Curve, by_dose: Floats, outcome: Floats) -> None:
        self._doses, self._curve, self._by_dose, self._outcome = design.doses, curve, by_dose, outcome
        weights = design.model._curves
        self._used, self.room = len(weights), padded(np.zeros((1, len(weights))), _FAMILY_ROOM).shape[1]
        spare = self.room - self._used
        self._curves = [CURVES[name] for name in (*weights, *["linear"] * spare)]
        other = sum(weight for name, weight in design.model._families.items() if name not in weights)
        self._log_weights = np.array([np.log(w) if w else _NEVER for w in (*weights.values(), *[0] * spare, other)])

    @property
    def parts(self) -> Floats:
        """A row of indicators for each part that has some weight."""
        is_used = np.repeat(self._log_weights > _NEVER, [len(EFFECT_SDS)] * self.room + [1])
        parts: Floats = np.eye(len(is_used))[is_used]
        return parts

    @property
    def data(self) -> Data:
        """What `curve_parts` and `ndlm_part` need."""
        steps, states = self._curve.steps, dict(self._curve.data)
        by_curve = self._by_dose @ self._curve.loading[1:]
        step, slope, score = states.pop("first_step", np.zeros(steps)), states["slope"], self._outcome @ by_curve
        del states["is_step"]
        return {
            **states,
            "step": step,
            "score": score,
            "products": np.vstack(
                [states["precision"] * np.array([slope**2, slope * step, step**2]), slope * score, step * score]
            ),
            "polynomials": block_diag(*(_polynomials(family, self._doses, steps) for family in self._curves)),
            "log_weights": self._log_weights[:-1],
            "log_ndlm_weight": float(self._log_weights[-1]),
            "by_dose": padded(self._by_dose, steps),
            "outcome": self._outcome,
        }

    def chosen(self, draws: Mapping[str, Floats], seed: int) -> tuple[Floats, Integers]:
        """Each draw's θ − θ_0, and its family's place among the design's."""
        part = (draws["parts"] + np.random.default_rng(seed).gumbel(size=draws["parts"].shape)).argmax(axis=-1)
        curve, (family, scale) = draws["coordinates"] @ self._curve.loading.T, np.divmod(part, len(EFFECT_SDS))
        for place in range(self._used):
            own = family == place
            shapes = self._curves[place].shapes(self._doses, (1 + np.cos(draws["angle"][own, place])) / 2)
            curve[own, 1:] = draws["effects"][own, place, scale[own]][:, None] * shapes
        return curve, np.minimum(family, self._used)


def curve_parts(data: Tensors, steps: int, families: int, sigma: Any = 1.0) -> tuple[Any, Any, Any]:
    """Each family's shape; and for each family and c, E and the log of prior × Jacobian over the normal's density."""
    angle, normal = pm.Uniform("angle", 0, np.pi, shape=families), pm.Normal("effect_score")
    pm.Potential("uniform_quantile", pt.log(pt.sin(angle)).sum())  # the quantile is (1 + cos angle) / 2
    multiples = np.kron(np.eye(families), np.arange(_DEGREE + 1.0))
    shape = pt.dot(data["polynomials"], pt.cos(pt.dot(angle, multiples))).reshape((families, steps))
    shape /= shape.max(axis=1, keepdims=True)
    columns, sds = pt.dot(shape, data["by_dose"].T), np.array(EFFECT_SDS)
    variance = 1 / (1 / sds**2 + (columns**2).sum(axis=1)[:, None])
    effect = variance * pt.dot(columns, data["outcome"])[:, None] + sigma * pt.sqrt(variance) * normal
    pm.Deterministic("effects", effect)
    log_prior = data["log_weights"][:, None] + np.log(np.divide(EFFECT_PROBABILITIES, sds))
    return shape, effect, log_prior + (pt.log(variance) + normal**2 - (effect / sds / sigma) ** 2) / 2


def ndlm_part(data: Tensors, steps: int, sigma: Any = 1.0) -> tuple[Any, Any]:
    """The NDLM's coordinates, and the same logarithm: of its first step, then its first slope, then the shocks."""
    normals = pm.Normal("scores", shape=3 + steps)
    of_tau, of_step, of_slope, of_shocks = normals[0], normals[1], normals[2], normals[3:]
    tau, precision = pt.exp(data["log_tau_mean"] + data["log_tau_sd"] * of_tau), data["precision"]
    shrink = 1 / (1 + tau**2 * precision)
    sums = pt.dot(data["products"], shrink)
    slope_variance, overlap, slope_score = 1 / (1 + sums[0]), sums[1], sums[3]
    step_variance = 1 / (1 + sums[2] - slope_variance * overlap**2)
    first_step = step_variance * (sums[4] - slope_variance * overlap * slope_score)
    first_step += sigma * pt.sqrt(step_variance) * of_step
    first_slope = slope_variance * (slope_score - overlap * first_step) + sigma * pt.sqrt(slope_variance) * of_slope
    trend = data["step"] * first_step + data["slope"] * first_slope
    shocks = tau * shrink * (data["score"] - precision * trend) + sigma * pt.sqrt(shrink) * of_shocks
    coordinates = pm.Deterministic("coordinates", trend + tau * shocks)
    squares = first_step**2 + first_slope**2
    of_first = pt.log(step_variance * slope_variance) + of_step**2 + of_slope**2 - squares / sigma**2
    of_rest = (pt.log(shrink) + of_shocks**2 - (shocks / sigma) ** 2).sum()
    return coordinates, data["log_ndlm_weight"] + (of_first + of_rest) / 2


def add_up(parts: Any) -> None:
    """Make the density the sum of the parts, from their logarithms."""
    largest = pt.max(pm.Deterministic("parts", parts))
    pm.Potential("families", largest + pt.log(pt.exp(parts - largest).sum()))


def _polynomials(family: Family, doses: tuple[float, ...], steps: int) -> Floats:
    """Doses × Chebyshev coefficients, of the shape over its sum, which unlike its peak is smooth."""
    points = chebyshev.chebpts1(_DEGREE + 1)
    shapes = family.shapes(doses, (1 + points) / 2)
    return padded(chebyshev.chebfit(points, shapes / shapes.sum(axis=1, keepdims=True), _DEGREE), steps).T
