"""What a simulation shows, for the design report: power, the comparator, drift and limitations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.errors import counted
from adaptive.reporting.documents.model import Block, Paragraph
from adaptive.reporting.formats import NO_VALUE, TextTable, control_name, dose_name, ed_name, percent
from adaptive.reporting.rule_text import (
    final_look,
)
from adaptive.reporting.scales import effect_scale
from adaptive.reporting.simulation_text import design_of
from adaptive.simulation.case import Case
from adaptive.studies.saved import Run
from adaptive.studies.simulate import simulate

DRIFT_EXPLAINED = (
    "When the doses adapt, some get most of their patients late in the trial. "
    "If later patients do better anyway, those "
    "doses look better than the control, although its share never moves. "
    "A time term in the final analysis guards against that."
)
_MOST_COMPARATOR_TRIALS = 40_000
_POOR_COVERAGE = 0.9


def _span(values: Floats | xr.DataArray) -> str:
    return " to ".join(dict.fromkeys(percent(float(each)) for each in (values.min(), values.max())))


def _where(own: xr.Dataset, null: bool) -> xr.Dataset:
    return own.isel(scenario=own["is_null"].to_numpy() == null)


def power_words(own: xr.Dataset) -> str:
    """Over the scenarios with a benefit."""
    power = _where(own, null=False)["success"]
    if not power.size:
        return "No scenario has a benefit, so power was not examined."
    return f"Power is {_span(power)} over {counted(power.size, 'scenario')} with a benefit."


def error_words(own: xr.Dataset, cases: list[Case]) -> str:
    """Over the null scenarios, the steady ones apart from those that drift."""
    parts = []
    for drifts, words in ((False, "without drift"), (True, "with drift")):
        chosen = [case.is_null and bool(case.scenario.drift_per_month) == drifts for case in cases]
        parts += [f"{_span(own['success'][chosen])} {words}"] if any(chosen) else []
    if not parts:
        return "There is no null scenario, so type I error was not examined."
    return f"One-sided type I error is {', and '.join(parts)}."


def choice_words(own: xr.Dataset) -> str:
    """How often the true ED95 is found."""
    chosen = _where(own, null=False)["correct_ed95"]
    return f"The trial picks the true one in {_span(chosen)} of trials." if chosen.size else "This was not examined."


def comparator(own: xr.Dataset, cases: list[Case]) -> xr.Dataset | None:
    """The same patients under fixed allocation with no interim look; None if the design is that already."""
    design = cases[0].design
    if not design._stops and (design.allocation.rule == "fixed" or not design._look_points):
        return None
    no_looks = {"allocation.adapt_after": (), "looks": {}, "stopping": {}, "rule": list(_final_only(design))}
    fixed = design.changed({"allocation.rule": "fixed", **no_looks})
    trials = min(int(own["trials"][0]), _MOST_COMPARATOR_TRIALS)
    return simulate(fixed, [case.scenario for case in cases], trials=trials, seed=cases[0].seed)


def _final_only(design: Design) -> Iterator[dict[str, Any]]:
    """Each `[[rule]]` that applies at the final analysis, as it is then."""
    for written, rule in zip(design.rule, design._rules, strict=False):
        if final_look(design) in rule.looks:
            when = [
                condition.model_dump() | {condition._side: criterion.thresholds[final_look(design)]}
                for condition, criterion in zip(written.when, rule.criteria, strict=True)
            ]
            yield {"action": rule.action, "at": "final", "when": when}


def fixed_name(design: Design) -> str:
    """Where an arm is called the comparator, the fixed design can't be."""
    return "alternative" if design.comparator else "comparator"


def comparator_words(own: xr.Dataset, fixed: xr.Dataset | None) -> str:
    """In brief."""
    if fixed is None:
        return "There is no comparison to make."
    parts = [
        f"{name} is {_span(_where(fixed, null)['success'])}"
        for null, name in ((False, "power"), (True, "type I error"))
        if _where(own, null)["success"].size
    ]
    return f"With fixed allocation and the same threshold, {' and '.join(parts)}."


