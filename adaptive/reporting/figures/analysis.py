"""The figure of an analysis."""

from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from adaptive.analysis.result import Analysis
from adaptive.arrays import Floats
from adaptive.design.families import title_of
from adaptive.models.between_doses import CurveDraws
from adaptive.models.estimates import EXTRA_LEVELS
from adaptive.models.mixture import fitted
from adaptive.reporting.arms import all_arms, arm_labels
from adaptive.reporting.figures.raw_means import draw_raw_effects, draw_raw_means
from adaptive.reporting.figures.scales import effect_axis, effect_label
from adaptive.reporting.figures.style import (
    BLUE,
    GREY,
    INK,
    PURPLE,
    arm_axis,
    bar_colours,
    bar_width,
    drawing,
    heading,
)
from adaptive.reporting.figures.survival import draw_survival, survival_height
from adaptive.reporting.figures.visits import COURSE_HEIGHT, draw_course
from adaptive.reporting.formats import allocation_share, axis_title, control_name, ed_name, percent, with_unit
from adaptive.reporting.scales import effect_scale, rate_title
from adaptive.reporting.survival import has_survival_curves

_STRIP = 1.3  # inches


def plot_analysis(analysis: Analysis, path: str | Path | None = None) -> Figure:
    """The dose–response with the raw means, each dose's benefit, and the next probabilities.

    Times to an event, from a file of patients, have their Kaplan–Meier curves above, and early visits each arm's
    course.
    """
    design, height = analysis.design, 8.2 + _STRIP * bool(analysis.model_probabilities)
    above = survival_height(analysis) if has_survival_curves(analysis) else COURSE_HEIGHT if analysis.visits else 0
    with drawing(7.5, above + height, path) as figure:
        rest: Figure | SubFigure = figure
        if above:
            top, rest = figure.subfigures(2, squeeze=False, height_ratios=[above, height]).flat
            (draw_course if analysis.visits else draw_survival)(top, analysis)
        response, benefit, shares = _with_weights(rest, analysis, height).subplots(
            3, sharex=True, height_ratios=[3, 2.2, 1.5]
        )
        places = arm_axis(shares, design)
        heading(figure, f"{design.name}: {design.outcome.name}")
        _draw_response(response, analysis, places)
        _draw_benefit(benefit, analysis, places)
        _draw_shares(shares, analysis, places)
        rest.align_ylabels()
    return figure


def _column(analysis: Analysis, name: str) -> Floats:
    return np.array([getattr(arm, name) for arm in all_arms(analysis)], dtype=float)


def _draw_response(axes: Axes, analysis: Analysis, places: Floats) -> None:
    outcome, kind = analysis.design.outcome, analysis.design.outcome._events
    doses, by_arm = (
        len(analysis.arms),
        np.array([_column(analysis, name) for name in ("mean", "mean_lower", "mean_upper")]),
    )
    along, (mean, lower, upper) = places[:doses], by_arm[:, :doses]
    if analysis.design.model._curves and analysis._data:
        along, mean, lower, upper = _between_doses(analysis, along)
    factor = kind.rate_factor if kind else 1
    mean, lower, upper = factor * mean, factor * lower, factor * upper
    axes.fill_between(along, lower, upper, color=BLUE, alpha=0.15, linewidth=0, label="95% credible interval")
    axes.plot(along, mean, color=BLUE, marker="o", markevery=(len(along) - 1) // (doses - 1), label="Model")
    _draw_comparator(axes, analysis, places, factor * by_arm)
    if kind:
        period = kind.rate_period(outcome)
        title = with_unit(kind.rate_name(outcome).capitalize(), period)
        draw_raw_means(axes, places, all_arms(analysis), factor, kind.rate_name(outcome))
        axes.set(ylabel=rate_title(outcome), ylim=(0, min(axes.get_ylim()[1], 1.02 * factor * kind.link.highest)))
    else:
        title = "Mean response"
        draw_raw_means(axes, places, all_arms(analysis))
        axes.set_ylabel(axis_title("Mean", outcome.unit))
    axes.set_title(f"{title} ({outcome.better} is better)", pad=22)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 0.98), ncols=4, columnspacing=1.2, handlelength=1.4)


def _draw_comparator(axes: Axes, analysis: Analysis, places: Floats, by_arm: Floats) -> None:
    """Beyond a dotted line, since it is off the curve. `by_arm` has rows of estimates, lower and upper limits."""
    if analysis.comparator:
        estimate, lower, upper = by_arm[:, -1]
        axes.axvline(places[-2:].mean(), color=GREY, linewidth=0.8, linestyle=":")
        axes.plot(places[[-1, -1]], [lower, upper], color=PURPLE, linewidth=2)
        axes.plot(places[-1], estimate, "o", color=PURPLE)


