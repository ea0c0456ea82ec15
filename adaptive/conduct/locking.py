"""Freezing the data, and who the final analysis leaves out."""

from dataclasses import dataclass

from adaptive.conduct.ledger import Writer, checked_reason
from adaptive.conduct.patient import Patient, covariate_of
from adaptive.conduct.state import State
from adaptive.conduct.visits import has_only_early_visits
from adaptive.errors import InputError, counted


@dataclass(frozen=True)
class LeftOut:
    """A patient who is not in the analysis. `explained` says that her withdrawal, or the design, is why."""

    patient: str
    why: str
    explained: bool


def lacking_covariates(state: State, patient: Patient) -> list[str]:
    """Those that keep her outcome or her visits, if she has any, out of the analysis."""
    design = state.design
    lacking = [name for name in design.outcome.covariates if covariate_of(design, patient.values, name) is None]
    return lacking if lacking and (state.outcome(patient) is not None or has_only_early_visits(state, patient)) else []


def left_out(state: State) -> tuple[LeftOut, ...]:
    """In the order of the sequence."""
    found = []
    for patient in state.patients.values():
        if has_only_early_visits(state, patient):
            if lacking := lacking_covariates(state, patient):
                found.append(LeftOut(patient.id, f"who has a visit but no {' or '.join(lacking)}", False))
        elif patient.withdrawal == "data" or (patient.withdrawal == "follow-up" and state.outcome(patient) is None):
            why = "withdrew her data" if patient.withdrawal == "data" else "left follow-up with no outcome"
            found.append(LeftOut(patient.id, f"who {why}", True))
        elif state.outcome(patient) is None and state.is_cut_short:
            found.append(LeftOut(patient.id, "who had no outcome when the trial stopped", True))
        elif state.outcome(patient) is None:
            found.append(LeftOut(patient.id, "who has no outcome", False))
        elif lacking := lacking_covariates(state, patient):
            found.append(LeftOut(patient.id, f"who has an outcome but no {' or '.join(lacking)}", False))
    return tuple(found)


def check_lock(state: State, reason: str | None) -> None:
    """Anything left undone needs a reason."""
    if state.locked:
        raise InputError("The trial is already locked.")
    if state.places_left and not state.stopped:
        raise InputError(f"The trial is {counted(state.places_left, 'patient')} short of its target; stop it first.")
    absent = left_out(state)
    lacking = sum(bool(lacking_covariates(state, patient)) for patient in state.consenting)
    undone = [f"{counted(len(state.awaited), 'outcome')} to come"] * bool(state.awaited)
    undone += [f"{counted(lacking, 'patient')} with a missing covariate"] * bool(lacking)
    undone += ["a proposal to approve or reject"] * bool(state.pending)
    undone += ["a look that is due"] * bool(state.schedule.is_looking and state.schedule.due and not state.pending)
    if undone and not (reason and reason.strip()):
        lines = [f"The trial still has {' and '.join(undone)}. To lock it all the same, give --reason."]
        lines += [f"The final analysis would leave out {len(absent)} of {len(state.patients)}:"] * bool(absent)
        raise InputError("\n".join([*lines, *(f"  - {each.patient}, {each.why}" for each in absent)]))


def lock(writer: Writer, reason: str | None) -> tuple[LeftOut, ...]:
    """Returns those who are left out."""
    check_lock(writer.state, reason)
    absent = left_out(writer.state)
    writer.record("lock", {"awaited": len(writer.state.awaited), "left_out": [each.patient for each in absent]}, reason)
    return absent


def unlock(writer: Writer, reason: str) -> None:
    """Let the data be corrected. Enrolment stays closed."""
    if not writer.state.locked:
        raise InputError("The trial is not locked.")
    writer.record("unlock", reason=checked_reason(reason))
