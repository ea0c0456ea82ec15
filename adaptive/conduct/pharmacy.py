"""Looking up a medication code, and recording that it was dispensed."""

from dataclasses import dataclass

from adaptive.conduct.ledger import Writer
from adaptive.conduct.lists import REHEARSAL_PREFIX, as_issued, is_well_formed
from adaptive.conduct.patient import Patient
from adaptive.conduct.state import State
from adaptive.errors import InputError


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


def _holder(state: State, code: str) -> Patient:
    code = as_issued(code)
    for patient in state.patients.values():
        if patient.code == code:
            return patient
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
    if state.skipped or state.is_backup:
        raise InputError(
            "That code is not in the records, but they come from a backup and may lack it. Give the unblinded "
            "statistician the prescription's number, patient and code, to restore it."
        )
    raise InputError("That code has not been issued to a patient. Check the prescription with the trial team.")
