"""From a trial's data to its analysis."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from adaptive.allocation.decision import Decision, Stop, decide, judge_final
from adaptive.allocation.explaining import RuleResult
from adaptive.analysis.data import TrialData
from adaptive.analysis.event_checks import event_checks
from adaptive.analysis.lack_of_fit import lack_of_fit
from adaptive.analysis.looks import look_of
from adaptive.analysis.model_checks import model_checks
from adaptive.analysis.raw_means import raw_margin, raw_rate
from adaptive.analysis.result import Analysis, Arm
from adaptive.analysis.visits import uses_visits, visit_results
from adaptive.design.design import Design, listed
from adaptive.design.families import AVERAGE
from adaptive.errors import InputError
from adaptive.models.estimates import Estimates, estimate
from adaptive.models.summary import Summary, has_comparison
from adaptive.models.visits.reasons import fallback_notes

_NOT_COMPARED = (
    "There are no {} outcomes yet, so every benefit rests on the prior and the other arms. Until there are, the trial "
    "can't succeed and no stopping rule applies."
)
_UNTRIED = "No patient on the optimal dose, {:g}, has an outcome: its success is the model's extrapolation."
_MEANS = ("mean", "mean_lower", "mean_upper")
_COMPARISONS = (
    "benefit",
    "benefit_sd",
    "lower",
    "upper",
    "p_benefit",
    "p_ed95",
    "p_best",
    "p_med",
    "p_phase3",
    "p_comparator",
)


def analyse_data(
    design: Design,
    data: TrialData,
    closed: Iterable[float] = (),
    current: Sequence[float] | None = None,
    look: int | None = None,
) -> Analysis:
    """Estimate the dose–response, run the interim step and judge the final rules.

    `current` is the probabilities in force. `look` counts from 1; by default it is the last that the data have reached.
    """
    if not data.summary.n.any():
        raise InputError(" ".join(["No patient has an outcome, so there is nothing to analyse.", *data.notes]))
    was_closed, (look, of_look) = design.closed_flags(closed), look_of(design, data, look)
    estimates = estimate(design, data.summary, was_closed)
    decision = decide(
        design, data.summary, data.interim_terms, data.randomised, was_closed, current, look=look, awaited=data.awaited
    )
    is_compared = has_comparison(data.summary.n[: len(design.doses)])
    cautions = [_NOT_COMPARED.format("active doses'" if data.summary.n[0] else "placebo")] * (not is_compared)
    last = data.without_visits()  # the checks set the fit against raw means, so neither may have the early visits
    alone = estimate(design, last.summary, was_closed) if uses_visits(data) else estimates
    checks = event_checks(design, last) if design.outcome._events else model_checks(design, last, alone.benefit)
    cautions += [words for _, words in checks]
    evidence, final_rules = estimates.p_benefit[estimates.optimal], tuple[RuleResult, ...]()
    if design.rule:
        evidence, final_rules = judge_final(design, data.summary, was_closed)
    success = is_compared and bool(evidence > design._final_threshold)
    arms = [_arm(arm, design, data, estimates, decision, was_closed) for arm in range(design._arms)]
    cautions += [_UNTRIED.format(design.doses[estimates.optimal])] * (success and not data.summary.n[estimates.optimal])
    cautions += lack_of_fit(design, last, alone)
    cautions += dict.fromkeys(
        note for terms in (len(data.terms), data.interim_terms) for note in fallback_notes(data.summary, terms)
    )
    return Analysis(
        design=design,
        arms=tuple(arms[: len(design.doses)]),
        comparator=arms[-1] if design.comparator else None,
        control_weight=float(estimates.mixture.posterior.overall.informative) if design.control else None,
        rules=(*decision.rules, *final_rules * is_compared),
        ed95=design.doses[estimates.ed95],
        optimal_dose=design.doses[estimates.optimal],
        residual_sd=estimates.residual_sd,
        success=success,
        adjusted_for=tuple(term for term, out in zip(data.terms, estimates.dropped, strict=True) if not out),
        held=decision.held,
        stop=decision.stop,
        warnings=(
            *data.notes,
            *of_look,
            *cautions,
            *_warnings(design, data, estimates),
            *(note for note in decision.notes if note not in cautions),
        ),
        med=design.doses[estimates.med] if estimates.med else None,
        model_probabilities=estimates.mixture.family_probabilities(design) if design.model.kind == AVERAGE else None,
        continuous_ed95=estimates.continuous_ed95,
        continuous_med=estimates.continuous_med,
        visits=visit_results(design, data, alone),
        _data=data,
        _success_ruled_out=not is_compared,
        _cautions=tuple(cautions),
    )


def as_ended(final: Analysis, stop: Stop | None) -> Analysis:
    """With `stopping.follow_up = false` a stop for success is the verdict, and the final rules play no part."""
    if stop != "success" or final.design.stopping.follow_up:
        return final
    return replace(
        final, success=True, _stop_is_verdict=True, rules=tuple(rule for rule in final.rules if rule.look is not None)
    )


def _arm(
    arm: int, design: Design, data: TrialData, estimates: Estimates, decision: Decision, closed: Sequence[bool]
) -> Arm:
    """A comparator has only some of a dose's estimates, and none until it has outcomes."""
    is_estimated = arm < len(design.doses) or data.summary.n[arm] > 0
    names = (*_MEANS, *_COMPARISONS) if arm else _MEANS
    by_arm = {name: found for name in names if is_estimated and (found := getattr(estimates, name)) is not None}
    estimated: dict[str, Any] = dict.fromkeys(_MEANS, math.nan)
    estimated |= {name: float(found[arm]) for name, found in by_arm.items() if arm < len(found)}
    return Arm(
        dose=design.doses[arm] if arm < len(design.doses) else math.nan,
        n=int(data.summary.n[arm]),
        randomised=int(data.randomised[arm]),
        closed=closed[arm],
        **_raw(arm, design, data),
        measures=_measures(arm, design, estimates) if is_estimated else {},
        next_probability=decision.probabilities[arm],
        **estimated,
    )


def _raw(arm: int, design: Design, data: TrialData) -> dict[str, Any]:
    summary, count, outcome = data.last_visit, int(data.summary.n[arm]), design.outcome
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
    if empty := [dose for dose, n in zip(design.doses[1:], count[1:], strict=False) if not n]:
        yield f"No outcomes yet at {listed(empty)}: the estimates there come from the model alone."
    if design.comparator and not count[-1]:
        yield f"No outcomes yet on {design.comparator.name}, so no dose can be compared with it."
    if design._predicts and data.awaited is None:
        yield "These data don't say who is still followed up, so p_success takes it that nobody is."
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
