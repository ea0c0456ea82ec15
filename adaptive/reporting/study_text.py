"""A study, a calibration and a sample size in tables and plain words."""

import json

import pandas as pd
import xarray as xr

from adaptive.errors import counted
from adaptive.reporting.formats import TextTable, percent
from adaptive.studies.calibration import Calibration
from adaptive.studies.effects import NON_NULL_AVERAGE
from adaptive.studies.sample_size import SampleSize
from adaptive.studies.study_export import alias_frame, factors_of, ranking_frame
from adaptive.studies.tunable import Threshold, threshold_words

_ROWS_SHOWN = 10
_NULLS_SHOWN = 3


def study_tables(results: xr.Dataset) -> list[TextTable]:
    """The ranking, the main effects, the largest interactions and the aliases, as far as the study has them."""
    tables = [_ranking_table(results)] if "design" in results.dims else []
    if "effect" in results:
        is_main = (results["factor_2"] == "").to_numpy()
        tables.append(_effects_table(results, results["contrast"].to_numpy()[is_main].tolist(), "Main effects"))
        size = abs(results["effect"].isel(over=-1).sel(characteristic="calibrated_success")).to_series()[~is_main]
        if len(size):
            largest = size.sort_values(ascending=False, kind="stable").index[:5].tolist()
            tables.append(_effects_table(results, largest, "Largest two-way interactions"))
    return [*tables, _alias_table(alias_frame(results))] if "alias" in results.dims else tables


def study_summary(results: xr.Dataset) -> str:
    """How large the study was, and its type I error before calibration."""
    cells, trials = results["success"].size, int(results["trials"].max())
    words = (
        f"The study has {counted(cells, 'cell')} of {counted(trials, 'simulated trial')}, seed {results.attrs['seed']}."
    )
    nulls = results["success"].to_numpy()[results["is_null"].to_numpy()]
    if not len(nulls):
        return words
    return f"{words} At the designs' own thresholds, type I error is {percent(nulls.min())} to {percent(nulls.max())}."


def _ranking_table(results: xr.Dataset) -> TextTable:
    ranking, names = ranking_frame(results), [f.name for f in factors_of(results) if f.varies_design]
    grouped = bool((ranking["conditions"] != "").any())
    shown = ranking.groupby("conditions", sort=False).head(3 if grouped else _ROWS_SHOWN).head(2 * _ROWS_SHOWN)
    labels = ["conditions"] * grouped + ["rank", *(f"level:{name}" for name in names)]
    rows = [
        [
            *(str(row[label]) for label in labels),
            f"{row['threshold']:.10g}",
            *(percent(row[name], row[f"{name}_se"]) for name in ("average_power", "worst_power", "behind_best")),
            str(row["worst_rank"]),
        ]
        for row in shown.to_dict("records")
    ]
    note = "Power is over the non-null scenarios. Errors are from paired trials, and allow for the threshold's own."
    if grouped:
        note += " In this fraction designs met different conditions, so each is ranked only among those that met"
        note += " its own; list the scenario factors under `crossed` for one ranking."
    alpha = json.loads(results.attrs["inputs"])["alpha"]
    return TextTable(
        title=f"Designs by power at a type I error of {100 * alpha:g}% ({len(shown)} of {len(ranking)})",
        header=[
            *["Conditions"] * grouped,
            *("Rank", *(name.replace(".", ".\n") for name in names), "Threshold"),
            *("Average\npower", "Worst\npower", "Behind\nthe best", "Rank by\nworst"),
        ],
        rows=rows,
        note=note,
        labels=len(labels),
    )


