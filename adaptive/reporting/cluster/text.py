"""Power, randomisation and one outcome's effect, in words and tables."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from adaptive.errors import counted
from adaptive.reporting.formats import NO_VALUE, TextTable, on_scale, percent, probability, share, with_interval

if TYPE_CHECKING:
    from adaptive.companions.cluster.effect import ClusterEffect
    from adaptive.companions.cluster.power import ClusterPower

_PAIRS_SHOWN = 20
_FAMILIES = {"continuous": "linear", "binary": "logistic", "poisson": "Poisson", "negbin": "negative binomial"}
_METHODS = {
    "mixed": "{} mixed model",
    "gee": "{} GEE",
    "cluster-level": "analysis of cluster summaries",
    "complier": "two-stage least squares",
}


def power_summary(found: "ClusterPower") -> Iterator[str]:
    """A paragraph for the formula, and one for the simulation."""
    given = found.assumptions
    if (rate := given["control_rate"]) is None:
        effect = f"a difference of {given['effect']:g}" + (" SD" if given["sd"] == 1 else f" (SD {given['sd']:g})")
    else:
        effect = f"a change from {100 * rate:g}% to {100 * (rate + given['effect']):g}%"
    yield (
        f"{found.clusters:,} clusters in all, with a harmonic mean size of {given['size']:g} and an ICC of "
        f"{given['icc']:g}, have {percent(min(found.power, 0.9999))} power to detect {effect} at a two-sided "
        f"{100 * given['alpha']:g}%. The design effect is {found.design_effect:.2f}."
    )
    if simulated := found.simulated:
        mixed, summaries = (
            percent(simulated[name]["power"], simulated[name]["se"]) for name in ("mixed", "cluster_level")
        )
        failed = simulated["mixed"]["no_estimate"]
        yield (
            f"In {counted(simulated['trials'], 'simulated trial')}, the mixed model's test rejected in {mixed}, "
            "and the "
            f"t test on cluster summaries in {summaries}."
            + f" {failed:,} gave no estimate, and count as failures."
            * bool(failed)
        )


def randomisation_summary(record: dict[str, Any]) -> str:
    """How tight the limits are, and whether the list is still a fair randomisation."""
    (low, high), (apart, together) = record["intervention_share"], record["same_arm_share"]
    possible = (
        f"{record['possible']:,}" if record["possible"] < 10**9 else f"over 10^{len(str(record['possible'])) - 1}"
    )
    return (
        f"{counted(len(record['clusters']), 'cluster')} can be allocated in {possible} ways, of which "
        f"{100 * record['eligible_share']:.3g}% meet the limits. "
        f"In the list of {record['listed']:,}, each cluster has the "
        f"intervention in {100 * low:.0f}% to {100 * high:.0f}%, and pairs share an arm in {100 * apart:.0f}% to "
        f"{100 * together:.0f}%."
    )


def randomisation_tables(record: dict[str, Any]) -> Iterator[TextTable]:
    """The limits and the flagged pairs, if there are any."""
    if limits := record["limits"]:
        rows = [[each["column"], each["of"], f"{each['limit']:.4g}", percent(each["met"])] for each in limits]
        yield TextTable(
            "Limits on the difference between the arms", ["Column", "In", "Limit", "Met by"], rows, labels=2
        )
    if pairs := record["flagged_pairs"]:
        rows = [[*each["clusters"], percent(each["share"])] for each in pairs[:_PAIRS_SHOWN]]
        note = (
            f"{counted(len(pairs), 'pair')} in all. Such clusters are not allocated independently; loosen the limits."
        )
        yield TextTable(
            "Pairs that nearly always, or nearly never, share an arm", ["Cluster", "With", "Share"], rows, note, 2
        )


def model_name(effect: "ClusterEffect") -> str:
    """'logistic mixed model'."""
    return _METHODS[effect.method].format(_FAMILIES.get(effect.kind, ""))


def effect_cell(effect: "ClusterEffect") -> str:
    """With its interval."""
    return with_interval(effect.effect, effect.lower, effect.upper, effect.is_ratio)


def arm_cells(arms: Sequence[dict[str, Any]], effect: "ClusterEffect") -> list[str]:
    """Each arm's n, and its events or its mean and SD, to the digits of the whole `effect`."""
    scale, is_binary = max(arm["sd"] for arm in effect.arms), effect.kind == "binary"
    return [
        cell
        for arm in arms
        for cell in (
            f"{arm['n']:,}",
            share(round(arm["mean"] * arm["n"]), arm["n"])
            if is_binary
            else f"{on_scale(arm['mean'], scale)} ({on_scale(arm['sd'], scale)})",
        )
    ]


def subgroup_rows(found: dict[str, Any], effect: "ClusterEffect") -> list[list[str]]:
    """The modifier and its p-value stand on the first row."""
    return [
        [
            "" if place else found["modifier"] + " (GEE)" * bool(found["fallback"]),
            each["subgroup"],
            *arm_cells(each["arms"], effect),
            with_interval(each["effect"], each["lower"], each["upper"], effect.is_ratio),
            "" if place else probability(found["p_value"]),
        ]
        for place, each in enumerate(found["subgroups"])
    ]


def arm_headers(arms: Sequence[str], is_binary: bool) -> list[str]:
    """To go over `arm_cells`."""
    return [f"{arm}\n{each}" for arm in arms for each in ("n", "events" if is_binary else "mean (SD)")]


def subgroup_table(title: str, modifiers: Sequence[dict[str, Any]], effect: "ClusterEffect") -> TextTable:
    """From one model for each modifier."""
    arms = arm_headers([arm["arm"] for arm in effect.arms], effect.kind == "binary")
    header = ["Modifier", "Subgroup", *arms, f"{effect.measure.capitalize()}\n(95% CI)", "p for\ninteraction"]
    return TextTable(title, header, [row for found in modifiers for row in subgroup_rows(found, effect)], labels=2)


def coefficient(value: float | None) -> str:
    """An ICC or a coefficient of variation."""
    return NO_VALUE if value is None else f"{value:.3f}"


def effect_tables(effect: "ClusterEffect") -> Iterator[TextTable]:
    """For the terminal."""
    cells, is_binary = arm_cells(effect.arms, effect), effect.kind == "binary"
    rows = [
        [arm["arm"], f"{arm['clusters']:,}", *cells[2 * place : 2 * place + 2]] for place, arm in enumerate(effect.arms)
    ]
    yield TextTable(effect.outcome, ["Arm", "Clusters", "n", "Events" if is_binary else "Mean (SD)"], rows)
    if effect.modification:
        yield subgroup_table("Effect modification", [effect.modification], effect)


def effect_summary(effect: "ClusterEffect") -> str:
    """The result, and how it was got."""
    first, second = (arm["arm"] for arm in effect.arms)
    adjusted = f", adjusted for {', '.join(effect.adjusted_for)}" * bool(effect.adjusted_for)
    words = (
        f"The {effect.measure} of '{second}' against '{first}', with its 95% interval, is {effect_cell(effect)}, "
        "by the "
        f"{model_name(effect)}{adjusted}. The p-value is {probability(effect.p_value, 4)} ({effect.test} test)."
    )
    if effect.icc is not None:
        words += f" The ICC is {coefficient(effect.icc)}{' on the latent scale' * (effect.kind == 'binary')}."
    if effect.overdispersion_p is not None:
        words += f" The p-value for overdispersion is {probability(effect.overdispersion_p)}."
    if limits := effect.bootstrap:
        interval = with_interval(effect.effect, limits["lower"], limits["upper"], effect.is_ratio)
        words += f" The cluster bootstrap gives {interval}."
    return words
