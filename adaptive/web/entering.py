"""What the investigators' forms share: a patient without her arm, and values that are checked before they are saved."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from flask import abort
from flask.typing import ResponseReturnValue

from adaptive.analysis.visit_file import visit_header
from adaptive.conduct.adverse_events import events_of
from adaptive.conduct.enrolment import check_reading
from adaptive.conduct.follow_up import has_exposure, is_complete, outcome_in_words
from adaptive.conduct.loading import FROM_FORM, Loaded, Loading
from adaptive.conduct.patient import (
    ADHERENCE,
    BASELINE,
    COVARIATE,
    EVENT,
    EXPOSURE,
    OUTCOME,
    SCREENING,
    VISIT,
    Patient,
    Values,
    baseline_of,
    field_name,
    of_kind,
    value_in_words,
    visit_fields,
)
from adaptive.conduct.sites import site_names
from adaptive.conduct.state import State
from adaptive.conduct.visits import Visit, visits_of
from adaptive.design.design import Design
from adaptive.errors import InputError
from adaptive.web.forms import Form, done, in_page_words
from adaptive.web.site import state, trial, user

CORRECTION = "Needed only to change what is already stored."


@dataclass(frozen=True)
class Blinded:
    """All that these pages know of a patient. `events` are their IDs and their words.

    `at_entry` is her site and her level of each factor, each with its label.
    """

    id: str
    number: int
    day: str
    standing: str
    withdrawal: str | None
    unblinded_on: str | None
    stored: Values
    values: list[tuple[str, str]]
    events: list[tuple[str, str]]
    visits: list[Visit]
    site: str | None
    at_entry: list[tuple[str, str]]


def spans_sites(found: State) -> bool:
    """Whether this user works for several sites, and so must be asked and told which."""
    return not found.scope and len(site_names(found)) > 1


def factor_label(name: str) -> str:
    """With a capital, and its own kept."""
    return name[0].upper() + name[1:]


def given_at_entry(patient: Patient) -> list[tuple[str, str]]:
    """Her site and her level of each factor, each with its label."""
    site = [("Site", patient.site)] if patient.site else []
    return [*site, *((factor_label(name), level) for name, level in patient.factors.items())]


def blinded(found: State, patient: Patient) -> Blinded:
    """Of one who withdrew her data, only the adverse events that the design keeps."""
    design, has_withdrawn = found.design, patient.withdrawal == "data"
    outcome, stored = found.outcome(patient), {} if has_withdrawn else dict(patient.values)
    standing = "Outcome to come" if outcome is None else "Outcome in"
    if has_exposure(design) and not is_complete(design, patient.values):
        standing = "In follow-up"
    if found.is_cut_short and not is_complete(design, patient.values):
        standing = "No longer awaited"
    if patient.withdrawal:
        standing = f"Withdrawn from {patient.withdrawal}"
    shown = stored | {"baseline": baseline_of(design, stored), OUTCOME: outcome if stored else None, EXPOSURE: None}
    for name in filter(design._is_given_at_entry, design.outcome.covariates):
        shown[COVARIATE + name] = None
    values = []
    if design.outcome._events and outcome is not None and stored:
        words = outcome_in_words(design, outcome, found.exposure(patient))
        shown[OUTCOME], values = None, [(design.outcome.name, words[0].upper() + words[1:])]
    values += [
        (field_name(field).capitalize(), f"{value:.6g}" if isinstance(value, float) else value)
        for field, value in shown.items()
        if value is not None and not field.startswith((EVENT, VISIT))
    ]
    kept = events_of(patient) if design.keep_safety_data or not has_withdrawn else []
    events = [(event["id"], value_in_words(event)) for event in kept]
    return Blinded(
        patient.id,
        patient.number,
        patient.day,
        standing,
        patient.withdrawal,
        patient.unblinded_on,
        stored,
        values,
        events,
        visits_of(found, patient),
        patient.site,
        [] if has_withdrawn else given_at_entry(patient),
    )


def blinded_patient(number: int) -> Blinded:
    """By her place in the sequence."""
    with state() as found:
        return blinded(found, found.numbered(number) or abort(404))


def load_rows(patient: Blinded, rows: list[dict[str, Any]], reason: str, dry_run: bool) -> Loaded:
    """Through the same checks as a file."""
    if patient.withdrawal == "data":
        raise InputError("She has withdrawn her data, so nothing more is stored.")
    rows = [{trial().design.columns.patient: patient.id, **each} for each in rows]
    return trial()._load(pd.DataFrame(rows), user(), Loading(reason, dry_run=dry_run, source=FROM_FORM))


def load_answers(patient: Blinded, row: dict[str, Any], reason: str, dry_run: bool) -> Loaded:
    """One row, of a form with choices."""
    try:
        return load_rows(patient, [row], reason, dry_run)
    except InputError as error:  # it quotes a cell, which for a choice is a code that nobody typed
        raise InputError(re.sub(r"^\S+ (?=would change|has a follow-up)", "This ", in_page_words(error))) from None


def reading_rows(patient: Blinded, design: Design, which: str, value: float) -> list[dict[str, Any]]:
    """As a file would give it. Her screening readings are corrected all together."""
    names = design.columns
    check_reading(design, value, is_level=which not in (OUTCOME, ADHERENCE) and not which.startswith(VISIT))
    if which.startswith(VISIT):
        return [{visit_header(design, visit_fields(design).index(which)): value}]
    if own := {OUTCOME: names.outcome, BASELINE: names.baseline, ADHERENCE: names.adherence}.get(which):
        return [{own: value}]
    stage, readings = "treatment", {which: value}
    if which.startswith(SCREENING):
        stage, readings = "screening", of_kind(patient.stored | readings, SCREENING)
    return [{names.stage: stage, names.cycle: int(cycle), names.value: each} for cycle, each in readings.items()]


def enter(form: Form, patient: Blinded, what: str, load: Callable[..., Loaded]) -> ResponseReturnValue:
    """Show the loader's doubts to whoever can settle them, and save once they have. `load` takes `dry_run`."""
    if asked := form.question("Check before you save", load(dry_run=True).notes, "It is right: save it"):
        return asked
    loaded = load(dry_run=False)
    words = f"{what} {'is saved' if loaded.added or loaded.changed else 'was already stored'}."
    return done(" ".join([words, *loaded.notes]), "patients.one", number=patient.number)
