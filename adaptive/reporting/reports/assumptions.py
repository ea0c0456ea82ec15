"""What the plan assumed, against the data: the SD or the control's rate, and that nothing drifts. Unblinded."""

from collections.abc import Iterator

import numpy as np

from adaptive.analysis.inference import exact_fit
from adaptive.analysis.raw_means import raw_rate
from adaptive.analysis.result import Analysis
from adaptive.conduct.event_drift import EventDrift, control_event_drift
from adaptive.conduct.monitoring import Drift, baseline_drift, control_drift
from adaptive.conduct.state import State
from adaptive.design.design import Design
from adaptive.outcomes.rates import rate_number, rate_words
from adaptive.reporting.documents.model import Block, Paragraph, Picture
from adaptive.reporting.figures.trial import plot_drift
from adaptive.reporting.formats import TextTable, axis_title, control_name, on_scale, span, with_unit
from adaptive.reporting.scales import effect_scale

Drifts = list[tuple[str, Drift | EventDrift]]


def against_the_plan(design: Design, analysis: Analysis | None, seed: int) -> Paragraph:
    """The quantity on which the trial's power was planned."""
    return _control_rate(design, analysis) if design.outcome._events else _variability(analysis, seed)


def _variability(analysis: Analysis | None, seed: int) -> Paragraph:
    if not analysis or analysis.residual_sd is None or not np.isfinite(analysis.residual_sd):
        return Paragraph("There are too few outcomes to estimate the residual SD.")
    outcome = analysis.design.outcome
    lower, upper = np.quantile(
        exact_fit(analysis.design, analysis._fitted_data, seed).posterior["residual_sd"], [0.025, 0.975]
    )
    verdict = "consistent with the plan"
    if not lower <= outcome.planning_sd <= upper:
        verdict = (
            "above the plan, so the trial has less power than planned"
            if lower > outcome.planning_sd
            else "below the plan"
        )
    return Paragraph(
        f"The residual SD is {with_unit(on_scale(analysis.residual_sd, outcome.planning_sd), outcome.unit)} "
        f"(95% interval {on_scale(lower, outcome.planning_sd)} to {on_scale(upper, outcome.planning_sd)}), against a "
        f"planning SD of {with_unit(f'{outcome.planning_sd:g}', outcome.unit)}. That is {verdict}."
    )


def _control_rate(design: Design, analysis: Analysis | None) -> Paragraph:
    """The raw one, since the model's prior is centred on the plan."""
    outcome, kind, planned = design.outcome, design.outcome._event_kind, design.outcome.control or 0
    name = f"{with_unit(kind.rate_name(outcome), kind.rate_period(outcome))} on {control_name(design)}"
    events, exposure = _on_control(analysis) if analysis else (0, 0)
    if not exposure:
        return Paragraph(f"There are too few outcomes to estimate the {name}.")
    (rate, lower, upper), verdict = raw_rate(outcome, events, exposure), "consistent with the plan"
    if not lower <= planned <= upper:
        rates = np.array([np.clip(planned, lower, upper), planned])
        found, expected = kind.information(kind.link.of(rates), outcome.lag_months or 1)
        weaker = f", so for a given {effect_scale(design).name} the trial may have less power than planned"
        verdict = f"{'above' if lower > planned else 'below'} the plan{weaker if found < expected else ''}"
    return Paragraph(
        f"The raw {name} is {rate_words(outcome, rate)} (95% interval {rate_number(outcome, lower)} to "
        f"{rate_number(outcome, upper)}), against a planned {rate_words(outcome, planned)}. That is {verdict}."
    )


def _on_control(analysis: Analysis) -> tuple[float, float]:
    """Events and exposure."""
    rows = analysis._fitted_data.observed
    assert rows.exposure is not None
    return float(rows.value[rows.arm == 0].sum()), float(rows.exposure[rows.arm == 0].sum())


def drifts_of(state: State) -> Drifts:
    """Those with patients enough to tell."""
    of_control = control_event_drift(state) if state.design.outcome._events else control_drift(state)
    named: Drifts = [
        ("Baseline of all patients", baseline_drift(state)),
        (f"Outcome on {control_name(state.design)}", of_control),
    ]
    return [(name, drift) for name, drift in named if drift.change]


def drift_blocks(design: Design, drifts: Drifts) -> Iterator[Block]:
    """A table and a figure."""
    outcome = design.outcome
    if not drifts:
        yield Paragraph(f"There are too few {'events' if outcome._events else 'patients'} to look for drift.")
        return
    rows = [[name, str(len(drift.order)), *_change(design, drift)] for name, drift in drifts]
    guarded = (
        "has no time term, so drift in the outcome could mislead it"
        if design.model.time_trend == "none"
        else "has a time term"
    )
    method, caption = "By least squares.", "Each dot is a patient, in order of randomisation."
    if isinstance(drifts[-1][1], EventDrift):
        method = f"The outcome's change is the {effect_scale(design).name} of the latest to the first, by regression."
        method += (
            " Later patients have had less follow-up, so a hazard that changes with it looks like drift."
            * outcome._ends_at_event
        )
        quarters = "Each diamond is a quarter of the arm, in order of randomisation, with its 95% interval."
        caption = "Each dot is a patient. " * (len(drifts) > 1) + quarters
    note = f"{method} A wide interval does not rule drift out. The final analysis {guarded}."
    title = axis_title("Drift from the first patient to the latest", "" if outcome._events else outcome.unit)
    yield TextTable(title, ["", "Patients", "Change", "95% interval"], rows, note)
    alt = "Scatter plots against order of randomisation, with the lines whose rise is in the table above."
    yield Picture.of(plot_drift(drifts, outcome), caption, alt)


def _change(design: Design, drift: Drift | EventDrift) -> list[str]:
    assert drift.change
    value, lower, upper = drift.change.value, drift.change.lower, drift.change.upper
    if isinstance(drift, EventDrift):
        scale, sign = effect_scale(design), design.outcome.sign
        return [f"× {scale.number(sign * value)}", scale.interval(sign * lower, sign * upper)]
    spread = design.outcome.sd or float(drift.values.std())
    return [on_scale(value, spread), span(lower, upper, spread)]
