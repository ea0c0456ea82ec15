"""A barrier trial's analysis, in words and tables."""

from collections.abc import Iterator
from typing import Any

from adaptive.companions.barrier.analysis import BarrierAnalysis
from adaptive.reporting.formats import NO_VALUE, TextTable, on_scale, probability, share, with_interval


def _odds(found: dict[str, Any]) -> str:
    return NO_VALUE if found["effect"] is None else with_interval(found["effect"], found["lower"], found["upper"])


def _labelled(fit: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    methods = [(f"{each['arm']} against no method", each) for each in fit["methods"]]
    return methods + [(f"{each['arm']} against {each['against']}", each) for each in fit["comparisons"]]


def _viability(found: dict[str, Any]) -> str:
    if found["fixed"]:
        return f"was fixed at {found['value']:g}"
    if found["value"] is None:
        return "has no estimate"
    return f"is estimated as {found['value']:.2f} ({found['lower']:.2f} to {found['upper']:.2f})"


def fit_table(analysis: BarrierAnalysis) -> TextTable:
    """The methods, then the other terms."""
    fit = analysis.fit
    rows = [
        [
            label,
            *(on_scale(each[key], 0.1) for key in ("coefficient", "se")),
            _odds(each),
            probability(each["p_value"], 4),
        ]
        for label, each in (*_labelled(fit), *((each["term"], each) for each in fit["terms"]))
    ]
    note = (
        "Against no method, p is one-sided; the others are two-sided. "
        "The unprotected act's row gives odds, not a ratio, at any covariates' means. "
        f"A, the chance that a cycle is viable, {_viability(fit['viability'])}. The day was {analysis.timing}."
    )
    return TextTable(
        "Pregnancy from one act in a viable cycle", ["", "Log odds", "SE", "Odds ratio (95% CI)", "p"], rows, note
    )


def sensitivity_table(analysis: BarrierAnalysis) -> TextTable:
    """A row a model."""
    rows = [
        [
            fit.get("analysis", "Main analysis") + ("" if fit["status"] == "converged" else f" ({fit['status']})"),
            on_scale(fit["viability"]["value"], 1),
            *(_odds(each) for _, each in _labelled(fit)),
            *(probability(each["p_value"]) for each in fit["comparisons"]),
        ]
        for fit in (analysis.fit, *analysis.sensitivity)
    ]
    header = [label.replace(" against ", "\nagainst ", 1) for label, _ in _labelled(analysis.fit)]
    comparisons = analysis.fit["comparisons"]
    header += ["p" if len(comparisons) == 1 else f"p for\n{each['arm']}" for each in comparisons]
    note = "Odds ratios with 95% intervals. With one act a day, a day is protected only if all its acts were."
    return TextTable("Sensitivity analyses", ["Model", "A", *header], rows, note)


def cycles_table(analysis: BarrierAnalysis) -> TextTable:
    """What was analysed, and what was left out."""
    arms = analysis.arms
    labels = {"enrolled": "Enrolled", "couples": "With a cycle analysed", "cycles": "Cycles analysed"}
    labels |= {"pregnancies": "Pregnancies in them", "acts": "Acts in them"}
    rows = [[label, *(f"{count:,}" for count in arms[key])] for key, label in labels.items()]
    rows.append(["– with no method", *map(share, arms["unprotected_acts"], arms["acts"])])
    for reason, found in analysis.left_out.groupby("reason"):
        cells = {row.arm: f"{row.cycles:,} ({row.pregnancies:,})" for row in found.itertuples()}
        rows.append([f"Left out: {reason[0].lower()}{reason[1:]}", *(cells.get(arm, "0 (0)") for arm in arms["arm"])])
    note = "What was left out is shown as cycles (pregnancies). A cycle counts under one reason only."
    return TextTable("Cycles", ["", *arms["arm"]], rows, note)


def life_table(analysis: BarrierAnalysis) -> TextTable:
    """Cumulative risks."""
    rows = [
        [row.arm, str(row.cycle), f"{row.at_risk:g}", str(row.pregnancies), _per_hundred(row)]
        for row in analysis.life_table.itertuples()
    ]
    note = (
        "Of the model's cycles, and those left out only for a lack of acts or of their details. "
        "One during which a diary ended counts as half at risk."
    )
    if analysis.logrank_p is not None:
        note += f" The logrank p-value is {probability(analysis.logrank_p, 4)}."
    return TextTable("Life table", ["Arm", "Cycle", "At risk", "Pregnancies", "Pregnant per 100 (95% CI)"], rows, note)


def _per_hundred(row: Any) -> str:
    interval = f" ({100 * row.lower:.1f} to {100 * row.upper:.1f})" if 0 < row.risk < 1 else ""
    return f"{100 * row.risk:.1f}{interval}"


def findings(analysis: BarrierAnalysis) -> Iterator[str]:
    """A sentence for each comparison that has an estimate."""
    for each in analysis.fit["comparisons"]:
        if each["effect"] is not None:
            yield (
                f"For one act, the odds ratio of pregnancy with {each['arm']} against {each['against']} is "
                f"{_odds(each)}, "
                f"with a p-value of {probability(each['p_value'])}."
            )
    if analysis.logrank_p is not None:
        yield f"The logrank test of the arms gives a p-value of {probability(analysis.logrank_p)}."
