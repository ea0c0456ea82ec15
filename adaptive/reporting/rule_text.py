"""A design's looks and rules in plain sentences."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from adaptive.design.design import Design
from adaptive.design.rulebook import TRIAL, Criterion, FullRule
from adaptive.reporting.formats import control_name, dose_name, ed_name
from adaptive.reporting.scales import effect_scale

_ACTIONS = {  # at interim looks, at the final analysis, and at both
    "success": ("the trial stops for success", "the trial succeeds", "the trial stops for success, or succeeds,"),
    "futility": ("the trial stops for futility", "the trial fails", "the trial stops for futility, or fails,"),
    "drop": ("{} is dropped", "{} is ruled out", "{} is dropped"),
}


def goes_beyond_shorthand(design: Design) -> bool:
    """Whether there is more to say of its rules than `[stopping]`'s thresholds and `[success]`."""
    return bool(design.rule) or (design._stops and (not design.stopping.follow_up or bool(design.looks._given)))


def has_final_rules(design: Design) -> bool:
    """Whether `[success]` alone does not decide the final analysis."""
    return any(not rule.is_shorthand for rule in final_rules(design))


def final_look(design: Design) -> int:
    """The number that the final analysis has among the looks."""
    return len(design._look_points) + 1


def final_rules(design: Design) -> list[FullRule]:
    """Those that apply at the final analysis, as they are then."""
    last = final_look(design)

    def then(criterion: Criterion) -> Criterion:
        return replace(criterion, thresholds={last: criterion.thresholds[last]})

    rules = [rule for rule in design._rules if last in rule.looks]
    return [replace(rule, looks=(last,), criteria=tuple(map(then, rule.criteria))) for rule in rules]


def rules_in_words(design: Design) -> list[str]:
    """A point for the looks, one for each rule, and one for how they combine."""
    if not goes_beyond_shorthand(design):
        return [_success_shorthand(design), " ".join(_stopping_shorthand(design))]
    points = [" ".join(_look_words(design)), *(rule_sentence(design, rule) for rule in design._rules)]
    return list(filter(None, [*points, " ".join(_combining_words(design))]))


def rule_number(rule: FullRule) -> str:
    """Its place among the `[[rule]]` tables; nothing for shorthand."""
    return "" if rule.is_shorthand else rule.key.removeprefix("rule[").removesuffix("]")


def rule_name(rule: FullRule) -> str:
    """'rule 2 (futility)'."""
    return f"the {rule.action} rule" if rule.is_shorthand else f"rule {rule_number(rule)} ({rule.action})"


def rule_sentence(design: Design, rule: FullRule) -> str:
    """When it applies, what it does, and on what conditions."""
    interim = [look for look in rule.looks if 0 < look < final_look(design)]
    is_final, first = final_look(design) in rule.looks, rule.criteria[0].dose
    some = f"look{'s' * (len(interim) > 1)} {joined(list(map(str, interim)))}"
    looks = "each look" if len(interim) == len(design._look_points) > 1 else some
    looks += f", once {_enough(design, rule.min_outcomes)}" * bool(rule.min_outcomes)
    when = ", and at ".join([looks] * bool(interim) + ["the final analysis"] * is_final)
    action = _ACTIONS[rule.action][is_final + (is_final and bool(interim))]
    action = action.format("a dose" if first == "any" else scope_words(design, first))
    by_scope: dict[str | float, list[str]] = {}
    for each in rule.criteria:
        side = "above" if each.is_above else "below"
        by_scope.setdefault(each.dose, []).append(f"{quantity_words(design, each)} is {side} {_thresholds(each)}")
    conditions = ", and".join(
        f"{'' if scope == TRIAL else ', for it,' if rule.action == 'drop' else f', for {scope_words(design, scope)},'}"
        f" {' and '.join(own)}"
        for scope, own in by_scope.items()
    )
    number = f"Rule {rule_number(rule)}: at" if rule_number(rule) else "At"
    return f"{number} {when}, {action} if{conditions}."


def scope_words(design: Design, scope: str | float) -> str:
    """The dose or doses that a condition is about."""
    if not isinstance(scope, str):
        return dose_name(design, scope)
    return {
        TRIAL: "the trial",
        "any": "some open dose",
        "every": "every open dose",
        "best": "the dose estimated to be best",
        "ed95": f"the estimated {ed_name(design)}",
        "med": "the estimated MED",
    }[scope]


