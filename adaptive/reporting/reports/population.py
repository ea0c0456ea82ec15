"""Who is in the trial: recruitment, flow, baseline characteristics, completeness and queries."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import date
from itertools import pairwise
from statistics import fmean, median, stdev
from typing import Any

from adaptive.conduct.deviations import IN_ERROR, WRONG_KIT, patients_with
from adaptive.conduct.follow_up import is_complete, is_in, planned_months
from adaptive.conduct.last_contacts import stale_contacts
from adaptive.conduct.locking import lacking_covariates
from adaptive.conduct.patient import COVARIATE, SECONDARY, Patient, baseline_of
from adaptive.conduct.query_history import TrialQuery
from adaptive.conduct.site_plan import planned_course
from adaptive.conduct.state import State
from adaptive.conduct.visits import has_only_early_visits, today_of, visits_of
from adaptive.design.sites import BASELINE, SITE, StratificationFactor
from adaptive.errors import counted
from adaptive.intake.cells import folded, header_key
from adaptive.intake.dates import DAYS_A_MONTH
from adaptive.reporting.arms import arm_names
from adaptive.reporting.clinic_text import last_note
from adaptive.reporting.documents.model import Block, Paragraph, Picture
from adaptive.reporting.figures.consort import plot_consort
from adaptive.reporting.figures.trial import plot_recruitment
from adaptive.reporting.formats import NO_VALUE, TextTable, axis_title, on_scale, share
from adaptive.reporting.reports.frame import Groups


def recruitment_end(state: State) -> date:
    """Today or, once enrolment is over, the day of the last randomisation."""
    is_over = state.patients and state.stage not in ("enrolling", "paused")
    return date.fromisoformat(list(state.patients.values())[-1].day) if is_over else state.today


def recruitment_words(state: State) -> str:
    """Against the plan, if the design has one."""
    randomised, plan = len(state.patients), state.design.planned_per_month
    replaced = f" and {counted(state.lost, 'replacement')}" * bool(state.lost)
    words = f"{counted(randomised, 'patient')} randomised, of a target of {state.target:,}{replaced}"
    months = (recruitment_end(state) - state.first_day).days / DAYS_A_MONTH
    if months < 1:
        return f"{words}, in under a month."
    against = f"; the plan was {plan:g} a month, or {min(plan * months, state.target):.0f} in that time" if plan else ""
    return f"{words}, in {months:.1f} months. That is {randomised / months:.1f} a month{against}."


def recruitment(state: State) -> Iterator[Block]:
    """Blinded."""
    yield Picture.of(plot_recruitment(state), f"Patients randomised since {state.first_day}.", recruitment_words(state))
    if not (state.design.planned_per_month or planned_course(state)):
        yield Paragraph("The design gives no planned rate (planned_per_month), so only the target is drawn.", "note")


def flow_table(state: State) -> TextTable:
    """Blinded."""
    kinds = Counter(patient.withdrawal for patient in state.patients.values())
    rows = {
        "Put forward for randomisation": len(state.patients) + len(state.ineligible),
        "Not eligible: baseline under the entry minimum": len(state.ineligible),
        "Randomised": len(state.patients),
        **_standings(state),
        f"Withdrew their data{_replaced(state)}": kinds["data"],
        "Stopped treatment only (still followed up)": kinds["treatment"],
    }
    note = f"The {'four' if state.events is None else 'five'} rows after Randomised add up to it. "
    note += "Those screened out before being put forward aren't counted."
    return TextTable("Participant flow", ["Stage", "Patients"], [[name, f"{n:,}"] for name, n in rows.items()], note)


def _replaced(state: State) -> str:
    return " (replaced)" * state.design.replace_withdrawals


def _standings(state: State) -> dict[str, int]:
    """Each patient whose data may be used counts in one of these."""
    awaited, lost = len(state.unfinished), sum(map(state.is_lost, state.consenting))
    if state.events is None:
        return {
            "Outcome in": len(state.consenting) - lost - awaited,
            "No outcome when the trial stopped" if state.is_cut_short else "Outcome to come": awaited,
            f"Left follow-up with no outcome{_replaced(state)}": lost,
        }
    left = sum(_left_early(state, patient) for patient in state.consenting)
    return {
        "Had the event": state.events,
        "Followed to the end without it": len(state.consenting) - state.events - awaited - left,
        "Censored when the trial stopped" if state.is_cut_short else "Still followed up": awaited,
        "Left follow-up without it (censored)": left,
    }


def _left_early(state: State, patient: Patient) -> bool:
    return patient.withdrawal == "follow-up" and not is_complete(state.design, patient.values)


def consort(state: State, analysed: list[int]) -> Picture:
    """`analysed` is by arm."""
    design, arms = state.design, []
    in_error, wrong_kit = patients_with(state, IN_ERROR), patients_with(state, WRONG_KIT)
    for arm, name in enumerate(arm_names(design)):
        own = [patient for patient in state.patients.values() if patient.arm == arm]
        kinds, usable = (
            Counter(patient.withdrawal for patient in own),
            [each for each in own if each.withdrawal != "data"],
        )
        without = sum(state.outcome(patient) is None for patient in usable)
        lacking = len(usable) - without - analysed[arm]
        early = sum(has_only_early_visits(state, each) and not lacking_covariates(state, each) for each in usable)
        cut_short = sum(_left_early(state, patient) and state.outcome(patient) is not None for patient in usable)
        mistreated = sum(patient.id in wrong_kit for patient in own)
        arms.append(
            [
                f"{name}\nAllocated: {len(own)}" + f"\nGiven a wrong kit: {mistreated}" * bool(mistreated),
                (
                    f"Stopped treatment only: {kinds['treatment']}\nLost, or with no outcome: "
                    f"{without + cut_short}\nWithdrew their data: "
                    f"{kinds['data']}"
                ),
                f"Analysed: {analysed[arm]}"
                + f"\nWith part follow-up: {cut_short}" * bool(cut_short)
                + f"\nAnd {early} by early visits alone" * bool(early)
                + f"\nCovariate missing: {lacking}" * bool(lacking),
            ]
        )
    top = (
        f"Put forward: {len(state.patients) + len(state.ineligible)}",
        f"Under the entry minimum: {len(state.ineligible)}",
        f"Randomised: {len(state.patients)}" + f" ({len(in_error)} in error)" * bool(in_error),
    )
    alt = ". ".join(box.replace("\n", ", ") for box in (*top, *(box for boxes in arms for box in boxes)))
    caption = "CONSORT diagram. Patients screened out before they were put forward for randomisation aren't counted."
    return Picture.of(plot_consort(*top, arms), caption, f"Flow diagram. {alt}.")


def baseline_table(state: State, groups: Groups) -> TextTable:
    """The baseline, the design's covariates, and the factors that randomisation is stratified by."""
    design, columns = state.design, list(groups.values())
    readers: dict[str, Callable[[Patient], Any]] = {
        axis_title("Baseline", design.outcome.unit): lambda patient: baseline_of(design, patient.values)
    }
    factors = {factor._key for factor in design.stratify if factor._key != BASELINE}
    for name in design.outcome.covariates:
        if not (design.is_baseline(name) or header_key(name) in factors):
            readers[name] = lambda patient, field=COVARIATE + name: patient.values.get(field)  # type: ignore[misc]
    rows = [["Patients", *(f"{len(group):,}" for group in columns)]]
    for name, read in readers.items():
        values = [[value for value in map(read, group) if value is not None] for group in columns]
        if values[-1]:
            rows += (_category_rows if isinstance(values[-1][0], str) else _number_rows)(name, values)
            if len(values[-1]) < len(columns[-1]):
                rows.append(
                    [
                        f"{name}: missing",
                        *(str(len(group) - len(own)) for group, own in zip(columns, values, strict=True)),
                    ]
                )
    rows += [row for place, factor in enumerate(design.stratify) for row in _factor_rows(factor, place, columns)]
    note = "The factors are as they were given at randomisation." * bool(design.stratify)
    return TextTable("Baseline characteristics", ["", *groups], rows, note)


