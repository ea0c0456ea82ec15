"""Figures of simulated trials."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from adaptive.analysis.raw_means import raw_effects
from adaptive.analysis.result import Analysis
from adaptive.reporting.analysis_text import amount_of_data
from adaptive.reporting.arms import arm_labels
from adaptive.reporting.figures.boundaries import above_boundaries, boundaries_height
from adaptive.reporting.figures.raw_means import raw_label
from adaptive.reporting.figures.scales import effect_axis, effect_label
from adaptive.reporting.figures.style import (
    BLUE,
    INK,
    ORANGE,
    PURPLE,
    arm_axis,
    bar_colours,
    bar_width,
    design_colours,
    dose_axis,
    drawing,
    grid_shape,
    heading,
)
from adaptive.reporting.formats import axis_title, percent
from adaptive.reporting.scales import effect_scale
from adaptive.reporting.simulation_text import design_of, mean_patients
from adaptive.simulation.replay import Replay

_MOST_STEPS_DRAWN = 5


def plot_simulation(results: xr.Dataset, path: str | Path | None = None, *, trials: Sequence[Replay] = ()) -> Figure:
    """For each scenario, the true and the mean estimated benefit, and where the patients went.

    `trials` are replays of the design, whose paths across the boundaries of its `[[rule]]` tables are drawn below.
    """
    design, names = design_of(results), results["scenario"].to_numpy()
    (rows, columns), scale = grid_shape(len(names)), effect_scale(design)
    width = max(3.6 * columns, 6)
    with drawing(width, 3.6 * rows + 0.8 + boundaries_height(trials, width), path) as figure:
        heading(figure, f"{design.name}: {int(results['trials'][0]):,} simulated trials a scenario")
        top = above_boundaries(figure, trials)
        grid = top.subplots(2 * rows, columns, height_ratios=[2, 1] * rows, squeeze=False)
        curves, counts = grid[0::2].ravel(), grid[1::2].ravel()
        for place, name in enumerate(names):
            curve, count, row = curves[place], counts[place], results.sel(scenario=name)
            curve.sharey(curves[0])
            count.sharey(counts[0])
            curve.sharex(count)
            arms = arm_axis(count, design, room=8 if design.comparator else 10)
            places = arms[: len(design.doses)]
            effect_axis(curve, scale)
            curve.plot(places, scale.shown(row["true_benefit"]), "--", color=INK, label=f"True {scale.name}")
            curve.plot(places, scale.shown(row["mean_benefit"]), "o-", color=BLUE, markersize=4, label="Mean estimate")
            if design.comparator:
                truth, estimate = (scale.shown(row[f"comparator_{each}_benefit"]) for each in ("true", "mean"))
                curve.plot(arms[-1], truth, "_", color=INK, markersize=14, markeredgewidth=1.5)
                curve.plot(arms[-1], estimate, "o", color=PURPLE, markersize=4)
            curve.set_title(f"{name}: {'type I error' if row['is_null'] else 'power'} {percent(float(row['success']))}")
            curve.tick_params(labelbottom=False)
            count.bar(arms, mean_patients(design, row), bar_width(places), color=bar_colours(design))
            count.set_xlabel(axis_title("Dose", design.dose_unit))
            if place % columns == 0:
                curve.set_ylabel(effect_label(scale))
                count.set_ylabel("Patients")
        for unused in (*curves[len(names) :], *counts[len(names) :]):
            unused.remove()
        top.legend(*curves[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def plot_replay(replay: Replay, path: str | Path | None = None) -> Figure:
    """One trial: its probabilities from patient to patient, and the estimated curve as it learns."""
    steps = [
        (f"After {step.randomised}", step.analysis)
        for step in replay.adaptations
        if step.analysis and not step.analysis.held
    ]
    if len(steps) > _MOST_STEPS_DRAWN:
        steps = [steps[round(place)] for place in np.linspace(0, len(steps) - 1, _MOST_STEPS_DRAWN)]
    steps.append(("Final", replay.final))
    rows, columns = grid_shape(len(steps))
    with drawing(10, 3.8 + 2.2 * rows + boundaries_height([replay], 10), path) as figure:
        heading(figure, f"{replay.design.name}: simulated trial {replay.trial} of scenario {replay.scenario.name}")
        rest = above_boundaries(figure, [replay])
        top, bottom = rest.subfigures(2, height_ratios=[3.2, 2.2 * rows + 0.4], squeeze=False).flat
        _draw_probabilities(top.subplots(), replay)
        panels = bottom.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for axes, (title, analysis) in zip(panels, steps, strict=False):
            _draw_estimate(axes, title, analysis, replay)
        for unused in panels[len(steps) :]:
            unused.remove()
        for axes in panels[: len(steps) : columns]:
            axes.set_ylabel(effect_label(effect_scale(replay.design)))
        for axes in panels[max(len(steps) - columns, 0) : len(steps)]:
            axes.set_xlabel(axis_title("Dose", replay.design.dose_unit))
        bottom.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _draw_probabilities(axes: Axes, replay: Replay) -> None:
    design, patients = replay.design, replay.patients
    by_phase = np.array([replay.starting_probabilities, *(step.probabilities for step in replay.adaptations)])
    shares = by_phase[patients[design.columns.phase].to_numpy() - 1]
    edges, labels = np.arange(len(shares) + 1) + 0.5, arm_labels(design)
    colours = design_colours(design)
    axes.stackplot(edges, np.vstack([shares, shares[-1]]).T, step="post", colors=colours, labels=labels)
    dots = ", dealt in blocks"
    if not design.allocation.blocks:
        size, dots = min(16, 4000 / len(shares)), ". Each dot is a patient's uniform number: its band is her dose"
        axes.scatter(edges[1:] - 0.5, patients["uniform"], size, "white", edgecolors=INK, linewidths=0.6)
    axes.set(
        title=f"Randomisation probabilities{dots}",
        xlabel="Patient",
        ylabel="Cumulative probability",
        xlim=(edges[0], edges[-1]),
        ylim=(0, 1),
    )
    title, columns = axis_title("Dose", design.dose_unit), 1 + len(labels) // 11
    axes.legend(title=title, loc="center left", bbox_to_anchor=(1, 0.5), reverse=True, ncols=columns)


def _draw_estimate(axes: Axes, title: str, analysis: Analysis, replay: Replay) -> None:
    design, scale = replay.design, effect_scale(replay.design)
    places, truth = dose_axis(axes, design.doses, room=10), replay.scenario._benefit_under(design.doses, design.outcome)
    benefit, lower, upper = scale.shown([[arm.benefit or 0, arm.lower or 0, arm.upper or 0] for arm in analysis.arms]).T
    effect_axis(axes, scale)
    axes.fill_between(places, lower, upper, color=BLUE, alpha=0.15, linewidth=0, label="95% credible interval")
    axes.plot(places, benefit, "o-", color=BLUE, markersize=4, label="Estimate")
    axes.plot(places, scale.shown(truth), "--", color=INK, label="Truth")
    raw = scale.shown(raw_effects(analysis))
    axes.plot(places[1:], raw[0], "D", color=ORANGE, markersize=3.5, label=raw_label(scale))
    intervals = [[(place, low), (place, high)] for place, low, high in zip(places[1:], *raw[1:], strict=True)]
    axes.add_collection(LineCollection(intervals, colors=ORANGE, linewidths=0.8, zorder=1), autolim=False)
    axes.set_title(f"{title}: {amount_of_data(analysis).partition(' in ')[0]}")


def plot_truths(results: xr.Dataset) -> Figure:
    """The scenarios' true curves, one small panel each."""
    design, names = design_of(results), results["scenario"].to_numpy()
    (rows, columns), scale = grid_shape(len(names), 4), effect_scale(design)
    with drawing(7.5, 0.5 + 1.55 * rows, None) as figure:
        panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for axes, name in zip(panels, names, strict=False):
            effect_axis(axes, scale)
            axes.plot(
                design.doses, scale.shown(results["true_benefit"].sel(scenario=name)), "o-", color=BLUE, markersize=4
            )
            axes.set_title(name if len(name) < 24 else f"{name[:22]}…", fontsize=9.5)
        for unused in panels[len(names) :]:
            unused.remove()
        figure.supxlabel(axis_title("Dose", design.dose_unit), fontsize=10)
        figure.supylabel(effect_label(scale), ma="center", fontsize=10)
    return figure
