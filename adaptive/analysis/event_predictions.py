"""How well a fit predicts events: each patient's log likelihood, and posterior predictive checks."""

from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import gammaln

from adaptive.analysis.predictive import PredictiveCheck
from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.mcmc.event_rows import by_piece
from adaptive.mcmc.fit import Fit
from adaptive.mcmc.regression import Observations

SPREAD = "spread of the counts"
_LARGEST_MEAN = 1e12


class EventPredictions:
    """Chains × draws × rows, of patients or of arms, at the exposure that each row had.

    For times to an event, an arm's events are a Poisson count about its cumulative hazard, up to its patients.
    """

    def __init__(self, design: Design, fit: Fit, observed: Observations) -> None:
        self._design, self._draws, self._observed = design, fit.posterior, observed
        self._kind, self._generator = design.outcome._event_kind, np.random.default_rng(fit.posterior.attrs["seed"])
        self._by_patient = bool((observed.count == 1).all())
        self._arms = np.unique(observed.arm)
        self._in_arm = 1.0 * (observed.arm[:, None] == self._arms)
        self._eta = self._draws["theta"].to_numpy()[..., observed.arm]
        self._eta += self._draws["coefficient"].to_numpy() @ observed.centred(self._draws["term"].to_numpy()).T
        has_pieces = "piece_effect" in self._draws
        self._events, self._exposure = by_piece(observed, design.outcome.cut_points if has_pieces else ())
        self._pieces = self._draws["piece_effect"].to_numpy() if has_pieces else np.zeros(1)
        self.expected: Floats = self._kind.link.inverse(self._eta) * (np.exp(self._pieces) @ self._exposure.T)

    @property
    def log_likelihood(self) -> Floats:
        """Of each patient, over the dispersion as in the fit. For a time to an event it is a density by the month."""
        events, exposure = self._observed.value, self._exposure.sum(axis=1)
        found = events * self._eta + self._pieces @ self._events.T
        found -= np.logaddexp(0, self._eta) if self._kind.link.is_logit else self.expected
        if not self._kind.ends_at_event:
            found += events * np.log(np.where(events > 0, exposure, 1)) - gammaln(events + 1)
        return np.asarray(found / self._design.outcome.dispersion)

    @cached_property
    def _replicated(self) -> Floats:
        if self._kind.link.is_logit:
            trials = self._observed.count.astype(np.int64)
            return self._generator.binomial(trials, (self.expected / trials).clip(max=1)).astype(float)
        mean, excess = self.expected.clip(max=_LARGEST_MEAN), self._design.outcome.dispersion - 1
        mean = self._generator.gamma(mean / excess, excess) if excess > 0 else mean
        return self._generator.poisson(mean).astype(float)

    @cached_property
    def _replicated_by_arm(self) -> Floats:
        most = self._observed.count @ self._in_arm if self._kind.ends_at_event else np.inf
        return np.asarray(np.minimum(self._replicated @ self._in_arm, most))

    def checks(self) -> tuple[PredictiveCheck, ...]:
        """Each arm's events; and for patients' counts, the mean of their squared Pearson residuals."""
        doses, seen, drawn = self._design.doses, self._observed.value @ self._in_arm, self._replicated_by_arm
        pairs = {f"events at dose {doses[arm]:g}": (seen[own], drawn[..., own]) for own, arm in enumerate(self._arms)}
        outcome = self._design.outcome
        # Counts less variable than Poisson's are not drawn.
        if self._by_patient and "dispersion" in self._kind.design_keys and outcome.dispersion >= 1:
            pairs[SPREAD] = self._pearson(self._observed.value), self._pearson(self._replicated)
        return tuple(
            PredictiveCheck(
                name, float(np.median(own)), float(np.median(other)), float(np.mean(1 + np.sign(other - own)) / 2)
            )
            for name, (own, other) in pairs.items()
        )

    def _pearson(self, events: Floats) -> Floats:
        return np.asarray(((events - self.expected) ** 2 / self.expected.clip(min=1e-300)).mean(axis=-1))

    def by_arm(self) -> tuple[Floats, Floats]:
        """The doses that have outcomes; and rows of their events, and of the model's 2.5%, 50% and 97.5% points."""
        limits = np.quantile(self._replicated_by_arm, [0.025, 0.5, 0.975], axis=(0, 1))
        return np.array(self._design.doses, float)[self._arms], np.vstack([self._observed.value @ self._in_arm, limits])

    def added_to(self, fit: Fit) -> Fit:
        """With ArviZ's groups for each arm's events, and for the patients' log likelihood."""
        doses, by_draw = self.by_arm()[0], {name: self._draws[name] for name in ("chain", "draw")}
        drawn = xr.Dataset({"events": ((*by_draw, "dose"), self._replicated_by_arm)}, by_draw | {"dose": doses})
        groups = {
            "posterior_predictive": drawn,
            "observed_data": xr.Dataset({"events": ("dose", self._observed.value @ self._in_arm)}, {"dose": doses}),
        }
        if self._by_patient:
            places = by_draw | {"patient": np.arange(len(self._observed.arm))}
            groups["log_likelihood"] = xr.Dataset({"outcome": (tuple(places), self.log_likelihood)}, places)
        return Fit(fit.posterior, groups)
