"""The value of a threshold that holds type I error in the worst of some null cases."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from adaptive.errors import InputError
from adaptive.parallel.runner import Runner
from adaptive.simulation.case import Case, by_key, case_of
from adaptive.studies.thresholds import LOWEST_THRESHOLD, binomial_error, null_quantile, usable
from adaptive.studies.tunable import Threshold, Tunable, threshold_words

_TOLERANCE = 0.002  # in normal deviates: 0.0001 at a threshold of 0.975


class OutOfReachError(InputError):
    """No value of the threshold gives the type I error."""


def success_shares(runner: Runner, cases: Sequence[Case]) -> list[float]:
    """Each case's probability of success. They have one design."""
    successes, threshold = dict.fromkeys(by_key(cases), 0), cases[0].design._final_threshold
    for key, results in runner.run(by_key(cases)):
        successes[key] += int(np.count_nonzero(results["evidence"] > threshold))
    return [successes[case.key] / runner.trials for case in cases]


def at_threshold(cases: Sequence[Case], tunable: Tunable, value: Threshold) -> list[Case]:
    """The same patients, under the design with that value."""
    design = tunable.set_to(value)
    return [case_of(design, case.scenario, case.seed, case.first) for case in cases]


class Quantile:
    """From one run of the trials, for a threshold that only judges them at the end."""

    factor = None

    def __init__(self, runner: Runner, nulls: Sequence[Case], tunable: Tunable, alpha: float) -> None:
        reach, worst, certain = 1.96 * binomial_error(alpha, runner.trials), np.zeros(3), 0.0
        batches: dict[str, list[Any]] = {key: [] for key in by_key(nulls)}
        for key, results in runner.run(by_key(nulls)):
            batches[key].append(results["evidence"])
        for parts in batches.values():
            evidence = np.concatenate(parts)
            worst = np.maximum(worst, [null_quantile(evidence, each) for each in (alpha, alpha + reach, alpha - reach)])
            certain = max(certain, float(np.mean(evidence == 1)))
        threshold, *limits = map(usable, worst.tolist())
        if threshold == 1:
            raise OutOfReachError(_too_certain(tunable, alpha, certain))
        self.tunable, self.is_at_limit = tunable, threshold == LOWEST_THRESHOLD
        self.value: Threshold = tunable.from_evidence(threshold)
        self._limits = sorted(map(tunable.from_evidence, limits))

    def interval(self) -> tuple[Threshold, Threshold]:
        """The 95% Monte Carlo interval of the exact threshold."""
        return self._limits[0], self._limits[1]


def _too_certain(tunable: Tunable, alpha: float, certain: float) -> str:
    design = tunable.design
    others = [
        rule.criteria[0].key
        for rule in design._rules
        if rule.action == "success"
        and rule != tunable.rule
        and (tunable.rule.looks[-1] in rule.looks or not design.stopping.follow_up)
    ]
    if others and certain > alpha:
        return (
            f"No value of {tunable.key} holds type I error at {alpha:g}: in a null scenario {certain:.1%} of trials "
            f"succeed whatever it is. Tighten {' or '.join(others)} first, or calibrate it with --threshold."
        )
    return (
        f"No threshold holds type I error at {alpha:g}: in a null scenario too many trials are all but certain "
        "of a benefit. If the outcome drifts, set model.time_trend."
    )


class Search:
    """By running the trials at one value after another, on the same patients, so that the error moves steadily."""

    def __init__(self, runner: Runner, nulls: Sequence[Case], tunable: Tunable, alpha: float) -> None:
        self.tunable, self._runner, self._nulls, self._alpha = tunable, runner, nulls, alpha
        self._errors: dict[Threshold, float] = {}
        self._tried: dict[float, float] = {}
        self._generous, self._strict = ends = tunable.limits()
        for position in (*ends, min(max(tunable.position, min(ends)), max(ends))):
            self._error(position)
        found = self._crossing(alpha, _TOLERANCE)
        self.is_at_limit = found is None
        if found is None and (self._tried[self._generous] > alpha or not tunable.is_final):
            raise OutOfReachError(self._out_of_reach())
        position = self._generous if found is None else found
        self.value, self.factor = tunable.value(position), tunable.factor(position)

    def interval(self) -> tuple[Threshold, Threshold]:
        """The 95% Monte Carlo interval of the exact threshold. It may run to the end of what can be set."""
        reach, limits = 1.96 * binomial_error(self._alpha, self._runner.trials), []
        for level, end in ((self._alpha + reach, self._generous), (self._alpha - reach, self._strict)):
            found = self._crossing(level, 2 * _TOLERANCE)
            limits.append(end if found is None else found)
        return self.tunable.value(min(limits)), self.tunable.value(max(limits))

    def _error(self, position: float) -> float:
        value = self.tunable.value(position)
        if value not in self._errors:
            self._errors[value] = max(success_shares(self._runner, at_threshold(self._nulls, self.tunable, value)))
        self._tried[position] = self._errors[value]
        return self._errors[value]

    def _crossing(self, level: float, tolerance: float) -> float | None:
        """A position whose error is at most `level`, next to one whose error is more."""
        trials = self._runner.trials
        between = (max(math.floor(level * trials + 1e-9), 0) + 0.5) / trials

        def excess(position: float) -> float:
            """On the normal scale it is nearly straight."""
            return float(ndtri(np.clip(self._error(position), 0.25 / trials, 1 - 0.25 / trials)) - ndtri(between))

        ordered = sorted(self._tried, key=lambda position: abs(position - self._strict))
        bracket = next((pair for pair in pairwise(ordered) if excess(pair[0]) * excess(pair[1]) < 0), None)
        if bracket is None:
            return None
        root = brentq(excess, *bracket, xtol=tolerance)
        return min((each for each, error in self._tried.items() if error < between), key=lambda each: abs(each - root))

    def _out_of_reach(self) -> str:
        generous, strict = (
            f"{self._tried[end]:.2%} at {threshold_words(self.tunable.value(end))}"
            for end in (self._generous, self._strict)
        )
        return (
            f"No value of {self.tunable.key} gives a type I error of {self._alpha:g}: in the worst null scenario it "
            f"goes only from {generous} to {strict}. Calibrate another threshold, or change the other rules."
        )


Tuned = Quantile | Search


def find_threshold(runner: Runner, cases: Sequence[Case], tunable: Tunable, alpha: float) -> Tuned:
    """For the worst of the cases that are null. Raises OutOfReachError."""
    nulls = [case for case in cases if case.is_null]
    return (Quantile if tunable.is_quantile else Search)(runner, nulls, tunable, alpha)
