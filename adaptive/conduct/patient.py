"""A randomised patient, and the values that are stored for her."""

from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, Literal

from adaptive.design.design import Design
from adaptive.intake.cells import shown

Withdrawal = Literal["treatment", "follow-up", "data"]
"""Each includes those before it."""

Values = dict[str, Any]
"""By field: `outcome`, `baseline`, `adherence`, or a kind and a name, such as `treatment:2` or `covariate:age`.

For a count or a time, `outcome` is her events and `exposure` her months of follow-up. She has both or neither.
An early visit is stored under the design's label, such as `visit:Week 8`. The last visit is `outcome`.
"""

OUTCOME, EXPOSURE, BASELINE, ADHERENCE = "outcome", "exposure", "baseline", "adherence"
SCREENING, TREATMENT, COVARIATE, SECONDARY, EVENT = "screening:", "treatment:", "covariate:", "secondary:", "event:"
VISIT = "visit:"


@dataclass
class Patient:
    """`arm` and `phase` are unblinded. `sequence` is her prescription's: her `number`, unless some were skipped."""

    id: str
    number: int
    sequence: int
    day: str
    arm: int
    phase: int
    code: str
    screening: tuple[float, ...]  # as typed at her randomisation
    values: Values = field(default_factory=dict)
    withdrawal: Withdrawal | None = None
    withdrawn: tuple[str, str] = ("", "")  # the day and the reason
    unblinded_on: str | None = None
    site: str | None = None
    factors: dict[str, str] = field(default_factory=dict)  # the levels that she was randomised with
    stratum: tuple[object, ...] = ()
    dispensed: list[tuple[str, str]] = field(default_factory=list)  # the day and the user


def of_kind(values: Values, kind: str) -> Values:
    """The values of one kind, by name."""
    return {name.removeprefix(kind): value for name, value in values.items() if name.startswith(kind)}


def screening_cycles(design: Design) -> tuple[int, ...]:
    """The cycles whose readings are given at randomisation, in order."""
    return design.cycles.screening or tuple(range(1, max(design.outcome.readings, design.screening_needed) + 1))


def baseline_of(design: Design, values: Values) -> float | None:
    """A baseline loaded as such, or else the mean of the screening cycles that count."""
    if BASELINE in values:
        return float(values[BASELINE])
    counting = design.cycles.screening
    readings = [value for cycle, value in of_kind(values, SCREENING).items() if not counting or int(cycle) in counting]
    return fmean(readings) if len(readings) >= design.screening_needed else None


def outcome_of(design: Design, values: Values) -> float | None:
    """An outcome loaded as such, or else the one that her cycles give. No follow-up yet, and no event, is none."""
    if values.get(EXPOSURE) == 0 and not values[OUTCOME]:
        return None
    return float(values[OUTCOME]) if OUTCOME in values else outcome_of_cycles(design, values)


def outcome_of_cycles(design: Design, values: Values) -> float | None:
    """The mean of the treatment cycles that count, minus baseline."""
    rules = design.cycles
    readings = [values[name] for cycle in rules.treatment if (name := f"{TREATMENT}{cycle}") in values]
    if len(readings) < (rules.min_treatment or len(rules.treatment)):
        return None
    baseline = baseline_of(design, values)
    return None if baseline is None else fmean(readings) - baseline


def early_visits_of(design: Design, values: Values) -> list[float | None]:
    """Her value at each of the design's visits before the last."""
    labels = enumerate(design._early_visits)
    return [values.get(VISIT + label, visit_of_cycle(design, values, place)) for place, label in labels]


def visit_fields(design: Design) -> list[str]:
    """By visit, the last among them."""
    return [*(VISIT + label for label in design._early_visits), OUTCOME]


def visit_of_cycle(design: Design, values: Values, place: int) -> float | None:
    """If this early visit's label names a treatment cycle, her reading of it minus baseline."""
    cycle = design.visits._cycles[place] if design.visits else None
    reading = values.get(f"{TREATMENT}{cycle}") if cycle else None
    baseline = None if reading is None else baseline_of(design, values)
    return None if reading is None or baseline is None else float(reading - baseline)


def covariate_of(design: Design, values: Values, name: str) -> float | str | None:
    """A number, or a category's label."""
    return baseline_of(design, values) if design.is_baseline(name) else values.get(COVARIATE + name)


def field_name(field: str) -> str:
    """'outcome', 'treatment cycle 2'."""
    kind, _, name = field.partition(":")
    if field.startswith((SCREENING, TREATMENT)):
        name = f"{kind} cycle {name}"
    return "adverse event" if field.startswith(EVENT) else name or kind


def described(field: str, value: Any) -> str:
    """'outcome, -3.5', 'treatment cycle 2, 61'."""
    return f"{field_name(field)}, {value_in_words(value)}"


def value_in_words(value: Any) -> str:
    """A number, a label or an adverse event."""
    if not isinstance(value, dict):
        return shown(value)
    details = [value[key] for key in ("onset", "severity", "related") if value.get(key)]
    return f"{value['term']} ({', '.join(['serious' if value['serious'] else 'not serious', *details])})"
