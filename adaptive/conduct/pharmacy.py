"""Looking up a medication code, and recording that it was dispensed."""

from contextlib import suppress
from dataclasses import dataclass

from adaptive.conduct.ledger import Writer, checked_text
from adaptive.conduct.lists import REHEARSAL_PREFIX, as_issued, is_well_formed
from adaptive.conduct.patient import Patient
from adaptive.conduct.sites import known_site, site_names
from adaptive.conduct.state import State
from adaptive.design.design import Design, listed
from adaptive.errors import InputError
from adaptive.intake.cells import as_cell, folded


@dataclass(frozen=True)
class Prescription:
    """An issued code, unblinded. `dispensed` has the day and the user of each time so far."""

    medication_code: str
    patient: str
    dose: float | str  # or the comparator's name
    dose_closed: bool
    withdrawn: bool
    dispensed: tuple[tuple[str, str], ...]
    sequence: int


def look_up(writer: Writer, code: str) -> Prescription:
    """Only a code that has been issued, so the list gives nothing else away."""
    state, patient = writer.state, _holder(writer.state, code)
    writer.record("look", {"what": f"the medication code of {patient.id}"})
    return prescription_of(state, patient)


def prescription_of(state: State, patient: Patient) -> Prescription:
    """Unblinded."""
    dose, closed = state.design._arm_labels[patient.arm], state.closed[patient.arm]
    return Prescription(
        patient.code, patient.id, dose, closed, bool(patient.withdrawal), tuple(patient.dispensed), patient.sequence
    )


def dispense(writer: Writer, code: str, times_before: int) -> str:
    """`times_before` is what the look-up showed, so that one supply is never recorded twice. Returns her ID."""
    writer.refuse_if_locked()
    patient = _holder(writer.state, code)
    if patient.withdrawal:
        raise InputError(f"Patient '{patient.id}' has withdrawn from treatment, so nothing should be dispensed.")
    if len(patient.dispensed) != times_before:
        raise InputError("That dispensing is already recorded. Look the code up again to see it.")
    writer.record("dispense", {"patient": patient.id})
    return patient.id


def pharmacy_site(state: State, given: str | None) -> str | None:
    """The site that the request is held to, or that is named, or else the trial's only one."""
    if state.scope and given is not None and folded(given) != folded(state.scope):
        raise InputError(f"You may see only the pharmacy of {state.scope}.")
    if state.scope or given is not None:
        return state.scope or known_site(state, str(given))
    if len(names := site_names(state)) > 1:
        raise InputError(f"The trial has {len(names):,} sites; give one with --site.")
    return next(iter(names.values()), None)


def patients_at(state: State, site: str | None) -> list[Patient]:
    """In the order of the sequence."""
    return [patient for patient in state.visible if patient.site == site]


def checked_dose(design: Design, given: object) -> float | str:
    """An arm's label, from its dose, "placebo" or the comparator's name."""
    cell = as_cell(given)
    for label in design._arm_labels:
        with suppress(TypeError, ValueError):
            if folded(cell) == folded(label) or (folded(cell), label) == ("placebo", 0) or float(cell) == label:  # type: ignore[arg-type]
                return label
    others = f", and {design.comparator.name}" if design.comparator else ""
    raise InputError(f"There is no dose {given!r}: the doses are {listed(design.doses)}{others}.")


def checked_code(state: State, typed: str) -> str:
    """As it would have been issued. It may or may not have been."""
    code = as_issued(checked_text(typed, "--code"))
    is_dummy = code.startswith(REHEARSAL_PREFIX)
    if is_dummy != state.rehearsal:
        raise InputError(
            "That code is a rehearsal's: dispense nothing."
            if is_dummy
            else f"A rehearsal's codes start with {REHEARSAL_PREFIX}"
        )
    if not is_well_formed(code):
        raise InputError(
            "That is not a valid code: a character is wrong or missing. Check it against the prescription."
        )
    return code


def _holder(state: State, code: str) -> Patient:
    """Another site's code gets the same answer as one that nobody has."""
    code = checked_code(state, code)
    for patient in state.visible:
        if patient.code == code:
            return patient
    if state.skipped or state.is_backup:
        raise InputError(
            "That code is not in the records, but they come from a backup and may lack it. Give the unblinded "
            "statistician the prescription's number, patient and code, to restore it."
        )
    where = f" at {state.scope}" if state.scope else ""
    raise InputError(f"That code has not been issued to a patient{where}. Check the prescription with the trial team.")
