"""A live trial's Python interface. Each method is one transaction."""

import getpass
import os
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import astuple, dataclass, fields
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from adaptive.analysis.result import Analysis
from adaptive.conduct import (
    adaptation,
    committee,
    enrolment,
    exports,
    loading,
    locking,
    pharmacy,
    restoring,
    setup,
    store,
)
from adaptive.conduct.accounts import AccountCommands
from adaptive.conduct.adaptation import Proposal, Review
from adaptive.conduct.amendments import AmendmentCommands
from adaptive.conduct.audit import AuditLine, audit_lines, in_cells
from adaptive.conduct.clinic import ClinicCommands
from adaptive.conduct.committee import DoseChange
from adaptive.conduct.deviations import Deviation, wrong_kits_of
from adaptive.conduct.enrolment import Randomisation
from adaptive.conduct.exports import Export
from adaptive.conduct.ledger import Ledger, checked_reason, checked_text
from adaptive.conduct.loading import Loaded, Loading
from adaptive.conduct.locking import LeftOut
from adaptive.conduct.mail.sending import MailCommands
from adaptive.conduct.patient import Withdrawal
from adaptive.conduct.pharmacy import Prescription
from adaptive.conduct.prescriptions import read_prescriptions
from adaptive.conduct.redcap import RedcapCommands
from adaptive.conduct.restoring import Restoration
from adaptive.conduct.security import SecurityCommands
from adaptive.conduct.sites import SiteCommands
from adaptive.conduct.status import Status, status_of
from adaptive.conduct.supply import SupplyCommands
from adaptive.conduct.tokens import TokenCommands
from adaptive.design.design import Design
from adaptive.design.files import as_design
from adaptive.errors import InputError
from adaptive.intake.options import ReadOptions
from adaptive.intake.reader import Source
from adaptive.output import check_table_name, write_table

if TYPE_CHECKING:
    from adaptive.conduct.prediction import Prediction
    from adaptive.conduct.verification import Verification
    from adaptive.simulation.rerandomisation import Rerandomisation


@dataclass(frozen=True)
class Unblinding:
    """One patient's dose, or the comparator's name, which has no unit. `wrong_kits` are any others that she got."""

    patient: str
    medication_code: str
    dose: float | str
    dose_unit: str
    rehearsal: bool
    wrong_kits: tuple[Deviation, ...] = ()


def init_trial(
    folder: str | Path,
    design: Design | str | Path,
    *,
    user: str | None = None,
    rehearsal: bool = False,
    seed: int | None = None,
) -> "Trial":
    """Freeze the design and draw the lists. Only a rehearsal takes a seed. `user` is by default the login name."""
    setup.create_trial(Path(folder), as_design(design), _login_name() if user is None else user, rehearsal, seed)
    return Trial(folder)


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise InputError("--user is needed, since this account has no login name.") from None


