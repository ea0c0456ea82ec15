"""Whether the rules are met. A set of doses is a whole number with a bit for each arm.

Pr(benefit) is found when it is first needed. The other quantities must be among the findings already.
"""

import math

from adaptive.allocation.rule_table import (
    ANY,
    BEST,
    DROP,
    EVERY,
    FUTILITY,
    MED,
    NOT_APPLIED,
    NOT_FOUND,
    SUCCESS,
    WHOLE_TRIAL,
    Findings,
    RuleTable,
)
from adaptive.arrays import Floats
from adaptive.compiled import inline_kernel, kernel
from adaptive.models.events.structures import AnyPosterior
from adaptive.models.fitting import benefit_cdf
from adaptive.models.targets import effective_dose_among, first_among

CONTINUE, STOP_FOR_SUCCESS, STOP_FOR_FUTILITY = range(3)


@inline_kernel
def choose_rules(table: RuleTable, threshold: Floats, outcomes: float, found: Findings) -> bool:
    """Mark those that apply at a look with these thresholds, and forget their values. Return whether any does."""
    applies = False
    for rule in range(table.rules):
        found.met[rule] = NOT_APPLIED
        if not math.isnan(threshold[table.first[rule]]) and outcomes >= table.min_outcomes[rule]:
            found.met[rule], applies = 0, True
            found.value[table.first[rule] : table.first[rule + 1], : table.doses + 1] = NOT_FOUND
    return applies


@kernel
def judge(
    table: RuleTable, threshold: Floats, posterior: AnyPosterior, benefit: Floats, doses: int, found: Findings
) -> int:
    """The verdict of the chosen rules on the open `doses`, whose estimates are `benefit`.

    Futility beats success, and so does the dropping of every dose. A dose that is dropped can't succeed.
    """
    found.left, is_futile, succeeds = doses, False, False
    for action in (DROP, FUTILITY, SUCCESS):
        for rule in range(table.rules):
            if table.action[rule] == action and found.met[rule] != NOT_APPLIED:
                among = found.left if action == SUCCESS and found.left else doses
                met = found.met[rule] = _doses_meeting(table, threshold, rule, -1, posterior, benefit, among, found)
                found.left &= ~met if action == DROP else -1
                is_futile |= action == FUTILITY and met > 0
                succeeds |= action == SUCCESS and met > 0
    return STOP_FOR_FUTILITY if is_futile or not found.left else STOP_FOR_SUCCESS if succeeds else CONTINUE


@kernel
def final_evidence(table: RuleTable, threshold: Floats, posterior: AnyPosterior, doses: int, found: Findings) -> float:
    """How high the leading condition's threshold could be, and the trial still succeed.

    That is zero if other conditions rule success out, and one if another rule grants it.
    """
    leading, benefit = table.leading, posterior.overall.benefit
    if judge(table, threshold, posterior, benefit, doses, found) == STOP_FOR_FUTILITY:
        return 0.0
    own = 0
    for rule in range(table.rules):
        if table.first[rule] == leading:
            own = rule
        elif table.action[rule] == SUCCESS and found.met[rule] > 0:
            return 1.0
    others = _doses_meeting(table, threshold, own, leading, posterior, benefit, found.left, found)
    if others == 0:
        return 0.0
    dose = table.dose[leading]
    among = others if dose == ANY else found.left if dose == EVERY else 1 << found.target[leading] & found.left
    least, most = 1.0 * (among > 0), 0.0
    for arm in range(1, table.doses + 1):
        if among >> arm & 1:
            value = _value(table, leading, arm, posterior, found)
            value = 0.0 if math.isnan(value) else value if table.is_above[leading] else 1 - value
            least, most = min(least, value), max(most, value)
    return least if dose == EVERY else most


@kernel
def _doses_meeting(
    table: RuleTable,
    threshold: Floats,
    rule: int,
    left_out: int,
    posterior: AnyPosterior,
    benefit: Floats,
    doses: int,
    found: Findings,
) -> int:
    """All the open ones if it holds and is about none in particular."""
    candidates, named = doses, 0
    for condition in range(table.first[rule], table.first[rule + 1]):
        dose, asked = table.dose[condition], doses
        if dose not in (ANY, EVERY):
            found.target[condition] = _target(table, rule, dose, posterior, benefit, doses)
            asked = 1 << found.target[condition] & (1 if dose == WHOLE_TRIAL else doses)
            named |= asked & doses
        if condition == left_out:
            continue
        holding = 0
        for arm in range(table.doses + 1):
            matters = candidates >> arm & 1 if dose == ANY else candidates and holding == asked & ((1 << arm) - 1)
            if asked >> arm & 1 and (matters or table.explains):
                value = _value(table, condition, arm, posterior, found)
                holds = value > threshold[condition] if table.is_above[condition] else value < threshold[condition]
                holding |= holds << arm
        candidates &= holding if dose == ANY else -1 if 0 < asked == holding else 0
    return candidates & named if named else candidates


@inline_kernel
def _target(table: RuleTable, rule: int, dose: int, posterior: AnyPosterior, benefit: Floats, doses: int) -> int:
    """With no MED there is no success at the MED, and the best dose stands in for it in other rules."""
    if dose > 0 or dose == WHOLE_TRIAL:
        return max(dose, 0)
    med = first_among(benefit, doses, table.med) if dose == MED else 0
    if med or (dose == MED and table.action[rule] == SUCCESS):
        return med
    return effective_dose_among(posterior.overall, benefit, doses, 1.0 if dose in (BEST, MED) else table.ed_fraction)


@inline_kernel
def _value(table: RuleTable, condition: int, arm: int, posterior: AnyPosterior, found: Findings) -> float:
    if found.value[condition, arm] == NOT_FOUND:
        found.value[condition, arm] = 1 - benefit_cdf(posterior, arm, table.margin[condition])
    value: float = found.value[condition, arm]
    return value