def _effects_table(results: xr.Dataset, contrasts: list[str], title: str) -> TextTable:
    always_null = results["is_null"].all([dim for dim in results["is_null"].dims if dim != "scenario"])
    nulls = results["scenario"].to_numpy()[always_null.to_numpy()].tolist()
    columns = [(f"Type I error:\n{name}", name, "success", 100) for name in nulls[:_NULLS_SHOWN]]
    if NON_NULL_AVERAGE in results["over"]:
        averaged = [
            ("Power", "calibrated_success", 100),
            ("True ED\nchosen", "correct_ed95", 100),
            ("Months", "duration", 1),
        ]
        columns = [(header, NON_NULL_AVERAGE, name, scale) for header, name, scale in averaged] + columns
    columns = columns or [(f"Success:\n{name}", name, "calibrated_success", 100) for name in results["over"].to_numpy()]

    def cell(contrast: str, over: str, name: str, scale: int) -> str:
        found = results[["effect", "effect_se"]].sel(contrast=contrast, over=over, characteristic=name)
        return f"{scale * float(found['effect']):+z.1f} ± {scale * float(found['effect_se']):.1f}"

    firsts = ", ".join(f"{factor.name} = {factor.labels[0]}" for factor in factors_of(results))
    note = (
        f"Each level against its factor's first ({firsts}), averaged over the other factors. Percentage points, "
        "but for months. Power is at each design's calibrated threshold, and type I error at its own."
    )
    return TextTable(
        title=title,
        header=["", *(header for header, *_ in columns)],
        rows=[
            [contrast.replace(" × ", "\n  × "), *(cell(contrast, *column[1:]) for column in columns)]
            for contrast in contrasts
        ],
        note=note if title == "Main effects" else "",
    )


def _alias_table(aliases: pd.DataFrame) -> TextTable:
    main_first = aliases.assign(pair=aliases["term"].str.contains(" × ")).sort_values(
        ["pair", "strength"], ascending=[True, False], kind="stable"
    )
    shown = main_first.head(2 * _ROWS_SHOWN).itertuples()
    rows = [[row.term, row.aliased_with, "wholly" if row.strength == 1 else f"{row.strength:.2f}"] for row in shown]
    return TextTable(
        title=f"What this fraction aliases ({len(rows)} of {len(aliases)})",
        header=["The estimate of", "also picks up", "Correlation"],
        rows=rows,
        note="Interactions of three or more factors are taken to be negligible.",
        labels=2,
    )


def calibration_table(calibration: Calibration) -> TextTable:
    """Each scenario at the threshold."""
    at = "the scaled thresholds" if calibration.factor else f"threshold {threshold_words(calibration.threshold)}"
    return TextTable(
        title=f"At {at}, on {calibration.trials:,} fresh trials a scenario",
        header=["Scenario", "Measures", "Success"],
        rows=[
            [rate.scenario, "type I error" if rate.is_null else "power", percent(rate.success, rate.success_se)]
            for rate in calibration.results
        ],
        labels=2,
    )


def calibration_summary(calibration: Calibration) -> str:
    """The threshold, and whether it held."""
    lower, upper = map(_last, calibration.threshold_interval)
    scaled = f"its normal deviates times {calibration.factor:.4g}; the last value has " if calibration.factor else ""
    verdict = "which confirms it" if calibration.confirmed else "which is too high to confirm it: run more trials"
    return (
        f"For a one-sided type I error of {100 * calibration.alpha:g}%, set {calibration.key} = "
        f"{threshold_words(calibration.threshold)} ({scaled}95% Monte Carlo interval {lower} to {upper}). "
        "On fresh trials the "
        f"worst null scenario, {calibration.worst_scenario}, had "
        f"{percent(calibration.type_1_error, calibration.type_1_error_se)}, {verdict}."
    )


def _last(threshold: Threshold) -> str:
    return threshold_words(threshold[-1] if isinstance(threshold, tuple) else threshold)


def search_table(found: SampleSize) -> TextTable:
    """The sizes tried."""
    return TextTable(
        title="Sizes tried, each at its own calibrated threshold",
        header=[
            "Patients",
            "Last threshold" if found.calibration.factor else "Threshold",
            f"{found.criterion.capitalize()} power",
        ],
        rows=[[str(step.patients), _last(step.threshold), percent(step.power)] for step in found.tried],
        labels=0,
    )


def sample_size_summary(found: SampleSize) -> str:
    """What to put in the design."""
    design = found.design
    settings = [f"patients = {design.patients}"]
    looks = design._look_key.removeprefix("allocation.")
    settings += [f"{looks} = {list(design._look_points)}"] if design._look_points else []
    if design._stops and design.stopping.min_outcomes:
        settings.append(f"{'stopping.' * bool(design.rule)}min_outcomes = {design.stopping.min_outcomes}")
    needs = enumerate((rule.min_outcomes for rule in design.rule), 1)
    settings += [f"rule[{place}].min_outcomes = {needed}" for place, needed in needs if needed]
    return (
        f"For {100 * found.target:g}% {found.criterion} power, set {' and '.join(settings)}. "
        f"On fresh trials that gave {percent(found.power)}. {calibration_summary(found.calibration)}"
    )