class Trial(
    SiteCommands,
    AmendmentCommands,
    ClinicCommands,
    SupplyCommands,
    TokenCommands,
    SecurityCommands,
    MailCommands,
    RedcapCommands,
    AccountCommands,
):
    """The live trial in a folder. Any number of threads and processes may use it at once.

    A method that returns has its entry on the disk. One that is refused raises InputError. `user` and `reason` go
    into the audit trail.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._ledger = Ledger(self.folder)

    @property
    def design(self) -> Design:
        """The version in force."""
        with self._ledger.reading() as state:
            return state.design

    def _at_site(self, site: str | None) -> "Trial":
        """For a site's staff: it randomises there, and knows no other site's patient by name. None is every site."""
        held = copy(self)
        held._ledger = self._ledger.at_site(site)
        return held

    def status(self, *, unblinded: bool = False) -> Status:
        """Counts, what is due and who must act. Only the `unblinded` form changes when a dose is closed or reopened."""
        with self._ledger.reading() as state:
            return status_of(state, unblinded)

    def randomise(
        self,
        patient: str,
        baseline: Sequence[float] = (),
        *,
        user: str,
        site: str | None = None,
        factors: Mapping[str, object] | None = None,
    ) -> Randomisation:
        """Check her screening readings, and give her the next medication code; asking again gives the same one.

        A trial with several sites needs her `site`, and a stratified one her level of each of the `factors`:

            trial.randomise("L-017", [82, 74], site="Leeds", factors={"age": "under 40"}, user="nurse")
        """
        enrolment.warm_up(self.design)
        with self._ledger.writing(user) as writer:
            return enrolment.randomise(writer, patient, baseline, site, factors)

    def screen(
        self,
        patient: str,
        baseline: Sequence[float] = (),
        *,
        user: str,
        site: str | None = None,
        factors: Mapping[str, object] | None = None,
    ) -> bool:
        """Refuse as `randomise` would, but allocate nothing. Returns whether she is already randomised."""
        with self._ledger.writing(user) as writer:
            return enrolment.screen(writer, patient, baseline, site, factors) is not None

    def look_up(self, medication_code: str, *, user: str) -> Prescription:
        """For the pharmacist: the patient and the dose of an issued code."""
        with self._ledger.writing(user) as writer:
            return pharmacy.look_up(writer, medication_code)

    def dispense(self, medication_code: str, times_before: int, *, user: str) -> str:
        """Record a supply, if `times_before` are on the record so far. Returns the patient's ID."""
        with self._ledger.writing(user) as writer:
            return pharmacy.dispense(writer, medication_code, times_before)

    def load(
        self,
        data: Source,
        *,
        user: str,
        reason: str | None = None,
        replace: bool = False,
        options: ReadOptions | None = None,
        dry_run: bool = False,
    ) -> Loaded:
        """Load outcomes, cycles, covariates and secondary endpoints, or adverse events.

        Changing a stored value needs `reason`, but adding later follow-up to a count or a time does not.
        With `replace`, a listed patient's blanks and absent adverse events are removed, but for serious ones.
        A `dry_run` gives the same answer and queries, and stores nothing.
        """
        return self._load(data, user, Loading(reason, replace, dry_run), options)

    def _load(self, data: Source, user: str, how: Loading, options: ReadOptions | None = None) -> Loaded:
        table = loading.read_file(data, self.design, options)
        with self._ledger.writing(user) as writer:
            return loading.load(writer, table, how)

    def correct_event(
        self,
        patient: str,
        event: str,
        *,
        user: str,
        reason: str,
        term: str | None = None,
        onset: str | date | None = None,
        serious: bool | None = None,
        severity: str | None = None,
        related: str | None = None,
        dry_run: bool = False,
    ) -> Loaded:
        """Change an adverse event, which keeps its ID.

        `event` is that ID, as on the patient's page and in the export of events. `term`, `onset`, `serious`, `severity`
        and `related` are its new details: None leaves one as it is, and "" clears it. A `dry_run` stores nothing.

            trial.correct_event("017", "AE-3F9A1C", onset="2026-03-02", user="ann", reason="Typed the wrong month")
        """
        from adaptive.conduct.event_corrections import correct_event

        changes = {"term": term, "onset": onset, "serious": serious, "severity": severity, "related": related}
        with self._ledger.writing(user) as writer:
            return correct_event(writer, patient, event, changes, reason, dry_run)

    def remove_event(self, patient: str, event: str, *, user: str, reason: str) -> None:
        """Take away the patient's adverse event with the ID `event`, if it never happened or was entered twice.

        trial.remove_event("017", "AE-3F9A1C", user="ann", reason="It was patient 071's")
        """
        from adaptive.conduct.event_corrections import remove_event

        with self._ledger.writing(user) as writer:
            remove_event(writer, patient, event, reason)

    def withdraw(self, patient: str, kind: Withdrawal, *, user: str, reason: str) -> None:
        """From "treatment" only, from "follow-up" too, or from the use of her "data"."""
        with self._ledger.writing(user) as writer:
            enrolment.withdraw(writer, patient, kind, reason)

    def reinstate(self, patient: str, *, user: str, reason: str) -> None:
        """Undo a withdrawal that was recorded by mistake."""
        with self._ledger.writing(user) as writer:
            enrolment.reinstate(writer, patient, reason)

    def adapt(self, *, user: str, reason: str | None = None) -> Proposal:
        """Propose new probabilities from the data in hand. Off the schedule, it needs `reason`."""
        adaptation.warm_up(self.design)
        with self._ledger.writing(user) as writer:
            return adaptation.adapt(writer, reason)

    def proposal(self, number: int | None = None, *, user: str) -> Proposal:
        """Look at a proposal, by default the latest."""
        with self._ledger.writing(user) as writer:
            found = adaptation.proposal_of(writer.state, len(writer.state.proposals) if number is None else number)
            writer.record("look", {"what": f"proposal {found.number}"})
            return found

    def approve(self, proposal: int | None = None, *, user: str, reason: str | None = None) -> Review:
        """Put the pending proposal in force. Give its number to be sure that it is the one that was read."""
        with self._ledger.writing(user) as writer:
            return adaptation.review(writer, True, proposal, reason)

    def reject(self, proposal: int | None = None, *, user: str, reason: str) -> Review:
        """Keep the probabilities as they are, and settle the adaptation point."""
        with self._ledger.writing(user) as writer:
            return adaptation.review(writer, False, proposal, reason)

    def close_dose(self, dose: float, *, user: str, reason: str, dry_run: bool = False) -> DoseChange:
        """Give a dose to nobody else. Closing the last pauses the trial. A `dry_run` only shows what would follow."""
        with self._ledger.writing(user) as writer:
            return committee.change_dose(writer, dose, True, reason, dry_run)

    def reopen_dose(self, dose: float, *, user: str, reason: str, dry_run: bool = False) -> DoseChange:
        """Open a closed dose. The open doses go back to the design's starting ratios; a `dry_run` only shows it."""
        with self._ledger.writing(user) as writer:
            return committee.change_dose(writer, dose, False, reason, dry_run)

    def pause(self, *, user: str, reason: str) -> None:
        """Randomise nobody until `resume`."""
        with self._ledger.writing(user) as writer:
            committee.pause(writer, reason)

    def resume(self, *, user: str, reason: str) -> None:
        """Lift the committee's pause."""
        with self._ledger.writing(user) as writer:
            committee.resume(writer, reason)

    def stop(self, *, user: str, reason: str) -> None:
        """End enrolment for good; follow-up goes on."""
        with self._ledger.writing(user) as writer:
            committee.stop(writer, reason)

    def lock(self, *, user: str, reason: str | None = None) -> tuple[LeftOut, ...]:
        """Freeze the data, and return those left out. Any that lack an outcome or a covariate need `reason`."""
        with self._ledger.writing(user) as writer:
            return locking.lock(writer, reason)

    def unlock(self, *, user: str, reason: str) -> None:
        """Let the data be corrected; enrolment stays closed."""
        with self._ledger.writing(user) as writer:
            locking.unlock(writer, reason)

    def extend(self, by: int, *, user: str, reason: str) -> None:
        """Add `by` uniform numbers, and as many codes for each arm. The pharmacy then needs its list again."""
        with self._ledger.writing(user) as writer:
            setup.extend_lists(writer, by, reason)

    def unblind(self, patient: str, *, user: str, reason: str) -> Unblinding:
        """One patient's dose, in an emergency."""
        with self._ledger.writing(user) as writer:
            state = writer.state
            found, design = state.patient(checked_text(patient, "--patient")), state.design
            writer.record("unblind", {"patient": found.id}, checked_reason(reason))
            dose, unit = design._arm_labels[found.arm], exports.unit_of(design, found.arm)
            return Unblinding(found.id, found.code, dose, unit, state.rehearsal, wrong_kits_of(state, found))

    def analyse(self, *, user: str, interim: bool = False) -> Analysis:
        """The final analysis of a locked trial. With `interim`, the pending proposal's or that of the data in hand."""
        from adaptive.conduct.analyses import final_analysis, interim_analysis

        adaptation.warm_up(self.design)
        with self._ledger.writing(user) as writer:
            if not (interim or writer.state.locked):
                raise InputError("The final analysis needs a locked trial; lock it first.")
            writer.record("look", {"what": "an interim analysis" if interim else "the final analysis"})
            return (interim_analysis if interim else final_analysis)(writer.state)

    def predict(self, *, user: str, seed: int = 1) -> "Prediction":
        """The predictive probability of success, as in the closed report."""
        from adaptive.conduct.prediction import predict_success

        with Ledger(self.folder).writing(user) as writer:  # a state of its own, so that nobody waits for the rest
            writer.record("look", {"what": "the chance of success"})
        return predict_success(writer.state, seed)

    def rerandomise(self, *, user: str, reruns: int = 10_000, seed: int = 1) -> "Rerandomisation":
        """A locked trial's re-randomisation test that no dose has any effect, as in the final report."""
        from adaptive.conduct.rerunning import rerandomisation_test

        with Ledger(self.folder).writing(user) as writer:
            if not writer.state.locked:
                raise InputError("The re-randomisation test needs a locked trial; lock it first.")
            writer.record("look", {"what": "the re-randomisation test"})
        return rerandomisation_test(writer.state, reruns, seed)

    def export(self, out: str | Path, what: Export = "patients", *, user: str, unblinded: bool = False) -> int:
        """Save "patients", adverse "events" or the "pharmacy" list as .csv or .xlsx; return the number of rows."""
        check_table_name(Path(out))
        if what not in get_args(Export):
            raise InputError(f"--what should be patients, events or pharmacy (found {what!r}).")
        if what == "pharmacy" and not unblinded:
            raise InputError("The pharmacy's list gives the dose of every code, so it needs --unblinded.")
        with self._ledger.writing(user) as writer:
            if what == "pharmacy":
                sheet = exports.pharmacy_sheet(writer.state)
            else:
                sheet = (exports.patient_sheet if what == "patients" else exports.event_sheet)(writer.state, unblinded)
            writer.record("export", {"what": what, "unblinded": bool(unblinded)})
        write_table(Path(out), sheet.header, sheet.rows, private=True)
        return len(sheet.rows)

    def audit(
        self, out: str | Path | None = None, *, user: str | None = None, unblinded: bool = False
    ) -> tuple[AuditLine, ...]:
        """The audit trail in words, also saved in `out` as .csv or .xlsx. The unblinded form needs `user`."""
        if out:
            check_table_name(Path(out))
        if unblinded:
            with self._ledger.writing(user or "") as writer:
                writer.record("look", {"what": "the audit trail"})
        with self._ledger.reading() as state:
            lines = audit_lines(state, unblinded)
            cells = zip(*map(astuple, in_cells(lines)), strict=True)
            sheet = exports.sheet_of(state, list(zip((each.name for each in fields(AuditLine)), cells, strict=True)))
        if out:
            write_table(Path(out), sheet.header, sheet.rows, private=True)
        return lines

    def backup(self, out: str | Path, *, user: str) -> "Trial":
        """Copy the trial into a new folder, while it is in use. The copy can't randomise until it is restored."""
        target = Path(out) / store.FILE_NAME
        if os.path.lexists(target):
            raise InputError(f"{out} already holds a trial, which is never overwritten; choose another folder.")
        with self._ledger.writing(user) as writer:
            writer.record("backup")
        store.copy(self.folder, target, as_backup=True)
        return Trial(out)

    def restore(
        self,
        prescriptions: "Source | None" = None,
        *,
        user: str,
        reason: str,
        last: int | None = None,
        more_to_come: bool = False,
        dry_run: bool = False,
        options: ReadOptions | None = None,
    ) -> Restoration:
        """Make a backup, or any other copy, the live trial.

        `prescriptions` is a file or DataFrame of those issued since, with their number, patient and code; `options` say
        how to read it. `last` is the highest number that may have been issued, by default the file's. Numbers up to it
        with no prescription are skipped. With `more_to_come`, those after it wait and the copy stays a backup.
        A `dry_run` shows the result and stores nothing.

            Trial("copy").restore("pharmacy_log.csv", last=44, user="ann", reason="The disk failed")
        """
        with self._ledger.reading() as state:
            design, days = state.design, (state.first_day, state.latest_day)
        issued = None if prescriptions is None else read_prescriptions(prescriptions, design, options, *days)
        with self._ledger.writing(user) as writer:
            return restoring.restore(writer, issued, last, more_to_come, reason, dry_run)

    def verify(self, head: str | None = None) -> "Verification":
        """Check the chain, and recompute every allocation and adaptation. `head` is an earlier head to look for."""
        from adaptive.conduct.verification import verify

        return verify(self.folder, head)
