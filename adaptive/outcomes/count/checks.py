"""Whether counts vary as little as the design says."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from scipy.special import chdtrc

from adaptive.outcomes.sample import SIGNIFICANCE, Sample

if TYPE_CHECKING:
    from adaptive.design.outcome import Outcome

_LEAST_RATIO = 1.25


def overdispersion(outcome: "Outcome", sample: Sample) -> Iterator[tuple[str, str]]:
    """A warning if their dispersion is clearly above the design's."""
    if not (estimate := sample.dispersion()):
        return
    (found, means, free), planned = estimate, outcome.dispersion
    # Satterthwaite's, from the moments of a negative binomial with the design's dispersion.
    dof = free * means.sum() ** 2 / (means @ (means + max(planned - 1, 0)))
    if found > _LEAST_RATIO * planned and chdtrc(dof, dof * found / planned) < SIGNIFICANCE / 2:
        yield (
            "overdispersion",
            f"The counts are overdispersed: within arms their variance is {found:.3g} times Poisson's, where the model "
            f"takes it to be {planned:g}. So the intervals are too narrow, and the probabilities too sure. Set "
            f"outcome.dispersion = {float(f'{found:.2g}'):g} in the design.",
        )
