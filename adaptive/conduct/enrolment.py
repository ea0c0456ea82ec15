"""Patients entering and leaving. Nothing that is returned or raised here may depend on an arm."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from numbers import Real
from statistics import fmean
from typing import Any, get_args

import numpy as np

from adaptive.conduct.chain import Details
from adaptive.conduct.entry_checks import doubts_at_randomisation
from adaptive.conduct.ledger import RecordedRefusalError, Writer, checked_reason, checked_text
from adaptive.conduct.patient import SCREENING, Patient, Withdrawal, of_kind, screening_cycles
from adaptive.conduct.sites import is_open, site_of_new_patient
from adaptive.conduct.state import State
from adaptive.conduct.strata import Stratum, checked_factors, entry_details, stratum_of
from adaptive.design.design import Design
from adaptive.design.sites import BASELINE
from adaptive.errors import InputError, counted
from adaptive.intake.cells import folded
from adaptive.intake.labels import look_alike
from adaptive.intake.numbers import LARGEST, means_missing
from adaptive.intake.numbers import readings as readings_of
from adaptive.intake.selection import means_totals

WITHDRAWALS: tuple[Withdrawal, ...] = get_args(Withdrawal)
Factors = Mapping[str, object] | None
_ROUNDING = 1e-9
_REOPENING = " A place opens only if a patient can no longer give an outcome."
_NOT_ENROLLING = {
    "paused": "Randomisation is paused; `adaptive trial status` says who must act.",
    "full": "The trial has reached its target.",
    "stopped": "The trial has been stopped, so nobody can be randomised.",
    "locked": "The trial is locked, so nobody can be randomised.",
}


@dataclass(frozen=True)
class Randomisation:
    """What the blinded team gets. `number` counts the patients, and `sequence` the prescriptions.

    The two differ only if a restoration has skipped some. `notes` are doubts about her ID or her readings.
    """

    patient: str
    number: int
    medication_code: str
    repeat: bool
    rehearsal: bool
    sequence: int
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)


@dataclass(frozen=True)
class Candidate:
    """What was typed of a patient who is to be randomised, checked."""

    name: str
    readings: list[float]
    site: str | None
    factors: dict[str, str]

    @classmethod
    def of(cls, state: State, name: str, readings: Sequence[float], site: str | None, factors: Factors) -> "Candidate":
        """Raises InputError."""
        name, readings = _checked_id(name), _checked_readings(state.design, readings)
        return cls(name, readings, site_of_new_patient(state, site), checked_factors(state.design, factors))

    @property
    def details(self) -> Details:
        """For her entry."""
        return {"patient": self.name, "screening": self.readings, **entry_details(self.site, self.factors)}


class DoubtsError(InputError):
    """For a caller who would rather not go on while there are `doubts`."""

    def __init__(self, doubts: tuple[str, ...]) -> None:
        super().__init__(" ".join(doubts))
        self.doubts = doubts


def randomise(
    writer: Writer,
    name: str,
    readings: Sequence[float],
    site: str | None = None,
    factors: Factors = None,
    accept_doubts: bool = True,
) -> Randomisation:
    """A repeat is answered whatever stage the trial is at."""
    state, new = writer.state, Candidate.of(writer.state, name, readings, site, factors)
    if known := _screen(writer, new):
        writer.record("repeat", {"patient": known.id})
        return Randomisation(known.id, known.number, known.code, True, state.rehearsal, known.sequence, ())
    doubts = doubts_at_randomisation(state, new.name, new.readings, new.site)
    if doubts and not accept_doubts:
        raise DoubtsError(doubts)
    allocation = next_allocation(state, stratum_of(state.design, new.site, new.factors, new.readings))
    details = writer.record("randomise", new.details | allocation).details
    return Randomisation(new.name, details["number"], details["code"], False, state.rehearsal, state.issued, doubts)


def screen(
    writer: Writer, name: str, readings: Sequence[float], site: str | None = None, factors: Factors = None
) -> Patient | None:
    """Refuse whoever can't be randomised now. Returns the patient if this would be a repeat."""
    return _screen(writer, Candidate.of(writer.state, name, readings, site, factors))


