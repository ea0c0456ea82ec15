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
    success_rates,
)
from adaptive.studies.folder import Where, open_run
from adaptive.studies.provenance import identity_of
from adaptive.studies.threshold_search import OutOfReachError, Tuned, find_threshold
from adaptive.studies.tunable import Threshold, tunable

Criterion = Literal["worst", "average"]


@dataclass(frozen=True, kw_only=True)
class SizeTried:
    """One step of the search."""

    patients: int
    threshold: Threshold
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
            **dict.fromkeys(self.design.looks._given, self.design._look_points),
            "min_outcomes": self.design.stopping.min_outcomes,
            **({"rule_min_outcomes": [rule.min_outcomes for rule in self.design.rule]} if self.design.rule else {}),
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

    At each size the looks and `min_outcomes` are scaled, and the threshold of final success is
    calibrated on the null scenarios.
    """
    design, scenarios = as_design(design), as_scenarios(scenarios)
    cases, fewest = (
        cases_of(design, scenarios, seed),
        max(design._arms + 2, len(design._look_points) + 1 if design.rule else 0),
    )
    check_calibration(cases, alpha, trials)
    if not alpha < power < 1 or criterion not in ("worst", "average"):
        raise InputError(f"power should be between alpha and 1 (found {power}), and criterion 'worst' or 'average'.")
    if all(case.is_null for case in cases):
        raise InputError("Every scenario is null, so there is no power to aim for; add one with a benefit.")
    if max_patients < fewest:
        raise InputError(f"max_patients should be at least {fewest} (found {max_patients}).")
    tried: dict[int, SizeTried] = {}
    thresholds: dict[int, Tuned] = {}
    identity = identity_of("sample size search", design, scenarios, seed)
    with open_run(Where(out, jobs, scheduler, progress), trials, identity) as runner:

        def is_enough(patients: int) -> bool:
            at_size = cases_of(resized(design, patients), scenarios, seed)
            try:
                tuned = thresholds[patients] = find_threshold(runner, at_size, tunable(at_size[0].design), alpha)
            except OutOfReachError as error:
                raise InputError(f"{error} (With {patients:,} patients.)") from None
            rates = success_rates(runner, [case for case in at_size if not case.is_null], tuned)
            tried[patients] = SizeTried(patients=patients, threshold=tuned.value, power=_power(rates, criterion))
            return tried[patients].power >= power

        size = _smallest(is_enough, min(max(design.patients or 0, fewest), max_patients), fewest, max_patients)
        if size is None:
            raise InputError(
                f"Even {max_patients:,} patients give a {criterion} power of only {tried[max_patients].power:.1%}; "
                "raise --max-patients, or check the scenarios."
            )
        calibration = confirm(runner, cases_of(resized(design, size), scenarios, seed), alpha, thresholds[size])
    found = SampleSize(
        design=resized(design, size).changed({calibration.key: calibration.threshold}),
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
    points = _scaled_looks(design, patients, ratio)
    changes: dict[str, Any] = {"patients": patients, design._look_key: sorted(set(points))}
    needs = {f"rule[{place}]": rule.min_outcomes for place, rule in enumerate(design.rule, 1)}
    needs["stopping"] = design.stopping.min_outcomes if design._stops else None
    counted = list(zip(design._look_points, points, strict=True)) * (design._looks_by in ("enrolled", "outcomes"))
    for key, needed in needs.items():
        if needed:
            most = next((new for old, new in counted if old >= needed), patients)
            changes[f"{key}.min_outcomes"] = min(max(round(needed * ratio), 1), most)
    return design.changed(changes)


def _scaled_looks(design: Design, patients: int, ratio: float) -> list[float]:
    """One for each of the design's. Rules may go by a look's number, so under them no two looks merge."""
    old = design._look_points
    if design._looks_by == "months":
        return [float(f"{month * ratio:.6g}") for month in old]
    points = [patients if each == design.patients else min(max(round(each * ratio), 1), patients - 1) for each in old]
    if design.rule:
        for place in range(1, len(points)):
            points[place] = max(points[place], points[place - 1] + 1)
        last = patients - (design.patients not in old)
        points = [min(point, last - later) for later, point in enumerate(reversed(points))][::-1]
    return list(points)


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
