"""The arms' raw means, and their differences, drawn beside what a model makes of them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from adaptive.analysis.raw_means import RawArm, raw_effects
from adaptive.analysis.result import Analysis
from adaptive.arrays import Floats
from adaptive.reporting.figures.style import INK, ORANGE
from adaptive.reporting.scales import Differences, effect_scale


def draw_raw(axes: Axes, places: Floats, raw: Floats, label: str, size: float = 5, across: bool = False) -> None:
    """`raw` has rows of estimates, lower and upper limits. The wide interval of a tiny arm may run off the axes."""
    estimate, lower, upper = raw
    points = (estimate, places) if across else (places, estimate)
    axes.plot(*points, "D", color=ORANGE, markeredgecolor=INK, markeredgewidth=0.6, markersize=size, label=label)
    axis = axes.xaxis if across else axes.yaxis
    scale, limits = axis.get_transform(), axes.get_xlim if across else axes.get_ylim
    low, high = scale.transform(np.array(limits()))
    (axes.hlines if across else axes.vlines)(places, lower, upper, color=ORANGE, linewidth=1.2, zorder=1)
    wide, room = limits(), (high - low) / 2
    lowest, highest = scale.inverted().transform(np.array([low - room, high + room]))
    (axes.set_xlim if across else axes.set_ylim)(max(wide[0], lowest), min(wide[1], highest))


def draw_raw_means(axes: Axes, places: Floats, arms: Sequence[RawArm], factor: float = 1, name: str = "mean") -> None:
    """Just beside the fitted ones. `factor` takes a rate to the unit in which it is shown."""
    raw = np.array([[arm.raw_mean, arm.raw_lower, arm.raw_upper] for arm in arms], float).T
    draw_raw(axes, _beside(places), factor * raw, f"Raw {name}, 95% interval")


def draw_raw_effects(axes: Axes, places: Floats, analysis: Analysis, size: float = 5) -> None:
    """Differences or ratios, just beside the fitted ones."""
    scale = effect_scale(analysis.design)
    draw_raw(axes, _beside(places)[1:], scale.shown(raw_effects(analysis)), raw_label(scale), size)


def raw_label(scale: Differences) -> str:
    """In a legend."""
    return f"Raw {scale.name if scale.is_ratio else 'difference'}, 95% interval"


def _beside(places: Floats) -> Floats:
    return np.asarray(places + min(np.ptp(places) / 60, np.diff(places).min() / 4))
