"""Draws from a posterior, however they were made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from adaptive.mcmc.diagnostics import Diagnostics


@dataclass(frozen=True, eq=False)
class Fit:
    """`others` holds ArviZ's further groups by name. Exact draws have no diagnostics."""

    posterior: xr.Dataset
    others: Mapping[str, xr.Dataset] = field(default_factory=dict)
    diagnostics: Diagnostics | None = None

    def groups(self) -> dict[str, xr.Dataset]:
        """Without empty variables, such as the coefficients of no covariates, which ArviZ can't summarise."""
        empty = [dim for dim, size in self.posterior.sizes.items() if not size]
        return {"posterior": self.posterior.drop_dims(empty), **self.others}

    def to_arviz(self) -> Any:
        """InferenceData up to ArviZ 0.23, and a DataTree from version 1."""
        from adaptive.mcmc.libraries import inference_of

        return inference_of(self.groups())
