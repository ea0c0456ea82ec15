"""A validation and a sensitivity analysis in tables and plain words."""

from collections.abc import Iterator

from adaptive.analysis.event_predictions import SPREAD
from adaptive.analysis.event_variants import CONTROL_FACTOR
from adaptive.analysis.raw_means import raw_effects
from adaptive.analysis.sensitivity import PARETO_LIMIT, PRIMARY, STUDENT, TAU_FACTOR, Sensitivity, Variant, name_of
from adaptive.analysis.validation import (
    EVENTS_ESTIMATE,
    EVENTS_LIMIT,
    EVENTS_P_BENEFIT,
    EVENTS_PROBABILITY,
    STANDARD_ERRORS,
    THIN_FACTOR,
    Comparison,
    Validation,
    is_thin,
)
from adaptive.design.design import Design
from adaptive.design.families import title_of
from adaptive.errors import counted
from adaptive.outcomes.rates import rate_number
from adaptive.reporting.endpoint_text import UNRELIABLE
from adaptive.reporting.formats import (
    NO_VALUE,
    TextTable,
    axis_title,
    control_name,
    dose_name,
    ed_name,
    on_scale,
    probability,
)
from adaptive.reporting.scales import effect_scale, rate_title

_CLEARLY = 2  # standard errors of a leave-one-out difference
_LEAST_LOO_DIFFERENCE = 4


def _estimate_names(design: Design) -> dict[str, str]:
    if not design.outcome._events:
        limits = {"lower": "Lower limit", "upper": "Upper limit"}
        return {"mean": "Mean", "benefit": "Benefit", "benefit_sd": "SD of benefit", **limits}
    scale, rate = effect_scale(design), design.outcome._event_kind.rate_name(design.outcome)
    lower, upper = ("lower", "upper") if design.outcome.sign > 0 else ("upper", "lower")
    return {
        "mean": rate_title(design.outcome),
        "mean_lower": f"Lower limit of {rate}",
        "mean_upper": f"Upper limit of {rate}",
        "benefit": scale.title,
        "benefit_sd": f"SD of log {scale.name}",
        lower: f"Lower limit of {scale.name}",
        upper: f"Upper limit of {scale.name}",
    }


def _quantity_names(design: Design) -> dict[str, str]:
    return {
        **_estimate_names(design),
        "p_benefit": "Pr(benefit)",
        "p_ed95": f"Pr({ed_name(design)})",
        "p_best": "Pr(best)",
        "p_med": "Pr(MED)",
        "p_phase3": "Pr(phase 3)",
        "p_comparator": "Pr(comparator)",
        "comparator_benefit": "Comparator against control",
        "control_weight": "Weight of earlier controls",
        "next_probability": "Next share",
        "residual_sd": "Residual SD",
        **{f"model_probability:{name}": f"Weight of {title_of(name)}" for name in design.model._families},
    }


def validation_table(validation: Validation) -> TextTable:
    """Each quantity by dose, exact above MCMC."""
    design, rows = validation.analysis.design, []

    def cell(each: Comparison | None, side: str) -> str:
        if each is None:
            return ""
        return "!" * (not each.agrees) + _shown(design, each.quantity, getattr(each, side))

    engine, whose = ("engine", "engine") if design.outcome._events else ("exact", "exact engine")
    for quantity, name in _quantity_names(design).items():
        own = {
            design.doses[0] if each.dose is None else each.dose: each
            for each in validation.comparisons
            if each.quantity == quantity
        }
        for label, side, source in ((name, "exact", engine), ("", "mcmc", "PyMC")) if own else ():
            rows.append([label, source, *(cell(own.get(dose), side) for dose in design.doses)])
    allowed = f"{STANDARD_ERRORS} Monte Carlo errors{_allowed(validation)}"
    return TextTable(
        title=f"{design.name}: the {whose} beside PyMC, by {axis_title('dose', design.dose_unit)}",
        header=["Quantity", "From", *(f"{dose:g}" for dose in design.doses)],
        rows=rows,
        note=f"! marks a difference of over {allowed}. {validation.diagnostics}",
        labels=2,
    )


