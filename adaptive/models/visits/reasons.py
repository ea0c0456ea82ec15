"""Why the last visit had to stand alone."""

from adaptive.models.summary import AnySummary
from adaptive.models.visits.fitting import fit_visits
from adaptive.models.visits.structures import NOT_CONVERGED, SINGULAR, TOO_FEW, VisitSummary

_REASONS = {
    TOO_FEW: "too few patients have the last visit to show how it follows from them",
    SINGULAR: "a visit never varies within an arm, or only repeats the others",
    NOT_CONVERGED: (
        "REML found no estimate of their covariance, as when a value is wild, or a visit is rare or repeats another"
    ),
}


def fallback_notes(summary: AnySummary, covariates: int) -> list[str]:
    """One, if there are early visits that could not be used."""
    if not isinstance(summary, VisitSummary) or fit_visits(summary, covariates):
        return []
    reason = _REASONS.get(int(summary.fit.method))
    return [f"The early visits were not used, because {reason}."] if reason else []
