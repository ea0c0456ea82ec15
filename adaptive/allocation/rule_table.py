"""A design's rules as plain numbers for the kernels, and the record of how they were judged."""

from typing import NamedTuple, get_args

import numpy as np

from adaptive.arrays import Floats, Integers
from adaptive.design.design import Design
from adaptive.design.rulebook import TRIAL
from adaptive.design.rules import MOST_CONDITIONS, Action, Quantity
from adaptive.models.p_values import ADJUSTMENTS
from adaptive.models.prior import ROOM
from adaptive.records import Record, sized

SUCCESS, FUTILITY, DROP = range(3)
P_BENEFIT, P_COMPARATOR, P_BEST, P_ED95, P_MED, P_PHASE3, P_VALUE, P_SUCCESS = range(8)
ANY, EVERY, BEST, ED95, MED, WHOLE_TRIAL = range(-1, -7, -1)  # a particular dose is its arm
_DOSE_WORDS = {"any": ANY, "every": EVERY, "best": BEST, "ed95": ED95, "med": MED, TRIAL: WHOLE_TRIAL}

CONDITIONS = MOST_CONDITIONS + 4  # with the shorthand
NOT_APPLIED = -1
NOT_FOUND = -1.0


class RuleTable(Record):
    """By rule, or by condition."""

    rules: int
    action: Integers = sized(CONDITIONS)
    min_outcomes: Integers = sized(CONDITIONS)
    first: Integers = sized(CONDITIONS + 1)  # where its conditions begin
    quantity: Integers = sized(CONDITIONS)
    dose: Integers = sized(CONDITIONS)
    margin: Floats = sized(CONDITIONS)
    is_above: Integers = sized(CONDITIONS)
    adjustment: Integers = sized(CONDITIONS)
    to_full_size: Integers = sized(CONDITIONS)

    final: int  # the final analysis's look
    leading: int  # the condition on which a trial's evidence is measured
    doses: int
    ed_fraction: float
    med: float
    phase3_patients: int
    patients: int
    replaces: int
    needs_comparison: int  # zero only to verify what version 0.1.0 proposed
    explains: int  # find every value, not only those that decide


class Rules(NamedTuple):
    """`threshold` is looks × conditions, and NaN where the rule doesn't apply."""

    table: RuleTable
    threshold: Floats


class Findings(Record):
    """Each condition's value for each dose, which is NaN if the data give none."""

    value: Floats = sized(CONDITIONS, ROOM)
    target: Integers = sized(CONDITIONS)  # the arm that its dose stood for
    met: Integers = sized(CONDITIONS)  # by rule: a bit for each dose that it holds for, or NOT_APPLIED
    left: int  # a bit for each dose that is open and not dropped


def rules_of(design: Design) -> Rules:
    """Translate a design."""
    rules, final = design._rules, len(design._look_points) + 1
    criteria = [each for rule in rules for each in rule.criteria]
    threshold = np.full((final + 1, len(criteria)), np.nan)
    for place, each in enumerate(criteria):
        threshold[list(each.thresholds), place] = list(each.thresholds.values())
    table = RuleTable.new(
        rules=len(rules),
        action=[get_args(Action).index(rule.action) for rule in rules],
        min_outcomes=[rule.min_outcomes for rule in rules],
        first=np.cumsum([0, *(len(rule.criteria) for rule in rules)]),
        quantity=[get_args(Quantity).index(each.quantity) for each in criteria],
        dose=[
            _DOSE_WORDS[each.dose] if isinstance(each.dose, str) else design.doses.index(each.dose) for each in criteria
        ],
        margin=[each.margin for each in criteria],
        is_above=[each.is_above for each in criteria],
        adjustment=[ADJUSTMENTS.index(each.adjust) for each in criteria],
        to_full_size=[each.horizon == "full" for each in criteria],
        final=final,
        leading=criteria.index(design._final_criterion),
        doses=len(design.doses) - 1,
        ed_fraction=design.model.ed_percent / 100,
        med=design.targets.med or 0,
        phase3_patients=design.targets.phase3_patients or 0,
        patients=design.patients or 0,
        replaces=design._replaces,
        needs_comparison=True,
    )
    return Rules(table, threshold)


def quantities_in(rules: Rules) -> set[int]:
    """Those that any condition uses."""
    return set(rules.table.quantity[: rules.threshold.shape[1]].tolist())
