"""The checks of `adaptive check`, on what a trial holds and on what is about to enter it. Nothing here shows an arm."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from adaptive.conduct.adverse_events import event_id, is_before
from adaptive.conduct.exports import patient_frame
from adaptive.conduct.follow_up import visit_in_words
from adaptive.conduct.patient import COVARIATE, EVENT, SCREENING, Patient, Values, of_kind
from adaptive.conduct.state import State
from adaptive.conduct.visits import premature_visits, visits_of
from adaptive.errors import counted
from adaptive.intake.cells import folded
from adaptive.intake.labels import look_alike, near_twins
from adaptive.intake.suspects import categories_doubt, looks_like_categories
from adaptive.queries.check import check_data
from adaptive.queries.query import Query
from adaptive.queries.values import doubtful_readings

ON_VALUES = ("impossible", "outlying", "entry", "dates")
"""The kinds of query that doubt a value, where the others ask for one."""


def open_queries(state: State, patients: Sequence[Patient] | None = None) -> tuple[Query, ...]:
    """Those of the blinded export, and those on the dates of visits and adverse events."""
    patients = state.consenting if patients is None else patients
    if not patients:
        return ()
    design = state.design.changed({"checks.dates": (), "data": {}})  # the export has no other dates, and no codes
    found = check_data(patient_frame(state, False, patients), design, as_of=state.today).queries
    if design.visits:  # the trial knows better than its export which visits it still awaits
        found = tuple(query for query in found if query.kind != "overdue")
    return (
        *found,
        *(query for each in patients for of in (_visit_queries, _onset_queries) for query in of(state, each)),
    )


def _visit_queries(state: State, patient: Patient) -> Iterator[Query]:
    for visit in visits_of(state, patient):
        if visit.standing == "overdue":
            yield Query(patient.id, 0, "overdue", visit.label, "", f"This visit was due on {visit.due}.")
    for visit in premature_visits(state, patient):
        words = f"This visit is not due until {visit.due}. Please confirm the patient and the visit."
        yield Query(patient.id, 0, "dates", visit.label, visit_in_words(state.design, visit.value or 0), words)


def _onset_queries(state: State, patient: Patient) -> Iterator[Query]:
    for field, event in patient.values.items():
        if field.startswith(EVENT) and (onset := event.get("onset")):
            item = f"onset of {event['term']} ({event_id(patient.id, field, event)})"
            if is_before(onset, patient.day):
                words = f"This is before her randomisation, on {patient.day}. Please confirm it."
                yield Query(patient.id, 0, "dates", item, onset, words)
            elif is_before(state.latest_day.isoformat(), onset):
                yield Query(patient.id, 0, "dates", item, onset, "This is in the future. Please correct it.")


def queries_on_entry(state: State, revised: Mapping[str, Values]) -> tuple[Query, ...]:
    """Those that these patients would have with their `revised` values, and don't have now."""
    if not revised:
        return ()
    after = [replace(each, values=revised.get(each.id, each.values)) for each in state.consenting]
    raised = [each for each in open_queries(state, after) if each.patient in revised and each.kind in ON_VALUES]
    known = set(open_queries(state)) if raised else set()
    return tuple(each for each in raised if each not in known)


def query_in_words(query: Query) -> str:
    """'P7, treatment_2 = 900: This is far from…'"""
    item = ", ".join(filter(None, [query.patient, query.column]))
    return f"{item} = {query.shown}: {query.query}" if query.value else f"{item}: {query.query}"


def covariate_notes(state: State, revised: Mapping[str, Values]) -> Iterator[str]:
    """Among all that would be stored, since a category's other spelling may have come in an earlier file."""
    for name in state.design.outcome.covariates:
        values = [revised.get(each.id, each.values).get(COVARIATE + name) for each in state.consenting]
        yield from near_twins(name, (value for value in values if isinstance(value, str)))
        numbers = np.array([value for value in values if isinstance(value, float)])
        is_entered = any(COVARIATE + name in own for own in revised.values())
        if is_entered and looks_like_categories(name, numbers):
            remedy = "If its values are labels, load it blank with --replace, and then again in words."
            yield categories_doubt(name, numbers, remedy)


def doubts_at_randomisation(
    state: State, name: str, readings: Sequence[float], site: str | None = None
) -> tuple[str, ...]:
    """What to make sure of before a new patient is randomised."""
    unaccounted = (
        f"Since a restoration, {counted(len(state.skipped), 'prescription')} can't be accounted for. Make sure that "
        f"'{name}' was not given a code before."
    )
    return (*doubts_about_patient(state, name, readings, site), *[unaccounted] * bool(state.skipped))


def doubts_about_patient(
    state: State, name: str, readings: Sequence[float], site: str | None = None
) -> tuple[str, ...]:
    """About a new patient's screening readings, and her ID beside the others of her site."""
    doubts = [
        f"Patient '{other.id}' was randomised on {other.day}, and '{name}' looks like that ID. Is she another person?"
        for other in state.visible
        if (site is None or folded(other.site or "") == folded(site)) and look_alike(name, other.id)
    ]
    by_patient = [*(list(of_kind(each.values, SCREENING).values()) for each in state.consenting), readings]
    values = np.array([value for own in by_patient for value in own], float)
    owner = np.repeat(np.arange(len(by_patient)), list(map(len, by_patient)))
    is_hers, treated = owner == len(by_patient) - 1, np.zeros(len(values), np.bool_)
    for _, marked, words in doubtful_readings(state.design, state.design.outcome.sd or 0, values, owner, treated):
        doubts += [f"Screening reading {value:g}: {words}" for value in values[marked & is_hers]]
    return tuple(doubts)
