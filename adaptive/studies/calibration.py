"""The threshold that holds type I error at α."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from adaptive.design.design import Design
from adaptive.design.files import Scenarios, as_design, as_scenarios
from adaptive.errors import InputError
from adaptive.output import write_text
from adaptive.parallel.runner import Progress, Runner
from adaptive.simulation.case import Case, cases_of, caveats
from adaptive.studies.folder import Where, open_run
from adaptive.studies.provenance import identity_of
from adaptive.studies.threshold_search import Tuned, at_threshold, find_threshold, success_shares
from adaptive.studies.thresholds import binomial_error
from adaptive.studies.tunable import Threshold, threshold_words, tunable

# The fresh estimate and the threshold each carry one standard error; chance passes this once in 200.
_CONFIRMATION_ERRORS = 2.58 * math.sqrt(2)
_FEW_FALSE_POSITIVES = 100
_USUAL_KEY = "success.threshold"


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

    threshold: Threshold
    """A list, if the design has one for each look."""
    threshold_interval: tuple[Threshold, Threshold]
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
    key: str = _USUAL_KEY
    """Where the threshold goes in the design."""
    factor: float | None = None
    """What the normal deviates of a list were multiplied by."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        usual = (("key", _USUAL_KEY), ("factor", None))
        return {name: value for name, value in asdict(self).items() if (name, value) not in usual}


def calibrate(
    design: Design | str | Path,
    scenarios: Scenarios,
    *,
    alpha: float = 0.05,
    threshold: str | None = None,
    trials: int = 100_000,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Find the threshold for one-sided type I error `alpha` in the worst null scenario, and confirm it.

    `threshold` is the key of the one to tune; by default, that of final success. A list of one for each look is scaled
    by one factor on its normal deviates. Every scenario, null or not, is then run on fresh trials at the result.
    The rest is as for `simulate`. For example:

        found = calibrate(design, "scenarios.toml", alpha=0.025, threshold="rule[1].when[1].above")
        design = design.changed({found.key: found.threshold})
    """
    design, scenarios = as_design(design), as_scenarios(scenarios)
    cases = cases_of(design, scenarios, seed)
    check_calibration(cases, alpha, trials)
    chosen = tunable(design, threshold)
    identity = identity_of("calibration", design, scenarios, seed)
    with open_run(Where(out, jobs, scheduler, progress), trials, identity) as runner:
        calibration = confirm(runner, cases, alpha, find_threshold(runner, cases, chosen, alpha))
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


def success_rates(runner: Runner, cases: Sequence[Case], found: Tuned) -> tuple[SuccessRate, ...]:
    """Each case's probability of success at the threshold."""
    shares = success_shares(runner, at_threshold(cases, found.tunable, found.value))
    return tuple(
        SuccessRate(
            scenario=case.scenario.name,
            is_null=case.is_null,
            success=share,
            success_se=binomial_error(share, runner.trials),
        )
        for case, share in zip(cases, shares, strict=True)
    )


def confirm(runner: Runner, cases: Sequence[Case], alpha: float, found: Tuned) -> Calibration:
    """Try what `find_threshold` found on fresh trials."""
    rates = success_rates(runner, [case.fresh() for case in cases], found)
    worst = max((rate for rate in rates if rate.is_null), key=lambda rate: rate.success)
    notes = caveats(cases)
    if alpha * runner.trials < _FEW_FALSE_POSITIVES:
        notes.append(f"The threshold rests on few trials; {math.ceil(2500 / alpha):,} would pin it down.")
    if others := [each.key for each in found.tunable.rule.criteria if each.key != found.tunable.key]:
        notes.append(
            f"Only {found.tunable.key} was tuned. Tuning {' or '.join(others)} with --threshold may cost less power."
        )
    if found.is_at_limit:
        end = "lowest" if found.tunable.criterion.is_above else "highest"
        notes.append(
            f"Type I error is under α even at {threshold_words(found.value)}, the {end} threshold that is offered."
        )
    return Calibration(
        key=found.tunable.key,
        factor=found.factor,
        threshold=found.value,
        threshold_interval=found.interval(),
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
