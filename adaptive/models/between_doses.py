"""The curve between the doses, and the targets on the continuous dose scale. The NDLM is linear there."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.design.families import CURVES, relative
from adaptive.models.mixture import Mixture

_DRAWS = 8192
_IN_A_GAP = 32
_QUANTILES = (0.5, 0.025, 0.975)


@dataclass(frozen=True)
class DoseInterval:
    """A posterior median with its central 95% interval. None stands for a dose above the top one."""

    median: float | None
    lower: float | None
    upper: float | None


class CurveDraws:
    """Fixed quasi-random draws of the benefit at `dose`, a row each."""

    def __init__(self, design: Design, mixture: Mixture) -> None:
        doses, names = design.doses, list(design.model._families)
        gaps = [np.linspace(low, high, _IN_A_GAP, endpoint=False) for low, high in pairwise(doses)]
        self.dose = np.concatenate([*gaps, doses[-1:]])
        node, sigma, normals, for_level = mixture.fixed_draws(_DRAWS)
        self._at_doses = mixture.values_at(node, sigma, normals)
        noise = (mixture.control[node, 1:] * np.vstack([normals, for_level]).T).sum(axis=1)
        self._control = mixture.control[node, 0] + sigma * noise
        self.benefit = self._at_doses @ np.array([np.interp(self.dose, doses, row) for row in np.eye(len(doses))])
        for name in design.model._curves:
            own = mixture.family[node] == names.index(name)
            shapes = CURVES[name].shapes(doses, mixture.quantile[node[own]], relative(self.dose[1:], doses))
            largest = self._at_doses[own].max(axis=1) + self._at_doses[own].min(
                axis=1
            )  # one of the two is the control's
            self.benefit[own, 1:] = largest[:, None] * shapes

    def effective_dose(self, fraction: float) -> DoseInterval | None:
        """The least dose with this fraction of the largest benefit, over the curves that have any, if most do."""
        helps = self._at_doses.max(axis=1) > 0
        benefit = self.benefit[helps]
        return self._first_to_reach(benefit, fraction * benefit.max(axis=1)) if helps.mean() >= 0.5 else None

    def minimum_effective_dose(self, enough: float) -> DoseInterval:
        """The least dose with this benefit."""
        return self._first_to_reach(self.benefit, np.full(_DRAWS, enough))

    def _first_to_reach(self, benefit: Floats, enough: Floats) -> DoseInterval:
        reached = benefit >= enough[:, None]
        rows = np.flatnonzero(reached.any(axis=1))
        after = reached[rows].argmax(axis=1)
        low, high, doses = benefit[rows, after - 1], benefit[rows, after], np.full(len(benefit), np.inf)
        doses[rows] = self.dose[after - 1] + np.diff(self.dose)[after - 1] * (enough[rows] - low) / (high - low)
        found = np.quantile(doses, _QUANTILES, method="inverted_cdf").tolist()
        return DoseInterval(*(None if dose == np.inf else dose for dose in found))

    def response(self) -> Floats:
        """Draws of the mean response at `dose`, or for events of θ, turned so that higher is good."""
        return np.asarray(self._control[:, None] + self.benefit)
