"""A comparator and earlier controls, by way of the models that have neither."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import special, stats

from adaptive.design.design import Design
from adaptive.mcmc.fit import Fit
from adaptive.mcmc.regression import Observations
from adaptive.outcomes.kind import CONTROL_SD

_TERM = " comparator"  # a covariate's name has no space before it
_BATCHES_A_CHAIN = 10


def with_comparator(design: Design, observed: Observations, fit_model: Callable[[Observations], Fit]) -> Fit:
    """For measurements, a comparator with a flat prior is a covariate of patients who are otherwise controls."""
    is_own = observed.arm == len(design.doses)
    if not is_own.any():
        return fit_model(observed)
    covariates, terms = np.column_stack([is_own, observed.covariates]), (_TERM, *observed.terms)
    fit = fit_model(replace(observed, arm=observed.arm * ~is_own, covariates=covariates, terms=terms))
    centres = [np.average(covariates, axis=0, weights=observed.count * used) for used in (~is_own, 1)]
    drawn, apart = fit.posterior, xr.DataArray(centres[0] - centres[1], {"term": list(terms)})
    coefficient = drawn["coefficient"]
    drawn = drawn.assign(
        mean=drawn["mean"] + coefficient @ apart[[terms.index(term) for term in drawn["term"].to_numpy()]],
        comparator_benefit=design.outcome.sign * coefficient.isel(term=0, drop=True),
    )
    return replace(fit, posterior=drawn.isel(term=slice(1, None)))


def with_earlier_controls(design: Design, fit: Fit, seed: int) -> Fit:
    """Resample by the ratio of the control's two priors, in batches, whose spread then shows the error of that too."""
    if not (earlier := design.control):
        return fit
    drawn, outcome, worth = fit.posterior, design.outcome, np.array([earlier.patients, 1])[:, None, None]
    if kind := outcome._events:
        control, centre = drawn["theta"].to_numpy()[..., 0], kind.link.of(earlier.mean)
        sd = np.sqrt(outcome.dispersion / kind.information(np.array(centre), outcome.lag_months))
        usual = stats.norm.logpdf(control, kind.link.of(outcome.control), CONTROL_SD)
    else:
        control, centre, sd, usual = drawn["mean"].to_numpy()[..., 0], earlier.mean, drawn["residual_sd"].to_numpy(), 0
    parts, shares = (
        stats.norm.logpdf(control, centre, sd / np.sqrt(worth)),
        [[[earlier.weight]], [[1 - earlier.weight]]],
    )
    both = special.logsumexp(parts, axis=0, b=shares)
    drawn = drawn.assign(control_weight=(("chain", "draw"), earlier.weight * np.exp(np.minimum(parts[0] - both, 700))))
    weights, generator = (
        special.softmax((both - usual).reshape(len(both) * _BATCHES_A_CHAIN, -1), axis=1),
        np.random.default_rng(seed),
    )
    size = weights.shape[1]
    picked = [np.searchsorted(each.cumsum()[:-1], (np.arange(size) + generator.random()) / size) for each in weights]
    places = np.array(picked).reshape(len(both), _BATCHES_A_CHAIN, size) + size * np.arange(_BATCHES_A_CHAIN)[:, None]
    chains = [
        drawn.isel(chain=[chain], draw=own.ravel()).assign_coords(draw=drawn["draw"])
        for chain, own in enumerate(places)
    ]
    return Fit(
        xr.concat(chains, "chain", data_vars="minimal", coords="minimal", compat="override"), {}, fit.diagnostics
    )