def _shown(design: Design, quantity: str, value: float) -> str:
    if quantity.startswith("p_") or "probability" in quantity or quantity == "control_weight":
        return probability(value)
    if design.outcome._events and quantity.startswith("mean"):
        return rate_number(design.outcome, value)
    if quantity in ("benefit", "lower", "upper", "comparator_benefit"):
        return effect_scale(design).number(value)
    return on_scale(value, design.outcome.planning_sd)


def _allowed(validation: Validation) -> str:
    if not validation.analysis.design.outcome._events:
        return ""
    factor = THIN_FACTOR if is_thin(validation.analysis) else 1
    why = f" The first two are {THIN_FACTOR} times the usual, as an arm has few patients, no events or every event"
    return (
        f" and an allowance, since the engine's posterior is an approximation: {factor * EVENTS_ESTIMATE:.2f} "
        f"posterior SD in an estimate or an SD, {factor * EVENTS_LIMIT:.2f} SD in a limit, {EVENTS_P_BENEFIT} in "
        f"Pr(benefit) and {EVENTS_PROBABILITY} in another probability{f'.{why}' * (factor > 1)}"
    )


def validation_summary(validation: Validation) -> str:
    """Starts with the verdict."""
    compared, names = validation.comparisons, _quantity_names(validation.analysis.design)
    if validation.passed:
        within = "Monte Carlo error" + " and the allowance for the engine's approximation" * bool(_allowed(validation))
        return f"PASSED: all {len(compared)} quantities agree with an independent fit in PyMC, within {within}."
    if not validation.diagnostics.ok:
        return f"FAILED, because there is nothing sound to compare with. {validation.diagnostics} Try another --seed."
    differing = [each for each in compared if not each.agrees]
    what = [*dict.fromkeys(names[each.quantity] for each in differing), *validation.wrong_choices]
    return (
        f"FAILED: {len(differing) + len(validation.wrong_choices)} of the results differ from an independent "
        f"calculation ({', '.join(what)}). Do not act on this analysis until that is explained."
    )


def variant_name(variant: Variant) -> str:
    """With a flag if its MCMC failed."""
    return variant.name if variant.reliable else f"{variant.name} ({UNRELIABLE})"


def _raw_name(design: Design) -> str:
    return f"Raw {effect_scale(design).name if design.outcome._events else 'difference'}"


def sensitivity_table(found: Sensitivity) -> TextTable:
    """Every model at the primary analysis's optimal dose."""
    design, scale = found.analysis.design, effect_scale(found.analysis.design)
    arm = design.doses.index(found.analysis.optimal_dose)
    rows = [
        [
            *(variant_name(each), scale.number(each.benefit[arm]), scale.interval(each.lower[arm], each.upper[arm])),
            *(probability(each.p_benefit[arm]), f"{each.optimal_dose:g}", f"{each.ed95:g}"),
            *("yes" if each.success else "no", _loo(each)),
        ]
        for each in found.variants
    ]
    raw, lower, upper = raw_effects(found.analysis)[:, arm - 1].tolist()
    rows.append([_raw_name(design), scale.number(raw), scale.interval(lower, upper), *[NO_VALUE] * 5])
    of_control = f", and the lower and higher planning control by one of {CONTROL_FACTOR}" * scale.is_ratio
    unsure = f" * Some patient's Pareto k is above {PARETO_LIMIT}." * any(each.loo_unsure for each in found.variants)
    return TextTable(
        title=(
            f"{design.name} under other models: {scale.title[0].lower()}{scale.title[1:]} of "
            f"{dose_name(design, design.doses[arm])} over {control_name(design)}"
        ),
        header=[
            "Model",
            scale.name.capitalize().replace(" ", "\n"),
            "95% interval",
            "Pr\nbenefit",
            "Optimal\ndose",
            ed_name(design),
            "Success",
            "Leave\none out",
        ],
        rows=rows,
        note=(
            f"Success is at the threshold of {design._final_threshold:g}, which was set for the primary model alone. "
            f"Tighter and looser τ are by a factor of {TAU_FACTOR}{of_control}. Leave one out: the log predictive "
            f"density minus the primary model's, ± its standard error; higher is better.{unsure}"
        ),
    )


