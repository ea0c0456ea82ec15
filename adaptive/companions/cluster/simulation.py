"""Simulated cluster trials, analysed as a real one would be."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from adaptive.arrays import Integers
from adaptive.companions.cluster.effect import answer
from adaptive.companions.cluster.power import Assumptions
from adaptive.companions.cluster.sample import Sample
from adaptive.errors import InputError
from adaptive.parallel.runner import Progress, Runner
from adaptive.parallel.workers import Results, Workers
from adaptive.seeds import checked_seed
from adaptive.studies.thresholds import binomial_error

_METHODS = {"mixed": "mixed", "cluster_level": "cluster-level"}
_MOST_ROWS = 2_000_000


def cluster_sizes(clusters: int, harmonic_mean: float, cv: float, random: np.random.Generator) -> Integers:
    """Log-normal, whose harmonic mean is exp(μ − σ²/2); a fraction is rounded up with its own chance."""
    variance = math.log1p(cv**2)
    sizes = harmonic_mean * random.lognormal(variance / 2, math.sqrt(variance), clusters)
    return np.maximum(np.floor(sizes + random.random(clusters)), 1).astype(np.int64)


def simulate_sample(given: Assumptions, clusters: int, random: np.random.Generator) -> Sample:
    """Clusters' means are normal, and their proportions beta, with the assumed ICC."""
    arm = np.arange(clusters) % 2
    cluster = np.arange(clusters).repeat(cluster_sizes(clusters, given.size, given.size_cv, random))
    if given.control_rate is None:
        means = given.effect / given.sd * arm + random.normal(0, math.sqrt(given.icc), clusters)
        outcome = random.normal(means[cluster], math.sqrt(1 - given.icc))
    else:
        rates = given.control_rate + given.effect * arm
        if given.icc:
            rates = random.beta(rates * (1 / given.icc - 1), (1 - rates) * (1 / given.icc - 1))
        outcome = (random.random(len(cluster)) < rates[cluster]).astype(float)
    rows = pd.DataFrame({"outcome": outcome, "arm": arm[cluster], "cluster": cluster})
    return Sample("simulated", given.kind, ("control", "intervention"), rows, rows[[]])


@dataclass(frozen=True)
class _Trials:
    given: Assumptions
    clusters: int
    seed: int

    def __call__(self, start: int, stop: int) -> Results:
        p_values = {name: np.full(stop - start, np.nan) for name in _METHODS}
        for place in range(stop - start):
            sample = simulate_sample(self.given, self.clusters, np.random.default_rng([self.seed, start + place]))
            for name, method in _METHODS.items():
                try:
                    p_values[name][place] = answer(sample, method).p_value
                except InputError:
                    continue
        return p_values


def simulated_power(
    given: Assumptions, clusters: int, trials: int, seed: int, jobs: int | None, progress: Progress | None
) -> dict[str, Any]:
    """A trial that gives no estimate counts as one that found nothing."""
    if clusters * given.size > _MOST_ROWS:
        raise InputError(f"A trial of over {_MOST_ROWS:,} participants is too large to simulate; use the formula.")
    runner = Runner(trials, Workers(jobs), progress=progress, batch_size=50)
    found: dict[str, Any] = {"trials": trials, "seed": seed}
    for name, p_values in runner.gather("power", _Trials(given, clusters, checked_seed(seed))).items():
        power = float((p_values < given.alpha).mean())
        failed = int(np.isnan(p_values).sum())
        found[name] = {"power": power, "se": binomial_error(power, trials), "no_estimate": failed}
    return found
