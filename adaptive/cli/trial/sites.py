"""The trial's commands about sites."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated

import typer

from adaptive.cli.options import Json
from adaptive.cli.terminal import ask, say, show_json, show_tables
from adaptive.cli.trial.common import (
    Folder,
    OptionalReason,
    Reason,
    User,
    Yes,
    answer_with_status,
    mark_rehearsal,
    opened,
    should_ask,
)
from adaptive.errors import counted

SiteName = Annotated[str, typer.Option(metavar="NAME", help="The site.")]


def sites(folder: Folder, json: Json = False) -> None:
    """List the sites, with their enrolment."""
    from adaptive.reporting.formats import NO_VALUE, TextTable

    found, rehearsal = (trial := opened(folder)).sites(), trial.status().rehearsal
    if json:
        show_json({"sites": list(map(asdict, found)), "rehearsal": rehearsal})
        return
    mark_rehearsal(rehearsal)
    rows = [
        [
            site.name,
            "open" if site.is_open else "closed" if site.opened else "planned",
            site.opened or NO_VALUE,
            f"{site.randomised:,}",
            f"{site.planned_per_month:g}" if site.planned_per_month else NO_VALUE,
        ]
        for site in found
    ]
    if rows:
        show_tables(TextTable("Sites", ["Site", "Status", "Opened", "Randomised", "Planned\na month"], rows, labels=3))
    else:
        say("The trial has no sites. `adaptive trial open-site --new` opens the first.")


def open_site(
    folder: Folder,
    site: SiteName,
    user: User,
    new: Annotated[bool, typer.Option("--new", help="Add a site that the design does not list.")] = False,
    planned_per_month: Annotated[float | None, typer.Option(help="The recruitment expected of it.")] = None,
    reason: OptionalReason = None,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Let a site randomise."""
    trial, follows = opened(folder), []
    if new and not trial.sites() and (so_far := trial.status().randomised):
        follows = [f"As the first site, it takes the {counted(so_far, 'patient')} so far, and their staff's accounts."]
    if follows and should_ask(yes, json):
        ask(f"Is {site} where they were randomised?", follows)
    name = trial.open_site(site, user=user, new=new, planned_per_month=planned_per_month, reason=reason)
    answer_with_status(json, trial, " ".join([f"{name} is open.", *follows]), unblinded=False)


def close_site(folder: Folder, site: SiteName, user: User, reason: Reason, json: Json = False) -> None:
    """Let a site randomise nobody else."""
    name = (trial := opened(folder)).close_site(site, user=user, reason=reason)
    answer_with_status(json, trial, f"{name} is closed. The follow-up of its patients goes on.", unblinded=False)


COMMANDS: tuple[Callable[..., None], ...] = (sites, open_site, close_site)
