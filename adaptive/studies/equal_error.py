"""Each design of a study at its own calibrated threshold, so that all have the same type I error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adaptive.arrays import Floats
from adaptive.errors import InputError
from adaptive.parallel.runner import Runner
from adaptive.simulation.case import Case, case_of
from adaptive.studies.cells import Cells
from adaptive.studies.thresholds import null_quantile, usable


@dataclass(frozen=True)
class Candidate:
    """One design of the study: its runs, which differ in their scenario factors, and its null cases."""

    runs: list[int]
    nulls: list[Case]
    nulls_added: bool


def candidates_of(cells: Cells) -> list[Candidate]:
    """Group the runs by design. One with no null scenario is calibrated on its scenarios without their benefit."""
    columns = [place for place, factor in enumerate(cells.factors) if factor.varies_design]
    groups: dict[tuple[int, ...], list[int]] = {}
    for run, levels in enumerate(cells.plan[:, columns].tolist()):
        groups.setdefault(tuple(levels), []).append(run)
    candidates, named = [], cells.study.calibrate_on
    for runs in groups.values():
        cases = [case for run in runs for case in cells.cases[run] if not named or case.scenario.name in named]
        nulls = [case for case in cases if case.is_null]
        if named and not nulls:
            raise InputError(f"calibrate_on: none of {', '.join(named)} is a null scenario.")
        candidates.append(Candidate(runs, nulls or [_without_benefit(case) for case in cases], not nulls))
    return candidates


def _without_benefit(case: Case) -> Case:
    benefit = [0, *[case.design.success.margin] * (len(case.design.doses) - 1)]
    return case_of(case.design, case.scenario.changed({"curve": None, "benefit": benefit}), case.seed)


def stored_evidence(runner: Runner, case: Case) -> Floats:
    """The success statistic of all a case's trials."""
    return np.concatenate([runner.stored(case.key, case, *span, ["evidence"])["evidence"] for span in runner.ranges()])


class Calibrated:
    """A design's threshold, and its trials' successes with the threshold's own error allowed for.

    If these null trials happen to set the threshold too low, every power comes out too high, by the slope
    of power on type I error. Subtracting slope × (null success − its mean) from each trial leaves the mean
    as it is and gives the spread that includes that error.
    """

    def __init__(self, runner: Runner, nulls: Sequence[Case], alpha: float) -> None:
        self.null = max(nulls, key=lambda case: null_quantile(stored_evidence(runner, case), alpha))
        evidence = stored_evidence(runner, self.null)
        self.threshold = usable(null_quantile(evidence, alpha))
        self._nearby = null_quantile(evidence, 1.4 * alpha), null_quantile(evidence, 0.6 * alpha)
        self._null_band = self._band(evidence)
        self._null_passes = np.packbits(evidence > self.threshold)
        self._null_rate = float(np.mean(evidence > self.threshold))

    def _band(self, evidence: Floats) -> int:
        return int(np.count_nonzero((evidence > self._nearby[0]) & (evidence <= self._nearby[1])))

    def slope(self, evidence: Floats) -> float:
        """How fast a case's success rises with type I error, from all its trials."""
        return self._band(evidence) / self._null_band if self._null_band else 0.0

    def successes(self, evidence: Floats, slope: float, start: int = 0) -> Floats:
        """For the trials from `start` on."""
        passes = np.unpackbits(self._null_passes[start // 8 : (start + len(evidence)) // 8 + 1])[start % 8 :]
        adjusted: Floats = (evidence > self.threshold) - slope * (passes[: len(evidence)] - self._null_rate)
        return adjusted
