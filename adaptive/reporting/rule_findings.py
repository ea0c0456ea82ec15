"""Which rules an analysis met, with each condition's value beside its threshold."""

from collections.abc import Iterator
from dataclasses import replace

from adaptive.allocation.explaining import ConditionResult, RuleResult
from adaptive.analysis.result import Analysis
from adaptive.design.design import Design
from adaptive.design.rulebook import TRIAL, FullRule
from adaptive.reporting.formats import NO_VALUE, TextTable, beside_threshold, dose_name, ed_name
from adaptive.reporting.rule_text import joined, quantity_name, quantity_words, rule_name, rule_number


def at_the_end(analysis: Analysis) -> Analysis:
    """A finished trial is past its looks, unless one of them gave the verdict."""
    if analysis._stop_is_verdict or not analysis.design.rule:
        return analysis
    return replace(analysis, rules=tuple(each for each in analysis.rules if each.look is None), stop=None)


def rule_tables(analysis: Analysis) -> list[TextTable]:
    """One for the look and one for the final rules; none for a design with no `[[rule]]`."""
    design, tables = analysis.design, list[TextTable]()
    for look in dict.fromkeys(each.look for each in analysis.rules if design.rule):
        rows = [row for each in analysis.rules if each.look == look for row in _rows(design, each)]
        title = "The final rules, on these data" if look is None else f"The rules {_at(look)}"
        note = "A rule is met if all its conditions hold. For any or every dose, the value is that of the deciding one."
        header = ["Rule", "Met", "Condition", "Dose", "Value", "Needs", "Holds"]
        tables.append(TextTable(title, header, rows, note * (not tables), labels=4))
    return tables


def look_sentences(analysis: Analysis) -> Iterator[str]:
    """What the interim rules say, where the design has a `[[rule]]` and some rule applied."""
    applied = [each for each in analysis.rules if each.look is not None and analysis.design.rule]
    fired = [each for each in applied if each.fired]
    if applied and not fired:
        yield f"No interim rule is met {_at(applied[0].look or 0)}."
    yield from fired_sentences(analysis)
    if fired and analysis.stop and {each.action for each in fired} != {analysis.stop}:
        yield f"Together, the rules say to stop for {analysis.stop}."


def fired_sentences(analysis: Analysis) -> Iterator[str]:
    """One for each interim rule that is met, where the design has a `[[rule]]`."""
    for each in analysis.rules if analysis.design.rule else ():
        if each.fired and each.look is not None:
            yield f"{_at(each.look).capitalize()}, {_met(analysis.design, each)}."


def final_sentence(analysis: Analysis) -> str:
    """Why the final rules give the verdict that they do."""
    design, fired = analysis.design, [each for each in analysis.rules if each.look is None and each.fired]
    if analysis._stop_is_verdict:
        return "The trial stopped for success, and by its design that is the verdict."
    won = next((each for each in fired if each.action == "success"), None)
    if not won:
        ruled_out = "".join(f" Also, {_met(design, each)}." for each in fired if each.action == "drop")
        return f"No final rule for success is met.{ruled_out}"
    words = f"The final {_met(design, won).removeprefix('the ')}."
    if analysis.success:
        return words
    if against := [each for each in fired if each.action != "success" and not analysis._success_ruled_out]:
        return f"{words} But that is no success, since {'; and '.join(_met(design, each) for each in against)}."
    return f"{words} But the way the trial ended rules out success."


def deciding_sentences(analysis: Analysis) -> Iterator[str]:
    """Which counts, where a look says to stop for success and the final analysis of the same data would fail."""
    if not analysis.design.rule or analysis.stop != "success" or analysis.success:
        return
    if analysis.design.stopping.follow_up:
        yield (
            "A stop for success only ends enrolment: those enrolled are followed up, and the final rule then decides. "
            "On these data the trial would not succeed."
        )
    else:
        yield "By this design a stop for success is the verdict, and the final rule would then play no part."


def _at(look: int) -> str:
    return f"at look {look}" if look else "before the first look"


def _rule_of(design: Design, result: RuleResult) -> FullRule:
    return next(rule for rule in design._rules if rule.key == result.rule)


def _value(found: ConditionResult) -> str:
    return NO_VALUE if found.value is None else beside_threshold(found.value, found.threshold)


def _met(design: Design, result: RuleResult) -> str:
    rule = _rule_of(design, result)
    conditions = [
        f"{quantity_words(design, criterion)} is {_value(found)}"
        + (f" at {dose_name(design, found.dose)}" if found.dose is not None else "")
        + " (the nearest of the open doses)" * (found.scope == "every")
        + f", {found.side} {found.threshold:.10g}"
        for criterion, found in zip(rule.criteria, result.conditions, strict=True)
    ]
    dropped = f" for {joined([dose_name(design, dose) for dose in result.doses])}" * (result.action == "drop")
    return f"{rule_name(rule)} is met{dropped}: {', and '.join(conditions)}"


def _rows(design: Design, result: RuleResult) -> Iterator[list[str]]:
    rule = _rule_of(design, result)
    lead = [f"{rule_number(rule)} {rule.action}".strip(), "YES" if result.fired else "no"]
    for criterion, found in zip(rule.criteria, result.conditions, strict=True):
        dose = NO_VALUE if found.dose is None else f"{found.dose:g}"
        if isinstance(found.scope, str) and found.scope != TRIAL:
            scope = {"ed95": ed_name(design), "med": "MED"}.get(found.scope, found.scope)
            dose = f"{scope}: {dose}"
        needs = f"{'>' if found.side == 'above' else '<'} {found.threshold:.10g}"
        name = quantity_name(design, criterion).replace(" vs comparator", "\nvs comparator")
        yield [*lead, name, dose, _value(found), needs, "yes" if found.holds else "no"]
        lead = ["", ""]
