"""Which of a design's looks some data are from."""

from bisect import bisect_right

import numpy as np

from adaptive.analysis.data import TrialData
from adaptive.design.design import Design
from adaptive.errors import InputError, counted
from adaptive.models.summary import EventSummary


def look_of(design: Design, data: TrialData, given: int | None) -> tuple[int, list[str]]:
    """The given one, or else the last that the data have reached, or 0; and a note if it matters."""
    points, summary = design._look_points, data.summary
    if given is not None:
        if not 0 <= given <= len(points) + 1:
            looks = counted(len(points), "look")
            raise InputError(
                f"There is no look {given}: the design has {looks}, and {len(points) + 1} is the final analysis."
            )
        return given, []
    if design.rule and _is_complete(design, data):
        return len(points) + 1, [
            "Every outcome is in, so no interim rule was applied; --look sets a look."
        ] * design._stops
    events = summary.events if isinstance(summary, EventSummary) else np.zeros(1)
    counts = {"enrolled": data.randomised, "outcomes": summary.n, "events": events, "months": np.zeros(1)}
    look = bisect_right(points, counts[design._looks_by].sum())
    if all(0 in rule.looks or rule.looks == (len(points) + 1,) for rule in design._rules):
        return look, []
    if not look:
        why = "the data don't say which month it is" if design.looks.months else "these data come before the first"
        return look, [f"Rules for particular looks were not applied, since {why}. Give --look to apply them."]
    return look, [
        f"These data are taken as look {look}, at {points[look - 1]} {design._look_unit}; --look sets another."
    ]


def _is_complete(design: Design, data: TrialData) -> bool:
    counted_in = data.summary.n if design._replaces else data.randomised
    is_awaited = not design._replaces and data.awaited is not None and data.awaited.any()
    return bool(design.patients and counted_in.sum() >= design.patients and not is_awaited)
