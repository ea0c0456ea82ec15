"""adaptive report"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from adaptive.cli import options as shared
from adaptive.cli.terminal import announce_compilation, announce_sampling, show_files


def report(
    kind: Annotated[Literal["open", "closed", "final", "design"], typer.Argument(metavar="open|closed|final|design")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A trial's folder or, for design, a run's.")],
    out: shared.ReportFiles,
    user: Annotated[str | None, typer.Option(metavar="NAME", help="For a trial's audit trail.")] = None,
    tables: shared.ReportTables = None,
    no_mcmc: Annotated[bool, typer.Option("--no-mcmc", help="A quick draft, without what needs MCMC.")] = False,
    reruns: Annotated[int, typer.Option(help="Of the final report's re-randomisation test.")] = 10_000,
    site: Annotated[
        str | None, typer.Option(metavar="NAME", help="Make the open report for this site's staff.")
    ] = None,
    seed: shared.DrawSeed = 1,
    json: shared.Json = False,
) -> None:
    """Write a report for the committee, a funder or a regulator."""
    from adaptive.reporting.reports.writing import write_report

    announce_compilation()
    if kind in ("closed", "final") and not no_mcmc:
        announce_sampling()
    files = write_report(
        kind, folder, out, user=user, tables=tables, mcmc=not no_mcmc, seed=seed, reruns=reruns, site=site
    )
    show_files(files, json, *out, tables)
