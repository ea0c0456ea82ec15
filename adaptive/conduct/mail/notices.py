"""What there is to tell, and whom. Nothing here may depend on an arm, a reason, or what became of a proposal.

Nor is an entry's number told, since a gap in those would show that a dose was closed.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from adaptive.conduct.accounts import Account, Role
from adaptive.conduct.adverse_events import event_id
from adaptive.conduct.chain import Entry
from adaptive.conduct.patient import EVENT
from adaptive.conduct.state import State
from adaptive.conduct.status import point_in_words

_EVERY_SITE = ""  # as no site can be named


@dataclass(frozen=True)
class Notice:
    """Each `key` is told once, to the accounts with these `roles`. Site staff hear only of their own `site`."""

    key: str
    subject: str
    body: str
    roles: tuple[Role, ...]
    site: str | None = None
    for_administrator: bool = False


def may_hear(account: Account, site: str | None) -> bool:
    """Of something at this site, or of the whole trial."""
    return account.enabled and bool(account.email) and (site == _EVERY_SITE or account.site in (None, site))


def notices(state: State, after: int) -> Iterator[Notice]:
    """Those of the entries after this number, and that of a look which is due now."""
    for entry in state.entries[after:]:
        if entry.action in _BY_ACTION:
            yield from _BY_ACTION[entry.action](state, entry)
    schedule = state.schedule
    due = schedule.due if schedule.is_looking else []
    # A proposal that the closing of a dose has voided leaves its look due. It still counts here, so that nothing shows.
    if due and not any(due[-1] in proposal.details["points"] for proposal in state.proposals):
        point = point_in_words(due[-1], state.design._look_unit, schedule.day_of(due[-1]))
        body = f"A look is due after {point}. Load the latest data, and adapt."
        yield Notice(f"look {point}", "A look is due", body, ("statistician",))


def _by(entry: Entry) -> str:
    return f"by {entry.user} at {entry.at[11:16]} UTC on {entry.at[:10]}"


def _at(site: str | None) -> str:
    return f" at {site}" if site else ""


def _of_proposal(_: State, entry: Entry) -> Iterator[Notice]:
    body = f"An adaptation was proposed {_by(entry)}, for the committee to approve or reject."
    yield Notice(entry.hash, "A proposal waits", body, ("dmc", "validator"))


def _of_amendment(_: State, entry: Entry) -> Iterator[Notice]:
    body = (
        f"Amendment {entry.details['amendment']} was proposed {_by(entry)}, for a second person to approve or reject."
    )
    yield Notice(entry.hash, "An amendment waits", body, ("dmc", "statistician"))


def _of_new_version(_: State, entry: Entry) -> Iterator[Notice]:
    """Every site hears, since it may bring a dose that their pharmacy must stock."""
    body = f"Amendment {entry.details['amendment']} was put in force {_by(entry)}. Read what it changes on the website."
    yield Notice(entry.hash, "An amendment is in force", body, ("investigator", "pharmacist"), _EVERY_SITE)


def _of_unblinding(state: State, entry: Entry) -> Iterator[Notice]:
    patient = state.patient(entry.details["patient"])
    body = f"Patient {patient.id}{_at(patient.site)} was unblinded {_by(entry)}."
    roles: tuple[Role, ...] = ("investigator", "pharmacist", "statistician", "dmc")
    yield Notice(entry.hash, "A patient was unblinded", body, roles, patient.site)


def _of_serious_events(state: State, entry: Entry) -> Iterator[Notice]:
    """One for each site, however many a file holds. An event that is corrected to serious counts."""
    by_site: dict[str | None, list[str]] = {}
    for name, field, old, new in entry.details["values"]:
        if field.startswith(EVENT) and new and new["serious"] and not (old and old["serious"]):
            by_site.setdefault(state.patient(name).site, []).append(f"Patient {name}: {event_id(name, field, new)}")
    for site, lines in by_site.items():
        what = "A serious adverse event was" if len(lines) == 1 else f"{len(lines)} serious adverse events were"
        body = "\n".join([f"{what} entered{_at(site)} {_by(entry)}.", "", *lines])
        yield Notice(f"{entry.hash} {site}", f"{what} entered", body, ("investigator", "statistician", "dmc"), site)


_BY_ACTION: dict[str, Callable[[State, Entry], Iterator[Notice]]] = {
    "adapt": _of_proposal,
    "amend": _of_amendment,
    "approve-amendment": _of_new_version,
    "unblind": _of_unblinding,
    "load": _of_serious_events,
}