def families_table(found: Sensitivity) -> TextTable:
    """Each family's curve, and how well it fits."""
    design, by_name = found.analysis.design, {each.name: each for each in found.variants}
    scale = effect_scale(design)
    rows = [
        [name_of(kind), probability(weight), *map(scale.number, variant.benefit[1:])]
        for kind, weight in found.model_probabilities.items()
        if (variant := by_name.get(PRIMARY if kind == design.model.kind else name_of(kind)))
    ]
    raw = raw_effects(found.analysis)[0].tolist()
    return TextTable(
        title=f"The families side by side: {scale.name} at each {axis_title('dose', design.dose_unit)}",
        header=["Family", "Probability", *(f"{dose:g}" for dose in design.doses[1:])],
        rows=[*rows, [_raw_name(design), NO_VALUE, *map(scale.number, raw)]],
        note="Probability: the family's posterior probability, had all of these been equally likely beforehand.",
    )


def _loo(variant: Variant) -> str:
    if variant.loo_difference is None or variant.name == PRIMARY:
        return NO_VALUE + "*" * bool(variant.loo_unsure)
    return f"{variant.loo_difference:+z.1f} ± {variant.loo_error:.1f}{'*' * bool(variant.loo_unsure)}"


def predictive_tables(found: Sensitivity) -> list[TextTable]:
    """For normal and for Student-t errors, or for the primary model's events; nothing if there is nothing to check."""
    if found.analysis.design.outcome._events:
        return _event_checks_tables(found.variants[0])
    rows = [
        [
            variant_name(variant),
            check.feature,
            f"{check.observed:z.2f}",
            f"{check.expected:z.2f}",
            probability(check.p_value),
        ]
        for variant in found.variants
        if variant.name in (PRIMARY, STUDENT)
        for check in variant.checks
    ]
    note = "Residuals are in units of the model's scale. p is how often data drawn from the model have a larger value."
    header = ["Model", "Feature of the residuals", "Seen", "Expected", "p"]
    return [TextTable("Posterior predictive checks", header, rows, note, labels=2)] if rows else []


def _event_checks_tables(primary: Variant) -> list[TextTable]:
    rows = [
        [
            check.feature.capitalize(),
            *(f"{value:,.{2 if check.feature == SPREAD else 0}f}" for value in (check.observed, check.expected)),
            probability(check.p_value),
        ]
        for check in primary.checks
    ]
    note = "p is how often data drawn from the model, for the same patients and follow-up, have a larger value."
    if any(check.feature == SPREAD for check in primary.checks):
        note += " The spread is the mean squared Pearson residual, which is about 1 for Poisson counts."
    title = "Posterior predictive checks of the primary model"
    return [TextTable(title, ["Feature", "Seen", "Expected", "p"], rows, note)] if rows else []


def sensitivity_summary(found: Sensitivity) -> str:
    """Whether the conclusion stands, and what the checks object to."""
    return " ".join(_findings(found))


def _findings(found: Sensitivity) -> Iterator[str]:
    primary, *others = found.variants
    verdict, design = "success" if primary.success else "no success", found.analysis.design
    if against := [each.name for each in others if each.success != primary.success]:
        yield f"The primary result ({verdict}) changes under {len(against)} of {counted(len(others), 'other model')}:"
        yield f"{', '.join(against)}."
    else:
        yield f"The primary result ({verdict}) holds under all {counted(len(others), 'other model')}."
    low, *_, high = sorted(each.ed95 for each in found.variants)
    span = f"from {low:g} to {dose_name(design, high)}" if low < high else f"{dose_name(design, high)} in all"
    yield f"{'Over the models, t' if low < high else 'T'}he {ed_name(design)} is {span}."
    if better := [
        each.name
        for each in others
        if (each.loo_difference or 0) > max(_CLEARLY * (each.loo_error or 0), _LEAST_LOO_DIFFERENCE)
    ]:
        yield f"These predict patients clearly better than the primary model: {', '.join(better)}."
    if extreme := [check.feature for check in primary.checks if check.is_extreme]:
        features = " or the ".join(extreme) if design.outcome._events else f"residuals' {' or '.join(extreme)}"
        yield f"The primary model does not reproduce the {features}."
    if failed := [each.name for each in others if not each.reliable]:
        yield f"{UNRELIABLE}: MCMC failed its checks for {', '.join(failed)}."
