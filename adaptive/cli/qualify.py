"""adaptive qualify"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adaptive.cli import options as shared
from adaptive.cli.terminal import complain, say, say_saved, say_unwrapped, show_json

if TYPE_CHECKING:
    from adaptive.qualification.results import Result


def qualify(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For the report. An earlier one is never overwritten.")],
    user: Annotated[str | None, typer.Option(metavar="NAME", help="For the report; the login name by default.")] = None,
    json: shared.Json = False,
) -> None:
    """Check this installation, and write a report for a quality manager. It takes some minutes."""
    from adaptive.qualification import running

    found = running.qualify(out, user=user, progress=_show_progress)
    if json:
        show_json(found.to_dict())
    else:
        for result in found.results:
            for fault in result.faults:
                say_unwrapped(f"{result.requirement.number} {result.outcome}. {fault}")
        say(f"\n{found.summary} This is evidence for your validation, and no certificate.", "bold")
        say_saved(*found.files)
    if not found.passed:
        complain("This installation did not pass.", "Failed")
        raise typer.Exit(1)


def _show_progress(result: "Result") -> None:
    outcome = result.outcome.upper() if result.outcome == "failed" else result.outcome
    print(f"{result.requirement.number:<6} {result.requirement.title}: {outcome}", file=sys.stderr, flush=True)
