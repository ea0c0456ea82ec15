"""Whether the model suits a trial's events."""

from collections.abc import Iterator

from adaptive.analysis.data import TrialData
from adaptive.analysis.model_checks import covariate_checks
from adaptive.design.design import Design


def event_checks(design: Design, data: TrialData) -> Iterator[tuple[str, str]]:
    """Each warning with its check."""
    if data.by_patient:
        yield from covariate_checks(design, data)
