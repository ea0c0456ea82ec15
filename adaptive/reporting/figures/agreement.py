"""The figure of a score against a measurement."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adaptive.analysis.agreement import Agreement
from adaptive.analysis.agreement_statistics import Concordance
from adaptive.arrays import Floats
from adaptive.reporting.figures.style import BLUE, GREY, INK, ORANGE, drawing, heading
from adaptive.reporting.formats import axis_title


def plot_agreement(found: Agreement, path: str | Path | None = None) -> Figure:
    """A scatter plot and a Bland–Altman plot, for single cycles and for any changes on treatment."""
    rows = [("Single cycles", found.readings, f"log {found.unit}".strip() if found.log else found.unit)]
    rows += [("Change on treatment", found.changes, found.unit)] if found.changes else []
    with drawing(8, 0.7 + 3.2 * len(rows), path) as figure:
        heading(figure, f"'{found.score}' against '{found.measured}'")
        panels = figure.subplots(len(rows), 2, squeeze=False)
        for (scatter, differences), (title, own, unit), pairs in zip(panels, rows, found._pairs, strict=True):
            scatter.plot(*pairs, ".", color=BLUE, alpha=0.6)
            scatter.axline((pairs.mean(), pairs.mean()), slope=1, color=GREY, linewidth=1, label="Equality")
            scatter.set(
                title=f"{title}: r = {own.pearson.value:.2f}",
                xlabel=axis_title("Measured", unit),
                ylabel=axis_title("Score", unit),
            )
            _draw_differences(differences, own, pairs, unit)
        handles = [handle for axes in panels[0] for handle in axes.get_legend_handles_labels()[0]]
        figure.legend(handles=handles, loc="outside lower center", ncols=4)
    return figure


def _draw_differences(axes: Axes, own: Concordance, pairs: Floats, unit: str) -> None:
    axes.plot(pairs.mean(axis=0), pairs[1] - pairs[0], ".", color=BLUE, alpha=0.6)
    lines = ((own.bias, "-", "Bias"), (own.lower_limit, "--", "Limits of agreement"), (own.upper_limit, "--", ""))
    for estimate, style, label in lines:
        axes.axhline(estimate.value, color=INK, linestyle=style, linewidth=1, label=label)
        axes.axhspan(
            estimate.lower, estimate.upper, color=ORANGE, alpha=0.2, linewidth=0, label="" if label else "95% interval"
        )
    axes.set(
        title="Bland–Altman plot",
        xlabel=axis_title("Mean of the two", unit),
        ylabel=axis_title("Score − measured", unit),
    )