def quantity_name(design: Design, criterion: Criterion) -> str:
    """For a table or an axis."""
    beyond = effect_scale(design).beyond(criterion.margin)
    adjusted = f", {criterion.adjust.capitalize()}" * (criterion.adjust != "none")
    return {
        "p_benefit": f"Pr({beyond})",
        "p_comparator": f"Pr({beyond} vs comparator)" if criterion.margin else "Pr(beats comparator)",
        "p_best": "Pr(best)",
        "p_ed95": f"Pr({ed_name(design)})",
        "p_med": "Pr(MED)",
        "p_phase3": "Pr(phase 3 succeeds)",
        "p_value": f"p-value{f' for {beyond}' * bool(criterion.margin)}{adjusted}",
        "p_success": f"Pr(success {'at full size' if criterion.horizon == 'full' else 'with those enrolled'})",
    }[criterion.quantity]


def quantity_words(design: Design, criterion: Criterion) -> str:
    """In a sentence."""
    beyond = effect_scale(design).beyond(criterion.margin)
    adjusted = f"{criterion.adjust.capitalize()}-adjusted " * (criterion.adjust != "none")
    horizon = "at the full size" if criterion.horizon == "full" else "with those already enrolled"
    return {
        "p_comparator": f"Pr({beyond} against {design._arm_labels[-1]})",
        "p_best": "the probability of being the best dose",
        "p_ed95": f"the probability of being the {ed_name(design)}",
        "p_med": "the probability of being the MED",
        "p_phase3": "the chance that a phase 3 trial succeeds",
        "p_value": f"the {adjusted}one-sided p-value{f' for {beyond}' * bool(criterion.margin)}",
        "p_success": f"the predictive probability of success {horizon}",
    }.get(criterion.quantity) or quantity_name(design, criterion)


def joined(words: Sequence[str]) -> str:
    """'1, 2 and 3'."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _thresholds(criterion: Criterion) -> str:
    values = [f"{value:.10g}" for look, value in criterion.thresholds.items() if look]
    return values[0] if len(set(values)) == 1 else f"{joined(values)} in turn"


def _enough(design: Design, outcomes: int | None) -> str:
    return f"{outcomes} {'patients have some follow-up' if design.outcome._ends_at_event else 'outcomes are in'}"


def _look_words(design: Design) -> Iterator[str]:
    if not design._look_points:
        return
    points = joined([f"{point:g}" for point in design._look_points])
    when = {
        "enrolled": f"when {points} patients have been randomised",
        "outcomes": f"when {points} outcomes are in",
        "events": f"at {points} events",
        "months": f"{points} months after the first randomisation",
    }[design._looks_by]
    count = len(design._look_points)
    yield f"There {'is one interim look' if count == 1 else f'are {count} interim looks'}, {when}."
    if design._stops and design._looks_by != "enrolled":
        yield "A look is held even if enrolment is over, but not once all follow-up has ended."


def _combining_words(design: Design) -> Iterator[str]:
    actions = [rule.action for rule in design._rules]
    early = {rule.action for rule in design._rules if rule.looks[0] < final_look(design)}
    if not early:
        yield "There is no rule for stopping early or for dropping a dose."
    if "futility" in actions:
        yield "Futility beats success."
    if "drop" in actions:
        yield "A dropped dose can't succeed, and dropping every dose is futility."
    if any(each.dose == "med" for rule in design._rules for each in rule.criteria):
        yield "With no estimated MED, a success rule about it fails, and other rules take the best dose."
    if early and not design.stopping.follow_up:
        yield "A stop is the verdict, on the data of that look: outstanding outcomes are not awaited."
    elif "success" in early:
        yield "After a stop for success, those enrolled are followed up, and the final analysis must confirm it."


def _success_shorthand(design: Design) -> str:
    margin = f" {effect_scale(design).by_more_than(design._final_margin)}" * bool(design._final_margin)
    return (
        f"The trial succeeds if, for some open dose, the posterior probability of beating {control_name(design)}"
        f"{margin} is above {design._final_threshold:g}."
    )


def _stopping_shorthand(design: Design) -> Iterator[str]:
    """Its rules share their looks and their start, so they take fewer words."""
    if not design._stops:
        yield from _combining_words(design)
        return
    yield f"Once {_enough(design, design.stopping.min_outcomes)}, these rules apply at each adaptation."
    sentences = {
        "futility": "The trial stops for futility if every open dose has {} under {:g}.",
        "success": (
            "It stops for success if some dose's probability is above {1:g}; the final analysis must confirm that."
        ),
        "drop": "A dose is dropped if its {} is under {:g}.",
    }
    interim = {rule.action: rule.criteria[0] for rule in design._rules if 0 in rule.looks}
    for action in sorted(interim, key=list(sentences).index):
        yield sentences[action].format(quantity_name(design, interim[action]), interim[action].thresholds[0])
