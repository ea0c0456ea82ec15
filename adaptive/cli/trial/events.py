"""Correcting and removing adverse events."""

from functools import partial
from typing import Annotated, Literal

import typer

from adaptive.cli.options import Json
from adaptive.cli.terminal import ask
from adaptive.cli.trial.common import (
    Folder,
    PatientId,
    Reason,
    User,
    Yes,
    answer,
    answer_with_status,
    confirm,
    opened,
    should_ask,
)

EventId = Annotated[str, typer.Option(metavar="ID", help="As on her page, and in: trial export --what events")]
Detail = Annotated[str | None, typer.Option(metavar="TEXT", help="The right one; an empty one clears it.")]


def correct_event(
    folder: Folder,
    patient: PatientId,
    event: EventId,
    user: User,
    reason: Reason,
    term: Annotated[str | None, typer.Option(metavar="TEXT", help="What happened.")] = None,
    onset: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="When it began.")] = None,
    serious: Annotated[Literal["yes", "no"] | None, typer.Option(help="Whether it was serious.")] = None,
    severity: Detail = None,
    related: Detail = None,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Change an adverse event, which keeps its ID."""
    is_serious = None if serious is None else serious == "yes"
    correct = partial(opened(folder).correct_event, patient, event, user=user, reason=reason, serious=is_serious)
    correct = partial(correct, term=term, onset=onset, severity=severity, related=related)
    if should_ask(yes, json):
        ask("Correct it all the same?", correct(dry_run=True).notes)
    found = correct()
    words = "is corrected" if found.added or found.changed else "was already so"
    answer(json, found.to_dict(), f"Event {event} {words}.", found.notes)


def remove_event(
    folder: Folder, patient: PatientId, event: EventId, user: User, reason: Reason, yes: Yes = False, json: Json = False
) -> None:
    """Remove an adverse event that was entered by mistake."""
    from adaptive.conduct import consequences

    trial = opened(folder)
    if should_ask(yes, json):
        confirm(trial, "Remove it?", lambda state: consequences.of_removing_event(state, patient, event))
    trial.remove_event(patient, event, user=user, reason=reason)
    answer_with_status(json, trial, f"Event {event} is removed.", unblinded=False)
