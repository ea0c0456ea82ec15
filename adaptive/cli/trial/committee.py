"""The data monitoring committee's commands."""

from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from adaptive.cli.options import Json
from adaptive.cli.terminal import ask, say, show_tables, warn
from adaptive.cli.trial.common import (
    Folder,
    OptionalReason,
    Reason,
    User,
    Yes,
    answer,
    answer_with_status,
    confirm,
    opened,
    should_ask,
    show_proposal,
    signing,
)
from adaptive.errors import counted

if TYPE_CHECKING:
    from collections.abc import Callable

    from adaptive.conduct.adaptation import Review
    from adaptive.conduct.committee import DoseChange
    from adaptive.conduct.trial import Trial

Number = Annotated[int | None, typer.Option("--proposal", metavar="N", help="The proposal that is meant.")]
Dose = Annotated[float, typer.Option(help="An active dose.")]


def proposal(folder: Folder, user: User, number: Number = None, json: Json = False) -> None:
    """Look at the latest proposal, unblinded."""
    show_proposal(json, opened(folder).proposal(number, user=user))


def approve(
    folder: Folder,
    user: User,
    number: Number = None,
    reason: OptionalReason = None,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Put the pending proposal in force."""
    from adaptive.conduct import consequences

    trial = opened(folder)
    if should_ask(yes, json):
        confirm(trial, "Approve it?", consequences.of_approval)
    _show_review(json, trial, signing(trial, user, "approve").approve(number, user=user, reason=reason))


def reject(folder: Folder, user: User, reason: Reason, number: Number = None, json: Json = False) -> None:
    """Turn the pending proposal down."""
    trial = signing(opened(folder), user, "reject")
    _show_review(json, trial, trial.reject(number, user=user, reason=reason))


def _show_review(json: bool, trial: "Trial", review: "Review") -> None:
    verdict = "approved, and in force" if review.approved else "rejected; the probabilities stay as they are"
    words = f"Proposal {review.proposal} is {verdict}. The overrun was {counted(review.overrun, 'patient')}."
    answer_with_status(json, trial, " ".join([words, *review.notes]), asdict(review))


def close_dose(folder: Folder, dose: Dose, user: User, reason: Reason, yes: Yes = False, json: Json = False) -> None:
    """Give a dose to nobody else."""
    trial = opened(folder)
    _change_dose(trial, partial(trial.close_dose, dose, user=user, reason=reason), yes, json)


def reopen_dose(folder: Folder, dose: Dose, user: User, reason: Reason, yes: Yes = False, json: Json = False) -> None:
    """Open a closed dose again."""
    trial = opened(folder)
    _change_dose(trial, partial(trial.reopen_dose, dose, user=user, reason=reason), yes, json)


def _change_dose(trial: "Trial", act: "Callable[..., DoseChange]", yes: bool, json: bool) -> None:
    from adaptive.reporting.trial_text import dose_change_points, dose_change_table

    design, preview = trial.design, None
    if should_ask(yes, json):
        preview = act(dry_run=True)
        say("UNBLINDED: not for the trial team.", "bold")
        show_tables(dose_change_table(design, preview))
        ask("Close it?" if preview.closed else "Reopen it?", dose_change_points(design, preview))
    change = act()
    answer(json, asdict(change), f"UNBLINDED: dose {change.dose:g} is {'closed' if change.closed else 'open again'}.")
    if not json and change != preview:
        show_tables(dose_change_table(design, change))
        warn(dose_change_points(design, change))


def pause(folder: Folder, user: User, reason: Reason, json: Json = False) -> None:
    """Randomise nobody for now."""
    (trial := opened(folder)).pause(user=user, reason=reason)
    answer_with_status(json, trial, "Randomisation is paused.")


def resume(folder: Folder, user: User, reason: Reason, yes: Yes = False, json: Json = False) -> None:
    """Lift the pause."""
    from adaptive.conduct import consequences

    trial = opened(folder)
    if should_ask(yes, json):
        confirm(trial, "Resume?", consequences.of_resuming)
    trial.resume(user=user, reason=reason)
    answer_with_status(json, trial, "The committee's pause is lifted.")


def stop(folder: Folder, user: User, reason: Reason, yes: Yes = False, json: Json = False) -> None:
    """End enrolment for good."""
    from adaptive.conduct import consequences

    trial = opened(folder)
    if should_ask(yes, json):
        confirm(trial, "Stop enrolment?", consequences.of_stopping)
    trial.stop(user=user, reason=reason)
    answer_with_status(json, trial, "Enrolment has ended. Follow-up goes on.")
