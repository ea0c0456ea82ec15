"""A trial as its entries leave it. Applying an entry checks nothing and computes nothing: `verify` does that."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any, Literal

from adaptive.conduct.chain import Details, Entry
from adaptive.conduct.follow_up import exposure_of, is_complete, is_in
from adaptive.conduct.patient import COVARIATE, EVENT, SCREENING, Patient, outcome_of, screening_cycles
from adaptive.conduct.schedule import Schedule
from adaptive.conduct.strata import stratum_of
from adaptive.conduct.versions import Versions, by_new_arms, stored_design
from adaptive.design.design import Design
from adaptive.design.sites import SITE
from adaptive.errors import InputError, suggestion
from adaptive.intake.cells import folded, header_key

Stage = Literal["enrolling", "paused", "full", "stopped", "locked"]
Fate = Literal["pending", "approved", "rejected", "replaced", "voided"]

DOSES_LOOK, REFUSAL_LOOK = "which doses are open", "a refusal's cause"


def none_open(design: Design, closed: Sequence[bool]) -> bool:
    """Whether every active dose is closed. A comparator is not a dose, and is never closed."""
    return all(closed[1 : len(design.doses)])


@dataclass(frozen=True)
class Phase:
    """The probabilities in force once `after` patients were randomised, and the entry that worked them out.

    The lists are by the arms of today's design, whichever the entry's were.
    """

    after: int
    source: Entry
    issued: int  # the last sequence number before it
    probabilities: list[float]
    closed: list[bool]


class State:
    """Everything known of a trial, unblinded."""

    def __init__(self, first: Entry) -> None:
        details = first.details
        self.entries = [first]
        self.blinded_entries = [first]  # without those that would tell of a closed dose
        self.is_backup = False
        self.entry_day: date | None = None  # of the entry that is being written or verified
        self.scope: str | None = None  # the site that the transaction in hand is held to
        self.recorded: dict[str, list[Entry]] = defaultdict(list)  # by action, for those that only keep a record
        self.site_entries: dict[str, list[Entry]] = {}  # by folded name: each opening and closing
        self.adopted_by: str | None = None  # the first site of a trial that began with none
        self.design = stored_design(first)
        self.versions = Versions(self.design)
        self.rehearsal: bool = details["rehearsal"]
        self.seed: int | None = details["seed"]
        self.scenario: dict[str, object] | None = None  # of a rehearsal's simulated patients
        self.numbers: list[float] = list(details["numbers"])
        self.codes: list[list[str]] = [list(codes) for codes in details["codes"]]

        self.patients: dict[str, Patient] = {}  # by folded ID, in order
        self.allocated = [0] * len(self.codes)
        self.issued = 0  # the last sequence number
        self.codes_used = [0] * len(self.codes)  # by arm: issued, or set aside by a restoration
        self.skipped: set[int] = set()
        self.ineligible: set[str] = set()
        self.schedule = Schedule(self, self.design)
        self._leavers: dict[str, Patient] = {}

        self.probabilities: list[float] = details["probabilities"]
        self.closed = [False] * len(self.codes)
        self.phases = [Phase(0, first, 0, self.probabilities, self.closed)]
        self.proposals: list[Entry] = []
        self.fates: list[Fate] = []
        self.accounts: dict[str, Entry] = {}  # by folded name, the latest entry of each
        self.paused = self.locked = False
        self.lost_decision = 0  # the entry of a restoration whose prescriptions show that one is missing
        self.former_events: dict[str, list[Details]] = {}  # by patient, as they were before a correction
        self.stopped: Literal["committee", "success", "futility", "complete"] | None = None

    @property
    def target(self) -> int:
        """The design's number of patients."""
        return self.design.patients or 0

    def design_at(self, entry: Entry) -> Design:
        """The version that an entry's arms and probabilities refer to."""
        return self.versions.at(entry)

    @property
    def head(self) -> str:
        """The last entry's hash, which vouches for all of them."""
        return self.entries[-1].hash

    @property
    def today(self) -> date:
        """Among simulated patients, time passes only as they arrive."""
        return date.fromisoformat(self.entries[-1].day) if self.scenario else date.today()

    @property
    def latest_day(self) -> date:
        """The last that can have begun anywhere."""
        return max(self.today, date.today()) + timedelta(1)

    @property
    def copied_on(self) -> str:
        """For a copy: the day up to which it has everything."""
        marks = [each for each in self.entries if each.action in ("backup", "restore")]
        if marks and marks[-1].action == "restore" and (self.is_backup or self.skipped):
            return str(marks[-1].details["since"])
        return (marks[-1] if self.is_backup else self.entries[-1]).day

    @property
    def first_day(self) -> date:
        """When recruitment could start, on the trial's own calendar."""
        return date.fromisoformat(
            next((each for each in self.entries if each.action == "rehearse"), self.entries[0]).day
        )

    @property
    def pending(self) -> Entry | None:
        """The proposal that awaits a decision."""
        return self.proposals[-1] if self.fates[-1:] == ["pending"] else None

    @property
    def events(self) -> int | None:
        """Over all arms, if the outcome is a time to an event."""
        return len(self.schedule.counted) if self.design.outcome._ends_at_event else None

    @property
    def none_open(self) -> bool:
        """Whether every active dose is closed."""
        return none_open(self.design, self.closed)

    @property
    def stopped_by(self) -> Entry | None:
        """The approved proposal whose rule stopped the trial."""
        return self.proposals[-1] if self.stopped in ("success", "futility") else None

    @property
    def is_cut_short(self) -> bool:
        """Whether a rule has stopped a trial whose design then waits for no more outcomes."""
        return bool(self.stopped_by) and not self.design.stopping.follow_up

    @property
    def lost(self) -> int:
        """How many are replaced, since they can no longer give an outcome."""
        return sum(map(self.is_lost, self._leavers.values())) if self.design.replace_withdrawals else 0

    @property
    def places_left(self) -> int:
        """To the target, counting replacements."""
        return max(self.target - len(self.patients) + self.lost, 0)

    @property
    def stage(self) -> Stage:
        """Patients can be randomised only while it is "enrolling"."""
        if self.locked or self.stopped:
            return "locked" if self.locked else "stopped"
        if not self.places_left:
            return "full"
        waits = self.paused or self.is_backup or (self.design.allocation.pause_for_review and self.schedule.due)
        return "paused" if waits else "enrolling"

    @property
    def consenting(self) -> list[Patient]:
        """Those whose data may be used."""
        return [patient for patient in self.patients.values() if patient.withdrawal != "data"]

    @property
    def safety_population(self) -> list[Patient]:
        """Those whose adverse events are reported."""
        return list(self.patients.values()) if self.design.keep_safety_data else self.consenting

    @property
    def ids(self) -> list[str]:
        """In the order of the sequence."""
        return [patient.id for patient in self.patients.values()]

    @property
    def awaited(self) -> list[Patient]:
        """Those whose outcome is still to come, or whose follow-up goes on."""
        return [] if self.is_cut_short else self.unfinished

    @property
    def unfinished(self) -> list[Patient]:
        """Those who have not left and have no complete outcome, whether or not the trial waits for one."""
        followed = (patient for patient in self.consenting if patient.withdrawal != "follow-up")
        return [patient for patient in followed if not is_complete(self.design, patient.values)]

    @property
    def outcomes_in(self) -> int:
        """How many have an outcome, with no more follow-up to come."""
        return sum(is_in(self.design, patient, patient.values) for patient in self.consenting)

    def outcome(self, patient: Patient) -> float | None:
        """Her primary outcome, or her events so far."""
        return outcome_of(self.design, patient.values)

    def exposure(self, patient: Patient) -> float | None:
        """The months over which her events were counted, or one for a binary outcome."""
        return exposure_of(self.design, patient.values)

    def is_lost(self, patient: Patient) -> bool:
        """Whether she can no longer give an outcome. A time to an event is only censored by her leaving."""
        if patient.withdrawal == "follow-up":
            return self.outcome(patient) is None and not self.design.outcome._ends_at_event
        return patient.withdrawal == "data"

    def patient(self, name: str) -> Patient:
        """By her ID, in any letter case."""
        if patient := self.find(name):
            return patient
        hint = suggestion(name, (patient.id for patient in visible)) if (visible := self.visible) else ""
        raise InputError(f"No patient '{name}' has been randomised{f' at {self.scope}' if self.scope else ''}. {hint}")

    def find(self, name: str) -> Patient | None:
        """The same, if she is among the `visible`."""
        patient = self.patients.get(folded(name))
        return patient if patient and self.scope in (None, patient.site) else None

    @property
    def visible(self) -> list[Patient]:
        """Those who may be named to whoever is asking: everyone, or the patients of the site in `scope`."""
        return [patient for patient in self.patients.values() if self.scope in (None, patient.site)]

    def numbered(self, number: int) -> Patient | None:
        """By her place in the sequence."""
        return next((patient for patient in self.visible if patient.number == number), None)

    def apply(self, entry: Entry) -> None:
        """Move on by one entry."""
        was_paused = self.paused
        if entry.action in _RECORDS:
            self.recorded[entry.action].append(entry)
        elif entry.action not in _WITHOUT_EFFECT:
            _EFFECTS[entry.action](self, entry)
        self.entries.append(entry)
        is_look = entry.action == "look" and entry.details["what"] in (DOSES_LOOK, REFUSAL_LOOK)
        if self.paused != was_paused or not (is_look or entry.action in ("close-dose", "reopen-dose")):
            self.blinded_entries.append(entry)

    def _extend(self, entry: Entry) -> None:
        self.numbers += entry.details["numbers"]
        for codes, more in zip(self.codes, entry.details["codes"], strict=True):
            codes += more

    def _randomise(self, entry: Entry) -> None:
        details = entry.details
        self.issued += 1
        self.codes_used[details["arm"]] += 1
        readings = dict(zip(screening_cycles(self.design), details["screening"], strict=False))
        self._add_patient(details, self.issued, entry.day, readings)

    @property
    def awaits_lost_decision(self) -> bool:
        """Whether the trial is still in the pause that such a restoration began."""
        since = self.entries[self.lost_decision :] if self.lost_decision and self.paused else None
        return since is not None and not any(entry.action == "resume" for entry in since)

    def _restore(self, entry: Entry) -> None:
        details = entry.details
        self.skipped |= set(details["skipped"])
        # In any history, prescription n has one of its arm's first n codes. So none beyond these has been issued.
        self.issued, self.codes_used = details["last"], [details["last"]] * len(self.codes)
        for each in details["patients"]:
            self._add_patient(each, each["sequence"], each["day"] or details["since"], each["screening"])
            self.skipped.discard(each["sequence"])
            if not each["as_listed"]:
                self.paused, self.lost_decision = True, entry.number

    def _add_patient(self, details: Details, sequence: int, day: str, readings: Mapping[Any, float]) -> None:
        patient = Patient(
            id=details["patient"],
            number=len(self.patients) + 1,
            sequence=sequence,
            day=day,
            arm=details["arm"],
            phase=len(self.phases),
            code=details["code"],
            screening=tuple(readings.values()),
            values={f"{SCREENING}{cycle}": value for cycle, value in readings.items()},
            site=details.get("site"),
            factors=details.get("factors", {}),
        )
        patient.stratum = stratum_of(self.design, patient.site, patient.factors, patient.screening)
        self._copy_covariates(patient)
        self.patients[folded(patient.id)] = patient
        self.allocated[patient.arm] += 1
        self.ineligible.discard(folded(patient.id))

    def _copy_covariates(self, patient: Patient) -> None:
        """Those that were given at her randomisation."""
        given = {SITE: patient.site} | {header_key(name): level for name, level in patient.factors.items()}
        for name in filter(self.design._is_given_at_entry, self.design.outcome.covariates):
            patient.values.setdefault(COVARIATE + name, given[header_key(name)])

    def _amend(self, entry: Entry) -> None:
        """A new dose takes its place among the others, so the arms above it are numbered afresh."""
        old, new = self.design, self.versions.decide(entry, "approved", len(self.patients))
        self.design, more_codes = new, iter(entry.details["codes"])
        self.codes = [own or list(next(more_codes)) for own in by_new_arms(old, new, self.codes, [])]
        self.allocated, self.codes_used = (by_new_arms(old, new, each, 0) for each in (self.allocated, self.codes_used))
        for patient in self.patients.values():
            patient.arm = new._arm_labels.index(old._arm_labels[patient.arm])
            self._copy_covariates(patient)
        self.phases = [
            replace(
                phase,
                probabilities=by_new_arms(old, new, phase.probabilities, 0.0),
                closed=by_new_arms(old, new, phase.closed, False),
            )
            for phase in self.phases
        ]
        self.schedule = Schedule(self, new, self.schedule)
        self._start_phase(entry)

    def _start_phase(self, source: Entry) -> None:
        self.probabilities, self.closed = source.details["probabilities"], source.details["closed"]
        self.phases.append(Phase(len(self.patients), source, self.issued, self.probabilities, self.closed))

    def _change_site(self, entry: Entry) -> None:
        site = entry.details["site"]
        if not (self.site_entries or self.design.site):
            self.adopted_by = site
            for patient in self.patients.values():
                patient.site = site
        self.site_entries.setdefault(folded(site), []).append(entry)

    def _load(self, entry: Entry) -> None:
        for name, field, old, new in entry.details["values"]:
            values = self.patient(name).values
            if (
                old
                and field.startswith(EVENT)
                and not (new and all(new.get(k) == old.get(k) for k in ("term", "onset")))
            ):
                self.former_events.setdefault(name, []).append(old)
            if new is None:
                values.pop(field, None)
            else:
                values[field] = new
        self.schedule.count_outcomes(name for name, *_ in entry.details["values"])

    def _withdraw(self, entry: Entry) -> None:
        patient = self.patient(entry.details["patient"])
        patient.withdrawal, self._leavers[patient.id] = entry.details["kind"], patient
        patient.withdrawn = entry.day, entry.reason
        self.schedule.count_outcomes([patient.id])

    def _unblind(self, entry: Entry) -> None:
        patient = self.patient(entry.details["patient"])
        patient.unblinded_on = patient.unblinded_on or entry.day

    def _adapt(self, entry: Entry) -> None:
        self._settle("replaced")
        self.proposals.append(entry)
        self.fates.append("pending")

    def _approve(self, _: Entry) -> None:
        self.stopped = self.proposals[-1].details["stop"]
        self._start_phase(self.proposals[-1])
        self._settle("approved")

    def _settle(self, fate: Fate) -> None:
        if proposal := self.pending:
            self.fates[-1] = fate
            if fate in ("approved", "rejected"):
                self.schedule.settle(proposal.details["points"])

    def _change_doses(self, entry: Entry) -> None:
        self._start_phase(entry)
        self.paused |= self.none_open
        self._settle("voided")

    def _end(self, entry: Entry) -> None:
        if entry.action == "lock":
            self.locked = True
        # Once the data have been locked the blind may be broken, so enrolment never opens again.
        self.stopped = self.stopped or ("complete" if self.locked else "committee")
        self._settle("voided")


