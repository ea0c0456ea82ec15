"""A design's allocation settings, as plain numbers for the kernels."""

from typing import get_args

from adaptive.arrays import Floats
from adaptive.design.design import Design, Rule
from adaptive.models.prior import ROOM
from adaptive.records import Record, sized

RULES: tuple[Rule, ...] = get_args(Rule)
ED95_VARIANCE = RULES.index("ed95-variance")
ED95_POSTERIOR = RULES.index("ed95-posterior")
BEST_DOSE = RULES.index("best-dose")
INFORMATION = RULES.index("information")
FIXED = RULES.index("fixed")


class Policy(Record):
    """Everything that the interim step needs besides the prior, the rules and the data."""

    arms: int  # the control and the doses
    rule: int
    gamma: float
    ratios: Floats = sized(ROOM)  # by arm; the control's is not used
    ed_fraction: float
    target_fraction: float  # the target is the first dose with this much of the largest benefit,
    target_benefit: float  # or with this benefit, unless it is zero
    draws: int

    placebo: float
    comparator: float  # its share, or zero
    floor: float
    cap: float
    zero_below: float


def policy_of(design: Design) -> Policy:
    """Translate a design."""
    allocation, active = design.allocation, len(design.doses) - 1
    rule = RULES.index(allocation.rule)
    aims_at_best = allocation.target != "ed95" or rule == BEST_DOSE  # with no MED, the best dose is the nearest to one
    return Policy.new(
        arms=active + 1,
        rule=rule,
        gamma=allocation.gamma,
        ratios=[0.0, *(allocation.ratios or [1.0] * active)[-active:]],
        ed_fraction=design.model.ed_percent / 100,
        target_fraction=1 if aims_at_best else design.model.ed_percent / 100,
        target_benefit=design.targets.med if allocation.target == "med" else 0,
        draws=allocation.draws,
        placebo=design.placebo_share,
        comparator=design._comparator_share,
        floor=allocation.floor,
        cap=allocation.cap or 1,
        zero_below=allocation.zero_below,
    )
