"""The figure of a sensitivity analysis."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from adaptive.analysis.event_predictions import EventPredictions
from adaptive.analysis.predictive import Predictions
from adaptive.analysis.sensitivity import Sensitivity
from adaptive.design.design import Design
from adaptive.reporting.checking_text import variant_name
from adaptive.reporting.figures.raw_means import draw_raw_effects
from adaptive.reporting.figures.scales import effect_axis, effect_label
from adaptive.reporting.figures.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, dose_axis, drawing, heading
from adaptive.reporting.formats import axis_title, control_name, dose_name
from adaptive.reporting.scales import effect_scale

_NAMED_CURVES = {"Independent arms": (ORANGE, "s:"), "Emax curve": (GREEN, "^--"), "Monotone curve": (PURPLE, "d-.")}
_NAMED_OF_EVENTS = {"Emax family": (GREEN, "^--"), "Unpooled arms": (PURPLE, "d-.")}


def plot_sensitivity(found: Sensitivity, path: str | Path | None = None) -> Figure:
    """Every model's benefit at the optimal dose and its curve, and the primary model's residuals or events."""
    design, has_checks = found.analysis.design, bool(found.variants[0].checks)
    with drawing(7.5, 8.6, path) as figure:
        heading(figure, f"{design.name}: the primary result under other models")
        top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[4, 3]).flat
        _draw_forest(top.subplots(), found)
        panels = bottom.subplots(1, 1 + has_checks, squeeze=False)[0]
        _draw_curves(panels[0], found)
        bottom.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, columnspacing=1)
        predictions = found.variants[0]._predictions() if has_checks else None
        if isinstance(predictions, EventPredictions):
            _draw_events(panels[1], design, predictions)
        elif predictions:
            _draw_residuals(panels[1], predictions)
    return figure


def _draw_forest(axes: Axes, found: Sensitivity) -> None:
    design, dose = found.analysis.design, found.analysis.optimal_dose
    arm, primary, scale = design.doses.index(dose), found.variants[0], effect_scale(design)
    effect_axis(axes, scale, across=True)
    axes.axvspan(*scale.shown([primary.lower[arm], primary.upper[arm]]), color=BLUE, alpha=0.08, linewidth=0)
    axes.axvline(float(scale.shown(design._final_margin)), color=GREY, linewidth=1)
    for row, each in enumerate(found.variants):
        colour = RED if not each.reliable else BLUE if row == 0 else INK
        axes.hlines(row, *scale.shown([each.lower[arm], each.upper[arm]]), color=colour, linewidth=1.6)
        axes.plot(scale.shown(each.benefit[arm]), row, "o", color=colour, markersize=5)
    axes.set_yticks(range(len(found.variants)), map(variant_name, found.variants))
    axes.set(
        title=f"{dose_name(design, dose)} against {control_name(design)}, with 95% intervals",
        xlabel=effect_label(scale, " "),
        ylim=(len(found.variants) - 0.4, -0.6),
    )


def _draw_curves(axes: Axes, found: Sensitivity) -> None:
    design, (primary, *others) = found.analysis.design, found.variants
    places = dose_axis(axes, design.doses, room=10)
    scale, named = effect_scale(design), _NAMED_OF_EVENTS if design.outcome._events else _NAMED_CURVES
    effect_axis(axes, scale)
    axes.plot(
        places, scale.shown(primary.benefit), "o-", color=BLUE, markersize=4, linewidth=2, label=primary.name, zorder=3
    )
    for each in others:
        if each.name in named:
            colour, style = named[each.name]
            axes.plot(places, scale.shown(each.benefit), style, color=colour, markersize=4, label=each.name)
    rest = [scale.shown(each.benefit) for each in others if each.name not in named]
    axes.plot(places, np.transpose(rest), color=GREY, linewidth=0.7, zorder=1)[0].set_label("The others")
    draw_raw_effects(axes, places, found.analysis, size=4)
    axes.set(
        title="Each model's curve",
        xlabel=axis_title("Dose", design.dose_unit),
        ylabel=effect_label(scale),
    )


def _draw_events(axes: Axes, design: Design, predictions: EventPredictions) -> None:
    doses, (seen, lower, expected, upper) = predictions.by_arm()
    places = dose_axis(axes, design.doses, room=10)[np.isin(design.doses, doses)]
    axes.vlines(places, lower, upper, color=BLUE, alpha=0.25, linewidth=8, label="95% of the model's draws")
    axes.plot(places, expected, "_", color=BLUE, markersize=8)
    axes.plot(places, seen, "o", color=INK, markersize=4, label="Seen", clip_on=False)
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.set(
        title="The primary model's predictions",
        xlabel=axis_title("Dose", design.dose_unit),
        ylabel=design.outcome._event_kind.events_name(design.outcome).capitalize(),
        ylim=(0, 1.35 * max(*upper, *seen, 1)),
    )
    axes.legend(loc="upper left")


def _draw_residuals(axes: Axes, predictions: Predictions) -> None:
    seen, lower, expected, upper = predictions.quantiles()
    axes.fill_between(expected, lower, upper, color=BLUE, alpha=0.15, linewidth=0, label="95% of the model's draws")
    axes.plot(expected, seen, ".", color=INK, markersize=4, label="Patients")
    axes.set(
        title="The primary model's residuals, in order", xlabel="Expected (residual SDs)", ylabel="Seen (residual SDs)"
    )
    axes.legend(loc="upper left")
