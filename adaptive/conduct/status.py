"""Where a trial stands, for anyone: nothing here may depend on an arm or a probability."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

from adaptive.conduct.chain import Entry
from adaptive.conduct.enrolment import WITHDRAWALS
from adaptive.conduct.follow_up import has_exposure
from adaptive.conduct.last_contacts import stale_contacts
from adaptive.conduct.locking import lacking_covariates
from adaptive.conduct.sites import is_open, site_names
from adaptive.conduct.state import Stage, State
from adaptive.conduct.visits import OverdueVisit, overdue_visits
from adaptive.errors import counted


@dataclass(frozen=True)
class Task:
    """What is due, and from whom: the investigators, the statistician or the committee."""

    who: str
    what: str


@dataclass(frozen=True, kw_only=True)
class Status:
    """Blinded counts, what is due and who must act."""

    name: str
    rehearsal: bool
    stage: Stage
    target: int
    randomised: int
    outcomes: int
    awaited: int
    withdrawn: dict[str, int]
    replaced: int
    places_left: int
    adaptation_due: bool
    proposal_pending: bool
    next_adaptation: float | None
    overrun: int
    list_left: int
    tasks: tuple[Task, ...]
    entries: int
    head: str
    backup: bool
    events: int | None = None
    """Over all arms, if the outcome is a time to an event."""
    adapts_after: str = "patients"
    """What `next_adaptation` counts: "patients", "outcomes", "events" or "months"."""
    next_adaptation_day: str | None = None
    """For looks by months, once the first patient is randomised."""
    overdue_visits: tuple[OverdueVisit, ...] | None = None
    """If the design has visits: each with its `patient`, `visit`, `due` and `days_late`, the longest overdue first."""
    version: int = 1
    """Of the design. Each approved amendment makes another."""
    amendment_pending: bool = False

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. It leaves out those of the last six that the trial has no use for."""
        unused = {
            "events": self.events is None,
            "adapts_after": self.events is None and self.adapts_after == "patients",
            "next_adaptation_day": self.adapts_after != "months",
            "overdue_visits": self.overdue_visits is None,
            **dict.fromkeys(("version", "amendment_pending"), self.version == 1 and not self.amendment_pending),
        }
        return {key: value for key, value in asdict(self).items() if not unused.get(key)}


def point_in_words(point: float, unit: str, day: date | str | None = None) -> str:
    """'32 patients', '1 event', '6 months, on 2026-03-02'."""
    return f"{point:.12g} {unit.removesuffix('s') if point == 1 else unit}" + f", on {day}" * bool(day)


def status_of(state: State, unblinded: bool = False) -> Status:
    """The blinded form is as if no dose had been closed or reopened, so a proposal that this voided seems pending."""
    entries, pending = state.entries if unblinded else state.blinded_entries, state.pending
    if not unblinded and state.fates[-1:] == ["voided"] and not state.stopped:
        pending = state.proposals[-1]
    patients, going_on = state.patients.values(), state.stage in ("enrolling", "paused")
    due = state.schedule.due if state.schedule.is_looking else []
    point = state.schedule.next_point if state.schedule.is_looking and (going_on or state.awaited) else None
    day = state.schedule.day_of(point) if point else None
    return Status(
        name=state.design.name,
        rehearsal=state.rehearsal,
        stage=state.stage,
        target=state.target,
        randomised=len(patients),
        outcomes=state.outcomes_in,
        awaited=len(state.awaited),
        withdrawn={kind: sum(patient.withdrawal == kind for patient in patients) for kind in WITHDRAWALS},
        replaced=state.lost,
        places_left=state.places_left if going_on else 0,
        adaptation_due=bool(due),
        proposal_pending=pending is not None,
        next_adaptation=point,
        next_adaptation_day=day.isoformat() if day else None,
        overrun=len(patients) - state.schedule.randomised_at(due[0]) if due else 0,
        list_left=len(state.numbers) - state.issued,
        tasks=tuple(_tasks(state, going_on, pending)),
        entries=len(entries),
        head=entries[-1].hash,
        backup=state.is_backup,
        events=state.events,
        adapts_after=state.design._look_unit,
        overdue_visits=overdue_visits(state) if state.design.visits else None,
        version=len(state.versions.approved) + 1,
        amendment_pending=bool(state.versions.pending and not state.stopped),
    )


def _tasks(state: State, going_on: bool, pending: Entry | None) -> Iterator[Task]:
    if state.is_backup:
        yield Task("statistician", "This is a backup. If the trial itself is lost, make this one live: trial restore")
        return
    if state.locked:
        yield Task("statistician", "Run the final analysis.")
        return
    if pending:
        yield Task("committee", "Approve or reject the proposed adaptation.")
    if state.versions.pending and not state.stopped:
        yield Task("committee", f"Approve or reject amendment {len(state.versions.proposed)}.")
    if going_on and (sites := site_names(state)) and not any(is_open(state, site) for site in sites):
        yield Task("statistician", "Open a site: none is open.")
    if state.skipped:
        yield Task("statistician", f"Restore any prescriptions of the {counted(len(state.skipped), 'number')} skipped.")
    if lacking := sum(bool(lacking_covariates(state, patient)) for patient in state.consenting):
        what = f"the visits of {counted(lacking, 'patient')}" if state.design.visits else counted(lacking, "outcome")
        yield Task("statistician", f"Load the covariates without which {what} can't be used.")
    if going_on and state.awaits_lost_decision:
        yield Task("committee", "Make sure that every decision since the backup has been repeated, and then resume.")
    elif going_on and state.paused:
        yield Task("committee", "Resume or stop the trial.")
    if (
        state.schedule.is_looking
        and state.schedule.due
        and not (pending and pending.details["points"] == state.schedule.due)
    ):
        point = point_in_words(
            state.schedule.due[0], state.design._look_unit, state.schedule.day_of(state.schedule.due[0])
        )
        yield Task("statistician", f"Load the latest data and adapt: it was due after {point}.")
    if state.schedule.is_looking and state.schedule.due and (stale := stale_contacts(state, state.today)):
        yield Task("investigators", f"Bring the last contact of {counted(len(stale), 'patient')} up to date.")
    if overdue := overdue_visits(state):
        yield Task("investigators", f"Follow up {counted(len(overdue), 'overdue visit')}.")
    if going_on and len(state.numbers) - state.issued < state.places_left:
        yield Task("statistician", "Extend the lists, which are too short to reach the target.")
    if state.stage == "enrolling" and (not state.scope or is_open(state, state.scope)):
        yield Task("investigators", f"Randomise {counted(state.places_left, 'more patient')}.")
    if not going_on and (own := [patient for patient in state.awaited if state.find(patient.id)]):
        until = "to the end" if has_exposure(state.design) else "with no outcome yet"
        yield Task("investigators", f"Follow up {counted(len(own), 'patient')} {until}.")
    elif not going_on and not state.awaited and not (state.schedule.is_looking and state.schedule.due):
        yield Task("statistician", "Check the data, then lock the trial.")
