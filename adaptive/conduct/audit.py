"""The audit trail in words. The blinded form leaves out doses, their closing, and the reasons that might name one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from adaptive.conduct.accounts import account_in_words
from adaptive.conduct.action_table import ACTIONS
from adaptive.conduct.adverse_events import event_id
from adaptive.conduct.chain import Details, Entry
from adaptive.conduct.follow_up import duration_in_words, has_exposure, outcome_in_words
from adaptive.conduct.loading import FROM_CORRECTION, FROM_FORM, FROM_PYTHON
from adaptive.conduct.patient import EVENT, EXPOSURE, OUTCOME, VISIT, Values, field_name, value_in_words
from adaptive.conduct.state import State
from adaptive.conduct.versions import stored_design
from adaptive.design.design import Design
from adaptive.design.differences import differences
from adaptive.errors import counted
from adaptive.intake.adverse_headers import DETAIL_HEADERS
from adaptive.intake.cells import folded

WITHHELD = "(withheld)"
_LONGEST_CELL = 32_000
_OPEN_REASONS = frozenset(
    {"load", "extend", "lock", "unlock", *(name for name in ACTIONS if ACTIONS[name].open_reason)}
)
_BLINDED_AS = {
    "approve": ("review", "Decided on a proposal"),
    "reject": ("review", "Decided on a proposal"),
    "close-dose": ("pause", "Paused randomisation"),  # it is shown only if it closed the last dose
}
_OPENINGS = {FROM_FORM: "Entered on the website", FROM_CORRECTION: "Corrected the adverse events"}
_PLAIN: dict[str, str | Callable[[Details], str]] = {
    "init": "Froze the design and drew the lists, with version {software}",
    "extend": lambda details: f"Added {counted(len(details['numbers']), 'place')} to both lists",
    "randomise": lambda details: ", ".join(
        [
            "Randomised {patient} as number {number}".format_map(details),
            *([f"at {details['site']}"] if "site" in details else []),
            *(f"{name} {level}" for name, level in details.get("factors", {}).items()),
        ]
    ),
    "repeat": "Asked again for the code of {patient}",
    "ineligible": "Was refused for {patient}, who is not eligible",
    "load": "{added} added, {changed} changed",
    "withdraw": "Withdrew {patient} from {kind}",
    "reinstate": "Reinstated {patient}",
    "adapt": "Made a proposal after {randomised} patients, with version {software}",
    "approve": "Approved proposal {proposal}, with an overrun of {overrun}",
    "reject": "Rejected proposal {proposal}, with an overrun of {overrun}",
    "close-dose": "Closed a dose",
    "reopen-dose": "Reopened a dose",
    "pause": "Paused randomisation",
    "resume": "Resumed randomisation",
    "stop": "Stopped enrolment",
    "lock": lambda details: (
        "Locked the data" + f", leaving out {', '.join(details.get('left_out', ()))}" * bool(details.get("left_out"))
    ),
    "unlock": "Unlocked the data",
    "unblind": "Unblinded {patient}",
    "look": "Looked at {what}, unblinded",
    "export": lambda details: f"Asked for an export of {details['what']}, {'un' * details['unblinded']}blinded",
    "backup": "Asked for a backup",
    "restore": lambda details: (
        f"Restored a copy made on {details['since']}, up to prescription {details['last']}: took "
        f"{', '.join(each['patient'] for each in details['patients']) or 'nobody'}, skipped "
        f"{', '.join(map(str, details['skipped'])) or 'no number'}"
        + ". Paused, since a decision is missing"
        * (not all(each["as_listed"] for each in details["patients"]))
    ),
    "account": account_in_words,
    "dispense": "Dispensed to {patient}",
    "web": "{what}",
    "rehearse": "Began to add simulated patients",
    **{name: action.words for name, action in ACTIONS.items()},
}


@dataclass(frozen=True)
class AuditLine:
    """Who, when (UTC), what and why. Each `hash` was the trail's head in its time."""

    number: int
    at: str
    user: str
    action: str
    what: str
    reason: str
    hash: str


