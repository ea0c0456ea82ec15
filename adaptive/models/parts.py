"""A posterior has one part, or with earlier controls two."""

from typing import Any

from adaptive.compiled import generic_kernel, inline_kernel, kernel_for
from adaptive.models.events.structures import EventPosterior, PlainPosterior, RobustPosterior
from adaptive.models.posterior import Overall, Posterior


@generic_kernel
def parts_of(posterior: Any) -> tuple[Any, ...]:
    """Its plain posteriors. `part_weight` gives each one's probability."""
    raise NotImplementedError


@kernel_for(parts_of, Posterior)
@kernel_for(parts_of, EventPosterior)
def _itself(posterior: PlainPosterior) -> tuple[Any, ...]:
    return (posterior,)


@kernel_for(parts_of, RobustPosterior)
def _both(posterior: RobustPosterior) -> tuple[Any, ...]:
    return posterior.parts


@inline_kernel
def part_weight(overall: Overall, part: int) -> float:
    """`overall` is the whole posterior's."""
    return 1 - overall.informative if part else overall.informative
