"""A validation and a sensitivity analysis in tables and plain words."""

from collections.abc import Iterator

from adaptive.analysis.raw_means import raw_benefits
from adaptive.analysis.sensitivity import PARETO_LIMIT, PRIMARY, STUDENT, TAU_FACTOR, Sensitivity, Variant, name_of
from adaptive.analysis.validation import STANDARD_ERRORS, Comparison, Validation
from adaptive.design.design import Design
from adaptive.design.families import title_of
from adaptive.errors import counted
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
    span,
)

_CLEARLY = 2  # standard errors of a leave-one-out difference
_LEAST_LOO_DIFFERENCE = 4


def _quantity_names(design: Design) -> dict[str, str]:
    return {
        "mean": "Mean",
        "benefit": "Benefit",
        "benefit_sd": "SD of benefit",
        "lower": "Lower limit",
        "upper": "Upper limit",
        "p_benefit": "Pr(benefit)",
        "p_ed95": f"Pr({ed_name(design)})",
        "p_best": "Pr(best)",
        "p_med": "Pr(MED)",
        "p_phase3": "Pr(phase 3)",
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
        value = getattr(each, side)
        is_probability = each.quantity.startswith("p_") or "probability" in each.quantity
        return "!" * (not each.agrees) + (
            probability(value) if is_probability else on_scale(value, design.outcome.planning_sd)
        )

    for quantity, name in _quantity_names(design).items():
        own = {
            design.doses[0] if each.dose is None else each.dose: each
            for each in validation.comparisons
            if each.quantity == quantity
        }
        for label, side, source in ((name, "exact", "exact"), ("", "mcmc", "PyMC")) if own else ():
            rows.append([label, source, *(cell(own.get(dose), side) for dose in design.doses)])
    return TextTable(
        title=f"{design.name}: the exact engine beside PyMC, by {axis_title('dose', design.dose_unit)}",
        header=["Quantity", "From", *(f"{dose:g}" for dose in design.doses)],
        rows=rows,
        note=f"! marks a difference of over {STANDARD_ERRORS} Monte Carlo errors. {validation.diagnostics}",
        labels=2,
    )


def validation_summary(validation: Validation) -> str:
    """Starts with the verdict."""
    compared, names = validation.comparisons, _quantity_names(validation.analysis.design)
    if validation.passed:
        return (
            f"PASSED: all {len(compared)} quantities agree with an independent fit in PyMC, within Monte Carlo error."
        )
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


def sensitivity_table(found: Sensitivity) -> TextTable:
    """Every model at the primary analysis's optimal dose."""
    design = found.analysis.design
    arm, sd = design.doses.index(found.analysis.optimal_dose), design.outcome.planning_sd
    rows = [
        [
            *(variant_name(each), on_scale(each.benefit[arm], sd)),
            span(each.lower[arm], each.upper[arm], sd),
            *(probability(each.p_benefit[arm]), f"{each.optimal_dose:g}", f"{each.ed95:g}"),
            *("yes" if each.success else "no", _loo(each)),
        ]
        for each in found.variants
    ]
    raw, lower, upper = raw_benefits(found.analysis.arms, design.outcome.sign)[:, arm - 1].tolist()
    rows.append(["Raw difference", on_scale(raw, sd), span(lower, upper, sd), *[NO_VALUE] * 5])
    unsure = f" * Some patient's Pareto k is above {PARETO_LIMIT}." * any(each.loo_unsure for each in found.variants)
    return TextTable(
        title=(
            f"{design.name} under other models: {axis_title('benefit', design.outcome.unit)} of "
            f"{dose_name(design, design.doses[arm])} over {control_name(design)}"
        ),
        header=[
            "Model",
            "Benefit",
            "95% interval",
            "Pr\nbenefit",
            "Optimal\ndose",
            ed_name(design),
            "Success",
            "Leave\none out",
        ],
        rows=rows,
        note=(
            f"Success is at the threshold of {design.success.threshold:g}, which was set for the primary model alone. "
            f"Tighter and looser τ are by a factor of {TAU_FACTOR}. Leave one out: the log predictive density minus "
            f"the primary model's, ± its standard error; higher is better.{unsure}"
        ),
    )


def families_table(found: Sensitivity) -> TextTable:
    """Each family's curve, and how well it fits."""
    design, by_name = found.analysis.design, {each.name: each for each in found.variants}
    rows = [
        [
            name_of(kind),
            probability(weight),
            *(on_scale(value, design.outcome.planning_sd) for value in variant.benefit[1:]),
        ]
        for kind, weight in found.model_probabilities.items()
        if (variant := by_name.get(PRIMARY if kind == design.model.kind else name_of(kind)))
    ]
    raw = raw_benefits(found.analysis.arms, design.outcome.sign)[0].tolist()
    return TextTable(
        title=f"The families side by side: benefit at each {axis_title('dose', design.dose_unit)}",
        header=["Family", "Probability", *(f"{dose:g}" for dose in design.doses[1:])],
        rows=[*rows, ["Raw difference", NO_VALUE, *(on_scale(value, design.outcome.planning_sd) for value in raw)]],
        note="Probability: the family's posterior probability, had all of these been equally likely beforehand.",
    )


def _loo(variant: Variant) -> str:
    if variant.loo_difference is None or variant.name == PRIMARY:
        return NO_VALUE + "*" * bool(variant.loo_unsure)
    return f"{variant.loo_difference:+z.1f} ± {variant.loo_error:.1f}{'*' * bool(variant.loo_unsure)}"


def predictive_tables(found: Sensitivity) -> list[TextTable]:
    """For normal and for Student-t errors; nothing if there are no patients to check."""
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
        yield f"The primary model does not reproduce the residuals' {' or '.join(extreme)}."
    if failed := [each.name for each in others if not each.reliable]:
        yield f"{UNRELIABLE}: MCMC failed its checks for {', '.join(failed)}."
