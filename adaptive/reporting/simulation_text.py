"""Simulation results in tables."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator

import xarray as xr

from adaptive.design.design import Design
from adaptive.design.scenario import Scenario
from adaptive.errors import counted
from adaptive.outcomes.rates import rate_number, rate_words
from adaptive.reporting.arms import arm_labels
from adaptive.reporting.event_text import events_of
from adaptive.reporting.formats import (
    NO_VALUE,
    TextTable,
    allocation_share,
    axis_title,
    control_name,
    dose_name,
    ed_name,
    on_scale,
    percent,
    share,
)
from adaptive.reporting.model_text import target_name
from adaptive.reporting.rule_findings import fired_sentences
from adaptive.reporting.rule_text import (
    final_look,
    final_rules,
    goes_beyond_shorthand,
    has_final_rules,
    rule_sentence,
)
from adaptive.reporting.scales import effect_scale, true_rates
from adaptive.simulation.replay import Replay

ENDING_WORDS = {
    "completed_success": "ran to the end and succeeded",
    "completed_failure": "ran to the end and failed",
    "early_success": "stopped for success, confirmed",
    "early_success_unconfirmed": "stopped for success, not confirmed",
    "futility": "stopped for futility",
}


def design_of(results: xr.Dataset) -> Design:
    """The design that a simulation's results came from."""
    return Design.model_validate(json.loads(results.attrs["inputs"])["design"])


def _settings_of(results: xr.Dataset) -> list[Scenario]:
    return [Scenario.model_validate(each) for each in json.loads(results.attrs["inputs"])["scenarios"]]


def departures(design: Design, scenarios: Iterable[Scenario]) -> str:
    """A sentence on the scenarios whose data don't come from the plain model, if there are any."""
    kind, alike = design.outcome._events, defaultdict(list)
    for scenario in scenarios:
        if kind and (words := kind.scenario_words(scenario)):
            alike[", ".join(words)].append(f"“{scenario.name}”")
    found = "; ".join(f"{', '.join(names)} ({words})" for words, names in alike.items())
    return f"Departing from {kind.plain_model}: {found}. " if kind and found else ""


