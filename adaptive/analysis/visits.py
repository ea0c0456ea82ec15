"""What the early visits show, and what they add."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import stdtrit

from adaptive.analysis.data import TrialData, VisitRows
from adaptive.analysis.least_squares import least_squares_of
from adaptive.analysis.raw_means import raw_rate
from adaptive.arrays import Flags, Floats
from adaptive.design.design import Design
from adaptive.models.estimates import Estimates
from adaptive.models.fitting import INTERVAL_TAIL
from adaptive.models.summary import covariates_in
from adaptive.models.visits.fitting import fit_visits
from adaptive.models.visits.structures import REML, VisitSummary

Interval = tuple[float, float, float]


@dataclass(frozen=True)
class VisitMeans:
    """One visit, by arm with a comparator last: its patients, and its mean with 95% limits if they can be found.

    They are the mixed model's, from this visit and those before it, with no dose–response model.
    """

    label: str
    n: tuple[int, ...]
    mean: tuple[Interval | None, ...]


@dataclass(frozen=True)
class VisitResults:
    """`method` is None if the last visit stood alone. `incomplete` patients have early visits and not the last.

    They are `worth` so many complete ones. `without` has each active dose's benefit and limits from the last alone.
    """

    method: Literal["closed form", "REML"] | None
    incomplete: int
    worth: float
    without: tuple[Interval, ...]
    course: tuple[VisitMeans, ...]

    def _stored(self) -> dict[str, Any]:
        return dict(_as_lists(asdict(self)))

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> "VisitResults":
        course = tuple(
            VisitMeans(each["label"], tuple(each["n"]), tuple(mean and tuple(mean) for mean in each["mean"]))
            for each in stored["course"]
        )
        return cls(
            stored["method"], stored["incomplete"], stored["worth"], tuple(map(tuple, stored["without"])), course
        )


def _as_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_lists(each) for key, each in value.items()}
    return list(map(_as_lists, value)) if isinstance(value, tuple) else value


def uses_visits(data: TrialData) -> bool:
    """Whether any early visit bears on the estimates."""
    return isinstance(data.summary, VisitSummary) and fit_visits(data.summary, covariates_in(data.summary))


def visit_results(design: Design, data: TrialData, alone: Estimates) -> VisitResults | None:
    """`alone` is from the last visit. None for data without any early visit."""
    if not (design.visits and data.visits and isinstance(data.summary, VisitSummary)):
        return None
    if np.isnan(data.visits.value[:, :-1]).all():
        return None
    is_used, fit, n = uses_visits(data), data.summary.fit, data.summary.n
    without = np.column_stack([alone.benefit, alone.lower, alone.upper])[1 : len(design.doses)]
    return VisitResults(
        method=("REML" if fit.method == REML else "closed form") if is_used else None,
        incomplete=len(data.visits.arm) - int(n.sum()),
        worth=float(n @ (fit.gain[: len(n)] - 1)) if is_used else 0.0,
        without=tuple(map(tuple, without.tolist())),
        course=tuple(_means(design, data.visits, visit, label) for visit, label in enumerate(design.visits.labels)),
    )


def _means(design: Design, rows: VisitRows, visit: int, label: str) -> VisitMeans:
    summary = rows.summary(design, visit)
    is_used = fit_visits(summary, covariates_in(summary))
    values = rows.value[:, visit]
    seen = ~np.isnan(values)
    if not seen.any():
        return VisitMeans(label, (0,) * design._arms, (None,) * design._arms)
    estimate, error, dof = _modelled(design, summary) if is_used else _from_one_visit(design, rows, values, seen)
    margin, patients = (
        error * stdtrit(dof, 1 - INTERVAL_TAIL),
        summary.n * (summary.fit.gain[: design._arms] if is_used else 1),
    )

    def of_arm(arm: int) -> Interval | None:
        if design.outcome._events:
            return raw_rate(design.outcome, float(estimate[arm].clip(0, 1) * patients[arm]), float(patients[arm]))
        return (
            (float(estimate[arm]), float(estimate[arm] - margin[arm]), float(estimate[arm] + margin[arm]))
            if dof > 0
            else None
        )

    return VisitMeans(
        label, tuple(summary.n.tolist()), tuple(of_arm(arm) if n else None for arm, n in enumerate(summary.n))
    )


def _modelled(design: Design, summary: VisitSummary) -> tuple[Floats, Floats, float]:
    """The arms' estimates, their standard errors and the degrees of freedom."""
    fit, space, arms = summary.fit, summary.space, slice(design._arms)
    return (
        design.outcome._summary_sign * space.estimate[arms],
        np.sqrt(fit.variance * np.diag(space.covariance)[arms]),
        fit.dof,
    )


def _from_one_visit(design: Design, rows: VisitRows, values: Floats, seen: Flags) -> tuple[Floats, Floats, float]:
    on_curve = seen & (rows.arm < len(design.doses))
    centred = rows.covariates - rows.covariates[on_curve if on_curve.any() else seen].mean(axis=0)
    fit = least_squares_of(design._arms, rows.arm[seen], np.column_stack([values, centred])[seen])
    estimate, error = np.transpose([fit.contrast(weights) for weights in np.eye(design._arms)])
    return estimate, error, fit.dof
