"""Each arm's course over the visits."""

import numpy as np
from matplotlib.figure import Figure, SubFigure

from adaptive.analysis.result import Analysis
from adaptive.reporting.arms import arm_names
from adaptive.reporting.figures.style import INK, design_colours, drawing
from adaptive.reporting.formats import axis_title
from adaptive.reporting.scales import rate_title

COURSE_HEIGHT = 3.4  # inches
_MOST_UPRIGHT = 70  # letters of the visits' labels


def plot_course(analysis: Analysis) -> Figure:
    """For a report."""
    with drawing(7.5, COURSE_HEIGHT, None) as figure:
        draw_course(figure, analysis)
    return figure


def draw_course(figure: Figure | SubFigure, analysis: Analysis) -> None:
    """The arms stand a little apart at each visit, so that their intervals can be seen."""
    design, outcome, axes = analysis.design, analysis.design.outcome, figure.subplots()
    assert design.visits
    assert analysis.visits
    months, labels = np.array(design.visits.months), design.visits.labels
    offsets = np.linspace(-1, 1, design._arms) * min(0.015 * design._arms, 0.2) * np.diff(months).min()
    factor = outcome._events.rate_factor if outcome._events else 1
    for arm, (name, colour) in enumerate(zip(arm_names(design), [INK, *design_colours(design)[1:]], strict=True)):
        mean, lower, upper = factor * np.array([each.mean[arm] or [np.nan] * 3 for each in analysis.visits.course]).T
        axes.vlines(months + offsets[arm], lower, upper, color=colour, linewidth=1, alpha=0.6)
        axes.plot(months + offsets[arm], mean, "o-" if arm else "o--", color=colour, markersize=4, label=name)
    is_crowded = max(map(len, labels)) * np.ptp(months) / np.diff(months).min() > _MOST_UPRIGHT
    axes.set_xticks(months, labels, rotation=90 if is_crowded else 0)
    axes.set_title(f"Each arm at each visit, with 95% intervals ({outcome.better} is better)")
    axes.set_ylabel(rate_title(outcome) if outcome._events else axis_title("Mean", outcome.unit))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + design._arms // 13)
