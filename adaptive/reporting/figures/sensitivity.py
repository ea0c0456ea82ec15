"""The figure of a sensitivity analysis."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adaptive.analysis.sensitivity import Sensitivity
from adaptive.reporting.checking_text import variant_name
from adaptive.reporting.figures.raw_means import draw_raw_benefits
from adaptive.reporting.figures.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, dose_axis, drawing, heading
from adaptive.reporting.formats import axis_title, control_name, dose_name

_NAMED_CURVES = {"Independent arms": (ORANGE, "s:"), "Emax curve": (GREEN, "^--"), "Monotone curve": (PURPLE, "d-.")}


def plot_sensitivity(found: Sensitivity, path: str | Path | None = None) -> Figure:
    """Every model's benefit at the optimal dose and its curve, and the primary model's residuals."""
    design, has_patients = found.analysis.design, bool(found.variants[0].checks)
    with drawing(7.5, 8.6, path) as figure:
        heading(figure, f"{design.name}: the primary result under other models")
        top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[4, 3]).flat
        _draw_forest(top.subplots(), found)
        panels = bottom.subplots(1, 1 + has_patients, squeeze=False)[0]
        _draw_curves(panels[0], found)
        bottom.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, columnspacing=1)
        if has_patients:
            _draw_residuals(panels[1], found)
    return figure


def _draw_forest(axes: Axes, found: Sensitivity) -> None:
    design, dose = found.analysis.design, found.analysis.optimal_dose
    arm, primary = design.doses.index(dose), found.variants[0]
    axes.axvspan(primary.lower[arm], primary.upper[arm], color=BLUE, alpha=0.08, linewidth=0)
    axes.axvline(design.success.margin, color=GREY, linewidth=1)
    for row, each in enumerate(found.variants):
        colour = RED if not each.reliable else BLUE if row == 0 else INK
        axes.hlines(row, each.lower[arm], each.upper[arm], color=colour, linewidth=1.6)
        axes.plot(each.benefit[arm], row, "o", color=colour, markersize=5)
    axes.set_yticks(range(len(found.variants)), map(variant_name, found.variants))
    axes.set(
        title=f"{dose_name(design, dose)} against {control_name(design)}, with 95% intervals",
        xlabel=axis_title("Benefit", design.outcome.unit),
        ylim=(len(found.variants) - 0.4, -0.6),
    )


def _draw_curves(axes: Axes, found: Sensitivity) -> None:
    design, (primary, *others) = found.analysis.design, found.variants
    places = dose_axis(axes, design.doses, room=10)
    axes.plot(places, primary.benefit, "o-", color=BLUE, markersize=4, linewidth=2, label=primary.name, zorder=3)
    for each in others:
        if each.name in _NAMED_CURVES:
            colour, style = _NAMED_CURVES[each.name]
            axes.plot(places, each.benefit, style, color=colour, markersize=4, label=each.name)
    rest = [each.benefit for each in others if each.name not in _NAMED_CURVES]
    axes.plot(places, np.transpose(rest), color=GREY, linewidth=0.7, zorder=1)[0].set_label("The others")
    draw_raw_benefits(axes, places, found.analysis.arms, design.outcome.sign, size=4)
    axes.set(
        title="Each model's curve",
        xlabel=axis_title("Dose", design.dose_unit),
        ylabel=axis_title("Benefit", design.outcome.unit),
    )


def _draw_residuals(axes: Axes, found: Sensitivity) -> None:
    seen, lower, expected, upper = found.variants[0]._predictions().quantiles()
    axes.fill_between(expected, lower, upper, color=BLUE, alpha=0.15, linewidth=0, label="95% of the model's draws")
    axes.plot(expected, seen, ".", color=INK, markersize=4, label="Patients")
    axes.set(
        title="The primary model's residuals, in order", xlabel="Expected (residual SDs)", ylabel="Seen (residual SDs)"
    )
    axes.legend(loc="upper left")
