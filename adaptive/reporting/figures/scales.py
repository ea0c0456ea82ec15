"""An axis of benefits, which for ratios is logarithmic and says which side favours the dose."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import Locator, NullLocator

from adaptive.reporting.scales import Differences

_STEPS = ((1, 1.1, 1.2, 1.3, 1.5, 2, 3, 4, 5, 6, 7, 8, 9), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))


class _RatioLocator(Locator):
    """The finest round ratios that have room, however narrow or wide the axis. 1 is always among them."""

    def __call__(self) -> list[float]:
        assert self.axis
        low, high = sorted(self.axis.get_view_interval())
        room = math.log10(high / low) / min(max(getattr(self.axis, "get_tick_space", int)(), 4), 9)
        decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        fine = [np.arange(0.5, 2, step) for step in (0.01, 0.02, 0.05, 0.1) if high / low < 1.6]
        coarse = [np.outer(10.0 ** np.array(decades), steps).ravel() for steps in _STEPS]
        for ticks in (*fine, *coarse):
            inside = ticks[(ticks >= low) & (ticks <= high)]
            if len(inside) > 1 and np.diff(np.log10(inside)).min() >= 0.7 * room:
                return [float(f"{tick:.3g}") for tick in inside]
        return [10.0**decade for decade in decades if decade % math.ceil(room) == 0]


def effect_axis(axes: Axes, scale: Differences, across: bool = False) -> None:
    """Call this before plotting `scale.shown` values."""
    if not scale.is_ratio:
        return
    (axes.set_xscale if across else axes.set_yscale)("log")
    axis = axes.xaxis if across else axes.yaxis
    axis.set_major_locator(_RatioLocator())
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: f"{value:g}")


def effect_label(scale: Differences, between: str = "\n") -> str:
    """For that axis."""
    side = ">" if scale.outcome.sign > 0 else "<"
    return f"{scale.title}{between}({side}1 favours dose)" if scale.is_ratio else scale.title
