"""The trial's commands about patients."""

from dataclasses import asdict
from functools import partial
from typing import Annotated, Literal

import typer

from adaptive.cli.options import Json
from adaptive.cli.reading import DataFile, reads_data
from adaptive.cli.terminal import ask
from adaptive.cli.trial.common import (
    Folder,
    OptionalReason,
    PatientId,
    Reason,
    User,
    Yes,
    answer,
    answer_with_status,
    confirm,
    opened,
    should_ask,
    signing,
)
from adaptive.errors import InputError, counted
from adaptive.intake.options import ReadOptions


def randomise(
    folder: Folder,
    patient: PatientId,
    user: User,
    baseline: Annotated[
        list[float] | None, typer.Option(metavar="X", help="Give one for each screening reading.")
    ] = None,
    site: Annotated[str | None, typer.Option(metavar="NAME", help="Her site, if the trial has several.")] = None,
    factor: Annotated[
        list[str] | None, typer.Option(metavar="NAME=LEVEL", help="Give one for each stratification factor.")
    ] = None,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Give a patient her medication code."""
    from adaptive.conduct.entry_checks import doubts_at_randomisation

    trial, readings, asks = opened(folder), baseline or (), should_ask(yes, json)
    factors = _levels(factor or [])
    if asks and not trial.screen(patient, readings, user=user, site=site, factors=factors):
        confirm(
            trial, "Randomise her all the same?", lambda state: doubts_at_randomisation(state, patient, readings, site)
        )
    given = trial.randomise(patient, readings, user=user, site=site, factors=factors)
    verb = "REPEAT: patient {} was already randomised" if given.repeat else "Patient {} is randomised"
    words = f"{verb.format(given.patient)}, as number {given.sequence}.\nMedication code: {given.medication_code}"
    answer(json, given.to_dict(), words, () if asks else given.notes)


def _levels(written: list[str]) -> dict[str, str]:
    levels = {name.strip(): level for name, _, level in (each.partition("=") for each in written)}
    if len(levels) < len(written) or not all("=" in each for each in written):
        raise InputError("Give --factor once for each factor, as NAME=LEVEL.")
    return levels


@reads_data
def load(
    folder: Folder,
    data: DataFile,
    user: User,
    reason: OptionalReason = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Remove stored values and events that the file's patients now lack.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what it would load.")] = False,
    yes: Yes = False,
    json: Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Load outcomes, secondary endpoints or adverse events.

    The file goes in whole or not at all. Changing a stored value needs --reason.
    """
    run = partial(opened(folder).load, data, user=user, reason=reason, replace=replace, options=reading)
    if should_ask(yes or dry_run, json) and ((preview := run(dry_run=True)).queries or replace):
        ask(
            "Load it all the same?",
            [f"{preview.added:,} values are new and {preview.changed:,} change.", *preview.notes],
        )
    found = run(dry_run=dry_run)
    words = (
        f"{'Would load' if dry_run else 'Loaded'} {found.source}: {counted(found.added, 'new value')}, "
        f"{found.changed:,} changed and {found.unchanged:,} already stored. "
        f"The trial {'would have' if dry_run else 'has'} {counted(found.outcomes, 'outcome')}."
    )
    answer(json, found.to_dict(), words, found.notes)


def withdraw(
    folder: Folder,
    patient: PatientId,
    kind: Annotated[
        Literal["treatment", "follow-up", "data"],
        typer.Option("--from", help="From treatment only, from follow-up too, or from the use of her data."),
    ],
    user: User,
    reason: Reason,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Record a withdrawal."""
    from adaptive.conduct import consequences

    with (trial := opened(folder))._ledger.reading() as state:
        follows = list(consequences.of_withdrawal(state, patient, kind))
    if should_ask(yes, json):
        ask(f"Withdraw her from {kind}?", follows)
    trial.withdraw(patient, kind, user=user, reason=reason)
    answer_with_status(
        json, trial, " ".join([f"Patient {patient} has withdrawn from {kind}.", *follows]), unblinded=False
    )


def reinstate(folder: Folder, patient: PatientId, user: User, reason: Reason, json: Json = False) -> None:
    """Undo a withdrawal that was recorded by mistake."""
    (trial := opened(folder)).reinstate(patient, user=user, reason=reason)
    answer_with_status(json, trial, f"Patient {patient} is reinstated.", unblinded=False)


def unblind(folder: Folder, patient: PatientId, user: User, reason: Reason, json: Json = False) -> None:
    """Show one patient's dose, in an emergency."""
    from adaptive.reporting.trial_text import allocation_in_words

    found = (trial := signing(opened(folder), user, "unblind")).unblind(patient, user=user, reason=reason)
    dose = allocation_in_words(found.dose, found.dose_unit) + " (placebo)" * (found.dose == 0)
    words = f"UNBLINDED: patient {found.patient}, code {found.medication_code}, was allocated {dose}."
    for kit in found.wrong_kits:
        held = "an unknown dose" if kit.dose is None else allocation_in_words(kit.dose, trial.design.dose_unit)
        words += f"\nOn {kit.date} she was given a WRONG KIT, of {'placebo' if kit.dose == 0 else held}."
    result = {key: value for key, value in asdict(found).items() if value != ()}
    answer(json, result, f"{words}\nThis is on the record. Tell only those who need to know.")
