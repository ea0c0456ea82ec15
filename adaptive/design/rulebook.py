"""A design's rules in one form: shorthand written out, defaults filled in, and a threshold for each look.

Looks are numbered from 1, and the final analysis comes after the last. Look 0 is an analysis before the first.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from adaptive.design.rules import Action, Condition, DecisionRule, Quantity

if TYPE_CHECKING:
    from adaptive.design.design import Design

TRIAL = "trial"
"""In place of a dose, for the predictive probability that the trial as a whole succeeds."""


@dataclass(frozen=True)
class Criterion:
    """One condition. `key` is that of its threshold in the design, and `thresholds` are by look."""

    key: str
    quantity: Quantity
    dose: str | float
    margin: float
    is_above: bool
    thresholds: Mapping[int, float]
    adjust: str
    horizon: str

    @property
    def is_favourable(self) -> bool:
        """Whether a better dose makes it likelier to hold."""
        return self.is_above != (self.quantity == "p_value")


@dataclass(frozen=True)
class FullRule:
    """`key` is where the design has it, such as `rule[2]` or `stopping.futility_threshold`."""

    key: str
    action: Action
    looks: tuple[int, ...]
    min_outcomes: int
    criteria: tuple[Criterion, ...]

    @property
    def is_shorthand(self) -> bool:
        return not self.key.startswith("rule[")


def full_rules(design: "Design") -> tuple[FullRule, ...]:
    """The `[[rule]]` tables in their order, and then what `[stopping]` and `[success]` stand for."""
    written = [_in_full(design, f"rule[{place}]", rule) for place, rule in enumerate(design.rule, 1)]
    return (*written, *_shorthand(design))


def _shorthand(design: "Design") -> Iterator[FullRule]:
    stopping, success, final = design.stopping, design.success, len(design._look_points) + 1

    def rule(key: str, action: Action, looks: range, margin: float, threshold: float) -> FullRule:
        dose, thresholds = "every" if action == "futility" else "any", dict.fromkeys(looks, threshold)
        criterion = Criterion(key, "p_benefit", dose, margin, action == "success", thresholds, "none", "full")
        return FullRule(key, action, tuple(looks), stopping.min_outcomes or 0, (criterion,))

    margins: dict[Action, float] = {
        "success": success.margin,
        "futility": stopping.futility_margin,
        "drop": stopping.drop_margin,
    }
    for action, margin in margins.items():
        if threshold := getattr(stopping, f"{action}_threshold"):
            yield rule(f"stopping.{action}_threshold", action, range(final), margin, threshold)
    if not any(each.action == "success" and each.at in ("final", "every") for each in design.rule):
        yield rule("success.threshold", "success", range(final, final + 1), success.margin, success.threshold)


def numbered_looks(rule: DecisionRule, looks: int) -> tuple[int, ...]:
    """Those that a list of thresholds is for."""
    if isinstance(rule.at, tuple):
        return rule.at
    return tuple(range(looks + 1 if rule.at == "final" else 1, looks + 1 + (rule.at != "interim")))


def _in_full(design: "Design", key: str, rule: DecisionRule) -> FullRule:
    count = len(design._look_points)
    looks = numbered_looks(rule, count)
    if rule.at in ("interim", "every") and not any(isinstance(each._threshold, tuple) for each in rule.when):
        looks = (0, *looks)
    criteria = tuple(
        Criterion(
            key=f"{key}.when[{place}].{each._side}",
            quantity=each.quantity,
            dose=_dose_of(each, rule),
            margin=_margin_of(each, design),
            is_above=each.above is not None,
            thresholds=_by_look(each._threshold, looks, count),
            adjust=each.adjust,
            horizon=each.horizon,
        )
        for place, each in enumerate(rule.when, 1)
    )
    return FullRule(key, rule.action, looks, rule.min_outcomes or design.stopping.min_outcomes or 0, criteria)


def _by_look(threshold: float | tuple[float, ...], looks: tuple[int, ...], count: int) -> dict[int, float]:
    """A rule for some of the looks may list thresholds for those, or for all."""
    if not isinstance(threshold, tuple):
        return dict.fromkeys(looks, threshold)
    listed = dict(zip(looks if len(threshold) == len(looks) else range(1, count + 1), threshold, strict=False))
    return {look: listed[look] for look in looks if look in listed}


def _margin_of(condition: Condition, design: "Design") -> float:
    if condition.margin is not None:
        return condition.margin
    return design.comparator.margin if design.comparator and condition.quantity == "p_comparator" else 0.0


def named_doses(rule: DecisionRule) -> list[str | float]:
    """The particular doses that its conditions name."""
    return list(dict.fromkeys(each.dose for each in rule.when if each.dose not in (None, "any", "every")))


def _dose_of(condition: Condition, rule: DecisionRule) -> str | float:
    """A rule is about one dose, so a dose that any condition names stands for "any" in the others."""
    named, dose = named_doses(rule), condition.dose
    if dose not in (None, "any", "every"):
        return dose
    if rule.action == "drop":
        return named[0] if named else "any"
    if condition.quantity == "p_success":
        return TRIAL
    if dose is None:
        given = (each.dose for each in rule.when if each.dose is not None and each.quantity != "p_success")
        dose = "any" if named else next(given, "every" if rule.action == "futility" else "any")
    return named[0] if named and dose == "any" else dose
