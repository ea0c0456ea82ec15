"""The risk of one act by cycle day, and the life table."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from adaptive.companions.barrier.analysis import BarrierAnalysis
from adaptive.reporting.figures.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY, drawing

_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY, INK)


def _colours(analysis: BarrierAnalysis) -> dict[str, str]:
    return {arm: _COLOURS[place % len(_COLOURS)] for place, arm in enumerate(analysis.arms["arm"])}


def plot_risks(analysis: BarrierAnalysis) -> Figure:
    """On a plain scale, which shows the fertile window, and on a log scale, which shows the methods."""
    risks, colours = pd.DataFrame(analysis.fit["risk_by_day"]), _colours(analysis)
    groups = [("No method", GREY, risks[risks["arm"].isna()])]
    groups += [(arm, colour, risks[risks["arm"] == arm]) for arm, colour in colours.items()]
    with drawing(8, 3.5, None) as figure:
        plain, logarithmic = figure.subplots(1, 2, gridspec_kw={"wspace": 0.08})
        for axes in (plain, logarithmic):
            lines = [axes.plot(own["day"], own["risk"], ".-", color=colour)[0] for _, colour, own in groups]
            for _, colour, own in groups:
                axes.fill_between(own["day"], own["lower"], own["upper"], color=colour, alpha=0.15, linewidth=0)
            axes.xaxis.set_major_locator(MaxNLocator(9, integer=True))
        plain.set(ylim=(0, 1), ylabel="Risk from one act")
        logarithmic.set(yscale="log", ylim=(1e-5, 1))
        for axes in (plain, logarithmic):
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
        figure.supxlabel(f"Days from the {analysis.timing} last follicular day", fontsize=10)
        figure.legend(lines, [name for name, _, _ in groups], loc="outside upper center", ncols=min(len(groups), 4))
    return figure


def plot_life_table(analysis: BarrierAnalysis) -> Figure:
    """Cumulative pregnancies per 100 women."""
    colours, table = _colours(analysis), analysis.life_table
    with drawing(6, 3, None) as figure:
        axes, lines = figure.subplots(), []
        for arm, colour in colours.items():
            own = table[table["arm"] == arm]
            lines += axes.plot(np.append(0, own["cycle"]), 100 * np.append(0, own["risk"]), ".-", color=colour)
            axes.fill_between(
                own["cycle"], 100 * own["lower"], 100 * own["upper"], color=colour, alpha=0.15, linewidth=0
            )
        axes.set(xlabel="Cycles of use", ylabel="Pregnant per 100 women", xlim=(0, None), ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend(lines, list(colours), loc="upper left")
    return figure
