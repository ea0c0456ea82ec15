"""The seam between the simulator and the kinds' generators."""

from typing import Any

from adaptive.compiled import generic_kernel


@generic_kernel
def draw_events(truth: Any, untreated: float, effect: float, uniform: float) -> tuple[float, float]:
    """A patient's events and exposure, from her θ without treatment and what her arm adds to it.

    They come by inversion, so that she is as lucky on every arm.
    """
    raise NotImplementedError
