"""What the trial's commands share."""

import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from adaptive.cli.analyse import show_analysis
from adaptive.cli.terminal import ask, is_attended, say, say_unwrapped, show_json, show_tables, warn
from adaptive.errors import InputError

if TYPE_CHECKING:
    from adaptive.conduct.adaptation import Proposal
    from adaptive.conduct.state import State
    from adaptive.conduct.trial import Trial

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The trial's folder.")]
User = Annotated[str, typer.Option(metavar="NAME", help="Who is doing this, for the audit trail.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the audit trail.")]
OptionalReason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the audit trail.")]
PatientId = Annotated[str, typer.Option(metavar="ID", help="The patient's ID.")]
Unblinded = Annotated[bool, typer.Option("--unblinded", help="Show doses. This goes on the record.")]
Yes = Annotated[bool, typer.Option("--yes", help="Ask no question at a terminal.")]


def should_ask(yes: bool, json: bool) -> bool:
    """Only a person at a terminal is asked."""
    return is_attended() and not (yes or json)


def confirm(trial: "Trial", question: str, consequences: "Callable[[State], Iterable[str]]") -> None:
    """The trial is not held while the question waits."""
    with trial._ledger.reading() as state:
        points = list(consequences(state))
    ask(question, points)


def opened(folder: Path) -> "Trial":
    """The trial in a folder."""
    from adaptive.conduct.trial import Trial

    return Trial(folder)


def typed_password(prompt: str, twice: bool = False) -> str:
    """From the terminal, or else a line of standard input. Never an argument, which others could read."""
    if sys.stdin and sys.stdin.isatty():
        return str(typer.prompt(prompt, hide_input=True, confirmation_prompt=twice, err=True))
    return sys.stdin.readline().rstrip("\r\n") if sys.stdin else ""


def signing(trial: "Trial", user: str, action: str) -> "Trial":
    """The trial on which `user` can do `action`, having given a password if that needs a signature."""
    from adaptive.conduct.ledger import checked_text
    from adaptive.conduct.signatures import MEANINGS, needs_signature
    from adaptive.intake.cells import folded

    with trial._ledger.reading() as state:
        user = checked_text(user, "--user")
        is_needed, has_account = needs_signature(state, action, user), folded(user) in state.accounts
    if not is_needed:
        return trial
    if not has_account:
        raise InputError(
            f"This trial requires a signature for that, and '{user}' has no account to sign with. Give an account's "
            "name as --user, or make one with: adaptive account add"
        )
    if not (password := typed_password(f'To sign "{MEANINGS[action][1]}", the password of {user}')):
        raise InputError(f"This trial requires a signature for that. Give the password of '{user}' on standard input.")
    return trial.signed(user=user, password=password)


def mark_rehearsal(rehearsal: bool) -> None:
    """Comes first in whatever a rehearsal prints."""
    if rehearsal:
        say_unwrapped("REHEARSAL: not for real patients.")


def answer(json: bool, result: Mapping[str, Any], words: str, notes: Iterable[str] = ()) -> None:
    """`result` holds the key `rehearsal`."""
    if json:
        show_json(result)
        return
    mark_rehearsal(result["rehearsal"])
    say_unwrapped(words)
    warn(notes)


def answer_with_status(
    json: bool, trial: "Trial", words: str, result: Mapping[str, Any] | None = None, unblinded: bool = True
) -> None:
    """Say what was done, and who must act next. A command of the trial team's is not `unblinded`."""
    status = trial.status(unblinded=unblinded)
    tasks = [f"Next, the {task.who}: {task.what}" for task in status.tasks]
    answer(json, {**status.to_dict(), **(result or {})}, "\n".join([words, *tasks]))


def show_proposal(json: bool, proposal: "Proposal") -> None:
    """The analysis, then the probabilities before and after."""
    from adaptive.reporting.trial_text import proposal_summary, proposal_table

    if json:
        show_json(proposal.to_dict())
        return
    mark_rehearsal(proposal.rehearsal)
    say("UNBLINDED: not for the trial team.", "bold")
    if proposal.analysis:
        show_analysis(proposal.analysis)
    show_tables(proposal_table(proposal))
    warn(proposal.notes, proposal.since)
    say(proposal_summary(proposal))
