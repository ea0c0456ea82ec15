"""What all figures share: colours that colour-blind readers can tell apart, axes, and saving."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adaptive.arrays import Floats
from adaptive.design.design import Design
from adaptive.output import check_figure_name, replacing
from adaptive.reporting.arms import arm_labels

# From the palette of Okabe and Ito.
BLUE, ORANGE, GREEN, RED, SKY, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
GREY, INK = "#999999", "#222222"

STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "text.parse_math": False,  # a dollar sign in a user's label is a dollar sign
}


@contextmanager
def drawing(width: float, height: float, path: str | Path | None) -> Iterator[Figure]:
    """A figure in the house style, saved to `path` when the block ends. It never opens a window."""
    if path is not None:
        check_figure_name(Path(path))
    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        if path is not None:
            with replacing(Path(path)) as scratch:
                figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=130)


def heading(figure: Figure, text: str) -> None:
    """The title of the whole figure."""
    figure.suptitle(text, x=0.01, ha="left", fontweight="bold", fontsize=11.5, wrap=True)


def dose_axis(axes: Axes, doses: Sequence[float], room: int = 12) -> Floats:
    """Mark the doses and return their places: to scale, or evenly spaced where labels would collide.

    `room` is about how many labels fit side by side.
    """
    places = np.array(doses, float)
    if np.diff(places).min() < np.ptp(places) / room:
        places = np.arange(len(doses), dtype=float)
    axes.set_xticks(places, [f"{dose:g}" for dose in doses], rotation=90 if len(doses) > room else 0)
    return places


def bar_width(places: Floats) -> float:
    """Wide enough to read, with a gap between the nearest bars."""
    return float(min(0.7 * np.diff(places).min(), np.ptp(places) / 6))


def arm_axis(axes: Axes, design: Design, room: int = 12) -> Floats:
    """As `dose_axis`, with any comparator set apart on the right."""
    places = dose_axis(axes, design.doses, room)
    if design.comparator:
        places = np.append(places, places[-1] + np.ptp(places) * max(2.5 / room, 1 / (len(places) - 1)))
        axes.set_xticks(places, arm_labels(design), rotation=90 if len(design.doses) > room else 0)
    return places


def bar_colours(design: Design) -> list[str]:
    """By arm."""
    return [GREY, *[BLUE] * (len(design.doses) - 1), PURPLE][: design._arms]


def arm_colours(arms: int) -> list[Any]:
    """Grey for the control, then light to dark with the dose."""
    return [GREY, *mpl.colormaps["viridis"](np.linspace(0.92 if arms > 3 else 0.55, 0.05, arms - 1))]


def design_colours(design: Design) -> list[Any]:
    """Those of its doses, and one of its own for a comparator."""
    return [*arm_colours(len(design.doses)), PURPLE][: design._arms]


def grid_shape(panels: int, most_columns: int = 3) -> tuple[int, int]:
    """Rows and columns for small multiples."""
    rows = math.ceil(panels / most_columns)
    return rows, math.ceil(panels / rows)
