"""How the rules were judged, for people to read."""

import math
from dataclasses import dataclass

from adaptive.allocation.rule_table import NOT_APPLIED, Findings
from adaptive.design.design import Design
from adaptive.design.rulebook import TRIAL, Criterion


@dataclass(frozen=True, kw_only=True)
class ConditionResult:
    """`value` is that of `dose`: the one that the condition names, or else the one that decides it.

    The dose is None for the trial as a whole, or where there is no such dose; the value, where the data give none.
    """

    quantity: str
    scope: str | float
    dose: float | None
    margin: float
    value: float | None
    side: str
    threshold: float
    holds: bool


@dataclass(frozen=True, kw_only=True)
class RuleResult:
    """A rule that applied. `rule` is its place in the design, and `look` is None at the final analysis."""

    rule: str
    action: str
    look: int | None
    fired: bool
    doses: tuple[float, ...]
    """Those that it holds for."""
    conditions: tuple[ConditionResult, ...]


def rule_results(design: Design, look: int, closed: list[bool], found: Findings) -> tuple[RuleResult, ...]:
    """`closed` is as it was before the look."""
    results, first = [], 0
    for place, rule in enumerate(design._rules):
        conditions, first = range(first, first + len(rule.criteria)), first + len(rule.criteria)
        if found.met[place] == NOT_APPLIED:
            continue
        is_judged = found.left if rule.action == "success" and found.left else -1
        arms = [arm for arm in range(1, len(design.doses)) if not closed[arm] and is_judged >> arm & 1]
        own = list(zip(conditions, rule.criteria, strict=True))
        shared = [(condition, each) for condition, each in own if each.dose == "any"]
        nearest = max(
            arms, key=lambda arm: _nearness([_excess(each, look, found.value[at, arm]) for at, each in shared])
        )
        results.append(
            RuleResult(
                rule=rule.key,
                action=rule.action,
                look=look if look <= len(design._look_points) else None,
                fired=bool(found.met[place]),
                doses=tuple(design.doses[arm] for arm in arms if found.met[place] >> arm & 1),
                conditions=tuple(_result(design, each, look, at, arms, nearest, found) for at, each in own),
            )
        )
    return tuple(results)


def _excess(criterion: Criterion, look: int, value: float) -> float:
    """Above zero if it holds."""
    return -math.inf if math.isnan(value) else (value - criterion.thresholds[look]) * (1 if criterion.is_above else -1)


def _nearness(excesses: list[float]) -> tuple[int, float]:
    return sum(excess > 0 for excess in excesses), min(excesses, default=0)


def _result(
    design: Design, criterion: Criterion, look: int, condition: int, arms: list[int], nearest: int, found: Findings
) -> ConditionResult:
    values, arm = found.value[condition], nearest if criterion.dose == "any" else int(found.target[condition])
    if criterion.dose == "every":
        arm = min(arms, key=lambda each: _excess(criterion, look, values[each]))
    value = float(values[arm]) if arm in arms or criterion.dose == TRIAL else math.nan
    return ConditionResult(
        quantity=criterion.quantity,
        scope=criterion.dose,
        dose=design.doses[arm] if arm else None,
        margin=criterion.margin,
        value=None if math.isnan(value) else value,
        side="above" if criterion.is_above else "below",
        threshold=criterion.thresholds[look],
        holds=_excess(criterion, look, value) > 0,
    )
