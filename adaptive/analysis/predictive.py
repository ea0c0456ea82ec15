"""How well a fit predicts the patients: leave-one-out densities and posterior predictive checks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import stats

from adaptive.arrays import Floats, Integers
from adaptive.mcmc.fit import Fit
from adaptive.mcmc.regression import Observations

KEPT_DRAWS = 1000  # of each chain


@dataclass(frozen=True)
class PredictiveCheck:
    """A feature of the data. `p_value` is how often data drawn from the model have more of it; a tie counts half."""

    feature: str
    observed: float
    expected: float
    p_value: float

    @property
    def is_extreme(self) -> bool:
        """Whether the model hardly ever gives such data."""
        return not 0.01 <= self.p_value <= 0.99


class Predictions:
    """Chains × draws × patients, for a fit to rows of patients."""

    def __init__(self, fit: Fit, observed: Observations, seed: int) -> None:
        step = fit.posterior.sizes["draw"] // KEPT_DRAWS
        self.posterior = draws = fit.posterior.isel(draw=slice(0, step * KEPT_DRAWS, step))
        expected = draws["mean"].to_numpy()[..., observed.arm]
        expected += draws["coefficient"].to_numpy() @ observed.centred(draws["term"].to_numpy()).T
        scale = draws["residual_sd"].to_numpy()[..., None]
        errors = stats.t(draws["nu"].to_numpy()[..., None]) if "nu" in draws else stats.norm()
        self.residuals: Floats = (observed.value - expected) / scale
        self.log_likelihood: Floats = errors.logpdf(self.residuals) - np.log(scale)
        self.replicated: Floats = errors.rvs(self.residuals.shape, random_state=np.random.default_rng(seed))
        self._outcomes, self._observed = expected + scale * self.replicated, observed

    def checks(self) -> tuple[PredictiveCheck, ...]:
        """Those that these arms allow."""
        arm = self._observed.arm
        features: dict[str, Callable[[Floats], Floats]] = {
            "skewness": lambda residuals: stats.skew(residuals, axis=-1),
            "largest residual": lambda residuals: np.abs(residuals).max(axis=-1),
            "misfit of the arms' means": lambda residuals: _misfit(residuals, arm),
        }
        if min((arm == 0).sum(), (arm > 0).sum()) > 2:
            features["SD on doses over SD on control"] = lambda each: (
                each[..., arm > 0].std(-1) / each[..., arm == 0].std(-1)
            )
        pairs = {name: (feature(self.residuals), feature(self.replicated)) for name, feature in features.items()}
        return tuple(
            PredictiveCheck(name, float(np.median(seen)), float(np.median(drawn)), float((drawn > seen).mean()))
            for name, (seen, drawn) in pairs.items()
        )

    def added_to(self, fit: Fit) -> Fit:
        """With ArviZ's groups for these, at the draws that were kept."""
        dims, places = ("chain", "draw", "patient"), {name: self.posterior[name] for name in ("chain", "draw")}
        places["patient"] = xr.DataArray(np.arange(len(self._observed.arm)), dims="patient")
        places["dose"] = xr.DataArray(self.posterior["dose"].to_numpy()[self._observed.arm], dims="patient")
        groups = {name: group.sel(draw=places["draw"]) for name, group in fit.others.items()}
        for name, values in (("log_likelihood", self.log_likelihood), ("posterior_predictive", self._outcomes)):
            groups[name] = xr.Dataset({"outcome": (dims, values)}, places)
        groups["observed_data"] = xr.Dataset(
            {"outcome": ("patient", self._observed.value)}, {"patient": places["patient"]}
        )
        return Fit(self.posterior, groups, fit.diagnostics)

    def quantiles(self) -> Floats:
        """For each rank of residual: the observed median, and the 2.5%, 50% and 97.5% points that the model expects."""
        seen, drawn = (np.sort(each).reshape(-1, each.shape[-1]) for each in (self.residuals, self.replicated))
        return np.vstack([np.median(seen, axis=0), np.quantile(drawn, [0.025, 0.5, 0.975], axis=0)])


def _misfit(residuals: Floats, arm: Integers) -> Floats:
    """Σ n · (the arm's mean residual)²."""
    misfit: Floats = np.sum(
        [residuals[..., arm == own].sum(-1) ** 2 / (arm == own).sum() for own in np.unique(arm)], axis=0
    )
    return misfit
