"""Simulated trials of events, with the terms that the engine takes out by Laplace's method."""

import numpy as np
from scipy.special import expit

from adaptive import Design
from adaptive.analysis.core import analyse_data
from adaptive.analysis.data import Term, from_patients, indicators

DOSES = (0, 1, 2, 4, 8)
_CURVE = np.array([0, 0.4, 0.6, 0.8, 0.9])
_PLANNED = {"binary": ("higher", 0.3), "count": ("lower", 0.25), "time": ("lower", 0.1)}


def event_design(kind, **changes):
    better, control = _PLANNED[kind]
    design = Design(doses=DOSES, outcome={"kind": kind, "better": better, "control": control})
    return design.changed({key.replace("__", "."): value for key, value in changes.items()})


def event_patients(kind, patients, seed=1, slope=0.0, sites=0, frailty=0.0, shape=1.0):
    """Arms, events, exposure and terms. `slope` is by the covariate's SD, and `shape` is Weibull's."""
    rng, arm = np.random.default_rng(seed), np.arange(patients) % len(DOSES)
    z, site = rng.normal(size=patients), rng.integers(max(sites, 1), size=patients)
    linear = slope * z + rng.normal(0, 0.5, max(sites, 1))[site] * bool(sites)
    terms = [Term("age", 50 + 10 * z)] * bool(slope)
    terms += indicators("site", list(map(str, range(sites))), site) if sites else []
    if kind == "binary":
        return arm, 1.0 * (rng.random(patients) < expit(-0.85 + _CURVE[arm] + linear)), np.ones(patients), terms
    rate, follow_up = _PLANNED[kind][1] * np.exp(linear - _CURVE[arm]), rng.uniform(2, 18, patients)
    if kind == "count":
        rate *= rng.gamma(1 / frailty, frailty, patients) if frailty else 1
        return arm, 1.0 * rng.poisson(rate * follow_up), follow_up, terms
    month = 10 * (rng.exponential(size=patients) / (10 * rate)) ** (1 / shape)
    return arm, 1.0 * (month <= follow_up), np.minimum(month, follow_up), terms


def event_analysis(design, patients, closed=(), **truth):
    arm, events, exposure, terms = event_patients(design.outcome.kind, patients, **truth)
    return analyse_data(design, from_patients(design, arm, events, terms, exposure=exposure), closed)