def audit_lines(state: State, unblinded: bool) -> tuple[AuditLine, ...]:
    """One for each entry. The blinded ones are numbered afresh, since a gap would tell of what is left out."""
    entries = state.entries if unblinded else state.blinded_entries
    return tuple(_line(state, number, entry, unblinded) for number, entry in enumerate(entries, 1))


def _line(state: State, number: int, entry: Entry, unblinded: bool) -> AuditLine:
    action, details, reason = entry.action, entry.details, entry.reason
    wording = _PLAIN[action]
    what = wording.format_map(details) if isinstance(wording, str) else wording(details)
    if action == "load":
        opening = _opening(state, entry) + f": {what}" * (details["source"] != FROM_CORRECTION)
        what = "; ".join([opening, *_changes(state, details)])
    elif action == "amend":
        changes = differences(state.design_at(entry), stored_design(entry))
        what = "; ".join([what, *(f"{each.key}, {each.was}, now {each.now}" for each in changes)])
    elif (
        action in ("randomise", "ineligible") and details["screening"] and not _has_withdrawn(state, details["patient"])
    ):
        what += f", with screening readings {', '.join(map(value_in_words, details['screening']))}"
    if not unblinded:
        action, what = _BLINDED_AS.get(action, (action, what))
        if action == "review" or (reason and action not in _OPEN_REASONS):  # only a rejection must have one
            reason = WITHHELD
    elif "arm" in details and not (action == "randomise" and _has_withdrawn(state, details["patient"])):
        what += f": {state.design_at(entry)._arm_name(details['arm'])}"
    return AuditLine(number, entry.at, entry.user, action, what, reason, entry.hash)


def _has_withdrawn(state: State, name: str) -> bool:
    patient = state.patients.get(folded(name))
    return bool(patient and patient.withdrawal == "data")


def _opening(state: State, entry: Entry) -> str:
    source = entry.details["source"]
    if source == "a DataFrame":  # as version 0.1.0 called both; an investigator has only the website's forms
        account = state.accounts.get(folded(entry.user))
        source = FROM_FORM if account and account.details["role"] == "investigator" else FROM_PYTHON
    return _OPENINGS.get(source, f"Loaded {source}")


def _changes(state: State, details: Details) -> Iterator[str]:
    for name, field, old, new in details["values"]:
        what, is_event = field_name(field), field.startswith(EVENT)
        if _has_withdrawn(state, name) and not (is_event and state.design.keep_safety_data):
            yield f"{name}: {what}, since withdrawn"
        elif is_event and old and new:
            yield f"{name}: {what} {event_id(name, field, new)}, {old['term']}: {', '.join(_event_changes(old, new))}"
        elif state.design.outcome._events and (field in (OUTCOME, EXPOSURE) or field.startswith(VISIT)):
            yield f"{name}: {_outcome_change(state.design, field, old, new)}"
        else:
            what += f" {event_id(name, field, old or new)}" if is_event else ""
            yield f"{name}: {what}, {_was_and_is(old, new)}"


def _outcome_change(design: Design, field: str, old: float | None, new: float | None) -> str:
    if field == OUTCOME and has_exposure(design):
        return f"events, {_was_and_is(old, new)}"
    words = duration_in_words if field == EXPOSURE else partial(outcome_in_words, exposure=None)
    was, now = (None if each is None else words(design, each) for each in (old, new))
    return f"{'follow-up' if field == EXPOSURE else field_name(field)}, {_was_and_is(was, now)}"


def _event_changes(old: Values, new: Values) -> Iterator[str]:
    for key in ("term", *DETAIL_HEADERS, "verbatim", "id"):
        if old.get(key) != new.get(key):
            yield f"{key} {_was_and_is(old.get(key), new.get(key))}"


def _was_and_is(old: object, new: object) -> str:
    was, now = ("yes" if each is True else "no" if each is False else each for each in (old, new))
    before = "blank" if was is None else value_in_words(was)
    return f"{before}, removed" if now is None else f"{before}, now {value_in_words(now)}"


def in_cells(lines: tuple[AuditLine, ...]) -> Iterator[AuditLine]:
    """A large load runs on over several rows, since a spreadsheet's cell holds 32,767 characters."""
    for line in lines:
        for start in range(0, len(line.what), _LONGEST_CELL):
            yield replace(line, what=line.what[start : start + _LONGEST_CELL])
