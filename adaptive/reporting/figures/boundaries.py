"""The rules' boundaries, with the paths that simulated trials take across them."""

import textwrap
from collections.abc import Sequence
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator
from scipy.special import logit

from adaptive.allocation.explaining import RuleResult
from adaptive.arrays import Flags, Floats
from adaptive.design.design import Design
from adaptive.design.rulebook import TRIAL, Criterion, FullRule
from adaptive.reporting.figures.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY, drawing, grid_shape
from adaptive.reporting.rule_text import final_look, quantity_name, rule_name, scope_words
from adaptive.simulation.case import Case
from adaptive.simulation.replay import Replay, replay_case

SAMPLES = 6
_ROW, _LEGEND = 2.5, 0.6  # inches
_PATHS = (BLUE, ORANGE, PURPLE, SKY)
_SIDES = {"success": GREEN, "futility": RED, "drop": GREY}
_TICKS = (1e-6, 1e-4, 0.01, 0.1, 0.5, 0.9, 0.99, 0.9999, 0.999999)


def has_boundaries(design: Design) -> bool:
    """Only a design with a `[[rule]]` records every condition at each look."""
    return bool(design.rule) and design._stops


def sample_trials(cases: Sequence[Case]) -> list[Replay]:
    """The first few of the first null scenario and of the first with a benefit; none if there are no boundaries."""
    firsts = {case.is_null: case for case in reversed(cases) if has_boundaries(case.design)}
    return [replay_case(firsts[is_null], number) for is_null in sorted(firsts) for number in range(1, SAMPLES + 1)]


def plot_boundaries(trials: Sequence[Replay]) -> Figure:
    """For a report."""
    with drawing(7.5, boundaries_height(trials, 7.5), None) as figure:
        _draw_boundaries(figure, trials, 7.5)
    return figure


def boundaries_height(trials: Sequence[Replay], width: float) -> float:
    """In inches; zero if there is nothing to draw."""
    if not (trials and has_boundaries(trials[0].design)):
        return 0
    return _ROW * _shape(trials[0].design, width)[0] + _LEGEND


def above_boundaries(figure: Figure, trials: Sequence[Replay]) -> Figure | SubFigure:
    """Draw any along the bottom, and return what is left of the figure."""
    width, height = figure.get_size_inches()
    if not (own := boundaries_height(trials, width)):
        return figure
    rest, bottom = figure.subfigures(2, squeeze=False, height_ratios=[height - own, own]).flat
    _draw_boundaries(bottom, trials, width)
    return cast(SubFigure, rest)


def _conditions(design: Design) -> list[tuple[FullRule, int]]:
    return [(rule, place) for rule in design._rules for place in range(len(rule.criteria))]


def _shape(design: Design, width: float) -> tuple[int, int]:
    count = len(_conditions(design))
    return grid_shape(count, 3 if width >= 10 or count > 6 else 2)


def _draw_boundaries(figure: Figure | SubFigure, trials: Sequence[Replay], width: float) -> None:
    design, names = trials[0].design, list(dict.fromkeys(each.scenario.name for each in trials))
    colours = {name: _PATHS[place % len(_PATHS)] for place, name in enumerate(names)}
    conditions, (rows, columns) = _conditions(design), _shape(design, width)
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, (rule, place) in zip(panels, conditions, strict=False):
        edge = _draw_boundary(axes, design, rule, rule.criteria[place])
        for trial in trials:
            looks, values, fired = _path(trial, rule, place)
            values = values.clip(edge, 1 - edge)
            axes.plot(looks, values, ".-", color=colours[trial.scenario.name], linewidth=1, alpha=0.8)
            axes.plot(looks[fired], values[fired], "o", markersize=8, markerfacecolor="none", markeredgecolor=INK)
    for unused in panels[len(conditions) :]:
        unused.remove()
    handles = [Line2D([], [], marker=".", color=colour) for colour in colours.values()]
    handles += [Line2D([], [], color=INK, marker="_", markersize=14, markeredgewidth=2, linestyle="")]
    handles += [Line2D([], [], marker="o", markersize=8, markerfacecolor="none", color=INK, linestyle="")]
    labels = [*(f"Trial of {name}" for name in names), "Threshold: holds where shaded", "Rule met"]
    figure.legend(handles, labels, loc="outside lower center", ncols=4 if width >= 10 else 2)


def _draw_boundary(axes: Axes, design: Design, rule: FullRule, criterion: Criterion) -> float:
    """On a logit scale, since thresholds crowd near 0 and 1. Returns how near to those a value is drawn."""
    looks, thresholds = np.array([each for each in criterion.thresholds.items() if each[0]]).T
    edge = float(np.clip(min(thresholds.min(), 1 - thresholds.max()) / 10, 1e-8, 1e-3))
    thresholds, limits = thresholds.clip(edge / 2, 1 - edge / 2), (edge / 2, 1 - edge / 2)
    axes.set(yscale="logit", ylim=limits, xlim=(0.5, final_look(design) + 0.5))
    for look, threshold in zip(looks, thresholds, strict=True):
        across = [look - 0.4, look + 0.4]
        axes.fill_between(across, threshold, limits[criterion.is_above], color=_SIDES[rule.action], alpha=0.15, lw=0)
    axes.hlines(thresholds, looks - 0.4, looks + 0.4, color=INK, linewidth=1.6)
    ticks = [tick for tick in _TICKS if abs(logit(tick)) <= -logit(edge) + 1e-6]
    axes.set_yticks(ticks, [f"{tick:f}".rstrip("0") for tick in ticks], fontsize=8.5)
    axes.yaxis.set_minor_locator(NullLocator())
    labels = [*(f"{point:g}" for point in design._look_points), "Final"]
    axes.set_xticks(range(1, len(labels) + 1), labels, fontsize=8.5, rotation=90 * (len(labels) > 7))
    axes.set_xlabel(f"Look, in {design._look_unit}", fontsize=9)
    about = "" if criterion.dose == TRIAL else f", for {scope_words(design, criterion.dose)}"
    name = rule_name(rule).removeprefix("the ")
    axes.set_title(f"{name.capitalize()}\n{textwrap.fill(quantity_name(design, criterion) + about, 38)}", fontsize=9)
    return edge


def _path(trial: Replay, rule: FullRule, place: int) -> tuple[Floats, Floats, Flags]:
    """By look: its number, the condition's value, and whether the rule was met.

    After a stop there is only the final analysis, and that only if it decides: for a success that is followed up.
    """
    found: dict[int, RuleResult] = {}
    for look, step in enumerate(trial.adaptations, 1):
        # A final rule is followed through the looks too, but the look's own result comes first.
        if own := [each for each in (step.analysis.rules if step.analysis else ()) if each.rule == rule.key]:
            found[look] = own[0]
    if trial.ending != "futility":
        for each in trial.final.rules:
            if each.rule == rule.key and each.look is None:
                found[final_look(trial.design)] = each
    fired = [each.fired and look == (each.look or final_look(trial.design)) for look, each in found.items()]
    values = [each.conditions[place].value for each in found.values()]
    return np.array(list(found), float), np.array(values, float), np.array(fired, bool)
