"""adaptive check"""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from adaptive.cli import options as shared
from adaptive.cli.reading import DataFile, reads_data
from adaptive.cli.terminal import say, say_unwrapped, show_json, warn
from adaptive.errors import counted
from adaptive.intake.options import ReadOptions

_MOST_SHOWN = 100


@reads_data
def check(
    data: DataFile,
    design: shared.DesignOption = None,
    outcome: shared.OutcomeColumn = None,
    kind: Annotated[
        Literal["continuous", "binary", "count", "time"] | None,
        typer.Option(help="Continuous, unless the design says."),
    ] = None,
    event: shared.EventColumn = None,
    exposure: shared.Exposure = None,
    time_unit: shared.TimeUnit = None,
    as_of: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="The data's date; today by default.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the list as .csv or .xlsx.")] = None,
    json: shared.Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """List the data queries to circulate; no arm is shown."""
    from adaptive.queries.check import check_data

    shared.refuse_overwriting(out, data)
    found = check_data(
        data,
        design,
        outcome=outcome,
        as_of=as_of.date() if as_of else None,
        options=reading,
        kind=kind,
        event=event,
        exposure=exposure,
        time_unit=time_unit,
    )
    if out:
        found.save(out)
    if json:
        show_json(found.to_dict())
        return
    number = "1 query" if len(found.queries) == 1 else f"{len(found.queries):,} queries"
    say(f"{found.source}: {number} on {counted(found.patients, 'patient')}, as of {found.as_of}.", "bold")
    for query in found.queries[:_MOST_SHOWN]:
        place = ", ".join(filter(None, [query.patient, f"row {query.row}" * bool(query.row), query.column]))
        say_unwrapped(f"{place}{f' = {query.value}' if query.value else ''} [{query.kind}]: {query.query}")
    if len(found.queries) > _MOST_SHOWN:
        say_unwrapped(f"… and {len(found.queries) - _MOST_SHOWN:,} more; --out saves them all.")
    if found.queries:
        say_unwrapped("")
    warn(found.notes)
    if out:
        say_unwrapped(f"Saved {out}")
