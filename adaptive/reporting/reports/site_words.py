"""A design's sites and strata, and a scenario's recruitment, in words and tables."""

import math
from collections.abc import Iterator

from adaptive.design.design import Design, listed
from adaptive.design.scenario_factors import Factor
from adaptive.design.sites import BASELINE, SITE, Site, StratificationFactor
from adaptive.errors import counted
from adaptive.reporting.formats import TextTable, axis_title, percent, with_unit
from adaptive.reporting.scales import effect_scale
from adaptive.simulation.case import Case
from adaptive.simulation.recruitment import Recruitment

_MOST_NAMED = 8


def sites_in_words(design: Design) -> Iterator[str]:
    """Nothing for a design that plans none."""
    if len(design.site) > _MOST_NAMED:
        last = max(site.start_month for site in design.site)
        yield f"The plan has {len(design.site):,} sites{f', the last of which opens at month {last:g}' * bool(last)}."
    elif design.site:
        yield f"The plan has {counted(len(design.site), 'site')}: {'; '.join(map(_plan, design.site))}."


def _plan(site: Site) -> str:
    rate = f", at {site.planned_per_month:g} a month" if site.planned_per_month else ""
    return f"{site.name}{f' from month {site.start_month:g}' * bool(site.start_month)}{rate}"


def strata_in_words(design: Design) -> str:
    """Of a stratified design."""
    *others, last = (_factor_words(design, factor) for factor in design.stratify)
    return (
        f"Randomisation is stratified by {', '.join(others)}{' and ' * bool(others)}{last}. Each stratum has its own "
        "permuted blocks of random size, which start afresh with each phase, so within a stratum no arm strays more "
        "than two patients from its share of a phase."
    )


def _factor_words(design: Design, factor: StratificationFactor) -> str:
    if factor._key == BASELINE:
        return f"baseline (split at {with_unit(listed(factor.cut_points), design.outcome.unit)})"
    return SITE if factor._key == SITE else f"{factor.name} ({'; '.join(factor.levels)})"


def accrual_words(recruitment: Recruitment) -> str:
    """The patients a month, for a table's cell."""
    first, *later = (f"{rate:.6g}" for rate in recruitment.rates)
    steps = "".join(f"; {rate} from month {month:g}" for rate, month in zip(later, recruitment.months[1:], strict=True))
    ramp = f" after {recruitment.ramp_months:g} months" * bool(recruitment.ramp_months)
    comes_and_goes = any(site.start_month or site.close_month < math.inf for site in recruitment.sites)
    return f"{first}{ramp}{steps}{', with every site open' * comes_and_goes}"


def recruitment_tables(cases: list[Case]) -> Iterator[TextTable]:
    """Scenarios that are alike in their sites, or in their factors, share a table."""
    design, scale = cases[0].design, effect_scale(cases[0].design)
    effect = "Effect" if scale.is_ratio else axis_title("Effect", design.outcome.unit)
    moves = f"multiplies the {scale.name.removesuffix(' ratio')}" if scale.is_ratio else "is added to the outcome"
    note = f"The effect {moves} on every arm."
    for (factor,), where in _alike(cases, slice(1)):
        rows = [
            [
                site.label,
                f"{site.start_month:g}",
                f"{site.close_month:g}" if site.close_month < math.inf else "never",
                percent(site.share),
                scale.change(site.effect),
            ]
            for site in factor.levels
        ]
        header = ["Site", "Opens,\nmonth", "Closes,\nmonth", "Share of\nthe rate", effect]
        yield TextTable(f"Sites in {where}", header, rows, f"The shares are of the rate with every site open. {note}")
    for factors, where in _alike(cases, slice(1, None)):
        rows = [
            [factor.name, level.label, percent(level.share), scale.change(level.effect)]
            for factor in factors
            for level in factor.levels
        ]
        header = ["Factor", "Level", "Share of\npatients", effect]
        independent = "A patient's levels are independent of each other, of her site and of her baseline."
        yield TextTable(f"Factors in {where}", header, rows, f"{independent} {note}", labels=2)


def _alike(cases: list[Case], part: slice) -> Iterator[tuple[tuple[Factor, ...], str]]:
    names: dict[tuple[Factor, ...], list[str]] = {}
    for case in cases:
        names.setdefault(case.recruitment.factors[part], []).append(case.scenario.name)
    for factors, own in names.items():
        if any(factor.levels for factor in factors):
            yield factors, "every scenario" if len(names) == 1 else f"scenario{'s' * (len(own) > 1)} {', '.join(own)}"
