"""From a study to its cells: each run of the plan against each scenario, all validated."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from adaptive.arrays import Integers
from adaptive.design.scenario import Scenario
from adaptive.design.study import SCENARIO_PREFIX, Factor, Study
from adaptive.errors import InputError, fault_list
from adaptive.simulation.case import Case, case_of
from adaptive.studies.fractions import fraction, full_factorial

MOST_CELLS = 20_000


@dataclass(frozen=True)
class Cells:
    """`cases[run][scenario]`, where run r has level `plan[r, f]` of factor f."""

    study: Study
    factors: list[Factor]
    plan: Integers
    cases: list[list[Case]]

    @property
    def levels(self) -> list[int]:
        """How many each factor has."""
        return [len(factor.values) for factor in self.factors]

    @property
    def flat(self) -> list[Case]:
        """Every case, the scenario changing fastest."""
        return [case for run in self.cases for case in run]


def cells_of(study: Study) -> Cells:
    """Raises one InputError with the faults of all the cells."""
    factors = study.factor_list
    plan = _plan(study, factors)
    cases: list[list[Case]] = []
    counts: Counter[str] = Counter()
    first_seen: dict[str, str] = {}
    for run in plan:
        chosen = list(zip(factors, run, strict=True))
        built, faults = cases_of_run(
            study, {key: value for f, level in chosen for key, value in f.settings[level].items()}
        )
        cases.append(built)
        counts.update(faults)
        for fault in faults:
            first_seen.setdefault(fault, ", ".join(f"{f.name} = {f.labels[level]}" for f, level in chosen))
    if counts:
        worded = [f"{fault} (In {n} of {len(plan)} runs, such as {first_seen[fault]}.)" for fault, n in counts.items()]
        raise fault_list("The study", worded if factors else list(counts))
    return Cells(study, factors, plan, cases)


def _plan(study: Study, factors: Sequence[Factor]) -> Integers:
    levels = np.array([len(factor.values) for factor in factors], np.int64)
    reduced = np.array([study.plan == "fractional" and f.name not in study.crossed for f in factors], bool) & (
        levels > 1
    )
    part = fraction(levels[reduced].tolist(), study.runs)
    cells = len(part) * math.prod(levels[~reduced].tolist()) * len(study.scenarios)
    if cells > MOST_CELLS:
        raise InputError(f'The study has {cells:,} cells, and the limit is {MOST_CELLS:,}; try plan = "fractional".')
    rest = full_factorial(levels[~reduced].tolist())
    plan = np.zeros((len(part) * len(rest), len(factors)), np.int64)
    plan[:, reduced], plan[:, ~reduced] = np.repeat(part, len(rest), axis=0), np.tile(rest, (len(part), 1))
    return plan


def cases_of_run(study: Study, settings: Mapping[str, Any]) -> tuple[list[Case], list[str]]:
    """One run's cases, and its faults."""
    ordered = sorted(
        settings.items(), key=lambda item: item[0].count(".") + item[0].count("[")
    )  # a table before the keys in it
    of_scenario = {
        key.removeprefix(SCENARIO_PREFIX): value for key, value in ordered if key.startswith(SCENARIO_PREFIX)
    }
    cases, faults, design = [], [], None
    try:
        design = study.design.changed({key: value for key, value in ordered if not key.startswith(SCENARIO_PREFIX)})
    except InputError as error:
        faults += _lines(error)
    if design and "success.threshold" in settings and (key := design._final_criterion.key) != "success.threshold":
        faults.append(f"success.threshold has no effect, since a final rule takes its place; vary {key}.")
    for base in study.scenarios:
        try:
            scenario = _changed(base, of_scenario)
            if design:
                cases.append(case_of(design, scenario, study.seed))
        except InputError as error:
            faults += _lines(error)
    return cases, list(dict.fromkeys(faults))


def _changed(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """A truth or an accrual that is given one way replaces one given the other way."""
    ways = {"benefit", "curve"}, {"accrual_per_month", "accrual_pieces"}
    replaced = {key: None for keys in ways if changes.keys() & keys for key in keys}
    return scenario.changed({**replaced, **changes}) if changes else scenario


def _lines(error: InputError) -> list[str]:
    first, *listed = str(error).splitlines()
    return [line.removeprefix("  - ") for line in listed] or [first]
