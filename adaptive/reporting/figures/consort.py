"""The CONSORT flow diagram, with a row for each arm so that it holds any number of them."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from adaptive.reporting.figures.style import BLUE, INK, drawing

# In inches, from the top left.
_WIDTH, _TOP, _ROW, _GAP = 7.5, 1.75, 0.56, 0.1
_COLUMNS = ((0.6, 1.9), (2.8, 2.7), (5.8, 1.65))


def plot_consort(assessed: str, excluded: str, randomised: str, arms: Sequence[Sequence[str]]) -> Figure:
    """Each arm has the words of three boxes: allocation, follow-up and analysis."""
    height = _TOP + len(arms) * (_ROW + _GAP)
    with drawing(_WIDTH, height, None) as figure:
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, _WIDTH), ylim=(height, 0), frameon=False, xticks=[], yticks=[])
        draw_box(axes, 0.05, 0.05, 2.45, 0.38, assessed)
        draw_box(axes, 2.8, 0.46, 2.7, 0.38, excluded)
        draw_box(axes, 0.05, 0.9, 2.45, 0.38, randomised)
        draw_arrow(axes, (1.25, 0.43), (1.25, 0.9))
        draw_arrow(axes, (1.25, 0.65), (2.8, 0.65))
        for (left, width), stage in zip(_COLUMNS, ("Allocation", "Follow-up", "Analysis"), strict=True):
            axes.text(left + width / 2, _TOP - 0.1, stage, ha="center", color=BLUE, fontweight="bold", fontsize=9.5)
        for row, boxes in enumerate(arms):
            top, start = _TOP + row * (_ROW + _GAP), 0.28
            for (left, width), words in zip(_COLUMNS, boxes, strict=True):
                draw_box(axes, left, top, width, _ROW, words)
                draw_arrow(axes, (start, top + _ROW / 2), (left, top + _ROW / 2))
                start = left + width
        axes.plot([0.28, 0.28], [1.28, top + _ROW / 2], color=INK, linewidth=0.8)
    return figure


def draw_box(axes: Axes, left: float, top: float, width: float, height: float, words: str) -> None:
    """With its words at the left."""
    axes.add_patch(Rectangle((left, top), width, height, facecolor="#f3f8fb", edgecolor=INK, linewidth=0.8))
    axes.text(left + 0.08, top + height / 2, words, va="center", fontsize=8.5)


def draw_arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    """From one box to the next."""
    axes.annotate(
        "", end, start, arrowprops={"arrowstyle": "-|>", "color": INK, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    )
