"""A study's designs in order of power at equal type I error."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from adaptive.arrays import Floats
from adaptive.parallel.runner import Runner
from adaptive.studies.cells import Cells
from adaptive.studies.equal_error import Calibrated, Candidate


class _Powers(NamedTuple):
    """By trial, so that differences between designs are paired."""

    average: Floats
    worst: Floats
    worst_case: str


def rank_designs(
    runner: Runner, cells: Cells, candidates: Sequence[Candidate], calibrated: Sequence[Calibrated]
) -> pd.DataFrame:
    """One row for each design that met a non-null scenario, the best first.

    Designs are ranked only against those that met the same conditions. In a full plan that is all of them.
    """
    groups: dict[str, list[int]] = {}
    for place, candidate in enumerate(candidates):
        if not all(case.is_null for run in candidate.runs for case in cells.cases[run]):
            conditions = " | ".join(sorted({_conditions(cells, run) for run in candidate.runs}))
            groups.setdefault(conditions, []).append(place)

    def powers(place: int) -> _Powers:
        return _powers(runner, cells, candidates[place], calibrated[place])

    rows = []
    for conditions, places in groups.items():
        means = {place: [values.mean() for values in powers(place)[:2]] for place in places}
        places.sort(key=lambda place: -means[place][0])
        best = powers(places[0])
        for place in places:
            own, run = powers(place), candidates[place].runs[0]
            levels = zip(cells.factors, cells.plan[run], strict=True)
            rows.append(
                {
                    "rank": 1 + sum(other[0] > means[place][0] + 1e-12 for other in means.values()),
                    "worst_rank": 1 + sum(other[1] > means[place][1] + 1e-12 for other in means.values()),
                    **{
                        f"level:{factor.name}": factor.labels[level] for factor, level in levels if factor.varies_design
                    },
                    "threshold": calibrated[place].as_written,
                    **_with_error("average_power", own.average),
                    **_with_error("worst_power", own.worst),
                    **_with_error("behind_best", best.average - own.average),
                    "worst_case": own.worst_case,
                    "conditions": conditions if len(groups) > 1 else "",
                }
            )
    return pd.DataFrame(rows)


def _conditions(cells: Cells, run: int) -> str:
    levels = zip(cells.factors, cells.plan[run], strict=True)
    return ", ".join(f"{factor.name} = {factor.labels[level]}" for factor, level in levels if factor.varies_scenario)


def _powers(runner: Runner, cells: Cells, candidate: Candidate, calibrated: Calibrated) -> _Powers:
    cases = [(run, case) for run in candidate.runs for case in cells.cases[run] if not case.is_null]
    total, worst, worst_case = np.zeros(runner.trials), np.full(1, np.inf), ""
    for run, case in cases:
        evidence = calibrated.evidence(case)
        successes = calibrated.successes(evidence, calibrated.slope(evidence))
        total += successes
        if successes.mean() < worst.mean():
            worst, worst_case = successes, ", ".join(filter(None, [case.scenario.name, _conditions(cells, run)]))
    return _Powers(total / len(cases), worst, worst_case)


def _with_error(name: str, values: Floats) -> dict[str, Any]:
    return {name: round(float(values.mean()), 12) + 0.0, f"{name}_se": float(values.std() / np.sqrt(len(values)))}
