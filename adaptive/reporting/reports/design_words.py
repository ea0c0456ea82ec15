"""A design and its scenarios in words."""

from collections.abc import Iterator

from adaptive.design.design import Design, listed
from adaptive.errors import counted
from adaptive.outcomes.rates import rate_words
from adaptive.reporting.control_text import controls_in_words
from adaptive.reporting.formats import allocation_share, control_name, with_unit
from adaptive.reporting.model_text import med_words, target_name
from adaptive.reporting.reports.model_words import model_in_words
from adaptive.reporting.reports.site_words import accrual_words, sites_in_words, strata_in_words
from adaptive.reporting.rule_text import rules_in_words
from adaptive.reporting.scales import effect_scale
from adaptive.reporting.visit_text import visits_in_words
from adaptive.simulation.case import Case


def rule_words(design: Design) -> str:
    """Follows "The rule"."""
    name = target_name(design)
    return {
        "ed95-variance": (
            f"favours the doses at which one more patient would teach most about the response at the estimated {name}"
        ),
        "ed95-posterior": (
            "favours the doses at which one more patient would teach most about the response at each dose that may "
            f"be the {name}"
        ),
        "best-dose": f"favours the doses most likely to be the {name if name == 'MED' else 'best'}",
        "information": f"favours the doses that may be the {name} and are least well known",
        "fixed": "keeps the doses in fixed ratios",
    }[design.allocation.rule]


def design_in_words(design: Design) -> Iterator[str]:
    """A point for each part of the design."""
    outcome = design.outcome
    first = "placebo" if design.doses[0] == 0 else f"a control dose of {design.doses[0]:g}"
    take_part, leavers = "complete the trial, on", "can't give an outcome is replaced"
    if outcome._ends_at_event:
        take_part, leavers = "are randomised, to", "leaves follow-up is censored, and not replaced"
    elif not design._replaces:
        take_part, leavers = "are randomised, to", "can't give an outcome is not replaced"
    if design.comparator:
        first += f", the comparator {design.comparator.name}"
    yield (
        f"{counted(design.patients or 0, 'patient')} {take_part} {first} or one of "
        f"{counted(len(design.doses) - 1, 'dose')}: {with_unit(listed(design.doses[1:]), design.dose_unit)}. "
        f"A patient who {leavers}."
    )
    entry = (
        ""
        if outcome.entry_minimum is None
        else (
            f" Entry needs a baseline of at least {_amount(design, outcome.entry_minimum)}, over "
            f"{counted(outcome.readings, 'reading')}."
        )
    )
    yield f"The primary outcome is “{outcome.name}”, and {_outcome_words(design)}{entry}"
    yield from sites_in_words(design)
    yield from visits_in_words(design)
    yield from model_in_words(design)
    yield from controls_in_words(design)
    if design.targets.med:
        yield f"The minimum effective dose (MED) needs {med_words(design)}."
    yield " ".join(_allocation_words(design))
    yield from rules_in_words(design)


def _amount(design: Design, value: float) -> str:
    return with_unit(f"{value:g}", design.outcome.unit)


def _outcome_words(design: Design) -> str:
    outcome, kind = design.outcome, design.outcome._events
    if not kind:
        return (
            f"{outcome.better} is better. It is known {outcome.lag_months:g} months after randomisation. "
            f"The planning SD is {_amount(design, outcome.planning_sd)}."
        )
    return (
        f"a {outcome.better} {kind.rate_name(outcome)} is better. {kind.follow_up_words(outcome)} The planned "
        f"{kind.rate_name(outcome)} on {control_name(design)} is {rate_words(outcome, outcome.control or 0)}."
    )


def _allocation_words(design: Design) -> Iterator[str]:
    rules = design.allocation
    yield (
        f"{control_name(design).capitalize()} keeps a probability of {allocation_share(design.placebo_share)} "
        "throughout."
    )
    if design.comparator:
        yield f"{design.comparator.name} keeps {allocation_share(design._comparator_share)}."
    if rules.rule == "fixed" or not design._look_points:
        ratios = rules.ratios and ":".join(f"{each:g}" for each in rules.ratios[1 - len(design.doses) :])
        yield f"The doses share the rest {f'in the ratios {ratios}' if ratios else 'equally'}, without adapting."
    else:
        power = f", to the power {rules.gamma:g}" * (rules.rule == "best-dose" and rules.gamma != 1)
        yield (
            "The doses share the rest equally at first. "
            f"After {listed(design._look_points)} {design._look_unit} the {rules.rule} rule"
        )
        yield f"shares it out again: it {rule_words(design)}{power}."
    if design._looks_by != "enrolled" and not design._stops:
        yield "A look that falls after the last randomisation is not held."
    limits = {"at least": rules.floor, "at most": rules.cap, "zero if under": rules.zero_below}
    if any(limits.values()):
        yield (
            "A dose's probability is "
            f"{', and '.join(f'{words} {value:g}' for words, value in limits.items() if value)}."
        )
    if design.stratify:
        yield strata_in_words(design)
    elif rules.blocks:
        yield (
            "Patients are allocated in permuted blocks of random size, which start afresh with each phase, so no arm "
            "strays more than two patients from its share of a phase."
        )
    if design._look_points and (rules.review_months or rules.pause_for_review):
        meanwhile = "pauses" if rules.pause_for_review else "goes on"
        yield f"Each review is planned to take {rules.review_months:g} months, during which randomisation {meanwhile}."


def scenario_row(case: Case) -> list[str]:
    """Accrual, baseline, dropout and drift."""
    scenario, baseline, scale = case.scenario, case.scenario.baseline, effect_scale(case.design)
    slope = f", {scale.change(baseline.slope)}" if baseline and scale.is_ratio else ""
    dropout = scenario.dropout if isinstance(scenario.dropout, tuple) else (scenario.dropout,)
    shares = " to ".join(f"{each:g}" for each in sorted({min(dropout), max(dropout)}))
    if scenario.visits and any(scenario.visits.dropout or ()):
        shares = f"{shares}, and by visit" if any(dropout) else "by visit"
    return [
        accrual_words(case.recruitment),
        f"{baseline.median:g}, {baseline.log_sd:g}{slope}" if baseline else "none",
        shares,
        scale.change(scenario.drift_per_month),
    ]
