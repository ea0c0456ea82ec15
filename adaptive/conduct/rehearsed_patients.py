"""A rehearsal's simulated patients. Each is of the version of the design that she was randomised under."""

from dataclasses import dataclass
from datetime import date

from adaptive.conduct.enrolment import needs_baseline
from adaptive.conduct.patient import Patient
from adaptive.conduct.state import State
from adaptive.design.design import Design
from adaptive.design.scenario import Scenario
from adaptive.errors import InputError
from adaptive.intake.dates import DAYS_A_MONTH
from adaptive.simulation.case import Case, case_of
from adaptive.simulation.patients import SimulatedPatient, SimulatedPatients


@dataclass(frozen=True)
class Fate:
    """What becomes of a simulated patient on the arm that she was given."""

    outcome: float
    exposure: float
    withdraws: bool
    early: tuple[float, ...]  # NaN for the visits after she leaves


def rehearsed_case(design: Design, scenario: Scenario, seed: int) -> Case:
    """Raises InputError if the two can't be rehearsed together."""
    if needs_baseline(design) and not scenario.baseline:
        raise InputError(f"The design needs screening readings, so scenario '{scenario.name}' needs a baseline.")
    return case_of(design, scenario, seed)


class RehearsedPatients:
    """`first` is the case that the rehearsal began with, at the entry numbered `began`. `case` is the one in force."""

    def __init__(self, state: State, first: Case, began: int) -> None:
        self._versions, self._fates = [(0, SimulatedPatients(first))], dict[int, Fate]()
        for amendment in state.versions.approved:
            if amendment.decision and amendment.decision.number > began:
                case = _amended(first, amendment.design, amendment.version)
                months = [self.month(place) for place in range(amendment.after)]
                since = (date.fromisoformat(amendment.decision.day) - state.first_day).days / DAYS_A_MONTH
                self._versions.append((amendment.after, SimulatedPatients(case, months, since)))
        self.case = self._versions[-1][1].case

    def month(self, place: int) -> float:
        """When the patient at this place in the sequence, from 0, arrives."""
        return self._versions[-1][1].month(place)

    def new(self, place: int) -> SimulatedPatient:
        """The one who is about to be randomised."""
        if self.month(place) > self.case.recruitment.last_month:
            raise InputError(
                f"In scenario '{self.case.scenario.name}', recruitment has ended before the trial is full."
            )
        return self._versions[-1][1][place]

    def fate(self, patient: Patient) -> Fate:
        """Of one who has been."""
        if patient.number not in self._fates:
            own = next(patients for after, patients in self._versions[::-1] if after < patient.number)
            each, design = own[patient.number - 1], own.case.design
            arm = design._arm_labels.index(self.case.design._arm_labels[patient.arm])
            early = each.early[arm] if design.visits else ()
            self._fates[patient.number] = Fate(each.outcome[arm], each.exposure[arm], each.withdraws[arm], early)
        return self._fates[patient.number]


def _amended(first: Case, design: Design, version: int) -> Case:
    try:
        return rehearsed_case(design, first.scenario._as_under(first.design.doses), first.seed)
    except InputError as error:
        raise InputError(
            f"The rehearsal can't go on, since its scenario does not fit version {version} of the design. {error} "
            "A rehearsal keeps its scenario, so start another in a new folder."
        ) from None
