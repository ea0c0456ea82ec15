"""What an analysis says of its model and its further targets. A design that chooses neither gets none of this."""

import math
from collections.abc import Iterator

from adaptive.analysis.result import Analysis
from adaptive.design.design import Design
from adaptive.design.families import INDEPENDENT, NDLM, title_of
from adaptive.models.between_doses import DoseInterval
from adaptive.reporting.formats import dose_name, ed_name, percent, probability, with_unit
from adaptive.reporting.scales import effect_scale


def target_name(design: Design) -> str:
    """What the allocation aims at."""
    return {"ed95": ed_name(design), "med": "MED", "best": "best dose"}[design.allocation.target]


def family_weights(weights: dict[str, float]) -> str:
    """'Emax 66%, NDLM 19%…', the heaviest first."""
    by_weight = sorted(weights.items(), key=lambda item: -item[1])
    return ", ".join(f"{title_of(name)} {percent(weight)}" for name, weight in by_weight)


def model_notes(analysis: Analysis) -> Iterator[str]:
    """For under the table of doses."""
    model, targets = analysis.design.model, analysis.design.targets
    if len(analysis.model_probabilities or ()) == 1:
        yield f"Model: an average of one family, {title_of(*model._families)}."
    elif analysis.model_probabilities:
        yield f"The model is an average; its posterior weights are {family_weights(analysis.model_probabilities)}."
    elif model.kind != NDLM:
        yield f"Model: {title_of(model.kind)}."
    if model._is_parametric and not analysis.design._final_margin:
        yield "One effect scales the whole curve, so every dose has the same Pr benefit."
    if model.kind == INDEPENDENT and not analysis.design.outcome._events:
        yield 'It makes small trials look surer than a t test does; kind = "unpooled" agrees with the t test.'
    if analysis.design.outcome._events and len(analysis.arms) > 2:
        yield f"The {ed_name(analysis.design)} is on the scale of the {effect_scale(analysis.design).unit}."
    if targets.med:
        yield f"Pr MED is the probability of being the smallest dose with {med_words(analysis.design)}."
    if comparator := analysis.design.comparator:
        beyond = effect_scale(analysis.design).beyond(comparator.margin)
        yield f"The comparator, {comparator.name}, is off the curve. Pr comparator is Pr({beyond}) against it."
    if targets.phase3_patients:
        yield (
            f"Pr phase 3 is the chance that a trial with {targets.phase3_patients:,} patients an arm would confirm the "
            "dose, at one-sided 2.5%."
        )


def target_sentences(analysis: Analysis) -> Iterator[str]:
    """The MED, and both targets on the continuous dose scale."""
    design, dose = analysis.design, "open dose" if any(analysis._unranked) else "dose"
    if design.targets.med:
        chosen = next((arm for arm in analysis.arms if arm.dose == analysis.med), None)
        some = probability(min(sum(arm.p_med or 0 for arm in analysis.arms), 1))
        yield (
            f"The minimum effective dose (MED), the smallest with {med_words(design)}, is estimated at "
            f"{dose_name(design, chosen.dose)} (probability {probability(chosen.p_med)})."
            if chosen
            else f"On the mean curve no {dose} has {med_words(design)}, so no minimum effective dose (MED) is named."
        )
        yield f"The probability that some {dose} has that benefit is {some}."
    found = {f"{ed_name(design)}, given some benefit, is": analysis.continuous_ed95, "MED is": analysis.continuous_med}
    if shown := {name: each for name, each in found.items() if each}:
        parts = ", and ".join(f"the median {name} {_continuous(design, each)}" for name, each in shown.items())
        yield f"On the continuous dose scale{', closed doses included' * any(analysis._unranked)}, {parts}."
        if any((each.median or math.inf) < design.doses[1] for each in shown.values()):
            yield "Below the lowest dose, that rests on the model's shape alone."


def med_words(design: Design) -> str:
    """What the minimum effective dose must have."""
    scale = effect_scale(design)
    return scale.amount(design.targets.med or 0) + " or better" * scale.is_ratio


def _continuous(design: Design, found: DoseInterval) -> str:
    above = f"above {design.doses[-1]:g}"
    median, lower, upper = (above if dose is None else f"{float(f'{dose:.3g}'):g}" for dose in vars(found).values())
    interval = f" (95% interval {lower} to {upper})" * (lower != upper)
    return with_unit(median, design.dose_unit) + interval
