"""True dose–response curves given by shape."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from adaptive.arrays import Floats
from adaptive.design.settings import Conflicts, Number, Positive, Settings
from adaptive.errors import InputError

Shape = Literal["flat", "linear", "emax", "sigmoid", "exponential", "umbrella", "step"]

_PARAMETERS: dict[Shape, tuple[str, ...]] = {
    "flat": (),
    "linear": (),
    "emax": ("ed50",),
    "sigmoid": ("ed50", "hill"),
    "exponential": ("scale",),
    "umbrella": ("peak",),
    "step": ("start",),
}


class Curve(Settings):
    """A shape, scaled so that the benefit is 0 on the control and `max` at the design's best dose.

    With `max_at`, the benefit is `max` at that dose instead, whichever doses the design has.
    """

    shape: Shape
    max: Number | None = None
    max_at: Positive | None = None
    ed50: Positive | None = None
    hill: Positive | None = None
    scale: Positive | None = None
    peak: Positive | None = None
    start: Positive | None = None

    def _check_parameters(self) -> Conflicts:
        if self.max is None and self.shape != "flat":
            yield "max", "is missing; give the largest benefit."
        for key in ("ed50", "hill", "scale", "peak", "start"):
            if getattr(self, key) is not None and key not in _PARAMETERS[self.shape]:
                yield key, f'is not a parameter of shape "{self.shape}"; remove it.'

    def benefits(self, doses: Sequence[float]) -> Floats:
        """The true benefit of each dose over the first."""
        points = np.array([*doses, self.max_at or doses[-1]], dtype=float)
        with np.errstate(all="ignore"):
            response = self._response(points)
            response = response - response[0]
            reference = response[-1] if self.max_at else response.max()
            benefits: Floats = (self.max or 0.0) * (response[:-1] / reference) + 0.0
        if not (reference > 0 and np.isfinite(benefits).all()):
            raise InputError(
                f'the "{self.shape}" curve does not rise above the control over these doses; '
                "give its parameters in the unit of the doses."
            )
        return benefits

    def _response(self, dose: Floats) -> Floats:
        control, top = float(dose[0]), float(dose[-1])
        match self.shape:
            case "flat":
                return (dose > control).astype(float)
            case "linear":
                return dose
            case "emax":
                return dose / (dose + (self.ed50 or top / 5))
            case "sigmoid":
                return 1 / (1 + ((self.ed50 or top / 2) / dose) ** (self.hill or 4))
            case "exponential":
                return np.exp((dose - top) / (self.scale or top / 4))
            case "umbrella":
                return dose * (2 * (self.peak or control + 0.6 * (top - control)) - dose)
            case "step":
                return (dose >= (self.start or (control + top) / 2)).astype(float)
