"""adaptive token …"""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from adaptive.cli.options import Json
from adaptive.cli.terminal import say_unwrapped, show_json
from adaptive.cli.trial.common import Folder, OptionalReason, User, opened

if TYPE_CHECKING:
    from adaptive.conduct.tokens import Token

app = typer.Typer(help="Make, list and revoke the JSON API's tokens.", no_args_is_help=True, rich_markup_mode=None)

Name = Annotated[str, typer.Argument(metavar="NAME", help="The token's name, which the audit trail uses.")]


@app.command()
def add(
    folder: Folder,
    name: Name,
    role: Annotated[
        Literal["investigator", "statistician"],
        typer.Option(help="An investigator's token randomises and loads; a statistician's only loads."),
    ],
    user: User,
    site: Annotated[str | None, typer.Option(metavar="NAME", help="The one site whose patients it knows.")] = None,
    all_sites: Annotated[bool, typer.Option("--all-sites", help="For a system that serves every site.")] = False,
    expires: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The last day on which it works.")] = None,
    json: Json = False,
) -> None:
    """Make a token, and show it once."""
    secret = opened(folder).add_token(name, role, user=user, site=site, all_sites=all_sites, expires=expires)
    if json:
        show_json({"name": name, "token": secret})
    else:
        say_unwrapped(f"Made the {role} token '{name}'.\nToken, shown only now: {secret}")


@app.command()
def revoke(folder: Folder, name: Name, user: User, reason: OptionalReason = None, json: Json = False) -> None:
    """Refuse a token from now on, even in a server that is running."""
    token = opened(folder).revoke_token(name, user=user, reason=reason)
    if json:
        show_json(_as_json(token))
    else:
        say_unwrapped(f"The token '{token.name}' is revoked.")


@app.command("list")
def listing(folder: Folder, json: Json = False) -> None:
    """Show the tokens, without their secrets."""
    found = opened(folder).tokens()
    if json:
        show_json({"tokens": list(map(_as_json, found))})
    else:
        say_unwrapped("\n".join(map(_in_words, found)) or "There are none.")


def _as_json(token: "Token") -> dict[str, Any]:
    return asdict(token) | {"standing": token.standing}


def _in_words(token: "Token") -> str:
    ending = {
        "active": f", until {token.expires}" * bool(token.expires),
        "expired": f", expired after {token.expires}",
        "revoked": f", revoked on {token.revoked}",
    }
    site = f" at {token.site}" * bool(token.site)
    return f"{token.name}: {token.role}{site}, made on {token.made}{ending[token.standing]}"
