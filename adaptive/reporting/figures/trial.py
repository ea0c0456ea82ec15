"""Figures of a live trial."""

import math
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from adaptive.analysis.raw_means import raw_rate
from adaptive.conduct.event_drift import EventDrift
from adaptive.conduct.monitoring import Drift, probabilities_by_patient
from adaptive.conduct.site_plan import planned_course
from adaptive.conduct.state import State
from adaptive.design.outcome import Outcome
from adaptive.intake.dates import DAYS_A_MONTH
from adaptive.reporting.arms import arm_labels
from adaptive.reporting.figures.style import BLUE, GREY, INK, ORANGE, design_colours, drawing
from adaptive.reporting.formats import axis_title
from adaptive.reporting.scales import rate_title

MOST_SITES_DRAWN = 150
_SITES_A_PANEL, _LONGEST_SITE_NAME = 25, 22


def plot_recruitment(state: State) -> Figure:
    """Patients randomised so far, against the plan if there is one. Blinded."""
    days, plan = (
        [date.fromisoformat(patient.day) for patient in state.patients.values()],
        state.design.planned_per_month,
    )
    start, end = state.first_day, max(state.today, state.first_day + timedelta(7))
    with drawing(7.5, 2.9, None) as figure:
        axes = figure.subplots()
        steps = date2num([start, *days, state.today])  # type: ignore[no-untyped-call]
        axes.step(steps, [*range(len(days) + 1), len(days)], where="post", color=BLUE, linewidth=2, label="Randomised")
        if plan:
            months = min(state.target / plan, 1200)
            axes.plot(
                [steps[0], steps[0] + months * DAYS_A_MONTH],
                [0, months * plan],
                "--",
                color=ORANGE,
                label=f"Plan: {plan:g} a month",
            )
        elif course := planned_course(state):
            axes.plot(
                steps[0] + course[0].clip(0, 1200) * DAYS_A_MONTH,
                course[1],
                "--",
                color=ORANGE,
                label="The sites' plan",
            )
        axes.axhline(state.target, color=GREY, linewidth=1, label="Target")
        axes.set(
            ylabel="Patients", xlabel="Date", xlim=(steps[0], max(axes.get_xlim()[1], steps[0] + (end - start).days))
        )
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=9))  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.legend(loc="lower right")
    return figure


def plot_sites(names: Sequence[str], randomised: Sequence[int], planned: Sequence[float | None]) -> Figure:
    """A bar for each site, the largest first, and a mark at its plan. Many sites run on into further panels."""
    counts, plans = np.array(randomised, float), np.array(planned, float)
    order = np.argsort(-np.fmax(counts, plans), kind="stable")[:MOST_SITES_DRAWN]
    order = order[np.argsort(-counts[order], kind="stable")]
    panels = min(math.ceil(len(order) / _SITES_A_PANEL), 3)
    rows = math.ceil(len(order) / panels)
    row_height, letters = (0.26, 9) if rows <= 12 else (0.15, 7.5)
    with drawing(7.5, 1.0 + rows * row_height, None) as figure:
        for panel, axes in enumerate(figure.subplots(1, panels, sharex=True, squeeze=False)[0]):
            own = order[panel * rows :][:rows]
            places = np.arange(len(own))
            bars = axes.barh(places, counts[own], 0.62, color=BLUE, label="Randomised")
            marks = axes.vlines(plans[own], places - 0.45, places + 0.45, ORANGE, linewidth=2.5, label="Planned so far")
            axes.set_yticks(places, [_shortened(names[site]) for site in own], fontsize=letters)
            axes.set(ylim=(rows - 0.4, -0.6), xlim=(0, 1.05 * max(np.fmax(counts, plans).max(), 1)), xlabel="Patients")
            axes.tick_params(axis="y", length=0)
            axes.xaxis.set_major_locator(MaxNLocator(8 // panels + 1, integer=True))
        if not np.isnan(plans).all():
            figure.legend(handles=[bars, marks], loc="outside upper right", ncols=2)
    return figure


def _shortened(name: str) -> str:
    """In the middle, since sites' names often differ only at the end."""
    half = _LONGEST_SITE_NAME // 2
    return name if len(name) <= _LONGEST_SITE_NAME else f"{name[:half]}…{name[1 - half :]}"


def plot_probabilities(state: State, proposed: Sequence[float] | None) -> Figure:
    """The probabilities that each patient met, and any that are proposed."""
    design, shares = state.design, probabilities_by_patient(state)
    shares = np.vstack([shares, state.probabilities])
    labels, colours = arm_labels(design), design_colours(design)
    with drawing(7.5, 3.0, None) as figure:
        axes, *after = figure.subplots(
            1, 1 + bool(proposed), width_ratios=[9, 1][: 1 + bool(proposed)], sharey=True, squeeze=False
        )[0]
        edges = np.arange(len(shares)) + 0.5
        axes.stackplot(edges, shares.T, step="post", colors=colours, labels=labels, edgecolor="white", linewidth=0.4)
        axes.set(xlabel="Patient", ylabel="Cumulative probability", xlim=(0.5, max(edges[-1], 1.5)), ylim=(0, 1))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if proposed:
            after[0].bar(
                0, proposed, bottom=np.cumsum(proposed) - proposed, color=colours, edgecolor="white", linewidth=0.4
            )
            after[0].set_xticks([0], ["Proposed"])
        title = axis_title("Dose", design.dose_unit)
        figure.legend(title=title, loc="outside right center", reverse=True, ncols=1 + len(labels) // 11)
    return figure


def plot_drift(panels: Sequence[tuple[str, Drift | EventDrift]], outcome: Outcome) -> Figure:
    """Values in order of randomisation, with their fitted lines."""
    with drawing(7.5, 2.6, None) as figure:
        for axes, (title, drift) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
            if isinstance(drift, EventDrift):
                _draw_event_drift(axes, drift, outcome)
            else:
                _draw_drift(axes, drift)
                axes.set_ylabel(axis_title(title.split()[0], outcome.unit))
            axes.set(title=title, xlabel="Patient")
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def _draw_drift(axes: Axes, drift: Drift) -> None:
    axes.plot(drift.order, drift.values, ".", color=BLUE, alpha=0.7)
    axes.plot(drift.order, np.polyval(np.polyfit(drift.order, drift.values, 1), drift.order), color=INK, linewidth=1.2)


def _draw_event_drift(axes: Axes, drift: EventDrift, outcome: Outcome) -> None:
    kind, (places, events, exposure) = outcome._event_kind, np.array(drift.in_groups()).T
    raw = [raw_rate(outcome, *group) for group in zip(events, exposure, strict=True)]
    axes.plot(drift.order, kind.rate_factor * kind.link.inverse(drift.fitted), color=INK, linewidth=1.2)
    rate, lower, upper = kind.rate_factor * np.array(raw).T
    axes.vlines(places, lower, upper, color=BLUE, linewidth=1.2)
    axes.plot(places, rate, "D", color=BLUE, markersize=5)
    axes.set(ylabel=rate_title(outcome), ylim=(0, None))
