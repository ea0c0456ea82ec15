"""The visits still to come in a live trial, given the arms' true means at the last and each patient's so far."""

from dataclasses import dataclass

import numpy as np

from adaptive.analysis.data import VisitRows
from adaptive.analysis.least_squares import least_squares_of
from adaptive.arrays import Floats
from adaptive.design.design import Design

_FEWEST = 0.5  # patients that an arm is taken to have, so that one with none is vague and not infinitely so


@dataclass(frozen=True)
class VisitChain:
    """Each visit's regression on the arms, the centred covariates and the visits before it, among those who have them.

    Values are as a summary takes them. For responses it is of their probability.
    """

    is_binary: bool
    centre: Floats
    level: Floats  # visits × arms
    level_variance: Floats
    of_covariates: Floats  # visits × covariates
    of_visits: Floats  # visits × visits, below the diagonal
    sd: Floats

    @classmethod
    def of(cls, design: Design, rows: VisitRows) -> "VisitChain":
        """Fitted to the visits so far."""
        value, centre = (
            design.outcome._summary_sign * rows.value,
            rows.covariates[rows.arm < len(design.doses)].mean(axis=0),
        )
        visits, terms, by_visit = value.shape[1], len(centre), []
        for visit in range(visits):
            own = np.column_stack([value[:, visit], rows.covariates - centre, value[:, :visit]])
            has_all = ~np.isnan(own).any(axis=1)
            fit = least_squares_of(design._arms, rows.arm[has_all], own[has_all])
            n, level = fit.summary.n, fit.summary.mean[:, 0] - fit.summary.mean[:, 1:] @ fit.slopes
            level = np.where(n > 0, level, n @ level / max(n.sum(), 1))
            earlier = np.pad(fit.slopes[terms:], (0, visits - visit))
            by_visit.append((level, fit.sd**2 / np.maximum(n, _FEWEST), fit.slopes[:terms], earlier, fit.sd))
        return cls(bool(design.outcome._events), centre, *map(np.array, zip(*by_visit, strict=True)))

    @property
    def is_fitted(self) -> bool:
        """False if some visit has too few patients without a gap."""
        return bool(np.isfinite(self.sd).all() and self.sd[-1] > 0)

    def draw(self, means: Floats, covariates: Floats, known: Floats, generator: np.random.Generator) -> Floats:
        """Runs × patients × arms × visits, from `means` by run and arm. A patient keeps her `known` early visits."""
        level, own = self._levels(means, generator), np.nan_to_num(covariates - self.centre) @ self.of_covariates.T
        drawn = np.zeros((len(means), len(known), means.shape[1], len(self.sd)))
        for visit, sd in enumerate(self.sd):
            expected = level[:, None, visit] + own[:, visit, None] + drawn @ self.of_visits[visit]
            shape = (*expected.shape[:2], 1)
            value = (
                generator.random(shape) < expected
                if self.is_binary
                else expected + sd * generator.standard_normal(shape)
            )
            seen = known[:, visit, None] if visit < known.shape[1] else np.nan
            drawn[..., visit] = np.where(np.isnan(seen), value, seen)
        return drawn

    def _levels(self, means: Floats, generator: np.random.Generator) -> Floats:
        """Drawn about their estimates, and then moved, each as far as it is uncertain, to give those means."""
        carried = np.linalg.inv(np.eye(len(self.sd)) - self.of_visits)[-1]  # from each visit to the last
        level = self.level + np.sqrt(self.level_variance) * generator.standard_normal((len(means), *self.level.shape))
        weight = carried[:, None] * self.level_variance
        return np.asarray(level + weight / (carried @ weight) * (means - carried @ level)[:, None])
