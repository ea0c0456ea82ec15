"""An analysis in a table and in plain words."""

import math
from collections.abc import Sequence

from adaptive.analysis.result import Analysis, Arm
from adaptive.design.design import Design
from adaptive.errors import counted
from adaptive.outcomes.kind import Measure
from adaptive.reporting.arms import all_arms, row_label
from adaptive.reporting.control_text import control_sentences
from adaptive.reporting.event_text import (
    events_of,
    good_side,
    measure_cell,
    measure_heading,
    measures_table,
    rates_sentence,
    rates_table,
)
from adaptive.reporting.formats import (
    NO_VALUE,
    TextTable,
    allocation_share,
    axis_title,
    beside_threshold,
    control_name,
    dose_heading,
    dose_name,
    ed_name,
    on_scale,
    probability,
    span,
    with_unit,
)
from adaptive.reporting.model_text import model_notes, target_name, target_sentences
from adaptive.reporting.rule_findings import deciding_sentences, final_sentence, look_sentences, rule_tables
from adaptive.reporting.rule_text import has_final_rules
from adaptive.reporting.scales import effect_scale
from adaptive.reporting.survival import has_survival_curves
from adaptive.reporting.visit_text import visit_sentences, visit_tables


def analysis_tables(analysis: Analysis, allocation: bool = True) -> list[TextTable]:
    """The estimates, any early visits, and then how any `[[rule]]` was judged."""
    return [*estimate_tables(analysis, allocation), *visit_tables(analysis), *rule_tables(analysis)]


def estimate_tables(analysis: Analysis, allocation: bool) -> list[TextTable]:
    """One row an arm, with or without the next probabilities. Events or a comparator need more than one table."""
    design, outcome = analysis.design, analysis.design.outcome
    title = f"{design.name}: {axis_title(outcome.name, outcome.unit)}, {outcome._better_words}"
    adjusted = f", adjusted for {_listed(analysis.adjusted_for)}" if analysis.adjusted_for else ""
    if not outcome._events:
        means = _means_table(analysis, title, adjusted, allocation)
        return [means, _chances_table(analysis, (), allocation)] if design.comparator else [means]
    tables, measures = [rates_table(analysis, title, adjusted)], outcome._events.measures(outcome)
    if len(measures) > 1 or design.comparator or has_survival_curves(analysis):
        return [*tables, measures_table(analysis), _chances_table(analysis, (), allocation)]
    return [*tables, _chances_table(analysis, measures, allocation)]


def _means_table(analysis: Analysis, title: str, adjusted: str, allocation: bool) -> TextTable:
    design, outcome, scale = analysis.design, analysis.design.outcome, effect_scale(analysis.design)
    has_chances = not design.comparator
    rows = [
        [
            row_label(design, arm),
            str(arm.n),
            on_scale(arm.raw_mean, outcome.planning_sd),
            span(arm.raw_lower, arm.raw_upper, outcome.planning_sd),
            on_scale(arm.mean, outcome.planning_sd),
            scale.number(arm.benefit),
            scale.interval(arm.lower, arm.upper),
            *(_chances(design, arm, allocation).values() if has_chances else ()),
        ]
        for arm in all_arms(analysis)
    ]
    sd = analysis.residual_sd
    residual = on_scale(sd, outcome.planning_sd) if sd is not None and math.isfinite(sd) else NO_VALUE
    return TextTable(
        title=title,
        header=[
            dose_heading(design),
            *("n", "Raw\nmean", "Raw\n95% interval", "Mean", "Benefit", "95% interval"),
            *(_chances(design, analysis.arms[0], allocation) if has_chances else ()),
        ],
        rows=rows,
        note=(
            f"A raw mean and its interval are from that arm alone; the rest is the model's{adjusted}. Benefit is "
            f"against {control_name(design)}; {scale.good_side}. "
            f"{_next_share(design) * (allocation and has_chances)}"
            f"Residual SD {with_unit(residual, outcome.unit)}."
            + "".join(f" {note}" for note in model_notes(analysis))
            * has_chances
        ),
    )


def _chances_table(analysis: Analysis, measures: Sequence[Measure], allocation: bool) -> TextTable:
    design = analysis.design
    rows = [
        [
            row_label(design, arm),
            *(measure_cell(analysis, arm, each) for each in measures),
            *_chances(design, arm, allocation).values(),
        ]
        for arm in (all_arms(analysis) if allocation else analysis.arms[1:])
    ]
    return TextTable(
        f"Each dose against {control_name(design)}, by the model" if measures else "Each dose's probabilities",
        [dose_heading(design), *map(measure_heading, measures), *_chances(design, analysis.arms[0], allocation)],
        rows,
        f"{good_side(design)} " * bool(measures)
        + f"Pr benefit is Pr({effect_scale(design).beyond(design._final_margin)}). "
        + f"{_next_share(design) * allocation}{' '.join(model_notes(analysis))}".strip(),
    )


