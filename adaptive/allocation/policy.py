"""A design's allocation and stopping settings, as plain numbers for the kernels."""

from typing import NamedTuple, get_args

import numpy as np

from adaptive.arrays import Floats
from adaptive.design.design import Design, Rule

RULES: tuple[Rule, ...] = get_args(Rule)
ED95_VARIANCE = RULES.index("ed95-variance")
ED95_POSTERIOR = RULES.index("ed95-posterior")
BEST_DOSE = RULES.index("best-dose")
INFORMATION = RULES.index("information")
FIXED = RULES.index("fixed")


class Limits(NamedTuple):
    """Bounds on the probabilities."""

    placebo: float
    floor: float
    cap: float
    zero_below: float


class StoppingRules(NamedTuple):
    """A threshold of zero turns its rule off, and `min_outcomes` of zero all of them."""

    min_outcomes: int
    success_threshold: float
    success_margin: float
    futility_threshold: float
    futility_margin: float
    drop_threshold: float
    drop_margin: float


class Policy(NamedTuple):
    """Everything that the interim step needs besides the prior and the data."""

    rule: int
    gamma: float
    ratios: Floats  # by arm; the control's is not used
    ed_fraction: float
    draws: int  # zero if the rule needs none
    limits: Limits
    stopping: StoppingRules


def policy_of(design: Design) -> Policy:
    """Translate a design."""
    allocation, stopping, active = design.allocation, design.stopping, len(design.doses) - 1
    rule = RULES.index(allocation.rule)
    return Policy(
        rule=rule,
        gamma=float(allocation.gamma),
        ratios=np.array([0.0, *(allocation.ratios or [1.0] * active)[-active:]]),
        ed_fraction=design.model.ed_percent / 100,
        draws=0 if rule in (ED95_VARIANCE, FIXED) else allocation.draws,
        limits=Limits(
            design.placebo_share, float(allocation.floor), allocation.cap or 1.0, float(allocation.zero_below)
        ),
        stopping=StoppingRules(
            min_outcomes=(stopping.min_outcomes or 0) if stopping.is_on else 0,
            success_threshold=stopping.success_threshold or 0.0,
            success_margin=float(design.success.margin),
            futility_threshold=stopping.futility_threshold or 0.0,
            futility_margin=float(stopping.futility_margin),
            drop_threshold=stopping.drop_threshold or 0.0,
            drop_margin=float(stopping.drop_margin),
        ),
    )