def comparator_blocks(own: xr.Dataset, fixed: xr.Dataset | None) -> Iterator[Block]:
    """Side by side."""
    design = design_of(own)
    if fixed is None:
        yield Paragraph(f"This design does not adapt, so it is its own {fixed_name(design)}.")
        return
    yield Paragraph(
        f"The {fixed_name(design)} has the same patients, model, {'final rules' if design.rule else 'threshold'} and "
        f"share on {control_name(design)}. Its doses keep "
        f"their starting probabilities, and it has no interim look. It was simulated for this report, with "
        f"{counted(int(fixed['trials'][0]), 'trial')} a scenario."
    )
    rows = []
    for place, name in enumerate(own["scenario"].to_numpy()):
        pair, is_null = [each.isel(scenario=place) for each in (own, fixed)], bool(own["is_null"][place])
        cells = [
            percent(float(each[key]), float(each[f"{key}_se"])) for key in ("success", "correct_ed95") for each in pair
        ]
        rows.append(
            [str(name), "type I error" if is_null else "power", *cells[:2], *([NO_VALUE] * 2 if is_null else cells[2:])]
        )
    chosen = f"True {ed_name(design)}:"
    header = [
        "Scenario",
        "Measures",
        "Success:\nthis design",
        "Success:\nfixed",
        f"{chosen}\nthis design",
        f"{chosen}\nfixed",
    ]
    note = "± is one Monte Carlo standard error. Compare power only so far as the two type I errors are alike."
    yield TextTable("This design against fixed allocation", header, rows, note, labels=2)


def _by_drift(results: xr.Dataset, runs: list[Run]) -> dict[tuple[str, bool, float], Floats]:
    """For each scenario, whether it is null, and its drift: runs × (success, its error)."""
    found: dict[tuple[str, bool, float], list[Floats]] = {}
    both = np.stack([results[key].to_numpy().reshape(len(runs), -1) for key in ("success", "success_se")], axis=-1)
    for run, values in zip(runs, both, strict=True):
        for case, pair in zip(run.cases, values, strict=True):
            found.setdefault((case.scenario.name, case.is_null, case.scenario.drift_per_month), []).append(pair)
    return {key: np.array(pairs) for key, pairs in found.items()}


def drift_words(results: xr.Dataset, runs: list[Run]) -> str:
    """The worst type I error under drift."""
    drifting = {key: values for key, values in _by_drift(results, runs).items() if key[2]}
    errors = [values[:, 0].max() for (_, is_null, _), values in drifting.items() if is_null]
    if not drifting:
        return "No scenario drifts, so this was not examined."
    if not errors:
        return "No null scenario drifts, so type I error under drift was not examined."
    return f"Under drift, type I error reaches {percent(float(max(errors)))}{' in the worst run' * (len(runs) > 1)}."


def drift_table(results: xr.Dataset, runs: list[Run]) -> TextTable | None:
    """The drifting scenarios beside the steady null ones."""
    found, design = _by_drift(results, runs), runs[0].cases[0].design
    rows = [
        [
            name,
            "type I error" if is_null else "power",
            effect_scale(design).change(drift),
            percent(*values[0]) if len(values) == 1 else _span(values[:, 0]),
        ]
        for (name, is_null, drift), values in found.items()
        if drift or is_null
    ]
    note = "Ranges are over the study's runs." if len(runs) > 1 else "± is one Monte Carlo standard error."
    unit = "" if design.outcome._events else design.outcome.unit
    table = TextTable(
        "Success with and without drift",
        ["Scenario", "Measures", f"Drift\n{unit} a month".replace("\n ", "\n"), "Success"],
        rows,
        note,
        labels=2,
    )
    return table if any(drift for *_, drift in found) else None


def _noise_words(design: Design, cases: list[Case]) -> str:
    kind = design.outcome._events
    if not kind:
        return "Simulated errors are normal, with one SD for all arms."
    if not kind.scenario_keys:
        return "Simulated patients are independent of each other."
    if any(case.is_null and kind.scenario_words(case.scenario) for case in cases):
        return f"Only the departures from {kind.plain_model} that the scenarios name were examined."
    return f"No null scenario departs from {kind.plain_model}, so what that would do to type I error was not examined."


def limitations(own: xr.Dataset, cases: list[Case]) -> Iterator[str]:
    """Those that these results show, then those of any simulation."""
    design, coverage = design_of(own), own["coverage"].to_numpy()
    scenario, arm = np.unravel_index(coverage.argmin(), coverage.shape)
    if coverage.min() < _POOR_COVERAGE:
        yield (
            f"Estimates can be biased. In scenario {cases[scenario].scenario.name}, the 95% interval for "
            f"{dose_name(design, design.doses[arm])} holds the true {effect_scale(design).name} in only "
            f"{percent(coverage.min())} of trials."
        )
    yield (
        "The figures hold for these scenarios. "
        "Type I error is estimated by simulation, and is not proved for any other null."
    )
    if design.control:
        yield "Earlier controls raise type I error where the true control does better than they did."
    is_by_value = any(case.visits is not None and case.visits.slope for case in cases)
    leaving = "depends on nothing but the last value seen" if is_by_value else "does not depend on a patient's outcome"
    yield f"{_noise_words(design, cases)} Withdrawal {leaving}."
    if not any(case.worst_dropout > 1e-9 for case in cases):
        yield "No scenario has withdrawals."
    yield (
        "Every proposal is taken as approved on time. "
        "Other decisions of the committee, safety and secondary endpoints are not simulated."
    )
