"""adaptive serve, and adaptive account …"""

import signal
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from adaptive.cli.options import Json
from adaptive.cli.terminal import announce_compilation, complain, say_unwrapped, show_json
from adaptive.cli.trial.common import Folder, Reason, User, opened, typed_password

accounts = typer.Typer(
    help="Make, reset and disable the website's accounts.", no_args_is_help=True, rich_markup_mode=None
)

Name = Annotated[str, typer.Argument(metavar="NAME", help="The account's name.")]
Generate = Annotated[
    bool, typer.Option("--generate", help="Make a random password and show it once, instead of asking.")
]
Site = Annotated[str | None, typer.Option(metavar="NAME", help="The one site of an investigator or a pharmacist.")]
AllSites = Annotated[bool, typer.Option("--all-sites", help="Let an investigator or a pharmacist see every site.")]
Email = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Where the trial's mail to this person goes.")]


def serve(
    folder: Folder,
    port: Annotated[int, typer.Option(help="0 takes any free one.")] = 8000,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    behind_tls: Annotated[
        str | None, typer.Option(metavar="NAME", help="The public name of the TLS proxy in front.")
    ] = None,
    insecure: Annotated[bool, typer.Option("--insecure", help="Listen beyond this machine with no TLS.")] = False,
    rehearse: Annotated[
        bool, typer.Option("--rehearse", help="Start a rehearsal with an account for each role.")
    ] = False,
    backup_to: Annotated[Path | None, typer.Option(metavar="DIR", help="Make verified backups in this folder.")] = None,
    backup_every: Annotated[float | None, typer.Option(metavar="HOURS", help="By default, 24.")] = None,
    backups_kept: Annotated[
        int | None, typer.Option(metavar="N", help="Remove all but the latest N. By default, none is removed.")
    ] = None,
) -> None:
    """Run a trial's randomisation website, and send its mail."""
    from adaptive.web import server

    server.check_address(host, port, behind_tls, insecure)
    announce_compilation()
    passwords = server.prepare_rehearsal(folder) if rehearse else {}
    if not any(account.enabled for account in opened(folder).accounts()):
        complain("Nobody can sign in yet. Make an account with: adaptive account add", "Warning")

    def ready(address: str) -> None:
        if passwords:
            lines = (f"  {name:13} {password}" for name, password in passwords.items())
            say_unwrapped(
                "\n".join(["REHEARSAL. Sign in with a name and its password, which is new each time:", *lines])
            )
        say_unwrapped(f"Serving at {address} until Ctrl-C.")

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # so that the report's worker is ended too
    server.serve(
        folder,
        port=port,
        host=host,
        behind_tls=behind_tls,
        insecure=insecure,
        ready=ready,
        backup_to=backup_to,
        backup_every=backup_every,
        backups_kept=backups_kept,
    )


def _password(generate: bool) -> str:
    from adaptive.conduct.accounts import new_password

    return new_password() if generate else typed_password("Password", twice=True)


def _show(json: bool, name: str, words: str, password: str | None = None) -> None:
    if json:
        show_json({"name": name} | ({"password": password} if password else {}))
    else:
        say_unwrapped(words + (f"\nPassword, shown only now: {password}" if password else ""))


@accounts.command()
def add(
    folder: Folder,
    name: Name,
    role: Annotated[Literal["investigator", "pharmacist", "statistician", "validator", "dmc"], typer.Option()],
    user: User,
    site: Site = None,
    all_sites: AllSites = False,
    email: Email = None,
    generate: Generate = False,
    json: Json = False,
) -> None:
    """Make an account, with one role for good."""
    trial, password = opened(folder), _password(generate)
    trial.add_account(name, role, password, user=user, site=site, all_sites=all_sites, email=email)
    _show(json, name, f"Made the {role} account '{name}'.", password if generate else None)


@accounts.command()
def change(
    folder: Folder,
    name: Name,
    user: User,
    site: Site = None,
    all_sites: AllSites = False,
    email: Email = None,
    json: Json = False,
) -> None:
    """Move an account to another site, or set its email address; --email "" removes it."""
    opened(folder).change_account(name, user=user, site=site, all_sites=all_sites, email=email)
    _show(json, name, f"'{name}' is changed, and signed out.")


@accounts.command()
def reset(folder: Folder, name: Name, user: User, generate: Generate = False, json: Json = False) -> None:
    """Set a new password, which also enables the account."""
    opened(folder).reset_account(name, password := _password(generate), user=user)
    _show(json, name, f"'{name}' has a new password, and is signed out.", password if generate else None)


@accounts.command()
def reset_second_factor(folder: Folder, name: Name, user: User, reason: Reason, json: Json = False) -> None:
    """Void an account's app and recovery codes. It sets them up anew on signing in."""
    opened(folder).reset_second_factor(name, user=user, reason=reason)
    _show(json, name, f"'{name}' is signed out, and sets up a second factor on signing in.")


@accounts.command()
def disable(folder: Folder, name: Name, user: User, json: Json = False) -> None:
    """Disable an account, and end its logins at once."""
    opened(folder).disable_account(name, user=user)
    _show(json, name, f"'{name}' is disabled, and signed out.")


@accounts.command("list")
def listing(folder: Folder, json: Json = False) -> None:
    """Show the accounts."""
    found = opened(folder).accounts()
    if json:
        rows = [{key: value for key, value in asdict(each).items() if value is not None} for each in found]
        show_json({"accounts": rows})
        return
    lines = (
        f"{each.name}: " + ", ".join(filter(None, [each.role, each.site, each.email, "disabled" * (not each.enabled)]))
        for each in found
    )
    say_unwrapped("\n".join(lines) or "There are none.")
