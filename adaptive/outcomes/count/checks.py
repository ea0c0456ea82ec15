"""Whether counts vary as little as the design says."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from scipy.special import chdtrc

from adaptive.outcomes.links import LOG
from adaptive.outcomes.sample import SIGNIFICANCE, Sample

if TYPE_CHECKING:
    from adaptive.design.outcome import Outcome

_LEAST_RATIO = 1.25
_FEWEST_EVENTS, _FEWEST_DOF = 20, 10


def overdispersion(outcome: "Outcome", sample: Sample) -> Iterator[tuple[str, str]]:
    """The squared residuals over their Poisson expectation. Unlike Pearson's, a short follow-up can't inflate it."""
    if sample.events.sum() < _FEWEST_EVENTS or len(sample.events) <= _FEWEST_DOF:
        return
    fit, planned = sample.fit(LOG, sample.arm_terms), outcome.dispersion
    if fit.df_resid < _FEWEST_DOF:
        return
    means, free = fit.fittedvalues, fit.df_resid / len(sample.events)
    found = float(((sample.events - means) ** 2).sum() / (free * means.sum()))
    # Satterthwaite's, from the moments of a negative binomial with the design's dispersion.
    dof = free * means.sum() ** 2 / (means @ (means + max(planned - 1, 0)))
    if found > _LEAST_RATIO * planned and chdtrc(dof, dof * found / planned) < SIGNIFICANCE / 2:
        yield (
            "overdispersion",
            f"The counts are overdispersed: within arms their variance is {found:.3g} times Poisson's, where the model "
            f"takes it to be {planned:g}. So the intervals are too narrow, and the probabilities too sure. Set "
            f"outcome.dispersion = {float(f'{found:.2g}'):g} in the design.",
        )
