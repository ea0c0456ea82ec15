"""A design's model, its priors and how it is fitted, for a report's methods."""

from collections.abc import Iterator

from adaptive.design.design import Design, listed
from adaptive.design.families import AVERAGE, EFFECT_SDS, INDEPENDENT, NDLM, UNPOOLED, title_of
from adaptive.outcomes.kind import COEFFICIENT_SD, CONTROL_SD
from adaptive.reporting.formats import control_name
from adaptive.reporting.model_text import family_weights
from adaptive.reporting.scales import effect_scale

_TRENDS = {
    "none": "The final analysis has no time term.",
    "linear": "The final analysis also adjusts for the order of randomisation.",
    "phase": "The final analysis also adjusts for the phase of the randomisation.",
}


def model_in_words(design: Design) -> Iterator[str]:
    """One point, and a second where the posterior is not exact."""
    yield _model_words(design)
    if design.outcome._events:
        yield " ".join(_fitting_words(design))


def _model_words(design: Design) -> str:
    model, covariates = design.model, design.outcome.covariates
    curve = " ".join(_curve_words(design))
    adjusted = f" It adjusts for {', '.join(covariates)}." * bool(covariates)
    if kind := design.outcome._events:
        whose = "each arm's" if model.kind == UNPOOLED else f"{control_name(design)}'s"
        prior = f"On that scale {whose} prior is normal about the planned value, with SD {CONTROL_SD:g}."
        if design.control:
            prior = f"On that scale each dose's prior is normal about the planned value, with SD {CONTROL_SD:g}."
            prior *= model.kind == UNPOOLED
        priors = f"{prior} {curve}".strip()
        return f"{kind.likelihood_words(design.outcome)} {priors}{adjusted} {_TRENDS[model.time_trend]}"
    return (
        f"{curve} The planning SD counts as {model.sd_weight:g} in the residual SD's degrees of freedom.{adjusted} "
        f"{_TRENDS[model.time_trend]}"
    )


def _curve_words(design: Design) -> Iterator[str]:
    model, scale = design.model, effect_scale(design)
    # Priors are in residual SDs. Events have none, so theirs are given as the logarithms that they come to.
    size, unit = (design.outcome.planning_sd, f"in the {scale.unit}") if scale.is_ratio else (1, "residual SDs")
    if model.kind == AVERAGE:
        yield f"The curve is a Bayesian model average, with prior weights {family_weights(model._families)}."
    elif model._curves:
        yield f"The curve is of the {title_of(model.kind)} family."
    if model._curves:
        sds = f"{listed(size * sd for sd in EFFECT_SDS[:-1])} or {size * EFFECT_SDS[-1]:g}"
        yield f"A parametric curve's largest effect is normal about zero, with an SD of {sds} {unit}."
    if model.kind == UNPOOLED:
        flat = " with a flat prior, as in an analysis of covariance" * (not scale.is_ratio)
        yield f"Each dose is estimated on its own{flat}."
    if model.kind == INDEPENDENT:
        sd = f"{size * model.independent_sd:g}"
        yield f"Each dose is estimated on its own, with a prior SD of {sd} {unit} for its benefit."
    if NDLM in model._families:
        spacing = "equally spaced" if model.spacing == "index" else "spaced by their amounts"
        slope = f", and the first slope has SD {size * model.slope_sd:g}" * (model.order == 2)
        yield (
            f"A {('first', 'second')[model.order - 1]}-order normal dynamic linear model lets each dose borrow from "
            f"its neighbours, taking them as {spacing}. "
            f"In {unit.removeprefix('in ')}, its step size τ has a lognormal prior with median "
            f"{size * model.tau_median:g} and log SD "
            f"{model.tau_log_sd:g}{slope}."
        )
        if model._first_step:
            yield f"Its step up from the control has a further SD of {size * model._first_step:g}."


def _fitting_words(design: Design) -> Iterator[str]:
    yield (
        "The posterior is computed by expectation propagation, which uses no random numbers. It is very close to "
        "exact, but is not exact, and its intervals are rough where an arm has few events."
    )
    terms = ["covariates"] * bool(design.outcome.covariates) + ["time terms"] * (design.model.time_trend != "none")
    scaled = " (for a numeric term, over two of its SDs)" * bool(terms)
    if terms := terms + ["changes in the hazard"] * bool(design.outcome.cut_points):
        yield (
            f"The coefficients of {' and '.join(terms)} have normal priors about zero with SD {COEFFICIENT_SD:g}"
            f"{scaled}, and are integrated out by Laplace's method."
        )
