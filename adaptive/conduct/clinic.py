"""What goes wrong in a clinic, and the answers to data queries."""

import datetime
from typing import TYPE_CHECKING

from adaptive.conduct import adaptation, deviations, query_answers
from adaptive.conduct.actions import Action
from adaptive.conduct.commands import Commands
from adaptive.conduct.deviations import Category, Deviation, Grade
from adaptive.conduct.entry_checks import all_queries, open_queries
from adaptive.conduct.query_history import TrialQuery
from adaptive.errors import InputError

if TYPE_CHECKING:
    from adaptive.conduct.per_protocol import PerProtocol

ACTIONS = {
    "deviation": Action(deviations.audit_words, deviations.check_entry),
    "query": Action(
        lambda details: f"{details['step'].capitalize()} query {details['id']} on {details['patient']}",
        query_answers.check_note,
    ),
}


class ClinicCommands(Commands):
    """Those about data queries and deviations."""

    def queries(self, *, closed: bool = False) -> tuple[TrialQuery, ...]:
        """The data queries that are open or answered and, with `closed`, the closed ones too. Blinded.

        [(query.id, query.patient, query.status) for query in trial.queries()]
        """
        with self._ledger.reading() as state:
            return all_queries(state) if closed else open_queries(state)

    def answer_query(self, query: str, answer: str, *, user: str, value: str | None = None) -> TrialQuery:
        """Give the site's `answer` to the query with the ID `query`. It stays on the lists until it is closed.

        Give the query's `value` to be sure that it has not changed since it was read.

            trial.answer_query("Q-3F9A1C07B2", "As in her diary", user="nurse")
        """
        with self._ledger.writing(user) as writer:
            return query_answers.add_note(writer, query, "answered", answer, value)

    def close_query(self, query: str, *, user: str, reason: str, value: str | None = None) -> TrialQuery:
        """Take the query with the ID `query` off every list, for this `reason`, until its value changes.

        Give the query's `value` to be sure that it has not changed since it was read.

            trial.close_query("Q-3F9A1C07B2", user="ann", reason="Confirmed against the source")
        """
        with self._ledger.writing(user) as writer:
            return query_answers.add_note(writer, query, "closed", reason, value)

    def reopen_query(self, query: str, *, user: str, reason: str) -> TrialQuery:
        """Put the closed query with the ID `query` back on the lists, for this `reason`.

        trial.reopen_query("Q-3F9A1C07B2", user="ann", reason="The monitor could not find the diary")
        """
        with self._ledger.writing(user) as writer:
            return query_answers.add_note(writer, query, "reopened", reason)

    def deviations(
        self, *, retracted: bool = False, unblinded: bool = False, user: str | None = None
    ) -> tuple[Deviation, ...]:
        """Those that stand and, with `retracted`, the others. With `unblinded` and a `user`, a wrong kit's dose too.

        [(each.id, each.patient, each.what) for each in trial.deviations()]
        """
        if not unblinded:
            with self._ledger.reading() as state:
                return deviations.deviations_of(state, False, retracted)
        with self._ledger.writing(user or "") as writer:
            writer.record("look", {"what": "the deviations"})
            return deviations.deviations_of(writer.state, True, retracted)

    def record_randomised_in_error(self, patient: str, *, user: str, description: str) -> Deviation:
        """Record that `patient` should not have been randomised. She stays in the trial, and is not replaced.

        trial.record_randomised_in_error("017", user="nurse", description="She was taking an anticoagulant")
        """
        with self._ledger.writing(user) as writer:
            return deviations.record_in_error(writer, patient, description)

    def record_wrong_kit(
        self,
        patient: str,
        *,
        user: str,
        date: datetime.date | str,
        description: str,
        code: str | None = None,
        dose: float | str | None = None,
    ) -> Deviation:
        """Record that `patient` got a kit that was not hers on `date`. The answer is blinded.

        Give that kit's `code`; or its `dose`, which a pharmacist may know; or neither, if it is not known.

            trial.record_wrong_kit("017", code="K7MP-3XQ2", date="2026-03-02", user="nurse", description="Swapped")
        """
        with self._ledger.writing(user) as writer:
            return deviations.record_wrong_kit(writer, patient, date, code, dose, description)

    def record_deviation(
        self, patient: str, grade: Grade, category: Category, *, user: str, date: datetime.date | str, description: str
    ) -> Deviation:
        """Record a "major" or "minor" deviation on `date`. Blinded staff can read the `description`.

        `category` is eligibility, consent, treatment, other medication, visit, assessment, safety or other.

            trial.record_deviation("017", "minor", "visit", date="2026-03-02", user="nurse", description="A week late")
        """
        with self._ledger.writing(user) as writer:
            return deviations.record_deviation(writer, patient, grade, category, date, description)

    def retract_deviation(self, deviation: str, *, user: str, reason: str) -> Deviation:
        """Take back the record with the ID `deviation`, of any of the three kinds, for this `reason`.

        trial.retract_deviation("D-3", user="nurse", reason="It was patient 071's")
        """
        with self._ledger.writing(user) as writer:
            return deviations.retract(writer, deviation, reason)

    def per_protocol(self, *, user: str, interim: bool = False) -> "PerProtocol":
        """The per-protocol `analysis` of a locked trial, the `intention_to_treat` one, and those `excluded`.

        With `interim`, the trial need not be locked.

            trial.per_protocol(user="ann").analysis.arms
        """
        from adaptive.conduct.per_protocol import per_protocol

        with self._ledger.reading() as state:
            design = state.design
        adaptation.warm_up(design)
        with self._ledger.writing(user) as writer:
            if not (interim or writer.state.locked):
                raise InputError("The per-protocol analysis needs a locked trial; lock it first, or give --interim.")
            writer.record("look", {"what": "the per-protocol analysis"})
            return per_protocol(writer.state)
