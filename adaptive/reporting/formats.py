"""Numbers as they are shown, and the plain table that every medium draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from adaptive.design.design import Design
from adaptive.numerals import NO_VALUE as NO_VALUE
from adaptive.numerals import percent as percent
from adaptive.numerals import ratio as ratio
from adaptive.version import __version__

SOFTWARE = ("Software", f"adaptive-dose-finding {__version__}")
SIMULATED = "SIMULATED DATA: no real participants"


@dataclass(frozen=True)
class TextTable:
    """Cells already worded. The first `labels` columns hold labels and the rest numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    labels: int = 1


def probability(value: float | None, digits: int = 3) -> str:
    """An estimated probability, which is never shown as 0 or 1."""
    if value is None or math.isnan(value):
        return NO_VALUE
    least = 10.0**-digits
    if value < least:
        return f"<{least:.{digits}f}"
    return f">{1 - least:.{digits}f}" if value > 1 - least else f"{value:.{digits}f}"


def beside_threshold(value: float, threshold: float) -> str:
    """A probability, with digits enough to see which side it is on."""
    digits = 3
    while digits < 8 and abs(value - threshold) < 10.0**-digits:
        digits += 1
    return probability(value, digits)


def allocation_share(value: float) -> str:
    """A randomisation probability, for which zero means never."""
    return "0" if value == 0 else probability(value)


def on_scale(value: float | None, scale: float) -> str:
    """To the decimal place at which `scale`, such as the outcome's SD, has three digits."""
    if value is None or math.isnan(value):
        return NO_VALUE
    if not 1e-6 < scale < 1e12:
        return f"{value:.3g}"
    return f"{value:z.{max(0, 2 - math.floor(math.log10(scale)))}f}"


def span(lower: float | None, upper: float | None, scale: float) -> str:
    """'0.18 to 0.72'."""
    return NO_VALUE if lower is None or math.isnan(lower) else f"{on_scale(lower, scale)} to {on_scale(upper, scale)}"


def with_unit(text: str, unit: str) -> str:
    """'16 mL'."""
    return f"{text} {unit}" if unit else text


def axis_title(name: str, unit: str) -> str:
    """'Dose (mg/day)'."""
    return f"{name} ({unit})" if unit else name


def dose_name(design: Design, dose: float) -> str:
    """A dose in a sentence."""
    return f"{dose:g} {design.dose_unit}" if design.dose_unit else f"dose {dose:g}"


def arm_name(design: Design, dose: float) -> str:
    """An arm in a figure."""
    return with_unit(f"{dose:g}", design.dose_unit) if dose else "Placebo"


def dose_heading(design: Design) -> str:
    """Over a narrow column of doses."""
    return f"Dose\n{design.dose_unit}".strip()


def dose_label(dose: float, closed: bool) -> str:
    """In that column."""
    return f"{dose:g}{' closed' * closed}"


def control_name(design: Design) -> str:
    """The first arm in a sentence."""
    return "placebo" if design.doses[0] == 0 else "the control"


def ed_name(design: Design) -> str:
    """'ED95', or whichever level the design sets."""
    return f"ED{design.model.ed_percent:g}"


def share(count: int, total: int) -> str:
    """'3 (12%)'. Only none and all are 0% and 100%."""
    if not (count and total):
        return "0" if total else NO_VALUE
    percent = 100 * count / total
    return f"{count:,} ({'<1' if percent < 1 else '>99' if 99 < percent < 100 else f'{percent:.0f}'}%)"


def with_interval(effect: float, lower: float, upper: float, is_ratio: bool = True) -> str:
    """'1.24 (1.02 to 1.51)'. A difference is shown to the digits that its interval's width warrants."""
    if math.isnan(effect):
        return NO_VALUE
    shown = [ratio(each) if is_ratio else on_scale(each, 10 * (upper - lower) / 2) for each in (effect, lower, upper)]
    return "{} ({} to {})".format(*shown)
