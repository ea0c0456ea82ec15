"""What is said of early visits. A design without them gets none of this."""

from collections.abc import Iterator, Sequence

from adaptive.analysis.result import Analysis
from adaptive.analysis.visits import Interval, VisitResults
from adaptive.design.design import Design, listed
from adaptive.design.scenario import Scenario
from adaptive.errors import counted
from adaptive.outcomes.rates import rate_number
from adaptive.reporting.arms import all_arms, row_label
from adaptive.reporting.formats import NO_VALUE, TextTable, control_name, dose_heading, dose_name, on_scale
from adaptive.reporting.scales import effect_scale, rate_title


def visits_in_words(design: Design) -> Iterator[str]:
    """For the design's description."""
    if not design.visits:
        return
    schedule = ", ".join(
        f"{label} ({month:g})" for label, month in zip(design.visits.labels, design.visits.months, strict=True)
    )
    model = "a mixed model for repeated measures, with a mean for each arm at each visit and an unstructured covariance"
    if design.outcome._events:
        model = (
            "transition probabilities: each arm has its own level at each visit, and an earlier response adds the same "
            "to it in every arm"
        )
    yield (
        f"The visits, with their months, are {schedule}. The early ones inform the last through {model}. That takes "
        "a patient's leaving to depend only on what was seen of her."
    )


def course_tables(design: Design, scenarios: Sequence[Scenario]) -> Iterator[TextTable]:
    """What the scenarios say of the visits, if any does."""

    def by_visit(values: Sequence[float] | None, otherwise: str) -> str:
        return listed(values) if values else otherwise

    def early_benefits(by_arm: Sequence[Sequence[float]]) -> Iterator[str]:
        labels = design._early_visits or [f"Visit {number}" for number in range(1, len(by_arm) + 1)]
        return (f"{label}: {listed(own)}" for label, own in zip(labels, by_arm, strict=False))

    rows = [
        [
            scenario.name,
            by_visit(course.effect, "\n".join(early_benefits(course.benefit or ())) or "all 1"),
            by_visit(course.sd, NO_VALUE if design.outcome._events else "all 1"),
            f"{course.correlation:g}",
            by_visit(course.dropout, "none") + (f" ({course.dropout_slope:+g})" if course.dropout_slope else ""),
        ]
        for scenario in scenarios
        if (course := scenario.visits)
    ]
    if rows:
        worse = "a bad response" if design.outcome._events else "each SD that was worse"
        yield TextTable(
            "The course over the visits",
            ["Scenario", "Effect", "SD", "Correlation", "Dropout"],
            rows,
            "The effect and the SD are shares of the last visit's; but beside a visit's name are its "
            "true benefits by arm. Dropout is the chance of leaving before each visit; in brackets is what "
            f"{worse} at the visit before adds to its log odds.",
        )


def visit_tables(analysis: Analysis) -> Iterator[TextTable]:
    """Each arm's course, and the benefits with and without the early visits."""
    if found := analysis.visits:
        yield _course_table(analysis, found)
        if found.method:
            yield _gain_table(analysis, found)


def _course_table(analysis: Analysis, found: VisitResults) -> TextTable:
    design, outcome = analysis.design, analysis.design.outcome

    def cell(mean: Interval | None, n: int) -> str:
        if mean is None:
            return f"{NO_VALUE} ({n})"
        return f"{rate_number(outcome, mean[0]) if outcome._events else on_scale(mean[0], outcome.planning_sd)} ({n})"

    return TextTable(
        f"{rate_title(outcome) if outcome._events else 'Mean'} at each visit, with the number of patients",
        ["Visit", *(row_label(design, arm) for arm in all_arms(analysis))],
        [[visit.label, *map(cell, visit.mean, visit.n)] for visit in found.course],
        f"The columns are doses{f' in {design.dose_unit}' if design.dose_unit else ''}. Each estimate is from that "
        "visit and those before it, adjusted for any covariates, and borrows nothing from other doses.",
    )


def _gain_table(analysis: Analysis, found: VisitResults) -> TextTable:
    design, scale = analysis.design, effect_scale(analysis.design)
    rows = [
        [
            row_label(design, arm),
            *(scale.number(arm.benefit), scale.interval(arm.lower, arm.upper)),
            *(scale.number(benefit), scale.interval(lower, upper)),
        ]
        for arm, (benefit, lower, upper) in zip(analysis.arms[1:], found.without, strict=True)
    ]
    return TextTable(
        f"What the early visits add to each dose's {scale.against} {control_name(design)}",
        [dose_heading(design), "With\nvisits", "95% interval", "Last visit\nalone", "95% interval"],
        rows,
        f"Both are by the design's model. Method for the visits: {found.method}.",
    )


def visit_sentences(analysis: Analysis) -> Iterator[str]:
    """For an analysis's summary."""
    design, scale, found = analysis.design, effect_scale(analysis.design), analysis.visits
    if not (found and found.method):
        return
    benefit, lower, upper = found.without[design.doses.index(analysis.optimal_dose) - 1]
    worth = round(found.worth)
    gain = f"are worth about {counted(worth, 'more complete patient')}" if worth > 0 else "add no precision"
    yield (
        f"The early visits of {counted(found.incomplete, 'patient')} without the last {gain}. From the last visit "
        f"alone, {dose_name(design, analysis.optimal_dose)} has {scale.estimate(benefit)} "
        f"(95% interval {scale.interval(lower, upper)})."
    )
