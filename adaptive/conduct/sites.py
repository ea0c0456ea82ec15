"""Sites, which open and close. A trial that plans none and opens none has no sites at all."""

from dataclasses import dataclass
from numbers import Real

from adaptive.conduct.actions import Action
from adaptive.conduct.chain import Entry
from adaptive.conduct.commands import Commands
from adaptive.conduct.ledger import checked_reason, checked_text
from adaptive.conduct.state import State
from adaptive.errors import InputError, counted, suggestion
from adaptive.intake.cells import folded
from adaptive.intake.numbers import means_missing
from adaptive.intake.selection import means_totals


@dataclass(frozen=True)
class SiteStatus:
    """`opened` is the day on which it first did. `start_month` and `planned_per_month` are the plan, if it has one."""

    name: str
    is_open: bool
    opened: str | None
    randomised: int
    start_month: float | None
    planned_per_month: float | None


def site_names(state: State) -> dict[str, str]:
    """By folded name: those of the design, and then any others that have opened."""
    planned = {folded(site.name): site.name for site in state.design.site}
    return planned | {key: entries[0].details["site"] for key, entries in state.site_entries.items()}


def known_site(state: State, name: str) -> str:
    """As the trial spells it."""
    names = site_names(state)
    if found := names.get(folded(checked_text(name, "--site"))):
        return found
    hint = suggestion(name, names.values()) if names else "It has no sites; `adaptive trial open-site` opens one."
    raise InputError(f"The trial has no site '{name}'. {hint}")


def is_open(state: State, site: str) -> bool:
    """Whether it may randomise."""
    entries = state.site_entries.get(folded(site))
    return bool(entries and entries[-1].action == "open-site")


def site_of_new_patient(state: State, given: str | None) -> str | None:
    """The site that is named, or that the request is held to, or else the trial's only one."""
    names = site_names(state)
    if state.scope and given is not None and folded(given) != folded(state.scope):
        raise InputError(f"You may randomise only at {state.scope}.")
    if state.scope or given is not None:
        return state.scope or known_site(state, str(given))
    if len(names) > 1:
        raise InputError(f"The trial has {counted(len(names), 'site')}; give hers with --site.")
    return next(iter(names.values()), None)


def site_statuses(state: State) -> tuple[SiteStatus, ...]:
    """Of every site, or of the one that the request is held to."""
    planned, counts, found = {folded(site.name): site for site in state.design.site}, dict[str | None, int](), []
    for patient in state.patients.values():
        counts[patient.site] = counts.get(patient.site, 0) + 1
    for key, name in site_names(state).items():
        entries, plan = state.site_entries.get(key, []), planned.get(key)
        rates = [
            plan.planned_per_month if plan else None,
            *(entry.details.get("planned_per_month") for entry in entries),
        ]
        rate, opened = next(filter(None, rates[::-1]), None), entries[0].day if entries else None
        if name == state.adopted_by and state.patients:
            opened = min(opened or "", next(iter(state.patients.values())).day)
        if state.scope in (None, name):
            start = plan.start_month if plan else None
            found.append(SiteStatus(name, is_open(state, name), opened, counts.get(name, 0), start, rate))
    return tuple(found)


def _check_change(state: State, entry: Entry) -> str | None:
    return (
        "the site already stood so" if is_open(state, entry.details["site"]) == (entry.action == "open-site") else None
    )


ACTIONS = {
    "open-site": Action("Opened the site {site}", _check_change, open_reason=True),
    "close-site": Action("Closed the site {site}", _check_change),
}


class SiteCommands(Commands):
    """Those about sites."""

    def sites(self) -> tuple[SiteStatus, ...]:
        """Each site's `name`, whether it `is_open`, when it `opened`, how many it has `randomised`, and its plan.

        [site.name for site in trial.sites() if site.is_open]
        """
        with self._ledger.reading() as state:
            return site_statuses(state)

    def open_site(
        self,
        name: str,
        *,
        user: str,
        new: bool = False,
        planned_per_month: float | None = None,
        reason: str | None = None,
    ) -> str:
        """Let the site `name` randomise, and return its name as the trial spells it.

        One that the design does not list must be said to be `new`, so that a slip makes no site. `planned_per_month` is
        the recruitment that reports compare it with. In a trial without sites, the first takes the patients so far.

            trial.open_site("Leeds", new=True, planned_per_month=2, user="ann")
        """
        is_rate = isinstance(planned_per_month, Real) and 0 < planned_per_month < 1e6
        if planned_per_month is not None and not is_rate:
            raise InputError(f"--planned-per-month should be a number above zero (found {planned_per_month!r}).")
        with self._ledger.writing(user) as writer:
            state, name = writer.state, checked_text(name, "--site")
            if state.stopped:
                raise InputError(f"The trial is {state.stage}, so no site can open.")
            site = _new_site(state, name) if new else _planned_site(state, name)
            if is_open(state, site):
                raise InputError(f"{site} is already open.")
            rate = {"planned_per_month": float(planned_per_month)} if planned_per_month else {}
            writer.record("open-site", {"site": site, **rate}, reason)
            return site

    def close_site(self, name: str, *, user: str, reason: str) -> str:
        """Let the site `name` randomise nobody else, for this `reason`. Its follow-up goes on, and it can open again.

        trial.close_site("Leeds", user="ann", reason="The investigator has left")
        """
        with self._ledger.writing(user) as writer:
            writer.refuse_if_locked()
            if not is_open(writer.state, site := known_site(writer.state, name)):
                raise InputError(f"{site} is not open.")
            writer.record("close-site", {"site": site}, checked_reason(reason))
            return site


def _planned_site(state: State, name: str) -> str:
    if not (names := site_names(state)).get(folded(name)):
        hint = f"{suggestion(name, names.values())} " if names else ""
        raise InputError(f"The trial has no site '{name}'. {hint}To add one, give --new.")
    return names[folded(name)]


def _new_site(state: State, name: str) -> str:
    if folded(name) in site_names(state):
        raise InputError(f"The trial already has a site '{name}'; leave out --new.")
    if means_missing(name) or means_totals(name):
        raise InputError(f"In a data file '{name}' would not be read as a site; give it another name.")
    return name
