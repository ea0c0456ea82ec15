"""The trial's commands about REDCap."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from adaptive.cli.options import Json
from adaptive.cli.reading import Repeatable
from adaptive.cli.terminal import ask
from adaptive.cli.trial.common import Folder, OptionalReason, User, Yes, answer, opened, should_ask
from adaptive.errors import counted
from adaptive.intake.options import ReadOptions, conditions_of


def pull(
    folder: Folder,
    user: User,
    url: Annotated[
        str | None, typer.Option("--url", metavar="URL", help="REDCap's API, unless the design has it.")
    ] = None,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Holds the API token, unless ADAPTIVE_REDCAP_TOKEN does.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be loaded, and store nothing.")] = False,
    reason: OptionalReason = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Remove stored values and events that REDCap's records now lack.")
    ] = False,
    where: Annotated[Repeatable, typer.Option(metavar="FIELD=VALUE", help="Load only these. Repeatable.")] = None,
    skip_record: Annotated[Repeatable, typer.Option(metavar="ID", help="Ignore this record. Repeatable.")] = None,
    missing: Annotated[Repeatable, typer.Option(metavar="CELL", help="This cell means no value. Repeatable.")] = None,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", help="How long REDCap may stay silent.")] = 60,
    yes: Yes = False,
    json: Json = False,
) -> None:
    """Load outcomes and adverse events from REDCap's API.

    Only the fields that the design needs are fetched. They go in whole or not at all, as a file does.
    """
    from adaptive.conduct.loading import Loading

    trial = opened(folder)
    options = ReadOptions(where=conditions_of(where or []), skip_records=skip_record or (), missing=missing or ())
    pulled = trial._fetch(url, token_file, timeout, options)
    if should_ask(yes or dry_run, json):
        preview = trial._load_pulled(pulled, user, Loading(reason, replace, dry_run=True))
        if preview.queries or replace:
            counts = f"{preview.added:,} values are new and {preview.changed:,} change."
            ask("Load them all the same?", [counts, *preview.notes])
    found = trial._load_pulled(pulled, user, Loading(reason, replace, dry_run))
    words = (
        f"{'Stored nothing. Would load' if dry_run else 'Loaded'} {found.source}: {counted(found.added, 'new value')}, "
        f"{found.changed:,} changed and {found.unchanged:,} already stored."
    )
    answer(json, found.to_dict(), words, found.notes)


COMMANDS: tuple[Callable[..., None], ...] = (pull,)