def _screen(writer: Writer, new: Candidate) -> Patient | None:
    state, name, readings = writer.state, new.name, new.readings
    if known := state.patients.get(folded(name)):
        _check_repeat(known, new)
        return known
    if state.is_backup:
        raise InputError(
            "This is a backup, which could issue a code that the trial has issued since. Randomise in the trial itself "
            "or, if that is lost, have the statistician run: adaptive trial restore"
        )
    if state.stage != "enrolling":
        reopens = state.stage == "full" and state.design.replace_withdrawals
        raise InputError(_NOT_ENROLLING[state.stage] + _REOPENING * reopens)
    if new.site and not is_open(state, new.site):
        raise InputError(f"{new.site} is not open, so nobody can be randomised there. The statistician opens sites.")
    for other in state.patients.values():
        if (
            other.site == new.site
            and readings
            and sorted(readings) == sorted(other.screening)
            and look_alike(name, other.id)
        ):
            raise InputError(
                f"Patient '{other.id}' was randomised on {other.day} with these very readings, and '{name}' looks like "
                "that ID. Ask again with hers or, if this is someone else, give her an ID that can't be taken for it."
            )
    if not is_eligible(state.design, readings):
        writer.record("ineligible", new.details)
        raise RecordedRefusalError(
            f"Patient '{name}' is not eligible: her baseline, {fmean(readings):.8g}, is under the entry minimum of "
            f"{state.design.outcome.entry_minimum:g}. She was not randomised."
        )
    if state.issued == len(state.numbers):
        raise InputError("The lists are used up. The statistician can add to them with: adaptive trial extend")
    return None


def next_allocation(state: State, stratum: Stratum = ()) -> Details:
    """What the next patient gets, and the adaptation points that she overruns."""
    arm = listed_arm(state, state.issued + 1, stratum)
    code = state.codes[arm][state.codes_used[arm]]
    return {"number": len(state.patients) + 1, "arm": arm, "code": code, "overruns": state.schedule.due}


def listed_arm(state: State, sequence: int, stratum: Stratum = (), restored: Sequence[int] = ()) -> int:
    """What that place in the list gives, with the probabilities in force.

    Blocks start afresh with a phase, and each stratum has its own. `restored` are places of its patients who are not
    yet in the state. Without strata, a skipped number keeps its place in a block, since it may have been issued.
    """
    start = state.phases[-1].issued
    if not stratum:
        return _last_arm(state.design, state.probabilities, state.numbers[start:sequence])
    before = [*(patient.sequence for patient in state.patients.values() if patient.stratum == stratum), *restored]
    places = [*sorted(place for place in before if start < place < sequence), sequence]
    return _last_arm(state.design, state.probabilities, [state.numbers[place - 1] for place in places])


def _last_arm(design: Design, probabilities: list[float], numbers: list[float]) -> int:
    from adaptive.allocation.blocks import arms_in_blocks
    from adaptive.allocation.shares import choose_arm

    if design.allocation.blocks:
        return arms_in_blocks(probabilities, numbers)[-1]
    return int(choose_arm(np.array(probabilities), numbers[-1]))


def warm_up(design: Design) -> None:
    """Load or compile what an allocation needs before the trial is held, so that nobody else waits for that."""
    _last_arm(design, [0.5, 0.5], [0.5])


def needs_baseline(design: Design) -> bool:
    """Whether screening readings must be given."""
    is_stratified = any(factor._key == BASELINE for factor in design.stratify)
    return (
        design.outcome.entry_minimum is not None
        or is_stratified
        or any(map(design.is_baseline, design.outcome.covariates))
    )


def is_eligible(design: Design, readings: Sequence[float]) -> bool:
    """By the entry criterion."""
    entry = design.outcome.entry_minimum
    return entry is None or fmean(readings) >= entry - _ROUNDING * abs(entry)


