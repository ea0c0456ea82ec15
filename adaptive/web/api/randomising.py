"""Screening and randomising."""

from collections.abc import Iterator
from contextlib import contextmanager

from adaptive.conduct import enrolment
from adaptive.conduct.entry_checks import doubts_at_randomisation
from adaptive.conduct.ledger import RecordedRefusalError
from adaptive.conduct.sites import is_open
from adaptive.conduct.state import State
from adaptive.errors import InputError
from adaptive.intake.cells import folded
from adaptive.web.api.caller import Caller
from adaptive.web.api.errors import ApiError, in_api_words, refused_as
from adaptive.web.api.models import Candidate, Randomisation, RandomisationRequest, Screening


def screen(caller: Caller, asked: Candidate) -> Screening:
    """A dry run of a randomisation. It is refused as that would be, gives the doubts, and allocates nothing."""
    with caller.writing() as writer, _candidate(writer.state, asked) as new:
        known = enrolment.screen(writer, new.name, new.readings, new.site, new.factors)
        doubts = () if known else doubts_at_randomisation(writer.state, new.name, new.readings, new.site)
        name, rehearsal = known.id if known else new.name, writer.state.rehearsal
        return Screening(patient=name, repeat=bool(known), doubts=list(doubts), rehearsal=rehearsal)


def randomise(caller: Caller, asked: RandomisationRequest) -> Randomisation:
    """Give a patient the next medication code. Asking again with the same details gives the same code."""
    enrolment.warm_up(caller.trial.design)
    with caller.writing() as writer, _candidate(writer.state, asked) as new:
        given = enrolment.randomise(writer, new.name, new.readings, new.site, new.factors, asked.accept_doubts)
        patient = writer.state.patient(given.patient)
        return Randomisation(
            patient=given.patient,
            site=patient.site,
            medication_code=given.medication_code,
            sequence=given.sequence,
            day=patient.day,
            repeat=given.repeat,
            rehearsal=given.rehearsal,
        )


@contextmanager
def _candidate(state: State, asked: Candidate) -> Iterator[enrolment.Candidate]:
    """What was sent, checked. The block's refusals of her get their codes."""
    is_elsewhere = state.scope and asked.site is not None and folded(asked.site) != folded(state.scope)
    with refused_as("forbidden" if is_elsewhere else "invalid"):
        new = enrolment.Candidate.of(state, asked.patient, asked.baseline, asked.site, asked.factors)
    try:
        yield new
    except enrolment.DoubtsError as error:
        message = "She was not randomised. Once a person has made sure of the doubts, send `accept_doubts`."
        raise ApiError("in_doubt", message, error.doubts) from None
    except InputError as error:
        raise ApiError(_code(state, new, error), in_api_words(error)) from None


def _code(state: State, new: enrolment.Candidate, error: InputError) -> str:
    if isinstance(error, RecordedRefusalError):
        return "ineligible"
    if folded(new.name) in state.patients:
        return "patient_exists"
    if state.stage != "enrolling":
        return "not_enrolling"
    return "site_closed" if new.site and not is_open(state, new.site) else "not_randomised"
