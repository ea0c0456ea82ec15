"""Simulation results in tables."""

import json

import xarray as xr

from adaptive.design.design import Design
from adaptive.errors import counted
from adaptive.reporting.formats import (
    NO_VALUE,
    TextTable,
    allocation_share,
    axis_title,
    dose_name,
    ed_name,
    on_scale,
    percent,
)
from adaptive.reporting.model_text import target_name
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
            f"Success: some dose has Pr(benefit > {design.success.margin:g}) above {design.success.threshold:g}. "
            + _loss_words(design) * lost
            + f"± is one Monte Carlo standard error. Seed {results.attrs['seed']}."
        ),
        labels=2,
    )


def _loss_words(design: Design) -> str:
    if design.allocation.target == "med":
        return "Benefit lost: how far the dose named as the MED, or else as the best, falls short of the true one. "
    return f"Benefit lost: the largest true benefit minus that of the dose named as the {target_name(design)}. "


def patients_table(results: xr.Dataset) -> TextTable:
    """Where the patients went."""
    design = design_of(results)
    return TextTable(
        title=f"Mean patients on each {axis_title('dose', design.dose_unit)}",
        header=["Scenario", *(f"{dose:g}" for dose in design.doses)],
        rows=[[name, *(f"{n:.1f}" for n in row["mean_patients"].to_numpy())] for name, row in _scenarios(results)],
    )


def dose_tables(results: xr.Dataset, errors: bool = False) -> list[TextTable]:
    """How well each dose is estimated, one table a scenario."""
    design = design_of(results)
    shares = {"coverage": "Interval\ncoverage", "chosen_ed95": f"Chosen\nas {ed_name(design)}"}
    shares |= {"dropped": "Dropped"} if design.stopping.drop_threshold else {}
    amounts = {
        "true_benefit": "True\nbenefit",
        "mean_benefit": "Mean\nestimate",
        "bias": "Bias",
        "rmse": "RMSE",
    }
    return [
        TextTable(
            title=f"Scenario {name}: {axis_title('benefit', design.outcome.unit)} by dose",
            header=["Dose", *["Patients"] * errors, *amounts.values(), *shares.values()],
            rows=[
                [
                    f"{design.doses[arm]:g}",
                    *[_amount(row.isel(dose=arm), "mean_patients", 10, errors)] * errors,
                    *(
                        _amount(row.isel(dose=arm), key, design.outcome.planning_sd, errors and key != "mean_benefit")
                        for key in amounts
                    ),
                    *(_share(row.isel(dose=arm), key, errors) for key in shares),
                ]
                for arm in range(1, len(design.doses))
            ],
        )
        for name, row in _scenarios(results)
    ]


def stopping_tables(results: xr.Dataset) -> list[TextTable]:
    """How and when the trials ended; nothing for a design with no stopping rules."""
    if "ending" not in results:
        return []
    scenarios = _scenarios(results)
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
        title="Trials stopped at the adaptation after so many patients",
        header=["Scenario", "For", *map(str, results["after"].to_numpy())],
        rows=[
            [name, str(reason), *map(percent, row["stopped"].sel(reason=reason).to_numpy())]
            for name, row in scenarios
            for reason in results["reason"].to_numpy()
        ],
        labels=2,
    )
    return [endings, stops]


def replay_table(replay: Replay) -> TextTable:
    """The probabilities of one trial, adaptation by adaptation."""
    design = replay.design
    rows = [["start", "0.0", "0", NO_VALUE, *map(allocation_share, replay.starting_probabilities)]]
    notes = []
    for step in replay.adaptations:
        held = step.analysis is None or step.analysis.held
        estimate = "held" if step.analysis is None or held else f"{step.analysis.ed95:g}"
        shares = map(allocation_share, step.probabilities)
        rows.append([str(step.randomised), f"{step.month:.1f}", str(step.outcomes), estimate, *shares])
        notes += ["Held: too few outcomes to adapt."] if held else []
    if dropped := [dose_name(design, arm.dose) for arm in replay.final.arms if arm.closed]:
        notes.append(f"Dropped: {', '.join(dropped)}.")
    notes.append(f"The trial {ENDING_WORDS[replay.ending]}, in {replay.duration:.1f} months.")
    return TextTable(
        title=(
            f"Simulated trial {replay.trial} of scenario {replay.scenario.name} (seed {replay.seed}): "
            f"probability of each {axis_title('dose', design.dose_unit)}"
        ),
        header=["After", "Month", "Known", ed_name(design), *(f"{dose:g}" for dose in design.doses)],
        rows=rows,
        note=" ".join(["After: patients randomised. Known: outcomes in by then.", *dict.fromkeys(notes)]),
    )
