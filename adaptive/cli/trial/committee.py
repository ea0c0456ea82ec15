"""The data monitoring committee's commands."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from adaptive.cli.options import Json
from adaptive.cli.trial.common import (
    Folder,
    OptionalReason,
    Reason,
    User,
    answer,
    answer_with_status,
    opened,
    show_proposal,
)
from adaptive.errors import counted

if TYPE_CHECKING:
    from adaptive.conduct.adaptation import Review
    from adaptive.conduct.committee import DoseChange
    from adaptive.conduct.trial import Trial

Number = Annotated[int | None, typer.Option("--proposal", metavar="N", help="The proposal that is meant.")]
Dose = Annotated[float, typer.Option(help="An active dose.")]


def proposal(folder: Folder, user: User, number: Number = None, json: Json = False) -> None:
    """Look at the latest proposal, unblinded."""
    show_proposal(json, opened(folder).proposal(number, user=user))


def approve(
    folder: Folder, user: User, number: Number = None, reason: OptionalReason = None, json: Json = False
) -> None:
    """Put the pending proposal in force."""
    _show_review(json, trial := opened(folder), trial.approve(number, user=user, reason=reason))


def reject(folder: Folder, user: User, reason: Reason, number: Number = None, json: Json = False) -> None:
    """Turn the pending proposal down."""
    _show_review(json, trial := opened(folder), trial.reject(number, user=user, reason=reason))


def _show_review(json: bool, trial: "Trial", review: "Review") -> None:
    verdict = "approved, and in force" if review.approved else "rejected; the probabilities stay as they are"
    words = f"Proposal {review.proposal} is {verdict}. The overrun was {counted(review.overrun, 'patient')}."
    answer_with_status(json, trial, " ".join([words, *review.notes]), asdict(review))


def close_dose(folder: Folder, dose: Dose, user: User, reason: Reason, json: Json = False) -> None:
    """Give a dose to nobody else."""
    _show_change(json, trial := opened(folder), trial.close_dose(dose, user=user, reason=reason))


def reopen_dose(folder: Folder, dose: Dose, user: User, reason: Reason, json: Json = False) -> None:
    """Open a closed dose again."""
    _show_change(json, trial := opened(folder), trial.reopen_dose(dose, user=user, reason=reason))


def _show_change(json: bool, trial: "Trial", change: "DoseChange") -> None:
    from adaptive.reporting.formats import allocation_share

    shares = zip(trial.design.doses, map(allocation_share, change.probabilities), strict=True)
    lines = [
        f"UNBLINDED: dose {change.dose:g} is {'closed' if change.closed else 'open again'}.",
        f"Probabilities now: {'; '.join(f'{dose:g}: {share}' for dose, share in shares)}",
    ]
    if change.on_treatment:
        lines.append(f"These patients may still be taking it: {', '.join(change.on_treatment)}")
    answer(json, asdict(change), "\n".join(lines), change.notes)


def pause(folder: Folder, user: User, reason: Reason, json: Json = False) -> None:
    """Randomise nobody for now."""
    (trial := opened(folder)).pause(user=user, reason=reason)
    answer_with_status(json, trial, "Randomisation is paused.")


def resume(folder: Folder, user: User, reason: Reason, json: Json = False) -> None:
    """Lift the pause."""
    (trial := opened(folder)).resume(user=user, reason=reason)
    answer_with_status(json, trial, "The committee's pause is lifted.")


def stop(folder: Folder, user: User, reason: Reason, json: Json = False) -> None:
    """End enrolment for good."""
    (trial := opened(folder)).stop(user=user, reason=reason)
    answer_with_status(json, trial, "Enrolment has ended. Follow-up goes on.")
