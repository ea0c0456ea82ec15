"""The forest plot of one or more endpoints."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from adaptive.analysis.endpoints import EndpointAnalysis
from adaptive.analysis.raw_means import raw_benefits
from adaptive.errors import InputError
from adaptive.reporting.endpoint_text import endpoint_title, labelled_arms
from adaptive.reporting.figures.raw_means import draw_raw
from adaptive.reporting.figures.style import BLUE, GREY, INK, RED, drawing, grid_shape, heading
from adaptive.reporting.formats import axis_title, control_name


def plot_endpoints(results: EndpointAnalysis | Sequence[EndpointAnalysis], path: str | Path | None = None) -> Figure:
    """Each dose's odds ratio or benefit with its 95% interval, one panel an endpoint. Right of the line is good."""
    results = [results] if isinstance(results, EndpointAnalysis) else results
    if not results:
        raise InputError("There is no endpoint to plot.")
    design, (rows, columns) = results[0].design, grid_shape(len(results), 2)
    with drawing(7.5, 0.5 + rows * (1.15 + 0.24 * (design._arms - 1)), path) as figure:
        heading(figure, f"{design.name}: each dose against {control_name(design)}, with 95% intervals")
        panels = figure.subplots(rows, columns, squeeze=False).ravel()
        for axes, found in zip(panels, results, strict=False):
            _draw_forest(axes, found, 80 // columns)
        for unused in panels[len(results) :]:
            unused.remove()
    return figure


def _draw_forest(axes: Axes, found: EndpointAnalysis, title_width: int) -> None:
    labels, arms = zip(*(each for each in labelled_arms(found)[1:] if each[1].estimate is not None), strict=True)
    colour = BLUE if found.reliable else RED
    estimate, lower, upper = np.array([[arm.estimate, arm.lower, arm.upper] for arm in arms], float).T
    rows = np.arange(len(arms), dtype=np.float64)
    axes.axvline(1 if found.levels else 0, color=GREY, linewidth=1)
    axes.hlines(rows, lower, upper, color=colour, linewidth=2)
    axes.plot(estimate, rows, "o", color=colour)
    axes.set_yticks(rows, [f"{label} (n={arm.n})" for label, arm in zip(labels, arms, strict=True)])
    axes.set(ylim=(len(arms) - 0.4, -0.6), ylabel=axis_title("Dose", found.design.dose_unit))
    axes.set_title(textwrap.fill(endpoint_title(found), title_width), color=INK if found.reliable else RED, fontsize=10)
    if not found.levels:
        sign = 1 if found.endpoint.better == "higher" else -1
        draw_raw(axes, rows + 0.3, raw_benefits([found.arms[0], *arms], sign), "", size=4, across=True)
        axes.set_xlabel(f"{axis_title('Benefit', found.endpoint.unit)}; diamonds are raw differences")
        return
    least, most = max(min(lower.min(), 1) / 1.3, 1e-4), min(max(upper.max(), 1) * 1.3, 1e4)
    steps = [1] if most / least > 150 else [1, 2, 5] if most / least > 5 else [1, 1.5, 2, 3, 5, 7]
    powers = range(-4, 5, 2 if most / least > 1e5 else 1)
    ticks = [step * 10.0**power for power in powers for step in steps if least <= step * 10.0**power <= most]
    axes.set(xscale="log", xlim=(least, most), xlabel="Odds ratio of a better outcome")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
