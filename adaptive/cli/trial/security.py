"""The trial's commands about signing in, and about mail."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated, Literal

import typer

from adaptive.cli.options import Json
from adaptive.cli.trial.common import Folder, OptionalReason, answer, opened, signing
from adaptive.errors import InputError, counted

Changer = Annotated[str, typer.Option(metavar="NAME", help="Who is changing it, for the audit trail.")]


def security(
    folder: Folder,
    second_factor: Annotated[
        bool | None, typer.Option("--second-factor/--no-second-factor", help="An app's code, to sign in.")
    ] = None,
    signatures: Annotated[
        bool | None,
        typer.Option("--signatures/--no-signatures", help="The password again, to approve, amend, unblind or lock."),
    ] = None,
    user: Changer = "",
    reason: OptionalReason = None,
    json: Json = False,
) -> None:
    """Show or change what the trial requires of its users."""
    from adaptive.conduct.second_factor import factor_of

    trial = opened(folder)
    if second_factor is not None or signatures is not None:
        signer = signing(trial, user, "security")
        signer.require(user=user, second_factor=second_factor, signatures=signatures, reason=reason)
    found, enabled = trial.security(), [each.name for each in trial.accounts() if each.enabled]
    with trial._ledger.reading() as state:
        factors = {name: factor_of(state, name) for name in enabled if found.second_factor}
        rehearsal = state.rehearsal
    without = [name for name, factor in factors.items() if not (factor and factor.key)]
    few = [name for name, factor in factors.items() if factor and len(factor.unused) < 2]
    notes = [f"Yet to set up an app, on the website: {', '.join(without)}."] * bool(without)
    notes += [f"With one recovery code left, or none: {', '.join(few)}."] * bool(few)
    notes += ["Nobody can sign, even to unblind, until there is an account."] * (found.signatures and not enabled)
    required = {True: "required", False: "not required"}
    words = f"A second factor: {required[found.second_factor]}\nSignatures: {required[found.signatures]}"
    answer(json, asdict(found) | {"without_app": without, "few_codes": few, "rehearsal": rehearsal}, words, notes)


def mail(
    folder: Folder,
    server: Annotated[str | None, typer.Option(metavar="HOST", help="The SMTP server.")] = None,
    sender: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Whom the mail is from.")] = None,
    encryption: Annotated[
        Literal["starttls", "tls", "none"], typer.Option(help="none is only for a server on this machine.")
    ] = "starttls",
    port: Annotated[int | None, typer.Option(help="By default 587, 465 or 25, as the encryption is.")] = None,
    link: Annotated[str | None, typer.Option(metavar="URL", help="The website's address, for the messages.")] = None,
    administrator: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Who else hears that a backup failed.")
    ] = None,
    off: Annotated[bool, typer.Option("--off", help="Send no more.")] = False,
    user: Changer = "",
    json: Json = False,
) -> None:
    """Show, set or turn off the trial's mail.

    A server that needs a login gets ADAPTIVE_SMTP_USER, and ADAPTIVE_SMTP_PASSWORD or ADAPTIVE_SMTP_PASSWORD_FILE.
    """
    trial, is_set = opened(folder), any([server, sender, port, link, administrator, encryption != "starttls"])
    if is_set and (off or not (server and sender)):
        raise InputError("Give --server and --sender, with all the other settings that are to hold; or only --off.")
    if off:
        trial.stop_mail(user=user)
    elif server and sender:
        trial.set_mail(
            server, sender, user=user, encryption=encryption, port=port, link=link, administrator=administrator
        )
    found = trial.mail()
    without = [each.name for each in trial.accounts() if found and each.enabled and not each.email]
    words = "Mail is off."
    if found:
        words = f"Mail goes through {found}.\n`adaptive serve` sends it, and so does `adaptive trial send-mail`."
    result = {"mail": found and asdict(found), "without_address": without, "rehearsal": trial.status().rehearsal}
    notes = [f"With no address, which `adaptive account change --email` gives: {', '.join(without)}."] * bool(without)
    answer(json, result, words, notes)


def send_mail(
    folder: Folder,
    test: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Send only a test message, there.")] = None,
    json: Json = False,
) -> None:
    """Send the mail that is due, without the website. The status is 1 if any still waits."""
    done = (trial := opened(folder)).send_mail(test=test)
    words = f"Sent {counted(done.sent, 'message')}; {done.waiting or 'none'} waiting."
    answer(json, asdict(done) | {"rehearsal": trial.status().rehearsal}, words, done.problems)
    if done.waiting:
        raise typer.Exit(1)


COMMANDS: tuple[Callable[..., None], ...] = (security, mail, send_mail)
