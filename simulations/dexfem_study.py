"""Runs the three DexFEM studies into runs/, then draws the figures and prints the tables of docs/dexfem-study.md."""

from pathlib import Path

import pandas as pd

import adaptive
from adaptive.reporting.figures.style import BLUE, GREEN, GREY, INK, ORANGE, dose_axis, drawing, heading

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"
CURVES = ["linear", "emax", "sigmoid", "late", "umbrella"]
NULLS = ["null, worsening", "null", "null, improving"]
AS_IT_STANDS = {"allocation.placebo": "2/7", "active_doses": "6", "adaptations": "5", "scenario.accrual_per_month": 4}


def run(name):
    return adaptive.run_study(ROOT / "scenarios" / f"{name}.toml", out=ROOT / "runs" / name)


def draw_drift(comparators):
    errors = 100 * comparators["success"].sel({"model.kind": "ndlm", "scenario": NULLS})
    lines = [
        ("ed95-variance", "none", "DexFEM as designed", ORANGE, "o-"),
        ("ed95-variance", "linear", 'With time_trend = "linear"', BLUE, "s-"),
        ("fixed", "none", "Fixed allocation", GREEN, "^:"),
    ]
    with drawing(6.5, 3.6, IMAGES / "dexfem_drift.png") as figure:
        heading(figure, "Type I error under drift, at threshold 0.96")
        axes = figure.subplots()
        axes.axhline(5, color=GREY, linewidth=1)
        for rule, trend, label, colour, style in lines:
            axes.plot(
                errors.sel({"allocation.rule": rule, "model.time_trend": trend}), style, color=colour, label=label
            )
        axes.set_xticks(range(3), ["+1.5\nlater patients do worse", "0", "−1.5\nlater patients do better"])
        axes.set(xlabel="Drift (mL a month)", ylabel="Type I error (%)", ylim=(0, 25), xlim=(-0.3, 2.3))
        axes.legend()


def draw_bias(comparators):
    emax = comparators.sel({"model.time_trend": "none", "scenario": "emax"})
    lines = [
        ("ed95-variance", "ndlm", "DexFEM as designed", BLUE, "o-"),
        ("fixed", "independent", "Independent arms, fixed allocation", ORANGE, "s-"),
    ]
    with drawing(8.5, 3.6, IMAGES / "dexfem_bias.png") as figure:
        heading(figure, "A steep curve: the NDLM underestimates the low doses")
        estimate, coverage = figure.subplots(1, 2, sharex=True)
        doses = dose_axis(estimate, emax["dose"].to_numpy())
        coverage.axhline(95, color=GREY, linewidth=1)
        for rule, kind, label, colour, style in lines:
            own = emax.sel({"allocation.rule": rule, "model.kind": kind})
            estimate.plot(doses, own["mean_benefit"], style, color=colour, label=label)
            coverage.plot(doses[1:], 100 * own["coverage"][1:], style, color=colour)
        estimate.plot(doses, own["true_benefit"], "--", color=INK, label="Truth")
        estimate.set(xlabel="Dose (mg/day)", ylabel="Mean estimated benefit (mL)")
        coverage.set(xlabel="Dose (mg/day)", ylabel="Coverage of the 95% interval (%)", ylim=(50, 100))
        estimate.legend()


def show(title, values, columns):
    table = values.reset_coords(drop=True).to_series().unstack(columns)
    print(f"\n{title}\n{(100 * table).round(1).to_string()}")


def show_models(models):
    curves = models.sel(scenario=CURVES)
    columns = {
        "mean power, %": 100 * curves["calibrated_success"].mean("scenario"),
        "worst bias, % of 16 mL": 100 * abs(curves["bias"]).max(["scenario", "dose"]) / 16,
        "worst coverage, %": 100 * curves["coverage"].min(["scenario", "dose"]),
        "ED95 right, %": 100 * curves["correct_ed95"].mean("scenario"),
        "benefit lost, mL": curves["benefit_lost"].mean("scenario"),
    }
    print(pd.DataFrame({name: values.to_series() for name, values in columns.items()}).round(2).to_string())
    show("ED95 right", curves["correct_ed95"], "scenario")


def main():
    show_models(run("dexfem_models"))
    study, comparators = run("dexfem_study"), run("dexfem_comparators")
    adaptive.plot_study(study, IMAGES / "dexfem_effects.png")
    draw_drift(comparators)
    draw_bias(comparators)
    standing = study.sel({**AS_IT_STANDS, "scenario": CURVES})
    show("Power at 5% type I error, as the design stands", standing["calibrated_success"], "scenario")
    show("Comparators: power at 5% type I error", comparators["calibrated_success"].sel(scenario=CURVES), "scenario")
    show("Comparators: type I error at 0.96", comparators["success"].sel(scenario=NULLS), "scenario")
    drifting = study["success"].sel({"scenario": "null, improving", "allocation.rule": "ed95-variance"})
    print(f"\nType I error under drift, over the adaptive designs: {drifting.min():.1%} to {drifting.max():.1%}")
    ranking = study[[name for name in study if name.startswith("design_")]].to_dataframe()
    print(ranking.round(3).to_string())


if __name__ == "__main__":
    main()
