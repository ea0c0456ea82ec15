"""Departures from the protocol: a patient randomised in error, a wrong kit, and any other deviation."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any, Literal, get_args

from adaptive.conduct.chain import Details, Entry
from adaptive.conduct.ledger import Writer, checked_reason, checked_text
from adaptive.conduct.patient import Patient
from adaptive.conduct.pharmacy import checked_code, checked_dose
from adaptive.conduct.state import State
from adaptive.errors import InputError
from adaptive.intake.cells import folded

Kind = Literal["randomised in error", "wrong kit", "deviation"]
Grade = Literal["major", "minor"]
Category = Literal["eligibility", "consent", "treatment", "other medication", "visit", "assessment", "safety", "other"]
IN_ERROR, WRONG_KIT, DEVIATION = KINDS = get_args(Kind)
CATEGORIES: tuple[Category, ...] = get_args(Category)

_LONGEST_DESCRIPTION = 5000
_LONGEST_SCREENING = timedelta(366)


@dataclass(frozen=True, kw_only=True)
class Deviation:
    """`retracted` has the day, the user and the reason.

    A wrong kit's `code`, `dose`, `same_dose`, `description` and reason for retraction are only in the unblinded form.
    """

    id: str
    patient: str
    site: str | None
    kind: Kind
    grade: Grade
    category: Category | None
    date: str
    description: str | None
    recorded_by: str
    code: str | None = None
    dose: float | str | None = None
    same_dose: bool | None = None
    retracted: tuple[str, str, str | None] | None = None

    @property
    def what(self) -> str:
        """'wrong kit', 'minor deviation (visit)'."""
        return _what(vars(self))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)


def _what(details: Details) -> str:
    kind: str = details["kind"]
    return f"{details['grade']} deviation ({details['category']})" if kind == DEVIATION else kind


def deviations_of(state: State, unblinded: bool = False, retracted: bool = False) -> tuple[Deviation, ...]:
    """Of the patients in scope, in the order in which they were recorded."""
    found: dict[str, Deviation] = {}
    for entry in state.recorded["deviation"]:
        if patient := state.find(entry.details["patient"]):
            key, is_told = entry.details["id"], unblinded or entry.details["kind"] != WRONG_KIT
            if entry.details["retracts"]:
                found[key] = replace(found[key], retracted=(entry.day, entry.user, entry.reason if is_told else None))
            else:
                found[key] = _deviation(state, entry, patient, is_told)
    return tuple(each for each in found.values() if retracted or not each.retracted)


def patients_with(state: State, kind: Kind) -> set[str]:
    """The IDs of those who have one of this kind that stands."""
    return {each.patient for each in deviations_of(state) if each.kind == kind}


def wrong_kits_of(state: State, patient: Patient) -> tuple[Deviation, ...]:
    """For whoever treats her in an emergency: their doses, but nothing that points to another patient."""
    own = (
        each for each in deviations_of(state, unblinded=True) if (each.patient, each.kind) == (patient.id, WRONG_KIT)
    )
    return tuple(replace(each, code=None, description=None) for each in own)


def _deviation(state: State, entry: Entry, patient: Patient, is_told: bool) -> Deviation:
    details = entry.details
    dose = details.get("dose") if is_told else None
    return Deviation(
        **{key: details.get(key) for key in ("id", "patient", "kind", "grade", "category", "date")},  # type: ignore[arg-type]
        site=patient.site,
        description=entry.reason if is_told else None,
        recorded_by=entry.user,
        code=details.get("code") if is_told else None,
        dose=dose,
        same_dose=None if dose is None else dose == state.design._arm_labels[patient.arm],
    )


def record_in_error(writer: Writer, name: str, description: str) -> Deviation:
    """Its date is that of her randomisation."""
    patient = writer.state.patient(checked_text(name, "--patient"))
    return _record(writer, patient, {"kind": IN_ERROR, "grade": "major", "date": patient.day}, description)


def record_wrong_kit(
    writer: Writer, name: str, day: date | str, code: str | None, dose: float | str | None, description: str
) -> Deviation:
    """No answer or refusal here depends on a dose, or on who holds the code."""
    state = writer.state
    patient = state.patient(checked_text(name, "--patient"))
    if code is not None and dose is not None:
        raise InputError("Give the kit's code or its dose, and not both.")
    if code is not None:
        if (code := checked_code(state, code)) == patient.code:
            raise InputError(f"That is the code of patient '{patient.id}' herself. Give that of the kit that she got.")
        if (dose := _dose_of(state, code)) is None:
            raise InputError("That code is not one of this trial's. Check it against the kit, or leave it out.")
    elif dose is not None:
        dose = checked_dose(state.design, dose)
    details = {"kind": WRONG_KIT, "grade": "major", "code": code, "dose": dose}
    return _record(writer, patient, details | {"date": _checked_date(state, patient, day, timedelta())}, description)


def record_deviation(
    writer: Writer, name: str, grade: Grade, category: Category, day: date | str, description: str
) -> Deviation:
    """It may have come before her randomisation, as one of consent does."""
    patient = writer.state.patient(checked_text(name, "--patient"))
    details = {
        "kind": DEVIATION,
        "grade": _one_of(grade, get_args(Grade), "--grade"),
        "category": _one_of(category, CATEGORIES, "--category"),
        "date": _checked_date(writer.state, patient, day, _LONGEST_SCREENING),
    }
    return _record(writer, patient, details, description)


def _record(writer: Writer, patient: Patient, details: Details, description: str) -> Deviation:
    writer.refuse_if_locked()
    state, description = writer.state, checked_text(description, "--description", _LONGEST_DESCRIPTION)
    details = {"id": _next_id(state), "patient": patient.id, "retracts": False, **details}
    for other in deviations_of(state):
        # To compare a wrong kit's dose or description would let a blinded user try them out.
        is_same = (other.patient, other.what, other.date) == (patient.id, _what(details), details["date"])
        if is_same and (other.kind != DEVIATION or other.description == description):
            raise InputError(f"That is already recorded, as {other.id}. To correct it, retract that one first.")
    return _deviation(state, writer.record("deviation", details, description), patient, details["kind"] != WRONG_KIT)


def find_deviation(state: State, identifier: str) -> Deviation:
    """Blinded, and among those in scope."""
    wanted = checked_text(identifier, "--deviation").upper()
    if found := next((each for each in deviations_of(state, retracted=True) if each.id == wanted), None):
        return found
    raise InputError(f"There is no deviation {wanted}{f' at {state.scope}' if state.scope else ''}.")


def retract(writer: Writer, identifier: str, reason: str) -> Deviation:
    """It stays on the record, and counts for nothing."""
    writer.refuse_if_locked()
    if (found := find_deviation(writer.state, identifier)).retracted:
        raise InputError(f"{found.id} was already retracted, on {found.retracted[0]}.")
    details = {"id": found.id, "patient": found.patient, "retracts": True, "kind": found.kind}
    writer.record("deviation", details, checked_reason(reason))
    return find_deviation(writer.state, found.id)


def _next_id(state: State) -> str:
    return f"D-{1 + sum(not entry.details['retracts'] for entry in state.recorded['deviation'])}"


def _dose_of(state: State, code: str) -> float | str | None:
    by_arm = zip(state.design._arm_labels, state.codes, strict=True)
    return next((label for label, codes in by_arm if code in codes), None)


def _one_of(given: str, choices: Sequence[str], flag: str) -> str:
    if (word := folded(checked_text(given, flag))) not in choices:
        raise InputError(f"{flag} should be {', '.join(choices[:-1])} or {choices[-1]} (found {given!r}).")
    return word


def _checked_date(state: State, patient: Patient, given: date | str, before: timedelta) -> str:
    """It may be this long `before` her randomisation."""
    try:
        day = given.date() if isinstance(given, datetime) else date.fromisoformat(str(given).strip())
    except ValueError:
        raise InputError(f"The date should be written like 2026-03-02 (found {given!r}).") from None
    if day > state.latest_day:
        raise InputError(f"The date, {day}, is in the future.")
    if day < date.fromisoformat(patient.day) - before:
        raise InputError(f"The date, {day}, is {'over a year ' * bool(before)}before her randomisation, {patient.day}.")
    return day.isoformat()


def audit_words(details: Details) -> str:
    """Blinded."""
    if details["retracts"]:
        return f"Retracted {details['id']} of {details['patient']}"
    return f"Recorded {details['id']} for {details['patient']}: {_what(details)}, {details['date']}"


def check_entry(state: State, entry: Entry) -> str | None:
    """For `verify`."""
    details, patient = entry.details, state.patient(entry.details["patient"])
    if not entry.reason:
        return "it has no description or reason"
    if details["retracts"]:
        standing = [(each.id, each.patient, each.kind) for each in deviations_of(state)]
        return None if (details["id"], patient.id, details["kind"]) in standing else "there was nothing to retract"
    grades = get_args(Grade) if details["kind"] == DEVIATION else ("major",)
    if details["id"] != _next_id(state) or details["kind"] not in KINDS or details["grade"] not in grades:
        return "its number, kind or grade is not one that could have been recorded"
    if details.get("code") and details["dose"] != _dose_of(state, details["code"]):
        return "the kit does not fit the lists"
    return None
