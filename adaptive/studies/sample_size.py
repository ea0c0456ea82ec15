"""The number of patients that gives a target power at a calibrated threshold."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import fmean
from typing import Any, Literal

from adaptive.design.design import Design
from adaptive.design.files import Scenarios, as_design, as_scenarios
from adaptive.errors import InputError
from adaptive.output import write_text
from adaptive.parallel.runner import Progress
from adaptive.simulation.case import cases_of
from adaptive.studies.calibration import (
    Calibration,
    SuccessRate,
    check_calibration,
    confirm,
    find_threshold,
    success_rates,
)
from adaptive.studies.folder import Where, open_run
from adaptive.studies.provenance import identity_of

Criterion = Literal["worst", "average"]


@dataclass(frozen=True, kw_only=True)
class SizeTried:
    """One step of the search."""

    patients: int
    threshold: float
    power: float


@dataclass(frozen=True, kw_only=True)
class SampleSize:
    """The smallest size that met the target in the search. `power` and `calibration` are from fresh trials."""

    design: Design
    """With its size, adaptation points and threshold set."""
    target: float
    criterion: Criterion
    power: float
    calibration: Calibration
    tried: tuple[SizeTried, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "patients": self.design.patients,
            "adapt_after": self.design.allocation.adapt_after,
            **({"events": self.design.looks.events} if self.design.looks.events else {}),
            "min_outcomes": self.design.stopping.min_outcomes,
            "target": self.target,
            "criterion": self.criterion,
            "power": self.power,
            **self.calibration.to_dict(),
            "tried": [asdict(step) for step in self.tried],
        }


def find_sample_size(
    design: Design | str | Path,
    scenarios: Scenarios,
    *,
    power: float = 0.9,
    alpha: float = 0.05,
    criterion: Criterion = "worst",
    max_patients: int = 5000,
    trials: int = 20_000,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: Progress | None = None,
) -> SampleSize:
    """Search for the size at which the worst (or average) power of the non-null scenarios reaches `power`.

    At each size the adaptation points are scaled and the threshold is calibrated on the null scenarios.
    """
    design, scenarios = as_design(design), as_scenarios(scenarios)
    cases, fewest = cases_of(design, scenarios, seed), len(design.doses) + 2
    check_calibration(cases, alpha, trials)
    if not alpha < power < 1 or criterion not in ("worst", "average"):
        raise InputError(f"power should be between alpha and 1 (found {power}), and criterion 'worst' or 'average'.")
    if all(case.is_null for case in cases):
        raise InputError("Every scenario is null, so there is no power to aim for; add one with a benefit.")
    if max_patients < fewest:
        raise InputError(f"max_patients should be at least {fewest} (found {max_patients}).")
    tried: dict[int, SizeTried] = {}
    thresholds = {}
    identity = identity_of("sample size search", design, scenarios, seed)
    with open_run(Where(out, jobs, scheduler, progress), trials, identity) as runner:

        def is_enough(patients: int) -> bool:
            at_size = cases_of(resized(design, patients), scenarios, seed)
            threshold, *_ = thresholds[patients] = find_threshold(runner, at_size, alpha)
            rates = success_rates(runner, [case for case in at_size if not case.is_null], threshold)
            tried[patients] = SizeTried(patients=patients, threshold=threshold, power=_power(rates, criterion))
            return tried[patients].power >= power

        size = _smallest(is_enough, min(max(design.patients or 0, fewest), max_patients), fewest, max_patients)
        if size is None:
            raise InputError(
                f"Even {max_patients:,} patients give a {criterion} power of only {tried[max_patients].power:.1%}; "
                "raise --max-patients, or check the scenarios."
            )
        calibration = confirm(runner, cases_of(resized(design, size), scenarios, seed), alpha, thresholds[size])
    found = SampleSize(
        design=resized(design, size).changed({"success.threshold": calibration.threshold}),
        target=power,
        criterion=criterion,
        power=_power(calibration.results, criterion),
        calibration=calibration,
        tried=tuple(tried[patients] for patients in sorted(tried)),
    )
    if out is not None:
        write_text(Path(out) / "results.json", json.dumps(found.to_dict(), indent=2))
    return found


def resized(design: Design, patients: int) -> Design:
    """The design at another size, adapting and stopping at the same fractions of it."""
    ratio = patients / (design.patients or patients)
    points = sorted({min(max(round(point * ratio), 1), patients - 1) for point in design._look_points})
    changes: dict[str, Any] = {"patients": patients, design._look_key: points}
    if design.stopping.is_on:
        most = patients if design.looks.events else points[-1]
        changes["stopping.min_outcomes"] = min(max(round((design.stopping.min_outcomes or 0) * ratio), 1), most)
    return design.changed(changes)


def _power(rates: Sequence[SuccessRate], criterion: Criterion) -> float:
    powers = [rate.success for rate in rates if not rate.is_null]
    return min(powers) if criterion == "worst" else fmean(powers)


def _smallest(is_enough: Callable[[int], bool], start: int, fewest: int, most: int) -> int | None:
    """Double until it is enough, then bisect. All sizes share their patients, so power rises almost steadily."""
    too_few, enough = fewest - 1, start
    while not is_enough(enough):
        if enough == most:
            return None
        too_few, enough = enough, min(2 * enough, most)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
    return enough
