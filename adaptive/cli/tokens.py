"""adaptive token …"""

import typer

app = typer.Typer(help="Tokens for the JSON API.", no_args_is_help=True, rich_markup_mode=None)
