"""The values of the rules' conditions, other than Pr(benefit). What no condition uses is None, and is not compiled."""

import math
from typing import NamedTuple

from adaptive.allocation.predictive import Prediction, empty_prediction, find_p_success
from adaptive.allocation.rule_table import (
    NOT_APPLIED,
    P_BEST,
    P_COMPARATOR,
    P_ED95,
    P_MED,
    P_PHASE3,
    P_SUCCESS,
    P_VALUE,
    Findings,
    Rules,
    RuleTable,
    quantities_in,
)
from adaptive.allocation.state import TrialState
from adaptive.arrays import Flags
from adaptive.compiled import inline_kernel, kernel
from adaptive.models.contrasts import Contrast, find_p_phase3, probability_beyond
from adaptive.models.events.structures import AnyPosterior, AnyRegression
from adaptive.models.p_values import ArmEstimates, estimate_arms, p_value, prepare_tests
from adaptive.models.ranking import Draws, Ranking, rank_doses
from adaptive.models.spreads import Spreads

RANKED = {P_BEST, P_ED95, P_MED}


class Comparisons(NamedTuple):
    """Working space."""

    contrast: Contrast
    estimates: ArmEstimates
    spreads: Spreads
    prediction: Prediction | None


def empty_comparisons(rules: Rules, arms: int) -> Comparisons | None:
    """None for rules on Pr(benefit) and rankings alone."""
    used = quantities_in(rules)
    if not used & {P_COMPARATOR, P_PHASE3, P_VALUE, P_SUCCESS}:
        return None
    prediction = empty_prediction(arms) if P_SUCCESS in used else None
    return Comparisons(Contrast.new(), ArmEstimates.new(), Spreads.new(), prediction)


@kernel
def find_rankings(
    table: RuleTable, posterior: AnyPosterior, closed: Flags, draws: Draws | None, ranking: Ranking, found: Findings
) -> None:
    """For the chosen rules."""
    if draws is None:
        return
    for condition in range(table.first[table.rules]):
        quantity = table.quantity[condition]
        if quantity in (P_BEST, P_ED95, P_MED) and _is_chosen(table, condition, found):
            fraction, med = table.ed_fraction if quantity == P_ED95 else 1.0, table.med * (quantity == P_MED)
            rank_doses(posterior, closed, fraction, med, draws, ranking)
            for arm in range(1, table.doses + 1):
                found.value[condition, arm] = ranking.probability[arm]


@kernel
def find_comparisons(
    rules: Rules,
    posterior: AnyPosterior,
    state: TrialState,
    covariates: int,
    regression: AnyRegression,
    work: Comparisons | None,
    found: Findings,
) -> None:
    """For the chosen rules, straight after the fit."""
    if work is None:
        return
    table, (contrast, estimates, spreads, prediction) = rules.table, work
    estimate_arms(state.summary, covariates, regression, table.doses, estimates)
    for condition in range(table.first[table.rules]):
        quantity, values = (
            table.quantity[condition] if _is_chosen(table, condition, found) else -1,
            found.value[condition],
        )
        if quantity == P_PHASE3:
            find_p_phase3(posterior, table.phase3_patients, contrast, spreads, values)
        elif quantity == P_SUCCESS:
            find_p_success(rules, condition, posterior, state, estimates, contrast, spreads, prediction, values)
        elif quantity == P_VALUE:
            prepare_tests(estimates, spreads)
            for arm in range(1, table.doses + 1):
                values[arm] = p_value(estimates, arm, table.margin[condition], table.adjustment[condition], spreads)
        elif quantity == P_COMPARATOR:
            contrast.other, contrast.margin, contrast.error = table.doses + 1, table.margin[condition], 0.0
            for arm in range(1, table.doses + 1):
                contrast.arm = arm
                values[arm] = probability_beyond(posterior, contrast, spreads) if state.summary.n[-1] else math.nan


@inline_kernel
def _is_chosen(table: RuleTable, condition: int, found: Findings) -> bool:
    rule = 0
    while table.first[rule + 1] <= condition:
        rule += 1
    return bool(found.met[rule] != NOT_APPLIED)
