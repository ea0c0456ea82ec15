"""The figure of a study."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from adaptive.errors import InputError
from adaptive.reporting.figures.style import BLUE, GREY, drawing, heading
from adaptive.studies.study_export import factors_of

_PANELS = (
    ("calibrated_success", "Success at equal type I error", "Percentage points", 100),
    ("correct_ed95", "True effective dose chosen", "Percentage points", 100),
    ("duration", "Duration", "Months", 1),
)


def plot_study(results: xr.Dataset, path: str | Path | None = None) -> Figure:
    """The factors' main effects, with 95% Monte Carlo intervals, averaged over the non-null scenarios."""
    if "effect" not in results:
        raise InputError("The study has no factor with two levels, so there are no effects to plot.")
    main = results[["effect", "effect_se"]].isel(over=-1, contrast=(results["factor_2"] == "").to_numpy())
    first = {factor.name: factor.labels[0] for factor in factors_of(results)}
    names = main["factor"].to_numpy()
    labels = [f"{name}: {first[name]} → {level}" for name, level in zip(names, main["level"].to_numpy(), strict=True)]
    rows = np.arange(len(labels)) + 0.5 * np.cumsum(names != np.roll(names, 1))
    with drawing(8 + 0.07 * min(max(map(len, labels)), 90), 1.6 + 0.32 * np.ptp(rows), path) as figure:
        heading(figure, f"Main effects, with 95% Monte Carlo intervals: {str(main['over'].item()).strip('()')}")
        panels = figure.subplots(1, len(_PANELS), sharey=True)
        for axes, (name, title, unit, scale) in zip(panels, _PANELS, strict=True):
            effect, error = (scale * main[key].sel(characteristic=name).to_numpy() for key in ("effect", "effect_se"))
            axes.axvline(0, color=GREY, linewidth=1)
            axes.errorbar(effect, rows, xerr=1.96 * error, fmt="o", color=BLUE, markersize=4.5)
            axes.set(title=title, xlabel=unit)
            axes.locator_params("x", nbins=4)
            axes.grid(axis="y", color="#eeeeee")
        panels[0].set_yticks(rows, [label if len(label) <= 90 else f"{label[:89]}…" for label in labels])
        panels[0].set_ylim(rows[-1] + 0.7, rows[0] - 0.7)
    return figure