_EFFECTS: dict[str, Callable[[State, Entry], object]] = {
    "extend": State._extend,
    "randomise": State._randomise,
    "restore": State._restore,
    "unblind": State._unblind,
    "ineligible": lambda state, entry: state.ineligible.add(folded(entry.details["patient"])),
    "load": State._load,
    "amend": lambda state, entry: state.versions.propose(entry, len(state.patients)),
    "approve-amendment": State._amend,
    "reject-amendment": lambda state, entry: state.versions.decide(entry, "rejected", len(state.patients)),
    "open-site": State._change_site,
    "close-site": State._change_site,
    "withdraw": State._withdraw,
    "reinstate": State._withdraw,
    "adapt": State._adapt,
    "approve": State._approve,
    "reject": lambda state, _: state._settle("rejected"),
    "close-dose": State._change_doses,
    "reopen-dose": State._change_doses,
    "pause": lambda state, _: setattr(state, "paused", True),
    "resume": lambda state, _: setattr(state, "paused", False),
    "stop": State._end,
    "lock": State._end,
    "unlock": lambda state, _: setattr(state, "locked", False),
    "account": lambda state, entry: state.accounts.update({folded(entry.details["name"]): entry}),
    "dispense": lambda state, entry: state.patient(entry.details["patient"]).dispensed.append((entry.day, entry.user)),
    "rehearse": lambda state, entry: setattr(state, "scenario", entry.details["scenario"]),
}
_RECORDS = frozenset({"deviation", "query", "stock", "token", "security", "second-factor", "signature", "mail"})
_WITHOUT_EFFECT = frozenset({"repeat", "look", "export", "backup", "web"})
