"""The data as the checks see them, and maximum-likelihood fits that owe nothing to the dose–response model."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from adaptive.arrays import Floats, Integers
from adaptive.outcomes.links import LOG, Link

SIGNIFICANCE = 0.002
"""Of each check, so that a clean trial seldom trips any."""
FEWEST_EVENTS, _FEWEST_DOF = 20, 10  # for a dispersion


def indicators(codes: Integers) -> Floats:
    """A column for each code that occurs."""
    return np.asarray(codes[:, None] == np.unique(codes), float)


@dataclass(frozen=True)
class Sample:
    """One entry for each patient or arm, or for each piece of her time. All have some exposure."""

    arms: Integers
    events: Floats
    exposure: Floats
    covariates: Floats
    pieces: Integers

    @classmethod
    def of(cls, arms: Integers, events: Floats, exposure: Floats, covariates: Floats) -> "Sample":
        """The covariates that vary are standardised, and the others left out."""
        used = exposure > 0
        varying = covariates[used][:, (covariates[used] != covariates[used][:1]).any(axis=0)]
        standard = (varying - varying.mean(axis=0)) / varying.std(axis=0) if varying.size else varying
        return cls(arms[used], events[used], exposure[used], standard, np.zeros(used.sum(), np.int64))

    def split(self, cut_points: Sequence[float]) -> "Sample":
        """Each patient's time in each piece that she reaches. Her event is in the last."""
        starts, ends = np.array([0, *cut_points]), np.array([*cut_points, np.inf])
        row, piece = np.nonzero(self.exposure[:, None] > starts)
        events = self.events[row] * (self.exposure[row] <= ends[piece])
        exposure = np.minimum(self.exposure[row], ends[piece]) - starts[piece]
        return Sample(self.arms[row], events, exposure, self.covariates[row], piece)

    def fit(self, link: Link, *columns: Floats, offset: Floats | float = 0.0) -> Any:
        """statsmodels' GLM. Its terms are `columns`, the covariates and then a level for each piece."""
        from statsmodels.genmod import families
        from statsmodels.genmod.generalized_linear_model import GLM

        terms = np.column_stack([*columns, self.covariates, indicators(self.pieces)])
        if link.is_logit:
            outcomes, family = np.column_stack([self.events, self.exposure - self.events]), families.Binomial()
        else:
            outcomes, family, offset = self.events, families.Poisson(), offset + np.log(self.exposure)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an arm with no events has no finite estimate, but its fit is sound
            return GLM(outcomes, terms, family, offset=offset + np.zeros(len(terms))).fit()

    def dispersion(self) -> tuple[float, Floats, float] | None:
        """Of counts within arms, if there are enough; with their fitted means, and the degrees of freedom to a row.

        It is the squared residuals over their Poisson expectation, which a short follow-up can't inflate as Pearson's.
        """
        if self.events.sum() < FEWEST_EVENTS or len(self.events) <= _FEWEST_DOF:
            return None
        fit = self.fit(LOG, self.arm_terms)
        if fit.df_resid < _FEWEST_DOF:
            return None
        means, free = fit.fittedvalues, fit.df_resid / len(self.events)
        return float(((self.events - means) ** 2).sum() / (free * means.sum())), means, free

    @property
    def arm_terms(self) -> Floats:
        """A column for each arm after the first."""
        return indicators(self.arms)[:, 1:]
