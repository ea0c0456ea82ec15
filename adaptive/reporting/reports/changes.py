"""What has changed since the committee's last report."""

from collections.abc import Callable, Iterator
from datetime import date

from adaptive.analysis.result import Analysis
from adaptive.conduct.adverse_events import event_id, events_of
from adaptive.conduct.analyses import interim_analysis
from adaptive.conduct.patient import EVENT, value_in_words
from adaptive.conduct.state import State
from adaptive.errors import InputError, counted
from adaptive.reporting.arms import arm_in_words
from adaptive.reporting.documents.model import Block, Bullets, Paragraph
from adaptive.reporting.formats import NO_VALUE, TextTable, ed_name, probability
from adaptive.reporting.reports.allocation import decisions

_DECISIONS = ("approve", "reject", "close-dose", "reopen-dose", "pause", "resume", "stop", "approve-amendment")
_DAYS_OF_DRAFTING = 7
_COUNTS: dict[str, Callable[[State], int]] = {
    "Randomised": lambda state: len(state.patients),
    "Outcomes": lambda state: state.outcomes_in,
    "Withdrawals": lambda state: sum(bool(each.withdrawal) for each in state.patients.values()),
    "Adverse events": lambda state: sum(len(events_of(each)) for each in state.safety_population),
    "Serious events": lambda state: sum(len(events_of(each, True)) for each in state.safety_population),
}


def at_last_report(state: State) -> State | None:
    """Making a report again must not hide what is new, so one counts once a decision or a week has followed it."""
    reports = [
        each for each in state.entries[:-1] if each.action == "export" and each.details["what"] == "the closed report"
    ]
    if not reports:
        return None
    decided = max((each.number for each in state.entries if each.action in _DECISIONS), default=0)
    read = [
        each
        for each in reports
        if each.number < decided or (state.today - date.fromisoformat(each.day)).days > _DAYS_OF_DRAFTING
    ]
    then = State(state.entries[0])
    for entry in state.entries[1 : (read[-1] if read else reports[0]).number]:
        then.apply(entry)
    return then


def changes_in_brief(state: State, then: State) -> str:
    """For the first page."""
    patients, outcomes = (_COUNTS[name](state) - _COUNTS[name](then) for name in ("Randomised", "Outcomes"))
    more = counted(outcomes, "more outcome")
    if state.events is not None:
        more = counted(state.events - (then.events or 0), "more primary event")
    serious = counted(len(_serious(state).keys() - _serious(then).keys()), "new serious event")
    return f"Since the report of {then.entries[-1].day}: {counted(patients, 'more patient')}, {more} and {serious}."


def changes(state: State, then: State | None, analysis: Analysis | None) -> Iterator[Block]:
    """Counts and results then and now, and each serious event, correction and decision since."""
    if then is None:
        yield Paragraph("This is the first closed report.")
        return
    try:
        earlier = interim_analysis(then)
    except InputError:
        earlier = None
    rows = [[name, f"{count(then):,}", f"{count(state):,}"] for name, count in _COUNTS.items()]
    if state.events is not None:
        rows.insert(2, ["Primary events", f"{then.events:,}", f"{state.events:,}"])
    labels = (f"Estimated {ed_name(state.design)}", "Optimal dose", "Its Pr(benefit)")
    rows += map(list, zip(labels, _results(earlier), _results(analysis), strict=True))
    title = f"Since the closed report of {then.entries[-1].day}, at entry {len(then.entries)} of the audit trail"
    yield TextTable(title, ["", "Then", "Now"], rows)
    was, later = _serious(then), state.entries[len(then.entries) :]
    points = [
        f"Corrected serious event: {words}. It was: {was[key]}." if key in was else f"New serious event: {words}."
        for key, words in _serious(state).items()
        if was.get(key) != words
    ]
    points += [
        f"No longer among the serious events: {words}." for key, words in was.items() if key not in _serious(state)
    ]
    if corrected := sum(entry.details["changed"] for entry in later if entry.action == "load"):
        points.append(f"Stored values that were corrected or removed: {corrected:,}. The audit trail has each.")
    if points := [*points, *decisions(state, later)]:
        yield Bullets(points)


def _results(analysis: Analysis | None) -> list[str]:
    if analysis is None:
        return [NO_VALUE] * 3
    optimal = analysis.arms[analysis.design.doses.index(analysis.optimal_dose)]
    return [f"{analysis.ed95:g}", f"{optimal.dose:g}", probability(optimal.p_benefit)]


def _serious(state: State) -> dict[tuple[str, str], str]:
    return {
        (patient.id, field): (
            f"patient {patient.id} on {arm_in_words(state.design, patient.arm)}, "
            f"{value_in_words(event)}, {event_id(patient.id, field, event)}"
        )
        for patient in state.safety_population
        for field, event in patient.values.items()
        if field.startswith(EVENT) and event["serious"]
    }
