"""Rules that lack what they need, that can never fire, or that contradict each other."""

from itertools import permutations, product
from typing import TYPE_CHECKING

from adaptive.design.rulebook import Criterion, FullRule, full_rules, named_doses, numbered_looks
from adaptive.design.rules import MOST_CONDITIONS, RANKINGS, DecisionRule
from adaptive.design.settings import Conflicts
from adaptive.errors import counted

if TYPE_CHECKING:
    from adaptive.design.design import Design


def rule_conflicts(design: "Design") -> Conflicts:
    """Only `[[rule]]` tables can be at fault, so that shorthand which was once accepted still is."""
    if not design.rule:
        return
    faults = [
        (f"rule[{place}]{key}", problem)
        for place, rule in enumerate(design.rule, 1)
        for check in (_timing, _needs)
        for key, problem in check(design, rule)
    ]
    if sum(len(rule.when) for rule in design.rule) > MOST_CONDITIONS:
        faults.append(("rule", f"there may be {MOST_CONDITIONS} conditions in all; a threshold can be a list by look."))
    yield from faults
    if not faults:
        rules = full_rules(design)
        for rule in rules[: len(design.rule)]:
            yield from _never_fires(design, rule, rules)
        yield from _contradictions(design, rules)
        yield from _unpredictable(design, rules)


def _timing(design: "Design", rule: DecisionRule) -> Conflicts:
    count = len(design._look_points)
    looks = numbered_looks(rule, count)
    if not looks:
        yield "", 'can never fire: the design has no looks. Add [looks], or set at = "final".'
    elif isinstance(rule.at, tuple) and looks[-1] > count:
        yield ".at", f'names look {looks[-1]}, but the design has {counted(count, "look")}; the end is at = "final".'
    for place, each in enumerate(rule.when, 1):
        lengths = (len(looks), count) if isinstance(rule.at, tuple) else (len(looks),)
        if looks and isinstance(each._threshold, tuple) and len(each._threshold) not in lengths:
            and_final = ", the last for the final analysis" if rule.at == "every" else ""
            found = len(each._threshold)
            yield (
                f".when[{place}].{each._side}",
                f"should have {counted(len(looks), 'value')}{and_final} (found {found}).",
            )


def _needs(design: "Design", rule: DecisionRule) -> Conflicts:
    named = named_doses(rule)
    for place, each in enumerate(rule.when, 1):
        lacking = {
            "a [comparator]": each.quantity == "p_comparator" and not design.comparator,
            "targets.med": (each.quantity == "p_med" or each.dose == "med") and not design.targets.med,
            "targets.phase3_patients": each.quantity == "p_phase3" and not design.targets.phase3_patients,
            "patients, the trial's full size": each.quantity == "p_success" and not design.patients,
            "outcome.lag_months": each.quantity == "p_success" and design.outcome._lacks_follow_up,
        }
        yield from ((f".when[{place}]", f"needs {name}; add it.") for name, lacks in lacking.items() if lacks)
        if each.quantity == "p_success" and rule.at in ("final", "every"):
            yield f".when[{place}]", 'p_success predicts the final analysis, so it is for at = "interim".'
        if isinstance(each.dose, float) and each.dose not in design.doses[1:]:
            yield f".when[{place}].dose", f"{each.dose:g} is not one of the active doses."
        if len(named) > 1 and (rule.action == "drop" or (each.dose in (None, "any") and each.quantity != "p_success")):
            yield f".when[{place}].dose", "is in doubt, since the rule names several doses; give each its own rule."


