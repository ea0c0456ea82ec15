"""What a weighty command would do, in words, for whoever is asked to confirm it."""

from collections.abc import Iterator

from adaptive.conduct.chain import Details
from adaptive.conduct.entry_checks import ON_VALUES, open_queries, query_in_words
from adaptive.conduct.event_corrections import find_event
from adaptive.conduct.follow_up import has_exposure, is_complete, outcome_in_words
from adaptive.conduct.last_contacts import stale_warnings
from adaptive.conduct.locking import lacking_covariates, left_out
from adaptive.conduct.patient import EVENT, Patient, Withdrawal, of_kind, value_in_words
from adaptive.conduct.sites import site_names
from adaptive.conduct.state import State
from adaptive.conduct.visits import has_only_early_visits, visits_of
from adaptive.design.design import listed
from adaptive.errors import counted


def of_withdrawal(state: State, name: str, kind: Withdrawal) -> Iterator[str]:
    """Blinded."""
    patient = state.patient(name)
    has_outcome, events = state.outcome(patient) is not None, of_kind(patient.values, EVENT).values()
    replaced = "replaced" if state.design.replace_withdrawals else "not replaced"
    yield f"Nothing more is dispensed to patient {patient.id}."
    if kind == "treatment":
        yield "She is still followed up, and analysed as randomised."
    elif kind == "follow-up" and has_exposure(state.design) and not is_complete(state.design, patient.values):
        yield _of_cutting_short(state, patient)
    elif kind == "follow-up":
        lacking = f"She has no outcome, {'so' if state.design.replace_withdrawals else 'and'} she is {replaced}."
        yield "Her outcome is in, and is still analysed." if has_outcome else lacking
        if has_only_early_visits(state, patient):
            yield "Her visits so far are still analysed."
    else:
        yield f"Her readings{' and her outcome' * has_outcome} leave every later analysis, and she is {replaced}."
        serious = sum(event["serious"] for event in events)
        fate = "stay in the safety tables" if state.design.keep_safety_data else "are REMOVED from every report"
        yield f"Her adverse events ({len(events)}, of which {serious} serious) {fate}. No more can be entered."


def _of_cutting_short(state: State, patient: Patient) -> str:
    events, last = state.outcome(patient), "Enter her follow-up up to her last contact, if that is still to do."
    if events is not None:
        words = outcome_in_words(state.design, events, state.exposure(patient))
        return f"Her follow-up so far ({words}) is still analysed, and she is not replaced. {last}"
    if state.design.outcome._ends_at_event:
        return f"She is censored at her last contact, and not replaced. None is on the record yet. {last}"
    if not state.design.replace_withdrawals:
        return f"She has no outcome, and she is not replaced. {last}"
    return f"She has no outcome, so she is replaced unless one is entered. {last}"


def of_adapting(state: State) -> list[str]:
    """Nothing, unless last contacts are out of date. Blinded."""
    return stale_warnings(state, state.today)


def of_removing_event(state: State, name: str, identifier: str) -> Iterator[str]:
    """Blinded."""
    patient, field = find_event(state, name, identifier)
    yield f"{value_in_words(patient.values[field])} of patient {patient.id} is removed from every table and export."
    yield (
        "It stays in the audit trail, with your reason." + " The committee is told." * patient.values[field]["serious"]
    )


def of_stopping(state: State, follows_up: bool = True) -> Iterator[str]:
    """Blinded."""
    yield f"Enrolment ends for good, at {len(state.patients)} of {state.target} patients. This can't be undone."
    awaited = counted(len(state.awaited), "outcome")
    if follows_up:
        yield f"Follow-up goes on, with {awaited} to come."
    else:
        yield f"The stop is the trial's verdict: the design does not wait for the {awaited} to come."


def of_resuming(state: State) -> Iterator[str]:
    """Nothing, unless a restoration paused the trial."""
    if state.awaits_lost_decision:
        yield "The restored prescriptions show that a decision was made after the backup."
        yield "Unless it has been repeated, the old probabilities apply again, and a dose that was closed is open."


def of_approval(state: State) -> Iterator[str]:
    """Nothing, if the pending proposal only moves the probabilities. Unblinded."""
    details: Details = state.pending.details if state.pending else {"stop": None, "closed": state.closed}
    if details["stop"]:
        yield f"This proposal stops the trial for {details['stop']}."
        yield from of_stopping(state, state.design.stopping.follow_up)
    elif closes := [
        dose for dose, was, now in zip(state.design.doses, state.closed, details["closed"], strict=False) if now > was
    ]:
        yield f"This proposal closes dose {listed(closes)}."


def of_new_site(state: State, name: str) -> Iterator[str]:
    """Blinded."""
    yield "A site can be closed, but not renamed or removed."
    if not site_names(state):
        yield (
            f"The trial has had no sites, so {name} takes the {counted(len(state.patients), 'patient')} so far, and "
            "the investigators' and pharmacists' accounts. Name the present centre first, and then add the others."
        )


def of_locking(state: State) -> Iterator[str]:
    """Blinded."""
    absent = left_out(state)
    yield f"The final analysis has {len(state.patients) - len(absent)} of {counted(len(state.patients), 'patient')}."
    yield from (f"Left out: {each.patient}, {each.why}." for each in absent)
    for patient in state.awaited:
        if (events := state.outcome(patient)) is not None:
            words = outcome_in_words(state.design, events, state.exposure(patient))
            yield f"Analysed with unfinished follow-up: {patient.id}, {words}."
    yield from _of_visits(state)
    yield from (f"Open query: {query_in_words(each)}" for each in open_queries(state) if each.kind in ON_VALUES)


def _of_visits(state: State) -> Iterator[str]:
    missed: dict[str, list[str]] = {}
    early = [
        each.id
        for each in state.consenting
        if has_only_early_visits(state, each) and not lacking_covariates(state, each)
    ]
    if early:
        yield f"Analysed by their early visits alone: {', '.join(early)}."
    for patient in state.consenting:
        for visit in visits_of(state, patient):
            if visit.standing == "missed":
                missed.setdefault(visit.label, []).append(patient.id)
    yield from (f"No {label}, though a later visit is in: {', '.join(names)}." for label, names in missed.items())