def _scenarios(results: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    return [(str(name), results.sel(scenario=name)) for name in results["scenario"].to_numpy()]


def _share(row: xr.Dataset, key: str, errors: bool) -> str:
    return percent(float(row[key]), float(row[f"{key}_se"]) if errors else None)


def _amount(row: xr.Dataset, key: str, scale: float, errors: bool) -> str:
    error = f" ± {on_scale(float(row[f'{key}_se']), scale / 10)}" if errors and f"{key}_se" in row else ""
    return on_scale(float(row[key]), scale) + error


def success_table(results: xr.Dataset, errors: bool = False) -> TextTable:
    """Power or type I error, one row a scenario. `errors` gives every figure its Monte Carlo error."""
    design = design_of(results)
    med, lost = "correct_med" in results, "benefit_lost" in results
    rows = [
        [
            name,
            "type I error" if row["is_null"] else "power",
            percent(float(row["success"]), float(row["success_se"])),
            NO_VALUE if row["is_null"] else _share(row, "correct_ed95", errors),
            *([_share(row, "correct_med", errors)] if med else []),
            *(
                [NO_VALUE if row["is_null"] else _amount(row, "benefit_lost", design.outcome.planning_sd, errors)]
                if lost
                else []
            ),
            *(_amount(row, key, 10, errors) for key in ("enrolled", "duration")),
        ]
        for name, row in _scenarios(results)
    ]
    return TextTable(
        title=f"{design.name}: {counted(int(results['trials'][0]), 'simulated trial')} a scenario",
        header=[
            "Scenario",
            "Measures",
            "Success",
            f"True {ed_name(design)}\nchosen",
            *["True MED\nchosen"] * med,
            *["Benefit\nlost"] * lost,
            "Patients\nenrolled",
            "Months",
        ],
        rows=rows,
        note=(
            f"{_success_words(design)} {departures(design, _settings_of(results))}"
            + _loss_words(design) * lost
            + f"± is one Monte Carlo standard error. Seed {results.attrs['seed']}."
        ),
        labels=2,
    )


def _success_words(design: Design) -> str:
    stop = ", or a stop for success" * (design._stops and not design.stopping.follow_up)
    if has_final_rules(design):
        sentences = " ".join(rule_sentence(design, each) for each in final_rules(design))
        return f"Success: by the final rules{stop}. {sentences}"
    beyond = effect_scale(design).beyond(design._final_margin)
    return f"Success: some dose has Pr({beyond}) above {design._final_threshold:g}{stop}."


def mean_patients(design: Design, row: xr.Dataset) -> list[float]:
    """Of one scenario, by arm."""
    return [*row["mean_patients"].to_numpy(), *([float(row["comparator_patients"])] if design.comparator else [])]


def _loss_words(design: Design) -> str:
    lost = "Benefit lost" + f", as a {effect_scale(design).unit}" * effect_scale(design).is_ratio
    if design.allocation.target == "med":
        return f"{lost}: how far the dose named as the MED, or else as the best, falls short of the true one. "
    return f"{lost}: the largest true benefit minus that of the dose named as the {target_name(design)}. "


def patients_table(results: xr.Dataset) -> TextTable:
    """Where the patients went."""
    design = design_of(results)
    return TextTable(
        title=f"Mean patients on each {axis_title('dose', design.dose_unit)}",
        header=["Scenario", *arm_labels(design)],
        rows=[[name, *(f"{n:.1f}" for n in mean_patients(design, row))] for name, row in _scenarios(results)],
    )


def dose_tables(results: xr.Dataset, errors: bool = False) -> list[TextTable]:
    """How well each dose is estimated, one table a scenario."""
    design, scale = design_of(results), effect_scale(design_of(results))
    shares = {"coverage": "Interval\ncoverage", "chosen_ed95": f"Chosen\nas {ed_name(design)}"}
    shares |= {"dropped": "Dropped"} if _drops_doses(results) else {}
    tables: list[TextTable] = []
    for (name, row), scenario in zip(_scenarios(results), _settings_of(results), strict=True):
        arms = [row.isel(dose=arm) for arm in range(1, len(design.doses))]
        columns = {"Dose": [f"{dose:g}" for dose in design.doses[1:]]}
        columns |= {"Patients": [_amount(arm, "mean_patients", 10, errors) for arm in arms]} if errors else {}
        columns |= (_ratio_columns if scale.is_ratio else _benefit_columns)(design, scenario, arms, errors)
        columns |= {heading: [_share(arm, key, errors) for arm in arms] for key, heading in shares.items()}
        title = f"Scenario {name}: {scale.title[0].lower()}{scale.title[1:]} by dose"
        note = ""
        if scale.is_ratio:
            title += (
                f", against {rate_words(design.outcome, true_rates(design, scenario)[0])} on {control_name(design)}"
            )
            note = f"The mean estimate is geometric. Bias and RMSE are of the {scale.unit}." * (not tables)
        tables.append(TextTable(title, list(columns), list(map(list, zip(*columns.values(), strict=True))), note))
    return tables


def _benefit_columns(design: Design, _: Scenario, arms: list[xr.Dataset], errors: bool) -> dict[str, list[str]]:
    headings = {"true_benefit": "True\nbenefit", "mean_benefit": "Mean\nestimate", "bias": "Bias", "rmse": "RMSE"}
    return {
        heading: [_amount(arm, key, design.outcome.planning_sd, errors and key != "mean_benefit") for arm in arms]
        for key, heading in headings.items()
    }


def _ratio_columns(design: Design, scenario: Scenario, arms: list[xr.Dataset], errors: bool) -> dict[str, list[str]]:
    """The bias is turned back, so that it is positive where the ratio is estimated too high."""
    outcome, scale = design.outcome, effect_scale(design)
    rate = f"True {outcome._event_kind.rate_name(outcome).split()[-1]}\n{outcome._event_kind.rate_unit}"
    turned = [arm.assign(bias=outcome.sign * arm["bias"]) for arm in arms]
    return {
        rate: [rate_number(outcome, each) for each in true_rates(design, scenario)[1:]],
        "True\nratio": [scale.number(float(arm["true_benefit"])) for arm in arms],
        "Mean\nestimate": [scale.number(float(arm["mean_benefit"])) for arm in arms],
        "Bias,\nlog": [_amount(arm, "bias", 1, errors) for arm in turned],
        "RMSE,\nlog": [_amount(arm, "rmse", 1, errors) for arm in arms],
    }


def stopping_tables(results: xr.Dataset) -> list[TextTable]:
    """How and when the trials ended; nothing for a design with no stopping rules."""
    if "ending" not in results:
        return []
    scenarios, looks = _scenarios(results), [f"{point:.10g}" for point in results["after"].to_numpy()]
    endings = TextTable(
        title="Trials by way of ending",
        header=[
            "Scenario",
            "Full,\nsuccess",
            "Full,\nfailure",
            "Early\nsuccess",
            "Early, not\nconfirmed",
            "Futility",
        ],
        rows=[[name, *(f"{count:,}" for count in row["ending_count"].to_numpy())] for name, row in scenarios],
    )
    stops = TextTable(
        title=f"Trials stopped at the adaptation after so many {design_of(results)._look_unit}",
        header=["Scenario", "For", *looks],
        rows=[
            [name, str(reason), *map(percent, row["stopped"].sel(reason=reason).to_numpy())]
            for name, row in scenarios
            for reason in results["reason"].to_numpy()
        ],
        labels=2,
    )
    is_detailed = goes_beyond_shorthand(design_of(results)) and "unconfirmed" in results
    return [endings, stops, *(_by_look_tables(results, looks) if is_detailed else ())]


def _drops_doses(results: xr.Dataset) -> bool:
    """A rule at the final analysis rules a dose out, but closes none."""
    design = design_of(results)
    return "dropped" in results and any(
        rule.action == "drop" and rule.looks[0] < final_look(design) for rule in design._rules
    )


def _by_look_tables(results: xr.Dataset, looks: list[str]) -> Iterator[TextTable]:
    design, scenarios = design_of(results), _scenarios(results)
    if design.stopping.follow_up and results["stopped"].sel(reason="success").any():
        yield TextTable(
            f"Early successes that failed after follow-up, by the look after so many {design._look_unit}",
            ["Scenario", *looks],
            [[name, *_reversals(row)] for name, row in scenarios],
            f"Trials, and their share of those that stopped for success at that look; {NO_VALUE} if none did.",
        )
    if _drops_doses(results):
        yield TextTable(
            f"Trials that dropped each {axis_title('dose', design.dose_unit)}",
            ["Scenario", *arm_labels(design)[1 : len(design.doses)]],
            [[name, *map(percent, row["dropped"].to_numpy()[1:])] for name, row in scenarios],
        )
    yield TextTable(
        "Patients randomised: the mean and percentiles",
        ["Scenario", "Mean", *(f"{each}%" for each in results["percentile"].to_numpy())],
        [
            [name, _amount(row, "enrolled", 10, False), *(f"{n:,}" for n in row["enrolled_percentile"].to_numpy())]
            for name, row in scenarios
        ],
    )


def _reversals(row: xr.Dataset) -> Iterator[str]:
    for failed, stopped in zip(row["unconfirmed"], row["stopped"].sel(reason="success"), strict=True):
        yield share(*(round(float(each * row["trials"])) for each in (failed, stopped)))


def replay_table(replay: Replay) -> TextTable:
    """The probabilities of one trial, adaptation by adaptation."""
    design, timed = replay.design, replay.design.outcome._ends_at_event
    rows = [["start", "0.0", "0", NO_VALUE, *map(allocation_share, replay.starting_probabilities)]]
    notes = []
    for step in replay.adaptations:
        held = step.analysis is None or step.analysis.held
        estimate = "held" if step.analysis is None or held else f"{step.analysis.ed95:g}"
        shares = map(allocation_share, step.probabilities)
        known = (events_of(step.analysis) if step.analysis else 0) if timed else step.outcomes
        rows.append([str(step.randomised), f"{step.month:.1f}", str(known), estimate, *shares])
        notes += ["Held: too few outcomes to adapt."] if held else []
    if dropped := [dose_name(design, arm.dose) for arm in replay.final.arms if arm.closed]:
        notes.append(f"Dropped: {', '.join(dropped)}.")
    notes += [words for step in replay.adaptations if step.analysis for words in fired_sentences(step.analysis)]
    ending = "stopped for success" if replay.final._stop_is_verdict else ENDING_WORDS[replay.ending]
    notes.append(f"The trial {ending}, in {replay.duration:.1f} months.")
    return TextTable(
        title=(
            f"Simulated trial {replay.trial} of scenario {replay.scenario.name} (seed {replay.seed}): "
            f"probability of each {axis_title('dose', design.dose_unit)}"
        ),
        header=[
            "After",
            "Month",
            "Events" if timed else "Known",
            ed_name(design),
            *arm_labels(design),
        ],
        rows=rows,
        note=" ".join(
            [
                "After: patients randomised.",
                "Events: those by then." if timed else "Known: outcomes in by then.",
                *dict.fromkeys(notes),
            ]
        ),
    )
