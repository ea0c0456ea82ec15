"""Many simulated barrier trials, each fitted as a real one would be."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy import stats

from adaptive.arrays import Floats
from adaptive.companions.barrier.cohort import Cohort, Scenario, simulate_cohort
from adaptive.companions.barrier.fitting import fit_acts
from adaptive.companions.barrier.life_table import logrank_p
from adaptive.companions.barrier.likelihood import Exposure
from adaptive.companions.barrier.timing import imputed_day, timing_terms
from adaptive.design.settings import Probability, parse
from adaptive.parallel.runner import Progress, Runner
from adaptive.parallel.workers import Results, Workers
from adaptive.seeds import checked_seed
from adaptive.studies.thresholds import binomial_error

_CONTRASTS = {"beta_a": (1, 0), "beta_b": (0, 1), "difference": (1, -1)}
_ALPHA = 0.05


class _Simulated(Scenario):
    timing: Literal["true", "imputed"]
    shift: Annotated[int, Field(ge=-14, le=14)]
    fix_viability: Probability | None


@dataclass(frozen=True, kw_only=True)
class BarrierSimulation:
    """`power` is of the two-sided 5% test that the methods differ, among fits that converged; None if none did.

    `estimates` describes βA, βB and their difference in those fits. Each `_se` is a Monte Carlo error.
    """

    power: float | None
    power_se: float | None
    logrank_power: float
    logrank_power_se: float
    converged: float
    converged_se: float
    mean_pregnancies: list[float]
    mean_pregnancies_se: list[float | None]
    acts_per_cycle: float
    estimates: dict[str, dict[str, float | None]]
    scenario: dict[str, Any]
    trials: int
    seed: int

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)


def exposure_of(cohort: Cohort, imputed: bool, shift: int = 0) -> Exposure:
    """With the terms intercept, A, B, Z⁻ and Z⁺."""
    last = cohort.follicular
    if imputed:
        previous = np.where(cohort.number > 1, np.roll(cohort.length, 1), np.nan)
        last = imputed_day(cohort.length, previous, cohort.pregnant).astype(np.int64)
    method = cohort.protected * (1 + cohort.arm[cohort.cycle])
    kinds, kind = np.unique(3 * (cohort.day - last[cohort.cycle] - shift) + method, return_inverse=True)
    day, method = np.divmod(kinds, 3)
    terms = np.column_stack([np.ones(len(kinds)), method == 1, method == 2, *timing_terms(day)])
    return Exposure.of(terms, kind, cohort.cycle, cohort.pregnant, cohort.couple)


@dataclass(frozen=True)
class _Trials:
    given: _Simulated
    seed: int

    def __call__(self, start: int, stop: int) -> Results:
        trials = [self._one(np.random.default_rng([self.seed, index])) for index in range(start, stop)]
        return {name: np.array([trial[name] for trial in trials], float) for name in trials[0]}

    def _one(self, random: np.random.Generator) -> dict[str, Any]:
        given, contrasts = self.given, np.array(list(_CONTRASTS.values()))
        cohort = simulate_cohort(given, random)
        estimate = error = np.full(len(contrasts), np.nan)
        if cohort.pregnant.any():
            fit = fit_acts(exposure_of(cohort, given.timing == "imputed", given.shift), 2, given.fix_viability)
            if fit.is_maximum and not fit.unbounded.any():
                estimate = contrasts @ fit.coefficients.values[1:3]
                error = np.sqrt(np.diag(contrasts @ fit.coefficients.covariance[1:3, 1:3] @ contrasts.T))
        p_value = logrank_p(cohort.number, cohort.pregnant, cohort.arm)
        return {
            "estimate": estimate,
            "error": error,
            "logrank": p_value is not None and p_value < _ALPHA,
            "pregnancies": np.bincount(cohort.arm, cohort.pregnant),
            "acts": len(cohort.cycle) / len(cohort.number),
        }


def simulate_barrier(
    per_group: int,
    beta_a: float,
    beta_b: float,
    compliance: float = 0.95,
    *,
    cycles: int = 6,
    viability: float = 0.35,
    viability_beta: tuple[float, float] | None = None,
    timing: Literal["true", "imputed"] = "true",
    shift: int = 0,
    fix_viability: float | None = None,
    trials: int = 500,
    seed: int = 1,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> BarrierSimulation:
    """Simulate trials of two methods, whose betas are log odds ratios for an act against no method.

    `viability` is the true A, unless `viability_beta` gives a beta distribution of it over couples. The fit uses the
    true or the imputed last follicular day, moved by `shift`, and estimates A unless `fix_viability` sets it.
    """
    values = {"per_group": per_group, "beta_a": beta_a, "beta_b": beta_b, "compliance": compliance, "cycles": cycles}
    analysis = {"timing": timing, "shift": shift, "fix_viability": fix_viability}
    given = parse(
        _Simulated, values | analysis | {"viability": viability, "viability_beta": viability_beta}, "The trial"
    )
    runner = Runner(trials, Workers(jobs), progress=progress, batch_size=25)
    found = runner.gather("barrier", _Trials(given, checked_seed(seed)))
    converged = ~np.isnan(found["error"]).any(axis=1)
    estimates = {
        name: _described(found["estimate"][converged, place], found["error"][converged, place], beta_a * a + beta_b * b)
        for place, (name, (a, b)) in enumerate(_CONTRASTS.items())
    }
    return BarrierSimulation(
        power=estimates["difference"]["rejected"],
        power_se=estimates["difference"]["rejected_se"],
        **_share("logrank_power", found["logrank"]),
        **_share("converged", converged),
        mean_pregnancies=found["pregnancies"].mean(axis=0).tolist(),
        mean_pregnancies_se=[_error(each) for each in found["pregnancies"].T],
        acts_per_cycle=float(found["acts"].mean()),
        estimates=estimates,
        scenario=given.model_dump(),
        trials=int(trials),
        seed=int(seed),
    )


def _share(name: str, marked: Any) -> dict[str, Any]:
    if not len(marked):
        return {name: None, f"{name}_se": None}
    share = float(marked.mean())
    return {name: share, f"{name}_se": binomial_error(share, len(marked))}


def _error(values: Floats) -> float | None:
    return float(stats.sem(values)) if len(values) > 1 else None


def _described(estimate: Floats, error: Floats, truth: float) -> dict[str, float | None]:
    """A method's own test is one-sided in a real analysis; here all are two-sided."""
    margin = stats.norm.isf(_ALPHA / 2) * error
    return {
        "truth": truth,
        "mean": float(estimate.mean()) if len(estimate) else None,
        "mean_se": _error(estimate),
        "sd": float(estimate.std(ddof=1)) if len(estimate) > 1 else None,
        "mean_standard_error": float(error.mean()) if len(error) else None,
        **_share("coverage", np.abs(estimate - truth) <= margin),
        **_share("rejected", np.abs(estimate) > margin),
    }