def _chances(design: Design, arm: Arm, allocation: bool) -> dict[str, str]:
    """Cells by their headings."""
    chances = {"Pr\nbenefit": arm.p_benefit, f"Pr\n{ed_name(design)}": arm.p_ed95, "Pr\nbest": arm.p_best}
    chances |= {"Pr\nMED": arm.p_med} if design.targets.med else {}
    chances |= {"Pr\nphase 3": arm.p_phase3} if design.targets.phase3_patients else {}
    chances |= {"Pr\ncomparator": arm.p_comparator} if design.comparator else {}
    cells = {heading: NO_VALUE if arm.closed else probability(value) for heading, value in chances.items()}
    return cells | ({"Next\nshare": allocation_share(arm.next_probability)} if allocation else {})


def _next_share(design: Design) -> str:
    rules = design.allocation
    aim = f", aimed at the {target_name(design)}" * (rules.target != "ed95" and rules.rule != "fixed")
    return f"Next share is the chance that the next patient gets the dose, by the {rules.rule} rule{aim}. "


def analysis_summary(analysis: Analysis) -> str:
    """What the analysis shows."""
    verdict = [*look_sentences(analysis), _verdict(analysis), *deciding_sentences(analysis)]
    return " ".join([*verdict, *target_sentences(analysis), *control_sentences(analysis), *visit_sentences(analysis)])


def _verdict(analysis: Analysis) -> str:
    design, scale = analysis.design, effect_scale(analysis.design)
    by_dose = {arm.dose: arm for arm in analysis.arms}
    optimal, effective = by_dose[analysis.optimal_dose], by_dose[analysis.ed95]
    margin = f" {scale.by_more_than(design._final_margin)}" if design._final_margin else ""
    chosen = f"most likely to beat {control_name(design)}{margin}"
    if design.model._is_parametric and not margin:
        chosen = f"with the largest benefit over {control_name(design)}"
    is_by_rules = has_final_rules(design) or analysis._stop_is_verdict
    chance = optimal.p_benefit or 0
    shown = probability(chance) if is_by_rules else beside_threshold(chance, design._final_threshold)
    evidence = (
        f"With {amount_of_data(analysis)}, the dose "
        f"{chosen} (the optimal dose) is {dose_name(design, optimal.dose)}: probability "
        f"{shown}, {scale.estimate(optimal.benefit)} "
        f"(95% interval {scale.interval(optimal.lower, optimal.upper)})."
    )
    rates = f" {rates_sentence(analysis, optimal)}" if design.outcome._events else ""
    above = f"{rates} {'The probability' if rates else 'That'} is above"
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
    weak = ". Without" if "mean curve" in estimate else ", but without"
    if is_by_rules and analysis._is_compared:
        doubt = f"{weak} success it means little" * (not analysis.success)
        return f"{evidence}{rates} {final_sentence(analysis)} The {estimate}{doubt}."
    threshold = f"the success threshold of {design._final_threshold:g}"
    if analysis.success:
        reaches = (optimal.lower or 0) < design._final_margin
        threshold += ", which asks less than a two-sided 95% interval does" * reaches
        return f"{evidence}{above} {threshold}. The {estimate}."
    if not analysis._is_compared:
        return f"{evidence} With no comparison to rest on, that is no evidence of success. The {estimate}."
    if chance > design._final_threshold:
        return f"{evidence}{above} {threshold}, but the way the trial ended rules out success. The {estimate}."
    return f"{evidence}{rates} No dose is above {threshold}. The {estimate}{weak} a proven effect it means little."


def amount_of_data(analysis: Analysis) -> str:
    """'60 outcomes', or where patients differ in exposure '31 events in 60 patients'."""
    kind, patients = analysis.design.outcome._events, sum(arm.n for arm in all_arms(analysis))
    if not (kind and kind.has_exposure):
        return counted(patients, "outcome")
    return f"{counted(events_of(analysis), 'event')} in {counted(patients, 'patient')}"


def _listed(terms: tuple[str, ...]) -> str:
    return ", ".join(terms[:8]) + (f" and {len(terms) - 8} more terms" if len(terms) > 8 else "")
