"""Answering a data query, closing it and reopening it."""

from dataclasses import replace

from adaptive.conduct.chain import Entry
from adaptive.conduct.entry_checks import all_queries
from adaptive.conduct.ledger import Writer, checked_reason, checked_text
from adaptive.conduct.query_history import QueryHistory, QueryNote, Step, TrialQuery, query_id, status_after
from adaptive.conduct.state import State
from adaptive.errors import InputError

_LONGEST_ANSWER = 5000


def find_query(state: State, identifier: str) -> TrialQuery:
    """By its ID, in any letter case, among those of the patients in scope."""
    wanted = checked_text(identifier, "--query").upper()
    if found := next((each for each in all_queries(state) if each.id == wanted), None):
        return found
    raise InputError(f"There is no query {wanted}. A query goes away once its value no longer raises it.")


def add_note(writer: Writer, identifier: str, step: Step, text: str, value: str | None = None) -> TrialQuery:
    """`value` is the one that the user saw, if that is known."""
    writer.refuse_if_locked()
    query = find_query(writer.state, identifier)
    if value is not None and value != query.value:
        raise InputError(f"The value has changed, and is now {query.shown or 'blank'}. Read query {query.id} again.")
    if (query.status == "closed") != (step == "reopened"):
        raise InputError(f"Query {query.id} is {'not' if step == 'reopened' else 'already'} closed.")
    text = checked_text(text, "--answer", _LONGEST_ANSWER) if step == "answered" else checked_reason(text)
    details = {"step": step, "id": query.id, "patient": query.patient, "kind": query.kind, "field": query.field}
    entry = writer.record("query", details, text)
    notes = (*query.notes, QueryNote(entry.day, entry.user, step, entry.reason))
    return replace(query, status=status_after(notes), notes=notes)


def check_note(state: State, entry: Entry) -> str | None:
    """Whether the query applied is not checked, since a later version may ask other questions."""
    details = entry.details
    subject = state.patient(details["patient"]).id, details["kind"], details["field"]
    if not entry.reason or details["id"] != query_id(*subject):
        return "it has no words, or is not about that query"
    is_closed = status_after(QueryHistory(state, subject[0]).notes(*subject)) == "closed"
    allowed = ("reopened",) if is_closed else ("answered", "closed")
    return None if details["step"] in allowed else "the query did not stand so"