def _factor_rows(factor: StratificationFactor, place: int, columns: list[list[Patient]]) -> list[list[str]]:
    """In the design's order. `place` is the factor's in a stratum."""
    counts = [Counter(patient.stratum[place] for patient in group) for group in columns]
    levels: dict[object, str] = {level: level for level in factor.levels}
    if factor._key == SITE:
        levels = {site: str(site) for site in sorted(counts[-1], key=lambda site: folded(str(site)))}
    elif cuts := [f"{point:g}" for point in factor.cut_points]:
        between = [f"{low} to under {high}" for low, high in pairwise(cuts)]
        levels = dict(enumerate([f"under {cuts[0]}", *between, f"{cuts[-1]} or over"]))
        levels |= {None: "not known"} if counts[-1][None] else {}
    name = factor.name if factor._is_asked else factor.name.capitalize()
    return [[f"{name}: {label}", *(share(own[key], own.total()) for own in counts)] for key, label in levels.items()]


def _number_rows(name: str, values: list[list[float]]) -> list[list[str]]:
    scale = (max(values[-1]) - min(values[-1])) / 4 or abs(values[-1][0]) or 1
    statistics: dict[str, Callable[[list[float]], float]] = {
        "mean": fmean,
        "SD": stdev,
        "median": median,
        "lowest": min,
        "highest": max,
    }
    return [
        [f"{name}: {label}", *(on_scale(of(own), scale) if len(own) > (label == "SD") else NO_VALUE for own in values)]
        for label, of in statistics.items()
    ]


