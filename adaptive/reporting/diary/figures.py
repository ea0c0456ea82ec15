"""The heatmap of every diary day, boxplots by period, and the effect of dropout."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from adaptive.companions.diary.analysis import DiaryAnalysis, arms_and_reasons
from adaptive.companions.diary.days import NONE
from adaptive.companions.diary.dropout import diary_lengths
from adaptive.companions.diary.endpoints import ENDPOINTS
from adaptive.companions.diary.reading import Diary
from adaptive.reporting.figures.style import BLUE, GREY, INK, ORANGE, arm_colours, drawing, grid_shape

_DAY_COLOURS = {
    "Neither": "#dbe9f4",
    "Spotting": ORANGE,
    "Bleeding": "#8f1d00",
    "Missing": "#555555",
    "No diary": "white",
}
_LINES: dict[str, tuple[str, str, Any]] = {
    "enrolled": ("All still followed", BLUE, "-"),
    "completers": ("Completers", ORANGE, "--"),
    "weighted": ("Weighted for dropout", INK, ":"),
}


def plot_heatmap(diary: Diary, days: int) -> Figure:
    """A panel an arm and a line a participant, to day `days`: those who stayed longest first, by how much they bled."""
    arms, lengths, shown = arms_and_reasons(diary)["arm"], diary_lengths(diary), (diary.day >= 0) & (diary.day < days)
    grid = np.where(np.arange(days) < lengths[:, None], np.uint8(3), np.uint8(4))
    grid[diary.owner[shown], diary.day[shown]] = diary.status[shown]
    bled = np.bincount(diary.owner[shown], diary.status[shown] > NONE, len(arms))
    order = np.lexsort((bled, np.where(lengths > days - 7, -days, -lengths)))
    palette = (255 * np.array(list(map(to_rgb, _DAY_COLOURS.values())))).astype(np.uint8)
    groups = {arm: order[(arms == arm).to_numpy()[order]] for arm in arms.cat.categories}
    heights = [max(len(rows), len(order) / 12) for rows in groups.values()]
    with drawing(8, min(9.5, 1.2 + 0.5 * len(groups) + 0.04 * len(order)), None) as figure:
        figure.set_dpi(220)
        panels = figure.subplots(len(groups), squeeze=False, sharex=True, height_ratios=heights)[:, 0]
        for axes, (arm, rows) in zip(panels, groups.items(), strict=True):
            crowded = len(order) > 600 or days > 800
            extent = (0.5, days + 0.5, len(rows), 0)
            axes.imshow(palette[grid[rows]], aspect="auto", extent=extent, interpolation=None if crowded else "nearest")
            axes.set(title=f"{arm} ({len(rows):,} participants)", yticks=[])
        panels[-1].set_xlabel("Day")
        keys = [Patch(facecolor=colour, edgecolor=GREY, label=label) for label, colour in _DAY_COLOURS.items()]
        figure.legend(handles=keys, loc="outside upper center", ncols=len(keys))
    return figure


def plot_boxes(analysis: DiaryAnalysis) -> Figure:
    """The days of each period, by arm."""
    values, arms = analysis._values, list(analysis.enrolled)
    names = [name for name in ("total_days", "bleeding_days", "unscheduled_days", "pbac") if name in values]
    colours: list[Any] = arm_colours(len(arms)) if len(arms) > 1 else [BLUE]
    with drawing(8, 0.7 + 1.75 * len(names), None) as figure:
        panels, width = figure.subplots(len(names), sharex=True), 0.8 / len(arms)
        for axes, name in zip(panels, names, strict=True):
            for (arm, period), group in values.dropna(subset=name).groupby(["arm", "period"], observed=True)[name]:
                place = arms.index(arm)
                axes.boxplot(
                    group.to_numpy(),
                    positions=[period + width * (place + 0.5) - 0.4],
                    widths=0.8 * width,
                    patch_artist=True,
                    manage_ticks=False,
                    boxprops={"facecolor": colours[place], "alpha": 0.65, "linewidth": 0.6},
                    medianprops={"color": "black", "linewidth": 1.5},
                    whiskerprops={"linewidth": 0.6},
                    showcaps=False,
                    flierprops={"markersize": 2, "markeredgewidth": 0.5},
                )
            axes.set_title(ENDPOINTS[name].label)
        panels[-1].set(xlabel=f"{analysis.period_days}-day period", xlim=(0.4, values["period"].max() + 0.6))
        panels[-1].xaxis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
        keys = [Patch(facecolor=colour, alpha=0.65) for colour in colours]
        figure.legend(keys, arms, loc="outside upper center", ncols=min(len(arms), 5))
    return figure


def plot_populations(analysis: DiaryAnalysis) -> Figure:
    """Mean days among those still followed, among completers, and weighted for dropout."""
    found, (rows, columns) = analysis.by_population, grid_shape(len(analysis.enrolled))
    with drawing(8, 0.9 + 2.2 * rows, None) as figure:
        panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
        for axes, arm in zip(panels, analysis.enrolled, strict=False):
            for name, own in found[found["arm"] == arm].groupby("population"):
                _, colour, dashes = _LINES[name]
                axes.plot(own["period"], own["total_days"], color=colour, linestyle=dashes, marker=".")
            axes.set_title(arm)
        for axes in panels[len(analysis.enrolled) :]:
            axes.set_visible(False)
        panels[0].set_ylim(0, 1.1 * found["total_days"].max() or 1)
        panels[0].xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        figure.supxlabel(f"{analysis.period_days}-day period", fontsize=10)
        figure.supylabel("Bleeding or spotting days", fontsize=10)
        drawn = [line for name, line in _LINES.items() if name in set(found["population"])]
        keys = [Line2D([], [], color=colour, linestyle=dashes, label=label) for label, colour, dashes in drawn]
        figure.legend(handles=keys, loc="outside upper center", ncols=3)
    return figure
