"""The arms' raw means, and their differences, drawn beside what a model makes of them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from adaptive.analysis.raw_means import RawArm, raw_benefits
from adaptive.arrays import Floats
from adaptive.reporting.figures.style import INK, ORANGE


def draw_raw(axes: Axes, places: Floats, raw: Floats, label: str, size: float = 5, across: bool = False) -> None:
    """`raw` has rows of estimates, lower and upper limits. The wide interval of a tiny arm may run off the axes."""
    estimate, lower, upper = raw
    points = (estimate, places) if across else (places, estimate)
    axes.plot(*points, "D", color=ORANGE, markeredgecolor=INK, markeredgewidth=0.6, markersize=size, label=label)
    low, high = axes.get_xlim() if across else axes.get_ylim()
    (axes.hlines if across else axes.vlines)(places, lower, upper, color=ORANGE, linewidth=1.2, zorder=1)
    wide, room = axes.get_xlim() if across else axes.get_ylim(), (high - low) / 2
    (axes.set_xlim if across else axes.set_ylim)(max(wide[0], low - room), min(wide[1], high + room))


def draw_raw_means(axes: Axes, places: Floats, arms: Sequence[RawArm]) -> None:
    """Just beside the fitted ones."""
    raw = np.array([[arm.raw_mean, arm.raw_lower, arm.raw_upper] for arm in arms], float).T
    draw_raw(axes, _beside(places), raw, "Raw mean, 95% interval")


def draw_raw_benefits(axes: Axes, places: Floats, arms: Sequence[RawArm], sign: float, size: float = 5) -> None:
    """Just beside the fitted ones."""
    draw_raw(axes, _beside(places)[1:], raw_benefits(arms, sign), "Raw difference, 95% interval", size)


def _beside(places: Floats) -> Floats:
    return np.asarray(places + min(np.ptp(places) / 60, np.diff(places).min() / 4))
