"""The data as a kind's checks see them."""

from dataclasses import dataclass

import numpy as np

from adaptive.arrays import Floats, Integers


@dataclass(frozen=True)
class Sample:
    """One entry for each patient with some exposure."""

    arms: Integers
    events: Floats
    exposure: Floats
    covariates: Floats

    @property
    def predictors(self) -> Floats:
        """A column for each arm that has patients, and then the standardised covariates that vary."""
        varying = self.covariates[:, np.ptp(self.covariates, axis=0) > 0]
        standard = (varying - varying.mean(axis=0)) / varying.std(axis=0)
        return np.column_stack([self.arms[:, None] == np.unique(self.arms), standard]).astype(float)
