"""The success threshold that holds type I error at α."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from adaptive.design.design import Design
from adaptive.design.files import Scenarios, as_design, as_scenarios
from adaptive.errors import InputError
from adaptive.output import write_text
from adaptive.parallel.runner import Progress, Runner
from adaptive.simulation.case import Case, by_key, cases_of, caveats
from adaptive.studies.folder import Where, open_run
from adaptive.studies.provenance import identity_of
from adaptive.studies.thresholds import LOWEST_THRESHOLD, binomial_error, null_quantile, usable

# The fresh estimate and the threshold each carry one standard error; chance passes this once in 200.
_CONFIRMATION_ERRORS = 2.58 * math.sqrt(2)
_FEW_FALSE_POSITIVES = 100


@dataclass(frozen=True, kw_only=True)
class SuccessRate:
    """One scenario's probability of success at a threshold."""

    scenario: str
    is_null: bool
    success: float
    success_se: float


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """A threshold, and how it did on trials that had no part in choosing it."""

    threshold: float
    threshold_interval: tuple[float, float]
    """The 95% Monte Carlo interval of the exact threshold."""
    alpha: float
    type_1_error: float
    """In the worst null scenario, on fresh trials."""
    type_1_error_se: float
    worst_scenario: str
    confirmed: bool
    """The fresh type I error is not above α by more than chance explains."""
    trials: int
    seed: int
    results: tuple[SuccessRate, ...]
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)


def calibrate(
    design: Design | str | Path,
    scenarios: Scenarios,
    *,
    alpha: float = 0.05,
    trials: int = 100_000,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Find the threshold for one-sided type I error `alpha` in the worst null scenario, and confirm it.

    Every scenario, null or not, is then run on fresh trials at that threshold. The rest is as for `simulate`.
    """
    design, scenarios = as_design(design), as_scenarios(scenarios)
    cases = cases_of(design, scenarios, seed)
    check_calibration(cases, alpha, trials)
    identity = identity_of("calibration", design, scenarios, seed)
    with open_run(Where(out, jobs, scheduler, progress), trials, identity) as runner:
        calibration = confirm(runner, cases, alpha, find_threshold(runner, cases, alpha))
    if out is not None:
        write_text(Path(out) / "results.json", json.dumps(calibration.to_dict(), indent=2))
    return calibration


def check_calibration(cases: Sequence[Case], alpha: float, trials: int) -> None:
    """Refuse what can't be calibrated."""
    if not 0 < alpha <= 0.5:
        raise InputError(f"alpha should be above 0 and at most 0.5, such as 0.025 for 2.5% (found {alpha}).")
    if not any(case.is_null for case in cases):
        raise InputError('No scenario is null, so there is no type I error; add one with curve = { shape = "flat" }.')
    if alpha * trials < 1:
        raise InputError(f"{trials} trials can't show a type I error of {alpha:g}; use {math.ceil(500 / alpha):,}.")


def find_threshold(runner: Runner, cases: Sequence[Case], alpha: float) -> tuple[float, float, float]:
    """The threshold for the worst of the null cases, and its 95% limits."""
    reach, worst = 1.96 * binomial_error(alpha, runner.trials), np.zeros(3)
    nulls = by_key(case for case in cases if case.is_null)
    batches: dict[str, list[Any]] = {key: [] for key in nulls}
    for key, results in runner.run(nulls):
        batches[key].append(results["evidence"])
    for parts in batches.values():
        evidence = np.concatenate(parts)
        worst = np.maximum(worst, [null_quantile(evidence, level) for level in (alpha, alpha + reach, alpha - reach)])
    threshold, lower, upper = map(usable, worst.tolist())
    if threshold == 1:
        raise InputError(
            f"No threshold holds type I error at {alpha:g}: in a null scenario too many trials are all but certain "
            "of a benefit. If the outcome drifts, set model.time_trend."
        )
    return threshold, lower, upper


def success_rates(runner: Runner, cases: Sequence[Case], threshold: float) -> tuple[SuccessRate, ...]:
    """Each case's probability of success at the threshold."""
    successes = dict.fromkeys(by_key(cases), 0)
    for key, results in runner.run(by_key(cases)):
        successes[key] += int(np.count_nonzero(results["evidence"] > threshold))
    shares = [successes[case.key] / runner.trials for case in cases]
    return tuple(
        SuccessRate(
            scenario=case.scenario.name,
            is_null=case.is_null,
            success=share,
            success_se=binomial_error(share, runner.trials),
        )
        for case, share in zip(cases, shares, strict=True)
    )


def confirm(runner: Runner, cases: Sequence[Case], alpha: float, found: tuple[float, float, float]) -> Calibration:
    """Try what `find_threshold` found on fresh trials."""
    threshold, lower, upper = found
    rates = success_rates(runner, [case.fresh() for case in cases], threshold)
    worst = max((rate for rate in rates if rate.is_null), key=lambda rate: rate.success)
    notes = caveats(cases)
    if alpha * runner.trials < _FEW_FALSE_POSITIVES:
        notes.append(f"The threshold rests on few trials; {math.ceil(2500 / alpha):,} would pin it down.")
    if threshold == LOWEST_THRESHOLD:
        notes.append(f"Type I error is under α even at {LOWEST_THRESHOLD}, the lowest threshold that is offered.")
    return Calibration(
        threshold=threshold,
        threshold_interval=(lower, upper),
        alpha=alpha,
        type_1_error=worst.success,
        type_1_error_se=worst.success_se,
        worst_scenario=worst.scenario,
        confirmed=worst.success <= alpha + _CONFIRMATION_ERRORS * binomial_error(alpha, runner.trials),
        trials=runner.trials,
        seed=cases[0].seed,
        results=rates,
        notes=tuple(notes),
    )