def _checked_id(name: str) -> str:
    name = checked_text(name, "--patient")
    if means_missing(name) or means_totals(name):
        raise InputError(f"In a data file '{name}' would not be read as a patient; give her another ID.")
    return name


def _checked_readings(design: Design, readings: Sequence[float]) -> list[float]:
    given: list[Any] = [readings] if isinstance(readings, str | Real) else list(readings)
    fewest, most = design.screening_needed, len(screening_cycles(design))
    if (given or needs_baseline(design)) and not fewest <= len(given) <= most:
        number = f"{fewest} to " * (fewest < most) + counted(most, "screening reading")
        raise InputError(f"The design needs {number}, one for each --baseline (found {len(given)}).")
    for value in given:
        if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) <= LARGEST:
            raise InputError(f"--baseline should be a number (found {value!r}).")
        check_reading(design, float(value), flag=f"--baseline {float(value):g}: ")
    return [float(value) for value in given]


def check_reading(design: Design, value: float, is_level: bool = True, flag: str = "") -> None:
    """Refuse a typed value that can't be right. Only a level has the design's limits, and not a change in it."""
    (lowest, highest), subject = design.reading_limits, f"{flag}a reading" if flag else "A reading"
    if any(value in readings_of(folded(code)) for code in design.data.missing):
        raise InputError(f"{subject} can't be the design's code for no value; correct it.")
    if is_level and not lowest <= value <= highest:
        raise InputError(
            f"{subject} can't be {f'under {lowest:g}' if value < lowest else f'over {highest:g}'}; correct it."
        )


def _check_repeat(patient: Patient, new: Candidate) -> None:
    readings = new.readings
    if patient.site != new.site:
        raise InputError(
            f"The ID '{new.name}' can't be used at {new.site}, since IDs must differ across the whole trial. Check it "
            "and the site. If both are right, give her one that starts with the site's own code."
        )
    if patient.factors != new.factors:
        raise InputError(
            f"Patient '{patient.id}' was already randomised, on {patient.day}, with other levels of the factors. "
            "Check the ID. She stays in the stratum that she was randomised in."
        )
    if patient.withdrawal:
        raise InputError(f"Patient '{patient.id}' has withdrawn, so her code is not given again. Check the ID.")
    if readings and not (patient.screening or of_kind(patient.values, SCREENING)):
        raise InputError(
            f"Patient '{patient.id}' was already randomised, on {patient.day}, and has no screening readings. "
            "Check the ID, enter her readings, and then ask again."
        )
    if sorted(readings) not in (sorted(patient.screening), sorted(of_kind(patient.values, SCREENING).values())):
        raise InputError(
            f"Patient '{patient.id}' was already randomised, on {patient.day}, with other screening readings. "
            "Check the ID. To correct her readings, load them with a reason."
        )


def withdraw(writer: Writer, name: str, kind: Withdrawal, reason: str) -> None:
    """She can withdraw further than before, and withdraw her data even from a locked trial."""
    if kind not in WITHDRAWALS:
        raise InputError(f"--from should be treatment, follow-up or data (found {kind!r}).")
    if kind != "data":
        writer.refuse_if_locked()
    patient = writer.state.patient(checked_text(name, "--patient"))
    if patient.withdrawal and WITHDRAWALS.index(kind) <= WITHDRAWALS.index(patient.withdrawal):
        raise InputError(
            f"Patient '{patient.id}' has already withdrawn from {patient.withdrawal}. If that was a mistake, "
            "reinstate her first."
        )
    writer.record("withdraw", {"patient": patient.id, "kind": kind}, checked_reason(reason))


def reinstate(writer: Writer, name: str, reason: str) -> None:
    """Undo a withdrawal. Her replacement, if she has one, stays."""
    writer.refuse_if_locked()
    patient = writer.state.patient(checked_text(name, "--patient"))
    if not patient.withdrawal:
        raise InputError(f"Patient '{patient.id}' has not withdrawn.")
    writer.record("reinstate", {"patient": patient.id, "kind": None}, checked_reason(reason))