def _never_fires(design: "Design", rule: FullRule, rules: tuple[FullRule, ...]) -> Conflicts:
    final, may_drop = len(design._look_points) + 1, any(each.action == "drop" for each in rules)
    looks = [look for look in rule.looks if look == final or design._most_outcomes(look) >= rule.min_outcomes]
    if not any(looks):
        yield (
            f"{rule.key}.min_outcomes",
            f"none of its looks can have {rule.min_outcomes} outcomes, so it can never fire.",
        )
    elif all(reasons := [_impossibility(rule, look, 0 if may_drop else len(design.doses) - 1) for look in looks]):
        yield rule.key, f"can never fire: {reasons[-1]}."
    for each in rule.criteria:
        if (
            rule.action == "success"
            and each.quantity == "p_value"
            and not each.is_above
            and min(each.thresholds.values()) > 0.5
        ):
            yield (
                each.key,
                "would let a dose that does worse than the control succeed; a one-sided level is such as 0.025.",
            )
    if rule.action != "drop" and all(each.is_favourable != (rule.action == "success") for each in rule.criteria):
        evidence = "against" if rule.action == "success" else "for"
        yield rule.key, f"would declare {rule.action} on evidence {evidence} the drug; check above and below."


def _impossibility(rule: FullRule, look: int, doses: int) -> str:
    """`doses` is how many stay open, or zero if that may change."""
    for each in rule.criteria:
        threshold = each.thresholds[look]
        if threshold == each.is_above:
            return f"no probability is {'above' if each.is_above else 'below'} {threshold:g}"
        sums_to_more = each.is_above and threshold * doses >= 1
        sums_to_less = not each.is_above and each.quantity != "p_med" and 0 < threshold * doses <= 1
        if each.quantity in RANKINGS and each.dose == "every" and (sums_to_more or sums_to_less):
            return f"{each.quantity} is shared among {counted(doses, 'dose')}, so it can't be that for every one"
    for one, other in permutations(rule.criteria, 2):
        if _are_opposed(one, other) and _excludes(one, other, look):
            return f"{one.quantity} can't be both above and below those thresholds"
    return ""


def _are_opposed(good: Criterion, bad: Criterion) -> bool:
    """Whether they bound the same quantity of the same dose from either side."""
    is_same = (good.quantity, good.adjust, good.horizon) == (bad.quantity, bad.adjust, bad.horizon)
    is_one_dose = good.dose == bad.dose or "every" in (good.dose, bad.dose)
    return is_same and is_one_dose and good.is_favourable and not bad.is_favourable


def _excludes(good: Criterion, bad: Criterion, look: int) -> bool:
    gap = good.thresholds[look] - bad.thresholds[look]
    return good.margin >= bad.margin and (gap >= 0 if good.is_above else gap <= 0)


def _contradictions(design: "Design", rules: tuple[FullRule, ...]) -> Conflicts:
    """One value of one quantity would both declare success and rule it out. With two quantities, futility wins."""
    singles, final = [rule for rule in rules if len(rule.criteria) == 1], len(design._look_points) + 1
    for success, other in product(singles, singles):
        (good,), (bad,) = success.criteria, other.criteria
        is_pair = success.action == "success" != other.action and not (success.is_shorthand and other.is_shorthand)
        if is_pair and _are_opposed(good, bad) and good.margin == bad.margin:
            shared = (look for look in success.looks if look and look in other.looks)
            if look := next((look for look in shared if not _excludes(good, bad, look)), 0):
                low, high = sorted((good.thresholds[look], bad.thresholds[look]))
                yield (
                    other.key,
                    f"contradicts {success.key}: at {'the final analysis' if look == final else f'look {look}'}, a "
                    f"{good.quantity} between {low:g} and {high:g} meets both.",
                )


def _unpredictable(design: "Design", rules: tuple[FullRule, ...]) -> Conflicts:
    if not any(each.quantity == "p_success" for rule in rules for each in rule.criteria):
        return
    for rule in rules:
        for each in rule.criteria:
            if len(design._look_points) + 1 in rule.looks and each.quantity in RANKINGS:
                yield (
                    each.key,
                    f"p_success can't predict a final rule on {each.quantity}. State that rule for "
                    f'dose = "{each.quantity[2:]}" with another quantity, or do without p_success.',
                )
