"""The checks of `adaptive check`, on what a trial holds and on what is about to enter it. Nothing here shows an arm."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import filterfalse

import numpy as np

from adaptive.conduct.adverse_events import event_id, is_before
from adaptive.conduct.exports import patient_frame
from adaptive.conduct.follow_up import visit_in_words
from adaptive.conduct.measurements import measurements_of
from adaptive.conduct.patient import COVARIATE, EVENT, Patient, Values, baseline_of, visit_fields
from adaptive.conduct.query_history import QueryHistory, TrialQuery, field_of, fields_by_header
from adaptive.conduct.state import State
from adaptive.conduct.visits import premature_visits, visits_of
from adaptive.errors import counted
from adaptive.intake.cells import folded
from adaptive.intake.labels import likeness_key, look_alike, near_twins
from adaptive.intake.suspects import categories_doubt, looks_like_categories
from adaptive.queries.check import check_data
from adaptive.queries.query import Query
from adaptive.queries.values import doubtful_readings

ON_VALUES = ("impossible", "outlying", "entry", "dates")
"""The kinds of query that doubt a value, where the others ask for one."""
_FEW_PATIENTS = 100  # among more, one is likely to have a query


def open_queries(state: State) -> tuple[TrialQuery, ...]:
    """Those that are not closed, on the patients in scope."""
    return tuple(query for query in all_queries(state) if query.status != "closed")


def all_queries(state: State) -> tuple[TrialQuery, ...]:
    """Closed or not. A site's patients are compared with everyone, so that all who can see a query see the same."""
    history, names = QueryHistory(state), {patient.id for patient in state.visible}
    raised = _raised(state, state.consenting)
    return tuple(history.of(query, field) for query, field in raised if not state.scope or query.patient in names)


def _raised(state: State, patients: Sequence[Patient]) -> Iterator[tuple[Query, str]]:
    """Those of the blinded export, and those on the dates of visits and adverse events. Each comes with its field."""
    if not patients:
        return
    # The export has no other dates, and no codes. Only whether there are sites matters, and many are slow to copy.
    design = state.design.changed({"checks.dates": (), "data": {}, "site": state.design.site[:1]})
    by_header, by_id = fields_by_header(design), {patient.id: patient for patient in patients}
    for query in check_data(patient_frame(state, False, patients), design, as_of=state.today).queries:
        if query.kind == "entry" and _met_her_own_minimum(state, by_id[query.patient]):
            continue
        if not (design.visits and query.kind == "overdue"):  # the trial knows better which visits it still awaits
            yield query, field_of(design, by_header, query)
    for patient in patients:
        yield from _visit_queries(state, patient)
        yield from _onset_queries(state, patient)


def _met_her_own_minimum(state: State, patient: Patient) -> bool:
    """An amendment may have raised it since she was randomised."""
    then = state.versions.of_patient(patient.number)
    minimum, baseline = then.outcome.entry_minimum, baseline_of(then, patient.values)
    return minimum is None or (baseline is not None and baseline >= minimum)


def _visit_queries(state: State, patient: Patient) -> Iterator[tuple[Query, str]]:
    if not (visits := state.design.visits):
        return
    fields = dict(zip(visits.labels, visit_fields(state.design), strict=True))
    for visit in visits_of(state, patient):
        if visit.standing == "overdue":
            words = f"This visit was due on {visit.due}."
            yield Query(patient.id, 0, "overdue", visit.label, "", words), fields[visit.label]
    for visit in premature_visits(state, patient):
        words = f"This visit is not due until {visit.due}. Please confirm the patient and the visit."
        value = visit_in_words(state.design, visit.value or 0)
        yield Query(patient.id, 0, "dates", visit.label, value, words), fields[visit.label]


def _onset_queries(state: State, patient: Patient) -> Iterator[tuple[Query, str]]:
    for field, event in patient.values.items():
        if field.startswith(EVENT) and (onset := event.get("onset")):
            item = f"onset of {event['term']} ({event_id(patient.id, field, event)})"
            if is_before(onset, patient.day):
                words = f"This is before her randomisation, on {patient.day}. Please confirm it."
                yield Query(patient.id, 0, "dates", item, onset, words), field
            elif is_before(state.latest_day.isoformat(), onset):
                yield Query(patient.id, 0, "dates", item, onset, "This is in the future. Please correct it."), field


def queries_on_entry(state: State, revised: Mapping[str, Values]) -> tuple[Query, ...]:
    """Those that these patients would have with their `revised` values, and don't have now."""
    if not revised or (len(revised) <= _FEW_PATIENTS and _are_ordinary(state, revised)):
        return ()
    after = [replace(each, values=revised[each.id]) if each.id in revised else each for each in state.consenting]
    raised = [each for each, _ in _raised(state, after) if each.patient in revised and each.kind in ON_VALUES]
    known = {each for each, _ in _raised(state, state.consenting)} if raised else set()
    return tuple(each for each in raised if each not in known)


def _are_ordinary(state: State, revised: Mapping[str, Values]) -> bool:
    """Whether their values are doubted neither on their own nor beside everyone's. Most are, and this is quick."""
    patients = [replace(state.patient(name), values=values) for name, values in revised.items()]
    if measurements_of(state).stand_out({each.number - 1: each.values for each in patients}):
        return False
    return not any(query.kind in ON_VALUES for query, _ in _raised(state, patients))


def query_in_words(query: Query) -> str:
    """'P7, treatment_2 = 900: This is far from…'"""
    item = ", ".join(filter(None, [query.patient, query.column]))
    return f"{item} = {query.shown}: {query.query}" if query.value else f"{item}: {query.query}"


def covariate_notes(state: State, revised: Mapping[str, Values]) -> Iterator[str]:
    """Among all that would be stored, since a category's other spelling may have come in an earlier file."""
    for name in filterfalse(state.design.is_baseline, state.design.outcome.covariates):
        field = COVARIATE + name
        values = [revised.get(each.id, each.values).get(field) for each in state.consenting]
        yield from near_twins(name, (value for value in dict.fromkeys(values) if isinstance(value, str)))
        numbers = np.array([value for value in values if isinstance(value, float)])
        is_entered = any(field in own for own in revised.values())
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
    known = measurements_of(state)
    doubts = [
        f"Patient '{other.id}' was randomised on {other.day}, and '{name}' looks like that ID. Is she another person?"
        for other in known.by_likeness.get(likeness_key(name), ())
        if state.find(other.id)
        and (site is None or folded(other.site or "") == folded(site))
        and look_alike(name, other.id)
    ]
    others = known.screening()
    values = np.append(others, readings)
    is_hers, treated = np.arange(len(values)) >= len(others), np.zeros(len(values), np.bool_)
    owner = is_hers.astype(np.int64)  # whose the others' are has no bearing on hers
    for _, marked, words in doubtful_readings(state.design, state.design.outcome.sd or 0, values, owner, treated):
        doubts += [f"Screening reading {value:g}: {words}" for value in values[marked & is_hers]]
    return tuple(doubts)
