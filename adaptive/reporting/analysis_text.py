"""An analysis in a table and in plain words."""

import math

from adaptive.analysis.result import Analysis, Arm
from adaptive.errors import counted
from adaptive.reporting.formats import (
    NO_VALUE,
    TextTable,
    allocation_share,
    axis_title,
    control_name,
    dose_name,
    ed_name,
    on_scale,
    probability,
    span,
    with_unit,
)
from adaptive.reporting.model_text import model_notes, target_name, target_sentences


def analysis_table(analysis: Analysis, allocation: bool = True) -> TextTable:
    """One row an arm, with or without the next probabilities."""
    design, outcome = analysis.design, analysis.design.outcome
    targets = {"p_med": "Pr\nMED"} if design.targets.med else {}
    targets |= {"p_phase3": "Pr\nphase 3"} if design.targets.phase3_patients else {}
    chances = ("p_benefit", "p_ed95", "p_best", *targets)
    rows = [
        [
            f"{arm.dose:g}{' closed' if arm.closed else ''}",
            str(arm.n),
            on_scale(arm.raw_mean, outcome.planning_sd),
            span(arm.raw_lower, arm.raw_upper, outcome.planning_sd),
            on_scale(arm.mean, outcome.planning_sd),
            on_scale(arm.benefit, outcome.planning_sd),
            _interval(analysis, arm),
            *(probability(getattr(arm, name)) if not arm.closed else NO_VALUE for name in chances),
            *[allocation_share(arm.next_probability)] * allocation,
        ]
        for arm in analysis.arms
    ]
    adjusted = f", adjusted for {_listed(analysis.adjusted_for)}" if analysis.adjusted_for else ""
    sd = analysis.residual_sd
    residual = on_scale(sd, outcome.planning_sd) if sd is not None and math.isfinite(sd) else NO_VALUE
    aim = f", aimed at the {target_name(design)}" * (
        design.allocation.target != "ed95" and design.allocation.rule != "fixed"
    )
    next_share = (
        f"Next share is the chance that the next patient gets the dose, by the {design.allocation.rule} rule{aim}. "
    )
    return TextTable(
        title=f"{design.name}: {axis_title(outcome.name, outcome.unit)}, {outcome.better} is better",
        header=[
            f"Dose\n{design.dose_unit}".strip(),
            *("n", "Raw\nmean", "Raw\n95% interval", "Mean", "Benefit", "95% interval"),
            *("Pr\nbenefit", f"Pr\n{ed_name(design)}", "Pr\nbest", *targets.values()),
            *["Next\nshare"] * allocation,
        ],
        rows=rows,
        note=(
            f"A raw mean and its interval are from that arm alone; the rest is the model's{adjusted}. Benefit is "
            f"against {control_name(design)}; positive is good. "
            f"{next_share * allocation}"
            f"Residual SD {with_unit(residual, outcome.unit)}." + "".join(f" {note}" for note in model_notes(analysis))
        ),
    )


def analysis_summary(analysis: Analysis) -> str:
    """What the analysis shows."""
    return " ".join([_verdict(analysis), *target_sentences(analysis)])


def _verdict(analysis: Analysis) -> str:
    design, unit = analysis.design, analysis.design.outcome.unit
    by_dose = {arm.dose: arm for arm in analysis.arms}
    optimal, effective = by_dose[analysis.optimal_dose], by_dose[analysis.ed95]
    margin = f" by more than {with_unit(f'{design.success.margin:g}', unit)}" if design.success.margin else ""
    chosen = f"most likely to beat {control_name(design)}{margin}"
    if design.model._is_parametric and not margin:
        chosen = f"with the largest benefit over {control_name(design)}"
    evidence = (
        f"With {counted(sum(arm.n for arm in analysis.arms), 'outcome')}, the dose "
        f"{chosen} (the optimal dose) is {dose_name(design, optimal.dose)}: probability "
        f"{_beside_threshold(optimal.p_benefit or 0, design.success.threshold)}, benefit "
        f"{with_unit(on_scale(optimal.benefit, design.outcome.planning_sd), unit)} "
        f"(95% interval {_interval(analysis, optimal)})."
    )
    estimate = (
        f"{ed_name(design)}, the smallest dose with {design.model.ed_percent:g}% of the largest benefit, is "
        f"estimated at {dose_name(design, effective.dose)} (probability {probability(effective.p_ed95)})"
    )
    likeliest = max(analysis.arms, key=lambda arm: arm.p_ed95 or 0)
    if probability(likeliest.p_ed95) != probability(effective.p_ed95):
        estimate += (
            f". That is read off the mean curve; over all plausible curves the likeliest single dose is "
            f"{dose_name(design, likeliest.dose)} ({probability(likeliest.p_ed95)}), because they disagree on where "
            "the benefit levels off"
        )
    threshold = f"the success threshold of {design.success.threshold:g}"
    if analysis.success:
        reaches = (optimal.lower or 0) < design.success.margin
        threshold += ", which asks less than a two-sided 95% interval does" * reaches
        return f"{evidence} That is above {threshold}. The {estimate}."
    if not analysis._is_compared:
        return f"{evidence} With no comparison to rest on, that is no evidence of success. The {estimate}."
    if (optimal.p_benefit or 0) > design.success.threshold:
        return f"{evidence} That is above {threshold}, but the way the trial ended rules out success. The {estimate}."
    weak = ". Without" if "mean curve" in estimate else ", but without"
    return f"{evidence} No dose is above {threshold}. The {estimate}{weak} a proven effect it means little."


def _beside_threshold(value: float, threshold: float) -> str:
    """With digits enough to see which side it is on."""
    digits = 3
    while digits < 8 and abs(value - threshold) < 10.0**-digits:
        digits += 1
    return probability(value, digits)


def _interval(analysis: Analysis, arm: Arm) -> str:
    return span(arm.lower, arm.upper, analysis.design.outcome.planning_sd)


def _listed(terms: tuple[str, ...]) -> str:
    return ", ".join(terms[:8]) + (f" and {len(terms) - 8} more terms" if len(terms) > 8 else "")
