"""The unblinded statistician's commands."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from adaptive.cli import options as shared
from adaptive.cli.analyse import show_analysis
from adaptive.cli.options import Json
from adaptive.cli.terminal import announce_compilation, ask, say, say_unwrapped, show_json, warn
from adaptive.cli.trial.common import (
    Folder,
    OptionalReason,
    Reason,
    User,
    Yes,
    answer_with_status,
    confirm,
    mark_rehearsal,
    opened,
    should_ask,
    show_proposal,
    signing,
)
from adaptive.errors import InputError, counted

RehearsalSeed = Annotated[int | None, typer.Option(help="For a rehearsal only: the same seed gives the same trial.")]


def init(
    folder: Folder,
    design: Annotated[Path, typer.Option(metavar="FILE", help="The design file.")],
    user: Annotated[str | None, typer.Option(metavar="NAME", help="By default, your login name.")] = None,
    rehearsal: Annotated[bool, typer.Option("--rehearsal", help="Not for real patients.")] = False,
    seed: RehearsalSeed = None,
    json: Json = False,
) -> None:
    """Freeze a design, and draw its numbers and codes."""
    from adaptive.conduct.trial import init_trial

    trial = init_trial(folder, design, user=user, rehearsal=rehearsal, seed=seed)
    status = trial.status()
    words = (
        f"{status.name} is set up in {folder}, with lists for {counted(status.list_left, 'patient')}.\n"
        f"File this head of the audit trail somewhere else: {status.head}\n"
        "Next, the statistician: Give the pharmacy its list, from: adaptive trial export --what pharmacy --unblinded"
    )
    answer_with_status(json, trial, words)


def rehearse(
    folder: Folder,
    design: Annotated[Path | None, typer.Option(metavar="FILE", help="By default, DexFEM.")] = None,
    scenarios: Annotated[Path | None, typer.Option(metavar="FILE", help="How the patients respond.")] = None,
    scenario: shared.ScenarioName = None,
    seed: RehearsalSeed = None,
    until: Annotated[int | None, typer.Option(metavar="N", help="Stop when so many are randomised.")] = None,
    json: Json = False,
) -> None:
    """Fill a rehearsal with simulated patients.

    It starts one if DIR holds no trial, and otherwise goes on from where that rehearsal stands.
    """
    from adaptive.conduct import rehearsal
    from adaptive.design.files import shipped_file

    if scenario and design and not scenarios:
        raise InputError("--scenario needs --scenarios FILE to look in.")
    truth = (
        shared.chosen_scenario(scenarios or shipped_file("dexfem_truths.toml"), scenario)
        if scenarios or scenario
        else None
    )
    announce_compilation()
    trial = rehearsal.rehearse(folder, design, truth, seed=seed, until=until)
    status = trial.status()
    words = f"{folder} has {counted(status.randomised, 'patient')} and {counted(status.outcomes, 'outcome')}."
    answer_with_status(json, trial, words)


def adapt(folder: Folder, user: User, reason: OptionalReason = None, yes: Yes = False, json: Json = False) -> None:
    """Propose new probabilities from the data in hand.

    Off the schedule it needs --reason.
    """
    from adaptive.conduct import consequences

    trial = opened(folder)
    if should_ask(yes, json):
        confirm(trial, "Adapt all the same?", consequences.of_adapting)
    announce_compilation()
    show_proposal(json, trial.adapt(user=user, reason=reason))


def extend(
    folder: Folder,
    by: Annotated[int, typer.Option(metavar="N", help="How many more patients.")],
    user: User,
    reason: Reason,
    json: Json = False,
) -> None:
    """Lengthen the lists of numbers and codes."""
    (trial := opened(folder)).extend(by, user=user, reason=reason)
    answer_with_status(json, trial, f"The lists have {counted(by, 'more place')}. Give the pharmacy its list again.")


def lock(folder: Folder, user: User, reason: OptionalReason = None, yes: Yes = False, json: Json = False) -> None:
    """Freeze the data for the final analysis.

    If anyone would be left out for want of an outcome or a covariate, it lists them and needs --reason.
    """
    from adaptive.conduct import consequences, locking

    with (trial := opened(folder))._ledger.reading() as state:
        locking.check_lock(state, reason)
        follows = list(consequences.of_locking(state))
    if asks := should_ask(yes, json):
        ask("Lock the trial?", follows)
    absent = list(map(asdict, signing(trial, user, "lock").lock(user=user, reason=reason)))
    answer_with_status(json, trial, "\n".join(["The trial is locked.", *follows * (not asks)]), {"left_out": absent})


def unlock(folder: Folder, user: User, reason: Reason, json: Json = False) -> None:
    """Let a locked trial's data be corrected."""
    (trial := signing(opened(folder), user, "unlock")).unlock(user=user, reason=reason)
    answer_with_status(json, trial, "The data can be corrected. Enrolment stays closed.")


def analyse(folder: Folder, user: User, plot: shared.Plot = None, json: Json = False) -> None:
    """Run the final analysis of a locked trial."""
    from adaptive.reporting.rule_findings import at_the_end
    from adaptive.reporting.trial_text import stop_sentences

    announce_compilation()
    trial = opened(folder)
    analysis, rehearsal = trial.analyse(user=user), trial.status().rehearsal
    if plot:
        from adaptive.reporting.figures.analysis import plot_analysis

        plot_analysis(analysis, plot)
    if json:
        show_json(analysis.to_dict() | {"rehearsal": rehearsal})
        return
    mark_rehearsal(rehearsal)
    show_analysis(at_the_end(analysis), allocation=False)
    with trial._ledger.reading() as state:
        stop = " ".join(stop_sentences(state, analysis))
    if stop:
        say(stop)
    warn(analysis.warnings, analysis._cautions)
    if plot:
        say_unwrapped(f"Saved {plot}")
