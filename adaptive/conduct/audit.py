"""The audit trail in words. The blinded form leaves out doses, and the reasons that might name one."""

from collections.abc import Callable
from dataclasses import dataclass

from adaptive.conduct.chain import Details, Entry
from adaptive.conduct.patient import described, value_in_words
from adaptive.conduct.state import State
from adaptive.errors import counted

WITHHELD = "(withheld)"
_OPEN_REASONS = frozenset({"load", "extend", "lock", "unlock"})
_BLINDED_AS = {
    "approve": ("review", "Decided on a proposal"),
    "reject": ("review", "Decided on a proposal"),
    "close-dose": ("decision", "Recorded a decision of the committee"),
    "reopen-dose": ("decision", "Recorded a decision of the committee"),
}
_PLAIN: dict[str, str | Callable[[Details], str]] = {
    "init": "Froze the design and drew the lists, with version {software}",
    "extend": lambda details: f"Added {counted(len(details['numbers']), 'place')} to both lists",
    "randomise": "Randomised {patient} as number {number}",
    "repeat": "Asked again for the code of {patient}",
    "ineligible": "Was refused for {patient}, who is not eligible",
    "load": "Loaded {source}: {added} added, {changed} changed",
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
    "lock": "Locked the data",
    "unlock": "Unlocked the data",
    "unblind": "Unblinded {patient}",
    "look": "Looked at {what}, unblinded",
    "export": lambda details: f"Asked for an export of {details['what']}, {'un' * details['unblinded']}blinded",
    "backup": "Asked for a backup",
    "account": "{change} the {role} account '{name}'",
    "dispense": "Dispensed to {patient}",
    "web": "{what}",
    "rehearse": "Began to add simulated patients",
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
    """One for each entry."""
    return tuple(_line(state, entry, unblinded) for entry in state.entries)


def _line(state: State, entry: Entry, unblinded: bool) -> AuditLine:
    action, details, reason = entry.action, entry.details, entry.reason
    wording = _PLAIN[action]
    what = wording.format_map(details) if isinstance(wording, str) else wording(details)
    if action == "load":
        what = "; ".join([what, *_changes(state, details)])
    if not unblinded:
        action, what = _BLINDED_AS.get(action, (action, what))
        if action == "review" or (reason and action not in _OPEN_REASONS):  # only a rejection must have one
            reason = WITHHELD
    elif "arm" in details and not (action == "randomise" and state.patient(details["patient"]).withdrawal == "data"):
        what += f": dose {state.design.doses[details['arm']]:g}"
    return AuditLine(entry.number, entry.at, entry.user, action, what, reason, entry.hash)


def _changes(state: State, details: Details) -> list[str]:
    return [
        f"{name}: {described(field, old)}, {'removed' if new is None else f'now {value_in_words(new)}'}"
        for name, field, old, new in details["values"]
        if old is not None and state.patient(name).withdrawal != "data"
    ]
