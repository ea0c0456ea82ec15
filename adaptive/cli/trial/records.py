"""The commands that show, copy and check a trial's records."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from adaptive.cli.options import Json
from adaptive.cli.reading import reads_data
from adaptive.cli.terminal import ask
from adaptive.cli.trial.common import Folder, Reason, Unblinded, User, Yes, answer, opened, should_ask
from adaptive.errors import counted
from adaptive.intake.options import ReadOptions


def status(
    folder: Folder,
    unblinded: Annotated[bool, typer.Option("--unblinded", help="Allow for any closing of a dose.")] = False,
    json: Json = False,
) -> None:
    """Show counts, what is due and who must act; blinded by default."""
    from adaptive.reporting.trial_text import status_lines

    found = opened(folder).status(unblinded=unblinded)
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
    copied = opened(folder).backup(out, user=user).status(unblinded=True)
    result = {"folder": str(out), "head": copied.head, "rehearsal": copied.rehearsal}
    answer(json, result, f"Copied to {out}, which is as secret as the trial, and can't randomise.\nHead: {copied.head}")


@reads_data
def restore(
    folder: Folder,
    user: User,
    reason: Reason,
    prescriptions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Those issued since the backup: number, patient and code.")
    ] = None,
    last: Annotated[
        int | None,
        typer.Option(metavar="N", help="The highest number that may have been issued; the file's by default."),
    ] = None,
    more_to_come: Annotated[
        bool, typer.Option("--more-to-come", help="Go only as far as --last, to repeat a decision made there.")
    ] = False,
    yes: Yes = False,
    json: Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Make a backup the live trial.

    Every number up to the last is taken from its prescription, or else skipped, so that no code is issued twice.
    """
    run = partial(
        opened(folder).restore,
        prescriptions,
        user=user,
        reason=reason,
        last=last,
        more_to_come=more_to_come,
        options=reading,
    )
    if should_ask(yes, json):
        preview = run(dry_run=True)
        words = (
            f"This takes {counted(preview.taken, 'prescription')}, and the next will be number {preview.next_number}."
        )
        ask("Restore? It can't be undone.", [words, *preview.notes])
    found = run()
    words = f"Took {counted(found.taken, 'prescription')}. The next will be number {found.next_number}."
    answer(json, found.to_dict(), words, found.notes)