def _category_rows(name: str, values: list[list[str]]) -> list[list[str]]:
    counts, labels = [Counter(map(folded, own)) for own in values], {folded(value): value for value in values[-1]}
    return [
        [f"{name}: {labels[key]}", *(share(count[key], count.total()) for count in counts)] for key in sorted(labels)
    ]


def completeness_table(state: State) -> TextTable:
    """Blinded."""
    design, lag = state.design, planned_months(state.design) * DAYS_A_MONTH
    followed = [patient for patient in state.consenting if not state.is_lost(patient)]
    due = [
        patient
        for patient in followed
        if is_in(design, patient, patient.values) or (state.today - date.fromisoformat(patient.day)).days >= lag
    ]
    items = list(_early_visits_in(state))
    items.append((design.outcome.name, len(due), sum(is_in(design, patient, patient.values) for patient in due)))
    if design.outcome._ends_at_event:
        current = len(state.awaited) - len(stale_contacts(state, state.today))
        items.append(("A recent contact, of those still followed up", len(state.awaited), current))
    fields = [(name, COVARIATE + name, followed) for name in design.outcome.covariates if not design.is_baseline(name)]
    fields += [(endpoint.name, SECONDARY + endpoint.name, due) for endpoint in design.secondary]
    items += [(name, len(owed), sum(field in patient.values for patient in owed)) for name, field, owed in fields]
    when = ["at the event"] * design.outcome._ends_at_event
    when += [f"{design.outcome.lag_months:g} months after randomisation"] * math.isfinite(lag)
    return TextTable(
        "Data completeness",
        ["Item", "Due", "In", "Missing"],
        [[name, f"{owed:,}", share(given, owed), f"{owed - given:,}"] for name, owed, given in items],
        f"Endpoints are due {' or '.join(when)}, from patients who are still followed up."
        + " An early visit is due at its own month." * bool(design.visits),
    )


def _early_visits_in(state: State) -> Iterator[tuple[str, int, int]]:
    """Each one's label, how many are due, and how many are in."""
    by_patient = [visits_of(state, patient) for patient in state.consenting]
    for place, label in enumerate(state.design._early_visits):
        due = [
            own[place]
            for patient, own in zip(state.consenting, by_patient, strict=True)
            if own[place].standing in ("in", "missed")
            or (own[place].due <= today_of(state) and patient.withdrawal != "follow-up")
        ]
        yield f"{state.design.outcome.name}: {label}", len(due), sum(visit.standing == "in" for visit in due)


def queries_blocks(raised: tuple[TrialQuery, ...]) -> Iterator[Block]:
    """Blinded. Those that are closed are only counted."""
    queries = [each for each in raised if each.status != "closed"]
    closed = f"Closed by the statistician, and not listed: {len(raised) - len(queries):,}." * (
        len(queries) < len(raised)
    )
    if not raised:
        yield Paragraph("The automatic checks raise no query: no impossible or outlying value, and no overdue outcome.")
    elif not queries:
        yield Paragraph(f"No query is open. {closed}")
    else:
        rows = [
            [each.patient, each.kind, each.column, each.shown, f"{each.query} {last_note(each)}".strip()]
            for each in queries
        ]
        yield TextTable("Open queries", ["Patient", "Kind", "Item", "Value", "Query"], rows, closed, labels=5)
