"""Kaplan–Meier curves by arm, over the numbers at risk."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from adaptive.analysis.result import Analysis
from adaptive.arrays import Floats
from adaptive.reporting.arms import arm_names
from adaptive.reporting.figures.style import GREY, INK, design_colours, drawing
from adaptive.reporting.survival import KaplanMeier, survival_curves

_CURVES, _ROW = 3.3, 0.19  # inches


def survival_height(analysis: Analysis) -> float:
    """In inches."""
    return _CURVES + _ROW * (analysis.design._arms + 1)


def plot_survival(analysis: Analysis) -> Figure:
    """For a report."""
    with drawing(7.5, survival_height(analysis), None) as figure:
        draw_survival(figure, analysis)
    return figure


def draw_survival(figure: Figure | SubFigure, analysis: Analysis) -> None:
    """The rows of numbers at risk are also the legend, and end in each arm's median."""
    design, curves = analysis.design, survival_curves(analysis)
    (axes, blank), (risks, medians) = figure.subplots(
        2, 2, height_ratios=[_CURVES - 1, _ROW * len(curves)], width_ratios=[3.4, 1]
    )
    blank.remove()
    colours = [INK, *design_colours(design)[1:]]
    for arm, (curve, colour) in enumerate(zip(curves, colours, strict=True)):
        if len(curve.times):
            months = np.append(curve.steps, curve.times.max())
            axes.step(months, 100 * curve.at(months), where="post", color=colour, linestyle="-" if arm else "--")
            axes.plot(curve.censored, 100 * curve.at(curve.censored), "|", color=colour, markersize=5)
        sample = risks.get_yaxis_transform()
        risks.plot([-0.075, -0.035], [arm, arm], "-" if arm else "--", color=colour, transform=sample, clip_on=False)
    longest = max(curve.times.max(initial=0) for curve in curves) or 1.0
    marks = np.asarray(MaxNLocator(8, steps=[1, 2, 3, 6, 10]).tick_values(0, longest))
    marks = marks[marks <= 1.02 * longest]
    axes.axhline(50, color=GREY, linewidth=0.6, zorder=0)
    axes.set(xlim=(0, 1.02 * longest), ylim=(0, 102), xticks=marks, yticks=range(0, 101, 25))
    axes.set(title="Kaplan–Meier curves; a tick is a censored time", xlabel="Months", ylabel="With no event (%)")
    _draw_numbers(risks, medians, curves, marks)
    risks.set(xlim=axes.get_xlim())
    risks.set_yticks(range(len(curves)), arm_names(design), fontsize=9)
    risks.tick_params(length=0, pad=32)


def _draw_numbers(risks: Axes, medians: Axes, curves: list[KaplanMeier], marks: Floats) -> None:
    for arm, curve in enumerate(curves):
        for month, count in zip(marks, curve.at_risk(marks), strict=True):
            risks.text(month, arm, str(count), ha="center", va="center", fontsize=9)
        medians.text(0.08, arm, curve.median_words, va="center", fontsize=9)
    for axes, title in ((risks, "Number at risk"), (medians, "Median (95% interval)")):
        axes.set(ylim=(len(curves) - 0.5, -0.5), xticks=[], yticks=[], frame_on=False)
        axes.set_title(title, fontsize=9, pad=3, x=0.08 * (axes is medians))
