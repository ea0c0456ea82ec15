"""The annex's tables of effects."""

from collections.abc import Iterator

from adaptive.companions.cluster.effect import ClusterEffect
from adaptive.companions.cluster.plan.outcomes import OutcomeResults
from adaptive.companions.cluster.plan.running import ClusterResults
from adaptive.reporting.cluster.text import arm_cells, arm_headers, coefficient, effect_cell, model_name
from adaptive.reporting.formats import NO_VALUE, TextTable, probability, with_interval

_ADJUSTED = "Adjusted for the strata, the cluster's baseline mean where there is one, and clustering."


def _direction(results: ClusterResults) -> str:
    return f"Effects are of {results.arms[1]} against {results.arms[0]}."


def primary_table(results: ClusterResults) -> Iterator[TextTable]:
    """With the decision by Benjamini and Hochberg."""
    rate, rows = results._plan.false_discovery_rate, []
    for each in (each for each in results.outcomes if each.primary):
        if (main := each.main) and each.adjusted_p_value is not None:
            p_values = map(probability, (main.p_value, each.adjusted_p_value))
            rows.append(
                [
                    each.name,
                    main.measure,
                    effect_cell(main),
                    *p_values,
                    "yes" if each.adjusted_p_value <= rate else "no",
                ]
            )
        else:
            rows.append([each.name, "no estimate", *[NO_VALUE] * 4])
    if rows:
        header = ["Outcome", "Measure", "Effect (95% CI)", "p", "Adjusted p", "Evidence of\na difference"]
        note = (
            f"{_direction(results)} Adjusted by Benjamini and Hochberg, for a false discovery rate of {100 * rate:g}%."
        )
        yield TextTable("Primary outcomes", header, rows, note, labels=2)


def main_tables(results: ClusterResults) -> Iterator[TextTable]:
    """Continuous and count outcomes, then binary ones, then diary days."""
    for is_binary, title in ((False, "Continuous and count outcomes"), (True, "Binary outcomes")):
        rows = [
            [each.name + " (primary)" * each.primary, *_cells(each.main)]
            for each in results.outcomes
            if each.cohort and (each.kind == "binary") == is_binary
        ]
        if rows:
            own = [each for each in results._plan.outcome if each.adjust and (each.kind == "binary") == is_binary]
            more = "".join(f" {each.name} is also adjusted for {', '.join(each.adjust)}." for each in own)
            header = ["Outcome", "Measure", *arm_headers(results.arms, is_binary), "Effect (95% CI)", "p"]
            yield TextTable(title, header, rows, f"{_direction(results)} {_ADJUSTED}{more}", labels=2)
    if rows := [row for each in results.outcomes if not each.cohort for row in _day_rows(each)]:
        weights = " Weighted for each cluster's sampling fraction; the counts are not." * bool(
            results._plan.diary and results._plan.diary.weighted
        )
        note = (
            f"{_direction(results)} n counts days. A period day has flow or is the day before. The ratio of the two is "
            f"the period-by-arm interaction.{weights}"
        )
        header = ["Outcome", "On", *arm_headers(results.arms, True), "Odds ratio (95% CI)", "p"]
        yield TextTable("Diary days", header, rows, note, labels=2)


def _cells(effect: ClusterEffect | None) -> list[str]:
    if effect is None:
        return ["no estimate", *[NO_VALUE] * 6]
    measure = effect.measure + " (GEE)" * bool(effect.fallback)
    return [measure, *arm_cells(effect.arms, effect), effect_cell(effect), probability(effect.p_value)]


def _day_rows(outcome: OutcomeResults) -> Iterator[list[str]]:
    yield [outcome.name, "All days", *_cells(outcome.main)[1:]]
    if outcome.main and outcome.modification:
        (found,) = outcome.modification
        for each in reversed(found["subgroups"]):
            interval = with_interval(each["effect"], each["lower"], each["upper"])
            yield ["", each["subgroup"], *arm_cells(each["arms"], outcome.main), interval, probability(each["p_value"])]
        interval = with_interval(*(found["interaction"][key] for key in ("effect", "lower", "upper")))
        yield ["", "Ratio of the two", *[""] * 4, interval, probability(found["p_value"])]


def analyses_of(outcome: OutcomeResults) -> Iterator[tuple[str, ClusterEffect, float, float]]:
    """The main analysis and the further ones, each with the limits that it contributes."""
    for name, effect in {"Main analysis": outcome.main, **outcome.sensitivity}.items():
        if effect:
            limits = effect.bootstrap or {"lower": effect.lower, "upper": effect.upper}
            yield name, effect, limits["lower"], limits["upper"]


def sensitivity_table(outcome: OutcomeResults) -> TextTable:
    """One outcome under each method."""
    rows = [
        [
            name,
            effect.measure,
            f"{sum(arm['n'] for arm in effect.arms):,}",
            with_interval(effect.effect, lower, upper, effect.is_ratio),
            NO_VALUE if effect.bootstrap else probability(effect.p_value),
        ]
        for name, effect, lower, upper in analyses_of(outcome)
    ]
    return TextTable(
        f"{outcome.name}: further analyses", ["Analysis", "Measure", "n", "Effect (95% CI)", "p"], rows, labels=2
    )


def checks_table(results: ClusterResults) -> TextTable:
    """The model that each outcome got, its clustering and its checks."""
    rows = [
        [
            each.name,
            model_name(main),
            *map(coefficient, (main.icc, main.observed_icc, main.cv, main.size_cv)),
            probability(main.overdispersion_p),
            NO_VALUE
            if main.quadrature_change is None
            else f"{main.quadrature_points} ({probability(main.quadrature_change)})",
        ]
        for each in results.outcomes
        if (main := each.main)
    ]
    header = [
        "Outcome",
        "Model",
        "Model\nICC",
        "Observed\nICC",
        "CV of\nmeans",
        "CV of\nsizes",
        "Overdis-\npersion p",
        "Points\n(change)",
    ]
    note = (
        "The model's ICC is adjusted, and on the latent scale for binary outcomes. "
        "The observed ICC and the coefficient of "
        "variation (CV) of the clusters' true means are on the outcome's own scale, within arms. "
        "Change is how far more "
        "quadrature points last moved the result, in standard errors."
    )
    return TextTable("Clustering and model checks", header, rows, note, labels=2)
