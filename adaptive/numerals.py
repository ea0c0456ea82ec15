"""Numbers as they are written both in warnings and in tables."""

import math

NO_VALUE = "–"


def percent(value: float, error: float | None = None) -> str:
    """A share of simulated trials; 0% and 100% mean none and all."""
    text = f"{100 * value:.1f}%"
    if 0 < value < 1 and not 0.001 <= value <= 0.999:
        text = "<0.1%" if value < 0.5 else ">99.9%"
    return (
        text
        if error is None
        else f"{text} ± {100 * error:.1f}"
        if not 0 < error < 0.0005
        else f"{text} ± {100 * error:.2f}"
    )


def ratio(value: float | None) -> str:
    """To about three digits, and never as 0."""
    if value is None or math.isnan(value):
        return NO_VALUE
    return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f}" if 0.1 <= value < 1e6 else f"{value:.2g}"
