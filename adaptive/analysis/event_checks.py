"""Whether the model suits a trial's events."""

from collections.abc import Iterator

from adaptive.analysis.data import TrialData
from adaptive.analysis.model_checks import covariate_checks
from adaptive.design.design import Design
from adaptive.outcomes.kind import EventKind


def event_checks(design: Design, data: TrialData) -> Iterator[tuple[str, str]]:
    """Each warning with its check."""
    if data.by_patient:
        yield from covariate_checks(design, data)


def rate_words(kind: EventKind, rate: float) -> str:
    """'30%', or '1.2 a year'."""
    return f"{rate * kind.rate_factor:.3g}{' ' * kind.rate_unit[0].isalpha()}{kind.rate_unit}"
