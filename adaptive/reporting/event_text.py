"""The tables of a binary, count or time outcome: its events and rates, and how the doses compare with the control."""

import math
from collections.abc import Sequence
from functools import partial

from adaptive.analysis.result import Analysis, Arm
from adaptive.design.design import Design
from adaptive.outcomes.kind import Measure
from adaptive.outcomes.rates import rate_number, rate_words
from adaptive.reporting.arms import all_arms, row_label
from adaptive.reporting.formats import NO_VALUE, TextTable, control_name, dose_heading, ratio, with_unit
from adaptive.reporting.scales import effect_scale, rate_title
from adaptive.reporting.survival import NOT_REACHED, has_survival_curves, months_number, survival_curves

_LIMITS = "(95% interval)"


def rates_table(analysis: Analysis, title: str, adjusted: str) -> TextTable:
    """Each arm's data, its raw rate and the model's."""
    design, outcome, kind = analysis.design, analysis.design.outcome, analysis.design.outcome._event_kind
    rows = [
        [
            row_label(design, arm),
            *event_cells(design, arm.n, arm.events or 0, arm.exposure or 0),
            rate_cell(design, arm.raw_mean, arm.raw_lower, arm.raw_upper),
            rate_cell(design, arm.mean, arm.mean_lower, arm.mean_upper),
        ]
        for arm in all_arms(analysis)
    ]
    name, period = rate_title(outcome), kind.rate_period(outcome)
    return TextTable(
        title,
        [dose_heading(design), *event_headings(design), f"{name}\nraw {_LIMITS}", f"{name}\nmodel {_LIMITS}"],
        rows,
        f"A raw {kind.rate_name(outcome)} and its exact interval are from that arm alone"
        + f", allowing for a dispersion of {outcome.dispersion:g}" * (outcome.dispersion != 1)
        + f"; the rest is the model's{adjusted}{' and given at the mean of each term' * bool(adjusted)}."
        + f" The model's {kind.rate_name(outcome)} is {period}, on the log scale." * bool(period),
    )


def rate_cell(design: Design, *estimate_and_limits: float | None) -> str:
    """'17.0 (8.1 to 29.8)'."""
    known = [
        rate_number(design.outcome, each) for each in estimate_and_limits if each is not None and not math.isnan(each)
    ]
    return "{} ({} to {})".format(*known) if known else NO_VALUE


def events_of(analysis: Analysis) -> int:
    """Over all arms."""
    return sum(arm.events or 0 for arm in all_arms(analysis))


def event_headings(design: Design) -> list[str]:
    """Over `event_cells`."""
    kind = design.outcome._event_kind
    events = kind.events_name(design.outcome).capitalize()
    return ["n", events, "Patient-\nyears"] if kind.has_exposure else [f"{events}/n"]


def event_cells(design: Design, patients: int, events: float, exposure: float) -> list[str]:
    """'12/40', or else the patients, their events and their years."""
    kind = design.outcome._event_kind
    if not kind.has_exposure:
        return [f"{events:.0f}/{patients}"]
    years = exposure / kind.rate_factor
    return [str(patients), f"{events:.0f}", f"{years:.1f}" if years >= 1 else ratio(years)]


def measures_table(analysis: Analysis) -> TextTable:
    """Such as each dose's difference from the control, its ratio and its odds ratio."""
    design, outcome = analysis.design, analysis.design.outcome
    measures = outcome._event_kind.measures(outcome)
    medians = [curve.median_words for curve in survival_curves(analysis)] if has_survival_curves(analysis) else []
    rows = [
        [
            row_label(design, arm),
            *medians[place : place + 1],
            *(measure_cell(analysis, arm, each) for each in measures),
        ]
        for place, arm in enumerate(all_arms(analysis))
        if arm.measures or medians
    ]
    observed = "Observed medians are Kaplan–Meier's" + f"; {NOT_REACHED} is not reached" * (
        NOT_REACHED in "".join(medians)
    )
    return TextTable(
        f"Each dose against {control_name(design)}{', by the model' * (not medians)}",
        [
            dose_heading(design),
            *[f"Observed median, months\n{_LIMITS}"] * bool(medians),
            *map(measure_heading, measures),
        ],
        rows,
        " ".join([good_side(design), *[f"{observed}."] * bool(medians), *_extrapolation(analysis, measures)]),
    )


def good_side(design: Design) -> str:
    """A sentence."""
    return f"A ratio {effect_scale(design).good_side}."


def measure_heading(measure: Measure) -> str:
    """Over `measure_cell`."""
    unit = {"ratio": "", "percentage points": ", % points", "months": ", months"}[measure.style]
    title = measure.title if measure.is_comparison else f"Model's {measure.title.lower()}"
    return f"{title}{unit}\n{_LIMITS}"


def measure_cell(analysis: Analysis, arm: Arm, measure: Measure) -> str:
    """'1.24 (1.02 to 1.51)'."""
    if measure.key not in arm.measures:
        return NO_VALUE
    estimate, lower, upper = map(partial(_number, analysis, measure), arm.measures[measure.key])
    return estimate if lower.startswith(">") else f"{estimate} ({lower} to {upper})"


def _number(analysis: Analysis, measure: Measure, value: float) -> str:
    if measure.style == "percentage points":
        return f"{100 * value:+z.1f}"
    if measure.style == "months" and value > (longest := _longest_follow_up(analysis)):
        return f">{_months(longest)}"
    return ratio(value) if measure.style == "ratio" else months_number(value)


def _longest_follow_up(analysis: Analysis) -> float:
    """In months. An arm file or a stored proposal leaves only the design's, and it may have none."""
    data = analysis._data
    if data and data.by_patient and data.observed.exposure is not None:
        return float(data.observed.exposure.max())
    return analysis.design.outcome.lag_months or math.inf


def _months(months: float) -> str:
    return f"{float(f'{months:.3g}'):g}"


def _extrapolation(analysis: Analysis, measures: Sequence[Measure]) -> list[str]:
    arms = [arm for arm in all_arms(analysis) if arm.measures]
    times = [arm.measures[each.key][2] for each in measures if each.style == "months" for arm in arms]
    if not times:
        return []
    if math.isinf(longest := _longest_follow_up(analysis)):
        return [
            "The model's medians take the hazard to be constant, even beyond the follow-up, whose length was not given."
        ]
    beyond = f">{_months(longest)} is beyond the longest follow-up, where the data say nothing."
    return ["The model's medians take the hazard to be constant.", *[beyond] * (max(times) > longest)]


def rates_sentence(analysis: Analysis, arm: Arm) -> str:
    """A dose's rate beside the control's, with their difference or their medians."""
    design, outcome, kind = analysis.design, analysis.design.outcome, analysis.design.outcome._event_kind
    control = analysis.arms[0]
    words = (
        f"Its estimated {with_unit(kind.rate_name(outcome), kind.rate_period(outcome))} is "
        f"{rate_words(outcome, arm.mean)}, against {rate_words(outcome, control.mean)} on {control_name(design)}"
    )
    for measure in kind.measures(outcome):
        own, lower, upper = (_number(analysis, measure, each) for each in arm.measures[measure.key])
        if measure.style == "percentage points":
            words += f", a {measure.title.lower()} of {own} {measure.style} ({lower} to {upper})"
        elif measure.style == "months":
            other = _number(analysis, measure, control.measures[measure.key][0])
            if not (own.startswith(">") and other.startswith(">")):
                words += f"; its {measure.title.lower()} is {own} months, against {other}".replace(">", "over ")
    return f"{words}."
