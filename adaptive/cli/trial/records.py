"""The commands that show, copy and check a trial's records."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from adaptive.cli.options import Json
from adaptive.cli.trial.common import Folder, Unblinded, User, answer, opened
from adaptive.errors import counted


def status(folder: Folder, json: Json = False) -> None:
    """Show counts, what is due and who must act; blinded."""
    from adaptive.reporting.trial_text import status_lines

    found = opened(folder).status()
    answer(json, found.to_dict(), "\n".join(status_lines(found)))


def export(
    folder: Folder,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .xlsx file.")],
    user: User,
    what: Annotated[
        Literal["patients", "events", "pharmacy"],
        typer.Option(help="The patient file, the adverse events, or the pharmacy's reference list."),
    ] = "patients",
    unblinded: Unblinded = False,
    json: Json = False,
) -> None:
    """Save the data; blinded by default."""
    trial = opened(folder)
    rows = trial.export(out, what, user=user, unblinded=unblinded)
    result = {"file": str(out), "rows": rows, "unblinded": unblinded, "rehearsal": trial.status().rehearsal}
    answer(json, result, f"Saved {counted(rows, 'row')} in {out}, {'UNBLINDED' if unblinded else 'blinded'}.")


def audit(
    folder: Folder,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save it as .csv or .xlsx instead.")] = None,
    user: Annotated[str | None, typer.Option(metavar="NAME", help="Needed with --unblinded.")] = None,
    unblinded: Unblinded = False,
    json: Json = False,
) -> None:
    """Show who did what, when and why; blinded by default."""
    trial = opened(folder)
    lines = trial.audit(out, user=user, unblinded=unblinded)
    shown = (
        f"{line.number:>4} {line.at} {line.user}: {line.what}.{f' Reason: {line.reason}' * bool(line.reason)}"
        for line in lines
    )
    result = {"entries": list(map(asdict, lines)), "rehearsal": trial.status().rehearsal}
    answer(json, result, f"Saved {out}" if out else "\n".join(shown))


def verify(
    folder: Folder,
    head: Annotated[
        str | None, typer.Option(metavar="HASH", help="An earlier head, which must be in the trail.")
    ] = None,
    json: Json = False,
) -> None:
    """Check the audit trail, and recompute everything.

    The exit status is 1 if there is a mismatch.
    """
    from adaptive.cli.terminal import announce_compilation

    announce_compilation()
    found = opened(folder).verify(head)
    earlier = "The earlier head is in the trail." if head else "To rule out a rewrite, give an earlier --head."
    words = (
        f"Verified: the chain holds to entry {found.entries:,}, and {counted(found.allocations, 'allocation')} and "
        f"{counted(found.adaptations, 'adaptation')} were recomputed. {earlier}\nHead: {found.head}"
    )
    answer(json, found.to_dict(), words if found.ok else f"MISMATCH. {found.mismatch}")
    raise typer.Exit(0 if found.ok else 1)


def backup(
    folder: Folder,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A folder with no trial in it.")],
    user: User,
    json: Json = False,
) -> None:
    """Copy the trial, even while it is in use."""
    copied = opened(folder).backup(out, user=user).status()
    result = {"folder": str(out), "head": copied.head, "rehearsal": copied.rehearsal}
    answer(json, result, f"Copied to {out}, which is as secret as the trial.\nHead: {copied.head}")
