"""How well simulated trials choose their dose, by the targets that a design may add to the ED95."""

from collections.abc import Iterable

import numpy as np

from adaptive.analysis.doses_from_draws import effective_arm, minimum_effective_arm
from adaptive.arrays import Records
from adaptive.design.design import Design
from adaptive.simulation.case import Case
from adaptive.simulation.history import TrialResults

CHOICES = {
    "correct_med": "probability of choosing the true MED, or no dose where there is none",
    "correct_best": "probability that the dose with the largest estimated benefit has the largest true one",
    "benefit_lost": "mean shortfall of the chosen dose's true benefit from the largest, or from the true MED's",
}
_ROUNDING = 1e-12


def choices_measured(designs: Iterable[Design]) -> list[str]:
    """None for designs with neither a parametric curve nor another target. `correct_med` needs every one's MED."""
    designs = list(designs)
    if not any(each.model._curves or each.targets.med or each.allocation.target != "ed95" for each in designs):
        return []
    return [name for name in CHOICES if name != "correct_med" or all(each.targets.med for each in designs)]


def measure_choices(case: Case, results: TrialResults) -> dict[str, Records]:
    """By trial. A trial with no MED chooses its best dose."""
    truth, med = case.true_benefit, case.design.targets.med
    estimate, none_closed = np.where(results.dropped, -np.inf, results.benefit), np.zeros(len(truth), np.bool_)
    best, largest = effective_arm(estimate, none_closed, 1.0), truth[1:].max()
    chosen, sought = {"ed95": results.ed95, "best": best}, largest
    found: dict[str, Records] = {"correct_best": truth[best] >= largest - _ROUNDING * abs(largest)}
    if med:
        least = minimum_effective_arm(estimate, none_closed, med)
        true_med = minimum_effective_arm(truth, none_closed, med * (1 - _ROUNDING))
        found["correct_med"], chosen["med"] = least == true_med, np.where(least > 0, least, best)
        sought = truth[true_med] if true_med and case.design.allocation.target == "med" else largest
    return found | {"benefit_lost": np.maximum(sought - truth[chosen[case.design.allocation.target]], 0)}
