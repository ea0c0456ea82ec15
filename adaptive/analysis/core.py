"""From a trial's data to its analysis."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from adaptive.allocation.decision import Decision, decide
from adaptive.analysis.data import TrialData
from adaptive.analysis.event_checks import event_checks
from adaptive.analysis.lack_of_fit import lack_of_fit
from adaptive.analysis.model_checks import model_checks
from adaptive.analysis.raw_means import raw_margin, raw_rate
from adaptive.analysis.result import Analysis, Arm
from adaptive.design.design import Design, listed
from adaptive.design.families import AVERAGE
from adaptive.errors import InputError
from adaptive.models.estimates import Estimates, estimate
from adaptive.models.summary import Summary, has_comparison

_NOT_COMPARED = (
    "There are no {} outcomes yet, so every benefit rests on the prior and the other arms. Until there are, the trial "
    "can't succeed and no stopping rule applies."
)
_UNTRIED = "No patient on the optimal dose, {:g}, has an outcome: its success is the model's extrapolation."
_COMPARISONS = ("benefit", "benefit_sd", "lower", "upper", "p_benefit", "p_ed95", "p_best", "p_med", "p_phase3")


def analyse_data(
    design: Design, data: TrialData, closed: Iterable[float] = (), current: Sequence[float] | None = None
) -> Analysis:
    """Estimate the dose–response and run the interim step. `current` is the probabilities in force."""
    if not data.summary.n.any():
        raise InputError(" ".join(["No patient has an outcome, so there is nothing to analyse.", *data.notes]))
    was_closed = design.closed_flags(closed)
    estimates = estimate(design, data.summary, was_closed)
    decision = decide(design, data.summary, data.interim_terms, data.randomised, was_closed, current)
    is_compared = has_comparison(data.summary.n)
    cautions = [_NOT_COMPARED.format("active doses'" if data.summary.n[0] else "placebo")] * (not is_compared)
    checks = event_checks(design, data) if design.outcome._events else model_checks(design, data, estimates.benefit)
    cautions += [words for _, words in checks]
    success = is_compared and bool(estimates.p_benefit[estimates.optimal] > design.success.threshold)
    cautions += [_UNTRIED.format(design.doses[estimates.optimal])] * (success and not data.summary.n[estimates.optimal])
    cautions += lack_of_fit(design, data, estimates)
    return Analysis(
        design=design,
        arms=tuple(_arm(arm, design, data, estimates, decision, was_closed) for arm in range(len(design.doses))),
        ed95=design.doses[estimates.ed95],
        optimal_dose=design.doses[estimates.optimal],
        residual_sd=estimates.residual_sd,
        success=success,
        adjusted_for=tuple(term for term, out in zip(data.terms, estimates.dropped, strict=True) if not out),
        held=decision.held,
        stop=decision.stop,
        warnings=(*data.notes, *cautions, *_warnings(design, data, estimates), *decision.notes),
        med=design.doses[estimates.med] if estimates.med else None,
        model_probabilities=estimates.mixture.family_probabilities(design) if design.model.kind == AVERAGE else None,
        continuous_ed95=estimates.continuous_ed95,
        continuous_med=estimates.continuous_med,
        _data=data,
        _success_ruled_out=not is_compared,
        _cautions=tuple(cautions),
    )


def _arm(
    arm: int, design: Design, data: TrialData, estimates: Estimates, decision: Decision, closed: Sequence[bool]
) -> Arm:
    compared: dict[str, Any] = {
        name: float(found[arm]) for name in _COMPARISONS if arm and (found := getattr(estimates, name)) is not None
    }
    return Arm(
        dose=design.doses[arm],
        n=int(data.summary.n[arm]),
        randomised=int(data.randomised[arm]),
        closed=closed[arm],
        **_raw(arm, design, data),
        measures=_measures(arm, design, estimates),
        mean=float(estimates.mean[arm]),
        mean_lower=float(estimates.mean_lower[arm]),
        mean_upper=float(estimates.mean_upper[arm]),
        next_probability=decision.probabilities[arm],
        **compared,
    )


def _raw(arm: int, design: Design, data: TrialData) -> dict[str, Any]:
    summary, count, outcome = data.summary, int(data.summary.n[arm]), design.outcome
    if isinstance(summary, Summary):
        mean = float(outcome.sign * summary.mean[arm, 0])
        if count < 2:
            return {"raw_mean": mean if count else None}
        margin = raw_margin(count, data.arm_sd[arm])
        return {"raw_mean": mean, "raw_lower": mean - margin, "raw_upper": mean + margin}
    events, exposure = round(summary.events[arm]), float(summary.exposure[arm])
    found: dict[str, Any] = {"events": events, "raw_mean": None}
    found["exposure"] = exposure if outcome._event_kind.has_exposure else None
    if not exposure:
        return found
    return found | dict(zip(("raw_mean", "raw_lower", "raw_upper"), raw_rate(outcome, events, exposure), strict=True))


def _measures(arm: int, design: Design, estimates: Estimates) -> dict[str, tuple[float, float, float]]:
    kind = design.outcome._events
    own = [each.key for each in (kind.measures(design.outcome) if kind else ()) if arm or not each.is_comparison]
    return {key: tuple(estimates.measures[key][:, arm].tolist()) for key in own}


def _warnings(design: Design, data: TrialData, estimates: Estimates) -> Iterator[str]:
    count = data.summary.n
    if empty := [dose for dose, n in zip(design.doses[1:], count[1:], strict=True) if not n]:
        yield f"No outcomes yet at {listed(empty)}: the estimates there come from the model alone."
    for term, dropped in zip(data.terms, estimates.dropped, strict=True):
        if dropped:
            yield f"Covariate '{term}' was left out: it is constant or collinear in these data."
    yield from _confounded(data, estimates)
    if estimates.residual_sd == float("inf"):
        yield "With so few outcomes the posterior has no finite SD; the intervals still hold."


def _confounded(data: TrialData, estimates: Estimates) -> Iterator[str]:
    """A covariate that never varies within an arm can be told from the dose only by the prior."""
    _, first, arm = np.unique(data.observed.arm, return_index=True, return_inverse=True)
    for term, dropped, values in zip(data.terms, estimates.dropped, data.observed.covariates.T, strict=True):
        if not dropped and (values == values[first][arm]).all():
            yield f"Covariate '{term}' varies only between arms, so it takes up part of the dose effect."
