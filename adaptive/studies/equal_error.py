"""Each design of a study at its own calibrated threshold, so that all have the same type I error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adaptive.arrays import Floats
from adaptive.errors import InputError
from adaptive.parallel.runner import Runner
from adaptive.simulation.case import Case, by_key, case_of
from adaptive.studies.cells import Cells
from adaptive.studies.threshold_search import OutOfReachError, Search, at_threshold
from adaptive.studies.thresholds import null_quantile, usable
from adaptive.studies.tunable import tunable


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
    """Every dose has the largest benefit at which a success is still a type I error."""
    design, scenario = case.design, case.scenario
    margins = {0.0, *(each.margin for rule in design._rules for each in rule.criteria)}
    edges = {margin + offset for margin in margins for offset in (0, scenario.comparator_benefit or 0)}
    truth = {"curve": None} | ({"rates": None, "control": scenario.rates[0]} if scenario.rates else {})
    flat = (
        case_of(design, scenario.changed({**truth, "benefit": [0, *[edge] * (len(design.doses) - 1)]}), case.seed)
        for edge in sorted(edges, reverse=True)
    )
    return next(each for each in flat if each.is_null)


class Calibrated:
    """A design's threshold, and its trials' successes with the threshold's own error allowed for.

    If these null trials happen to set the threshold too low, every power comes out too high, by the slope
    of power on type I error. Subtracting slope × (null success − its mean) from each trial leaves the mean
    as it is and gives the spread that includes that error.
    """

    def __init__(self, runner: Runner, nulls: Sequence[Case], cases: Sequence[Case], alpha: float) -> None:
        """A threshold that bears on the course of a trial is searched for, and the `cases` are run again at it."""
        self._runner, self._rerun = runner, dict[str, Case]()
        final = tunable(nulls[0].design)
        self.threshold = 1.0 if final.is_quantile else self._search(nulls, cases, alpha)
        evidence = max(map(self.evidence, nulls), key=lambda each: null_quantile(each, alpha))
        if final.is_quantile:
            self.threshold = usable(null_quantile(evidence, alpha))
        self.as_written = final.from_evidence(self.threshold)
        self._nearby = null_quantile(evidence, 1.4 * alpha), null_quantile(evidence, 0.6 * alpha)
        self._null_band = self._band(evidence)
        self._null_passes = np.packbits(evidence > self.threshold)
        self._null_rate = float(np.mean(evidence > self.threshold))

    @property
    def reruns(self) -> bool:
        """Whether the calibrated design's trials are other than the design's own."""
        return bool(self._rerun)

    def _search(self, nulls: Sequence[Case], cases: Sequence[Case], alpha: float) -> float:
        try:
            found = Search(self._runner, nulls, tunable(nulls[0].design), alpha)
        except OutOfReachError:
            return 1.0
        rerun = at_threshold([*nulls, *cases], found.tunable, found.value)
        self._rerun = {old.key: new for old, new in zip([*nulls, *cases], rerun, strict=True)}
        for _ in self._runner.run(by_key(rerun)):
            pass
        return rerun[0].design._final_threshold

    def evidence(self, case: Case, span: tuple[int, int] | None = None) -> Floats:
        """The success statistic of a case's trials under the calibrated design: of one batch, or of all."""
        case, spans = self._rerun.get(case.key, case), [span] if span else self._runner.ranges()
        return np.concatenate([self._runner.stored(case.key, case, *each, ["evidence"])["evidence"] for each in spans])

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
