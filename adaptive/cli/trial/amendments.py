"""The trial's commands about amendments."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adaptive.cli.options import Json
from adaptive.cli.terminal import ask, say, say_saved, show_json, show_tables, warn
from adaptive.cli.trial.common import (
    Folder,
    OptionalReason,
    Reason,
    User,
    Yes,
    mark_rehearsal,
    opened,
    should_ask,
    signing,
)
from adaptive.errors import InputError, counted

if TYPE_CHECKING:
    from adaptive.conduct.amendments import Amendment

Number = Annotated[int | None, typer.Option("--amendment", metavar="N", help="The amendment that is meant.")]


def amend(
    folder: Folder,
    design: Annotated[Path, typer.Option(metavar="FILE", help="The whole new version of the design.")],
    user: User,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. The blinded trial team can read it.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the difference.")] = False,
    json: Json = False,
) -> None:
    """Propose a new version of the design.

    It is in force once a different user gives `approve-amendment`.
    """
    trial = opened(folder) if dry_run else signing(opened(folder), user, "amend")
    found = trial.propose_amendment(design, user=user, reason=reason, dry_run=dry_run)
    waits = "Nothing changes until a different user gives: adaptive trial approve-amendment"
    _answer(json, found, "Nothing was stored." if dry_run else waits, "a dry run" if dry_run else None)


def approve_amendment(
    folder: Folder,
    user: User,
    number: Number = None,
    reason: OptionalReason = None,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Put the pending amendment in force."""
    trial = opened(folder)
    if should_ask(yes, json) and (pending := [each for each in trial.amendments() if each.fate == "pending"]):
        _show(pending[0])
        ask("Put it in force?", pending[0].notes or ["An amendment can be undone only by another."])
        number = number or pending[0].number
    found = signing(trial, user, "approve-amendment").approve_amendment(number, user=user, reason=reason)
    _answer(json, found, f"Version {found.version} of the design is in force. Back up the trial now.")


def reject_amendment(folder: Folder, user: User, reason: Reason, number: Number = None, json: Json = False) -> None:
    """Turn the pending amendment down, or withdraw it."""
    trial = signing(opened(folder), user, "reject-amendment")
    _answer(json, trial.reject_amendment(number, user=user, reason=reason), "The design stays as it is.")


def amendments(
    folder: Folder,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the design in force, to edit.")] = None,
    json: Json = False,
) -> None:
    """List the amendments, with their differences."""
    from adaptive.design.files import editable_text
    from adaptive.output import write_text

    found, rehearsal = (trial := opened(folder)).amendments(), trial.status().rehearsal
    if out and out.exists():
        raise InputError(f"{out} would be overwritten; choose another name.")
    if out:
        write_text(out, editable_text(trial.design))
    if json:
        show_json({"amendments": [each.to_dict() for each in found], "rehearsal": rehearsal})
        return
    mark_rehearsal(rehearsal)
    for each in found:
        _show(each)
    if not found:
        say("No amendment has been proposed.")
    say_saved(out)


def _answer(json: bool, amendment: "Amendment", words: str, standing: str | None = None) -> None:
    if json:
        show_json(amendment.to_dict())
        return
    mark_rehearsal(amendment.rehearsal)
    _show(amendment, standing)
    warn(amendment.notes if amendment.fate != "rejected" else ())
    say(words)


def _show(amendment: "Amendment", standing: str | None = None) -> None:
    from adaptive.reporting.formats import TextTable

    note = f"Proposed by {amendment.proposed_by} on {amendment.day}: {amendment.reason.rstrip('.')}."
    if amendment.decided_by:
        note += (
            f" {amendment.fate.capitalize()} by {amendment.decided_by} on {amendment.decided_on}, after "
            f"{counted(amendment.after, 'patient')}."
        )
    rows = [[each.key, each.was, each.now] for each in amendment.changes]
    show_tables(
        TextTable(f"Amendment {amendment.number}, {standing or amendment.fate}", ["Key", "Was", "Now"], rows, note, 3)
    )


COMMANDS: tuple[Callable[..., None], ...] = (amend, approve_amendment, reject_amendment, amendments)
