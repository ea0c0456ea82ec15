"""The CONSORT chart of a cluster trial, and forest plots."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from adaptive.companions.cluster.plan.outcomes import OutcomeResults
from adaptive.errors import counted
from adaptive.reporting.cluster.effects import analyses_of
from adaptive.reporting.figures.consort import draw_arrow, draw_box
from adaptive.reporting.figures.style import BLUE, GREY, INK, drawing

# In inches.
_WIDTH, _BOX, _LINE, _GAP = 7.5, 3.45, 0.155, 0.25
_LEFTS = (0.15, 3.9)


def _wrapped(lines: Sequence[str]) -> list[str]:
    return [part for line in lines for part in textwrap.wrap(line, 52, subsequent_indent="     ")]


def _stages(arm: str, flow: Mapping[str, Any], analysed: Mapping[str, int]) -> list[list[str]]:
    changes = {
        "Joined later": "joined",
        "Moved in from the other arm": "moved_in",
        "Moved to the other arm": "moved_out",
    }
    lost = [f"No outcome at endline: {sum(flow['lost'].values()):,}"]
    lost += [f"  – {reason}: {count:,}" for reason, count in flow["lost"].items()]
    endline = [f"At endline: {flow['endline']:,}, in {counted(flow['endline_clusters'], 'cluster')}"]
    endline += [f"  – In their baseline cluster: {flow['closed_cohort']:,}"] * (flow["closed_cohort"] < flow["endline"])
    return [
        [f"{arm}: {counted(flow['clusters'], 'cluster')}", f"At baseline: {flow['baseline']:,}"],
        [*(f"{label}: {flow[key]:,}" for label, key in changes.items() if flow[key]), *lost],
        endline,
        ["Analysed", *(f"  – {name}: {count:,}" for name, count in analysed.items())],
    ]


def plot_flow(
    arms: Sequence[str],
    flows: Sequence[Mapping[str, Any]],
    excluded: Mapping[str, int],
    outcomes: Sequence[OutcomeResults],
) -> Figure:
    """Of the clusters, and of one cohort in them."""
    randomised, middle = sum(flow["clusters"] for flow in flows), (_WIDTH - _BOX) / 2
    shared = [[f"Clusters randomised: {randomised:,}"]]
    if excluded:
        reasons = [f"  – Excluded, {reason}: {count:,}" for reason, count in excluded.items()]
        shared.insert(0, [f"Clusters assessed: {randomised + sum(excluded.values()):,}", *reasons])
    by_arm = [
        _stages(arm, flow, {each.name: each.main.arms[place]["n"] for each in outcomes if each.main})
        for place, (arm, flow) in enumerate(zip(arms, flows, strict=True))
    ]
    rows = [{middle: _wrapped(lines)} for lines in shared]
    rows += [dict(zip(_LEFTS, map(_wrapped, pair), strict=True)) for pair in zip(*by_arm, strict=True)]
    heights = [0.16 + _LINE * max(map(len, row.values())) for row in rows]
    height = sum(heights) + _GAP * len(rows)
    with drawing(_WIDTH, height, None) as figure:
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, _WIDTH), ylim=(height, 0), frameon=False, xticks=[], yticks=[])
        top = 0.05
        for place, (row, tall) in enumerate(zip(rows, heights, strict=True)):
            for left, lines in row.items():
                draw_box(axes, left, top, _BOX, tall, "\n".join(lines))
                centre = left + _BOX / 2
                if place:
                    start = centre if left in rows[place - 1] else (centre + 3 * _WIDTH / 2) / 4
                    draw_arrow(axes, (start, top - _GAP), (centre, top))
            top += tall + _GAP
    return figure


def plot_forest(outcome: OutcomeResults) -> Figure:
    """The further analyses that share the main one's measure, then the subgroups."""
    assert outcome.main
    main = outcome.main
    lines = [
        (name, effect.effect, lower, upper, BLUE)
        for name, effect, lower, upper in analyses_of(outcome)
        if effect.measure == main.measure
    ]
    lines += [
        (f"{found['modifier']}: {each['subgroup']}", each["effect"], each["lower"], each["upper"], INK)
        for found in outcome.modification
        for each in found["subgroups"]
    ]
    with drawing(7.5, 0.8 + 0.17 * len(lines), None) as figure:
        axes = figure.subplots()
        for place, (_, effect, lower, upper, colour) in enumerate(lines):
            axes.plot([lower, upper], [place] * 2, color=colour, linewidth=1.2)
            axes.plot(effect, place, "s", color=colour, markersize=4)
        axes.axvline(float(main.is_ratio), color=GREY, linewidth=0.8)
        axes.axvline(main.effect, color=BLUE, linewidth=0.6, linestyle=":")
        axes.set_yticks(
            range(len(lines)), [textwrap.shorten(line[0], 50, placeholder="…") for line in lines], fontsize=8.5
        )
        first, second = (arm["arm"] for arm in main.arms)
        axes.set(ylim=(len(lines) - 0.4, -0.6), xlabel=f"{main.measure.capitalize()}, {second} against {first}")
        if main.is_ratio:
            axes.set_xscale("log")
            low, high = axes.get_xlim()
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7) if high < 20 * low else (1, 3)))
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
    return figure
