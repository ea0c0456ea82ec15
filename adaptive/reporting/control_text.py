"""What is said of a comparator and of earlier controls. A design with neither gets none of this."""

from collections.abc import Iterator

from adaptive.analysis.result import Analysis
from adaptive.design.design import Design
from adaptive.outcomes.rates import rate_words
from adaptive.reporting.formats import control_name, dose_name, probability, with_unit
from adaptive.reporting.scales import effect_scale


def controls_in_words(design: Design) -> Iterator[str]:
    """For the design's description."""
    outcome, earlier = design.outcome, design.control
    if comparator := design.comparator:
        yield (
            f"{comparator.name} is off the curve, and is estimated from its own patients. Each dose is compared with "
            f"it by Pr({effect_scale(design).beyond(comparator.margin)})"
            f"{', which asks for non-inferiority' * (comparator.margin < 0)}."
        )
    if earlier:
        level = f"mean of {with_unit(f'{earlier.mean:g}', outcome.unit)}"
        if outcome._events:
            level = f"{outcome._events.rate_name(outcome)} of {rate_words(outcome, earlier.mean)}"
        robust = (
            f" That has a prior weight of {earlier.weight:g}. The rest of the prior is worth one patient, so data that "
            "conflict with the earlier controls discount them."
        )
        yield (
            f"Earlier controls, with a {level}, set the prior for {control_name(design)}, and are worth "
            f"{earlier.patients:g} patients.{robust * (earlier.weight < 1)}"
        )


def control_sentences(analysis: Analysis) -> Iterator[str]:
    """For an analysis's summary."""
    design, scale, found = analysis.design, effect_scale(analysis.design), analysis.comparator
    if design.comparator and found and found.benefit is not None:
        optimal = analysis.arms[design.doses.index(analysis.optimal_dose)]
        yield (
            f"Against {control_name(design)}, {design.comparator.name} has {scale.estimate(found.benefit)} "
            f"(95% interval {scale.interval(found.lower, found.upper)}). Against it, "
            f"{dose_name(design, optimal.dose)} has Pr({scale.beyond(design.comparator.margin)}) of "
            f"{probability(optimal.p_comparator)}."
        )
    if design.control and analysis.control_weight is not None and 0 < design.control.weight < 1:
        yield (
            f"The earlier controls have a posterior weight of {probability(analysis.control_weight, 2)}, against "
            f"{design.control.weight:g} in the prior."
        )