def _between_doses(analysis: Analysis, places: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Places along the axis, and the mean response there with its limits."""
    design, summary = analysis.design, analysis._fitted_data.summary
    curves = CurveDraws(design, fitted(design, summary, EXTRA_LEVELS))
    response = design.outcome.sign * curves.response()
    lower, upper = np.quantile(response, [0.025, 0.975], axis=0)
    shown = design.outcome._events.link.inverse if design.outcome._events else np.asarray
    return np.interp(curves.dose, design.doses, places), shown(response.mean(axis=0)), shown(lower), shown(upper)


def _with_weights(figure: Figure | SubFigure, analysis: Analysis, height: float) -> Figure | SubFigure:
    """Under `average`, draw each family's weight along the bottom. Returns what is left of the figure."""
    if not (weights := analysis.model_probabilities):
        return figure
    rest, strip = figure.subfigures(2, squeeze=False, height_ratios=[height - _STRIP, _STRIP]).flat
    axes, places, prior = strip.subplots(), np.arange(len(weights)), analysis.design.model._families
    axes.bar(places - 0.17, list(prior.values()), 0.3, color=GREY, label="Prior")
    bars = axes.bar(places + 0.17, list(weights.values()), 0.3, color=BLUE, label="Posterior")
    axes.bar_label(bars, list(map(percent, weights.values())), fontsize=8.5, padding=2)
    axes.set_xticks(places, list(map(title_of, weights)))
    axes.set(title="Each family's weight in the average", ylabel="Weight", ylim=(0, 1.3), yticks=[0, 0.5, 1])
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return cast(SubFigure, rest)


def _draw_benefit(axes: Axes, analysis: Analysis, places: Floats) -> None:
    design, scale = analysis.design, effect_scale(analysis.design)
    benefit, lower, upper = (scale.shown(_column(analysis, name)) for name in ("benefit", "lower", "upper"))
    effect_axis(axes, scale)
    axes.axhline(float(scale.shown(design._final_margin)), color=GREY, linewidth=1)
    if scale.is_ratio and design._final_margin:  # or the line would be taken for a ratio of 1
        _name_line(axes, float(scale.shown(design._final_margin)), "Margin")
    if design.targets.med:
        axes.axhline(float(scale.shown(design.targets.med)), color=GREY, linewidth=1, linestyle="--")
        _name_line(axes, float(scale.shown(design.targets.med)), "MED target")
    doses = slice(len(design.doses))
    axes.vlines(places[doses], lower[doses], upper[doses], color=BLUE, linewidth=2)
    axes.plot(places[doses], benefit[doses], "o", color=BLUE)
    _draw_comparator(axes, analysis, places, np.array([benefit, lower, upper]))
    draw_raw_effects(axes, places, replace(analysis, arms=all_arms(analysis)))
    arm = design.doses.index(analysis.ed95)
    effective = places[arm], benefit[arm]
    axes.plot(*effective, "o", markersize=13, markerfacecolor="none", markeredgecolor=INK)
    axes.annotate(ed_name(design), effective, (-10, 0), textcoords="offset points", ha="right", va="center")
    if analysis.med is not None:
        arm = design.doses.index(analysis.med)
        least = places[arm], benefit[arm]
        axes.plot(*least, "s", markersize=13, markerfacecolor="none", markeredgecolor=INK)
        away = 12 * (design.outcome.sign if scale.is_ratio else 1)  # from its dashed line
        axes.annotate("MED", least, (-10, away), textcoords="offset points", ha="right", va="center")
    verdict = "" if analysis.success else ". No dose meets the success criterion"
    axes.set(
        title=f"{scale.against.capitalize()} {control_name(design)}, 95% interval{verdict}", ylabel=effect_label(scale)
    )


def _name_line(axes: Axes, height: float, name: str) -> None:
    axes.annotate(name, (0, height), (3, -3), axes.get_yaxis_transform(), "offset points", va="top", fontsize=8)


def _draw_shares(axes: Axes, analysis: Analysis, places: Floats) -> None:
    arms, shares = all_arms(analysis), _column(analysis, "next_probability")
    crowded = len(arms) > 10
    bars = axes.bar(places, shares, bar_width(places), color=bar_colours(analysis.design))
    labels = ["closed" if arm.closed else allocation_share(arm.next_probability) for arm in arms]
    axes.bar_label(bars, labels, fontsize=8.5, padding=2, rotation=90 if crowded else 0)
    named = zip(arm_labels(analysis.design), arms, strict=True)
    axes.set_xticks(places, [f"{name}{', ' if crowded else chr(10)}n={arm.n}" for name, arm in named])
    axes.tick_params("x", labelrotation=90 if crowded else 0)
    axes.set(
        title="Next randomisation probabilities" + (" (held: too few outcomes to adapt)" if analysis.held else ""),
        xlabel=axis_title("Dose", analysis.design.dose_unit),
        ylabel="Probability",
        ylim=(0, shares.max() * (1.7 if crowded else 1.25)),
    )


def plot_response(analysis: Analysis) -> Figure:
    """For a report: the dose–response, over each patient's outcome if that is continuous, above each dose's benefit."""
    design, observed = analysis.design, analysis._fitted_data.observed
    with drawing(7.5, 5.4 + _STRIP * bool(analysis.model_probabilities), None) as figure:
        response, benefit = _with_weights(figure, analysis, figure.get_figheight()).subplots(
            2, sharex=True, height_ratios=[3, 2]
        )
        places = arm_axis(benefit, design)
        if not design.outcome._events:
            along = places[observed.arm] + np.random.default_rng(0).uniform(-0.25, 0.25, len(observed.arm)) * bar_width(
                places
            )
            response.plot(along, observed.value, ".", color=GREY, markersize=4, label="Patient")
        _draw_response(response, analysis, places)
        _draw_benefit(benefit, analysis, places)
        response.set(
            title="",
            ylabel=response.get_ylabel() if design.outcome._events else axis_title("Outcome", design.outcome.unit),
        )
        benefit.set_xlabel(axis_title("Dose", design.dose_unit))
        figure.align_ylabels()
    return figure
