"""A design and its scenarios in words."""

from collections.abc import Iterator

from adaptive.design.design import Design, listed
from adaptive.design.families import AVERAGE, EFFECT_SDS, INDEPENDENT, NDLM, UNPOOLED, title_of
from adaptive.design.scenario import Scenario
from adaptive.errors import counted
from adaptive.reporting.formats import allocation_share, control_name, with_unit
from adaptive.reporting.model_text import family_weights, target_name

_TRENDS = {
    "none": "The final analysis has no time term.",
    "linear": "The final analysis also adjusts for the order of randomisation.",
    "phase": "The final analysis also adjusts for the phase of the randomisation.",
}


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
    outcome, control = design.outcome, control_name(design)
    first = "placebo" if design.doses[0] == 0 else f"a control dose of {design.doses[0]:g}"
    yield (
        f"{counted(design.patients or 0, 'patient')} complete the trial, on {first} or one of "
        f"{counted(len(design.doses) - 1, 'dose')}: {with_unit(listed(design.doses[1:]), design.dose_unit)}. "
        "A patient who can't give an outcome is replaced."
    )
    entry = (
        ""
        if outcome.entry_minimum is None
        else (
            f" Entry needs a baseline of at least {_amount(design, outcome.entry_minimum)}, over "
            f"{counted(outcome.readings, 'reading')}."
        )
    )
    yield (
        f"The primary outcome is “{outcome.name}”, and {outcome.better} is better. It is known "
        f"{outcome.lag_months:g} months after randomisation. "
        f"The planning SD is {_amount(design, outcome.planning_sd)}.{entry}"
    )
    yield _model_words(design)
    if design.targets.med:
        yield f"The minimum effective dose (MED) needs a benefit of {_amount(design, design.targets.med)}."
    yield " ".join(_allocation_words(design))
    margin = f" by more than {_amount(design, design.success.margin)}" * bool(design.success.margin)
    yield (
        f"The trial succeeds if, for some open dose, the posterior probability of beating {control}{margin} is above "
        f"{design.success.threshold:g}."
    )
    yield " ".join(_stopping_words(design))


def _amount(design: Design, value: float) -> str:
    return with_unit(f"{value:g}", design.outcome.unit)


def _model_words(design: Design) -> str:
    model, covariates = design.model, design.outcome.covariates
    curve = " ".join(_curve_words(design))
    adjusted = f" It adjusts for {', '.join(covariates)}." * bool(covariates)
    return (
        f"{curve} The planning SD counts as {model.sd_weight:g} in the residual SD's degrees of freedom.{adjusted} "
        f"{_TRENDS[model.time_trend]}"
    )


def _curve_words(design: Design) -> Iterator[str]:
    model = design.model
    if model.kind == AVERAGE:
        yield f"The curve is a Bayesian model average, with prior weights {family_weights(model._families)}."
    elif model._curves:
        yield f"The curve is of the {title_of(model.kind)} family."
    if model._curves:
        sds = f"{listed(EFFECT_SDS[:-1])} or {EFFECT_SDS[-1]:g}"
        yield f"A parametric curve's largest effect is normal about zero, with an SD of {sds} residual SDs."
    if model.kind == UNPOOLED:
        yield "Each dose is estimated on its own with a flat prior, as in an analysis of covariance."
    if model.kind == INDEPENDENT:
        sd = f"{model.independent_sd:g}"
        yield f"Each dose is estimated on its own, with a prior SD of {sd} residual SDs for its benefit."
    if NDLM in model._families:
        spacing = "equally spaced" if model.spacing == "index" else "spaced by their amounts"
        slope = f", and the first slope has SD {model.slope_sd:g}" * (model.order == 2)
        yield (
            f"A {('first', 'second')[model.order - 1]}-order normal dynamic linear model lets each dose borrow from "
            f"its neighbours, taking them as {spacing}. "
            f"In residual SDs, its step size τ has a lognormal prior with median {model.tau_median:g} and log SD "
            f"{model.tau_log_sd:g}{slope}."
        )
        if model._first_step:
            yield f"Its step up from the control has a further SD of {model._first_step:g}."


def _allocation_words(design: Design) -> Iterator[str]:
    rules = design.allocation
    yield (
        f"{control_name(design).capitalize()} keeps a probability of {allocation_share(design.placebo_share)} "
        "throughout."
    )
    if rules.rule == "fixed" or not rules.adapt_after:
        ratios = rules.ratios and ":".join(f"{each:g}" for each in rules.ratios[1 - len(design.doses) :])
        yield f"The doses share the rest {f'in the ratios {ratios}' if ratios else 'equally'}, without adapting."
    else:
        power = f", to the power {rules.gamma:g}" * (rules.rule == "best-dose" and rules.gamma != 1)
        yield (
            "The doses share the rest equally at first. "
            f"After {listed(rules.adapt_after)} patients the {rules.rule} rule"
        )
        yield f"shares it out again: it {rule_words(design)}{power}."
    limits = {"at least": rules.floor, "at most": rules.cap, "zero if under": rules.zero_below}
    if any(limits.values()):
        yield (
            "A dose's probability is "
            f"{', and '.join(f'{words} {value:g}' for words, value in limits.items() if value)}."
        )
    if rules.adapt_after and (rules.review_months or rules.pause_for_review):
        meanwhile = "pauses" if rules.pause_for_review else "goes on"
        yield f"Each review is planned to take {rules.review_months:g} months, during which randomisation {meanwhile}."


def _stopping_words(design: Design) -> Iterator[str]:
    rules = design.stopping
    if not rules.is_on:
        yield "There is no rule for stopping early or for dropping a dose."
        return
    yield f"Once {rules.min_outcomes} outcomes are in, these rules apply at each adaptation."
    if rules.futility_threshold:
        yield (
            f"The trial stops for futility if every open dose has Pr(benefit > {rules.futility_margin:g}) under "
            f"{rules.futility_threshold:g}."
        )
    if rules.success_threshold:
        yield (
            f"It stops for success if some dose's probability is above {rules.success_threshold:g}; "
            "the final analysis must confirm that."
        )
    if rules.drop_threshold:
        yield f"A dose is dropped if its Pr(benefit > {rules.drop_margin:g}) is under {rules.drop_threshold:g}."


def scenario_row(scenario: Scenario) -> list[str]:
    """SD, accrual, baseline, dropout and drift."""
    dropout = scenario.dropout if isinstance(scenario.dropout, tuple) else (scenario.dropout,)
    ramp = f" after {scenario.accrual_ramp_months:g} months" * bool(scenario.accrual_ramp_months)
    return [
        *(f"{scenario.sd:g}", f"{scenario.accrual_per_month:g}{ramp}"),
        f"{scenario.baseline.median:g}, {scenario.baseline.log_sd:g}" if scenario.baseline else "none",
        " to ".join(f"{each:g}" for each in sorted({min(dropout), max(dropout)})),
        f"{scenario.drift_per_month:g}",
    ]
